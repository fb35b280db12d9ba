"""Damped Newton steps along the floor of a curved valley, each followed by corrections back down to the floor."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ....support.values import Array
from .hessian import Hessian
from .model import Model, Step, first_multipliers
from .point import Point
from .system import Indefinite

# Of the logarithm of the score.
_ROUNDING = 1e-14
# Priced, like the merit. Farther than this from its binding constraints, a point's merit means little.
_MOST_SLACK = 1e-3
_FIRST_DAMPING, _DAMPING_RISE, _MOST_DAMPING = 1e-3, 4.0, 1e6
_FIRST_RADIUS, _GROWTH, _BACKTRACK, _MOST_ATTEMPTS = 0.2, 1.5, 0.4, 4
# Corrections are damped more, and so leave the valley's own directions alone.
_CORRECTION_DAMPING, _LEAST_CORRECTION_DAMPING = 500.0, 1e-2
# They are done at this share of the step's promise, and with a gradient of this share of the damping.
_SETTLED, _FLAT = 0.1, 0.3
# They are given up after so many, or when one leaves this multiple of the least promise so far.
_MOST_CORRECTIONS, _SLOW, _DIVERGING = 10, 0.8, 30.0
_WINDOW = 6


class Ascent:
    """From a point near a local optimum, for the logarithm of the score.

    Args:
        count: hears of each point that is tried.
        check: is called often; it may raise to end the ascent.
    """

    def __init__(
        self, point: Point, tolerance: float, count: Callable[[Point], None], check: Callable[[], None]
    ) -> None:
        self.point, self.multipliers = point, first_multipliers(point)
        self.asked, self.count, self.check = tolerance, count, check
        self.hessian = Hessian(point.chart.places)
        self.damping, self.radius = _FIRST_DAMPING, _FIRST_RADIUS

    @property
    def tolerance(self) -> float:
        """What was asked for, or else what the matrices can hold. Merging chains need ever larger weights."""
        return max(self.asked, 10 * _ROUNDING * max(self.point.chart.largest_energy, 1.0), self.point.floor_cost / 20)

    def run(self) -> bool:
        """Go on until the model promises less than the tolerance, and say so; or until the steps get nowhere."""
        merits: list[float] = []
        while self.damping < _MOST_DAMPING:
            self.point = self.point.recentred(self.multipliers)
            model, careful = self._models()
            step = model.step(self.point, self.multipliers)
            merits.append(step.merit)
            is_level = len(merits) > _WINDOW and not step.merit - merits[-1 - _WINDOW] > self.tolerance
            # Damping hides a gain of up to damping * length^2 / 2, and steps are about 0.1 long.
            if step.promise < self.tolerance and (self.damping < 200 * self.tolerance or is_level):
                self.point, last, _ = self._corrected(careful, self.point, step.multipliers, 0.0)
                self.multipliers = last.multipliers
                return True
            if is_level and not step.merit - merits[max(len(merits) - 3 * _WINDOW, 0)] > self.tolerance:
                break
            self._advance(step, careful)
        return False

    def _models(self) -> tuple[Model, Model]:
        """For the step, with the least damping so far that serves, and for its corrections."""
        arena, of_bands = self.point.arena, []
        worths = self.multipliers @ arena.goal.programme.on_measures
        if self.hessian.places is not self.point.chart.places:
            self.hessian = Hessian(self.point.chart.places)
        for band in range(len(arena.layout.shares)):
            of_bands.append(self.hessian.of_band(self.point.chart, arena.work.signals, band, worths, self.check))
        while True:
            try:
                model = Model(self.point, self.multipliers, of_bands, self.damping)
            except Indefinite:
                self.damping *= _DAMPING_RISE
                self.check()
                if self.damping > _MOST_DAMPING:
                    raise
            else:
                damping = max(_CORRECTION_DAMPING * self.damping, _LEAST_CORRECTION_DAMPING)
                return model, Model(self.point, self.multipliers, of_bands, damping)

    def _advance(self, step: Step, careful: Model) -> None:
        """Take as much of the step as can be corrected, and set the damping so that the next one fits the radius."""
        length = float(np.linalg.norm(step.direction))
        first = share = self.radius / max(length, self.radius)
        for _ in range(_MOST_ATTEMPTS):
            expected = step.promise * share * (2 - share) + _ROUNDING
            trial = self._moved(self.point, share * step.direction)
            point, last, corrections = self._corrected(careful, trial, step.multipliers, _SETTLED * expected)
            achieved, slack = (last.merit - step.merit + _ROUNDING) / expected, last.multipliers @ abs(point.slacks)
            if achieved > 0 and last.promise < step.promise + _ROUNDING and slack < _MOST_SLACK:
                break
            share *= _BACKTRACK
            self.radius = share * length
        else:
            self.damping, self.radius = _DAMPING_RISE**2 * self.damping, _FIRST_RADIUS
            return
        self.point, self.multipliers = point, last.multipliers
        is_easy = achieved > 0.5 and last.promise < _SETTLED * expected and corrections < _MOST_CORRECTIONS - 2
        if is_easy and share == first and length > self.radius / 2:
            self.radius *= _GROWTH
        elif achieved < 0.3:
            self.radius = share * length / _GROWTH
        # Along a valley, a step's length falls about as its damping rises.
        change = min(max(length / (_GROWTH * self.radius + 1e-300), 0.1), 2.0)
        # The Hessian leaves out the curvature of the floor's cost.
        self.damping = max(self.damping * change, 10 * self.tolerance, 8 * point.floor_cost)

    def _corrected(self, model: Model, point: Point, multipliers: Array, enough: float) -> tuple[Point, Step, int]:
        """The point after steps in one model, with Anderson's mixing; the step from it; and how many were taken.

        They end when they promise less than `enough`, and the gradient is too small to bend the next Hessian.
        """
        steps, position = [model.step(point, multipliers)], np.zeros(model.normals.shape[1])
        aims: list[Array] = []
        best, least = point, steps[0]
        while len(aims) < _MOST_CORRECTIONS and (least.promise > enough or least.slope > _FLAT * self.damping):
            aims.append(position + steps[-1].direction)
            mixed = _mixed(steps, aims)
            point, position = self._moved(point, mixed - position), mixed
            steps.append(step := model.step(point, steps[-1].multipliers))
            is_slow = step.promise > _SLOW * least.promise and step.slope > _SLOW * least.slope
            if step.promise * step.slope < least.promise * least.slope:
                best, least = point, step
            if not step.promise < _DIVERGING * least.promise or (is_slow and len(aims) > 1):
                break
        return best, least, len(aims)

    def _moved(self, point: Point, direction: Array) -> Point:
        self.check()
        self.count(moved := point.moved(direction, self.point))
        return moved


def _mixed(steps: list[Step], aims: list[Array]) -> Array:
    """The affine mixture of where the steps aim for which the same mixture of the steps promises least."""
    if len(steps) == 1:
        return aims[0]
    *earlier, last = steps
    directions = np.array([step.direction for step in earlier]) - last.direction
    forces = np.array([step.force for step in earlier]) - last.force
    shares = np.linalg.lstsq(forces @ directions.T, -forces @ last.direction, rcond=1e-10)[0]
    return np.asarray(aims[-1] + shares @ (np.array(aims[:-1]) - aims[-1]))
