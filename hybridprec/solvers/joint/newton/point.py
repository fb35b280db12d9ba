"""A point of the second-order stage: the search's variables and targets, measured by its kernels."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ....support.values import Array
from ..kernels.structures import Programme
from ..search import Arena, Search
from .chart import Chart
from .places import Places


class Point:
    """Its coordinates are the targets' relative changes, and then its chart's.

    The variables are moved into the power and fronthaul limits, but the targets may be slightly out of reach.

    Args:
        targets: the subfile rates in nats; and the factors, which are otherwise worked out from them.
        origin: a point nearby whose axes this one's follow.
    """

    def __init__(self, arena: Arena, places: Places, variables: Array, targets: Array, origin: Point | None) -> None:
        programme, layout, work = arena.goal.programme, arena.layout, arena.work
        self.arena, self.search = arena, Search(arena, variables, arena.goal)
        self.search.call(0)
        self.jacobian = work.jacobian[: len(work.measures)].copy()
        level = work.measures[layout.first_power :][: len(layout.power_limits)].max()
        self.chart: Chart = Chart(places, self.search.state.point, work.signals, level, origin and origin.chart)
        fixed, rates = programme.on_measures @ work.measures + programme.offsets, targets[: len(programme.caps)]
        self.targets = targets if len(targets) > len(rates) else _with_factors(programme, fixed, rates)
        self.factors, self.slacks = self.targets[len(rates) :], fixed + programme.on_targets @ self.targets
        self.units: Array = origin.units if origin else np.append(np.full(len(rates), rates.max()), self.factors)
        self.gain = float(programme.exponents @ np.log(self.factors)) if self.factors.min() > 0 else -math.inf

    def gradient(self, multipliers: Array) -> Array:
        """[coordinate]: of the Lagrangian, which is `gain + multipliers @ slacks`."""
        programme = self.arena.goal.programme
        of_targets = multipliers @ programme.on_targets
        of_targets[len(programme.caps) :] += programme.exponents / self.factors
        of_chart = self.chart.slopes((multipliers @ programme.on_measures @ self.jacobian)[None])
        return np.append(of_targets * self.units, of_chart)

    @cached_property
    def normals(self) -> Array:
        """[row, coordinate]: the slacks' gradients."""
        programme = self.arena.goal.programme
        return np.hstack([programme.on_targets * self.units, programme.on_measures @ self.chart.slopes(self.jacobian)])

    def moved(self, direction: Array, origin: Point) -> Point:
        count = len(self.targets)
        targets = self.targets + self.units * direction[:count]
        return Point(self.arena, self.chart.places, self.chart.moved(direction[count:]), targets, origin)

    def recentred(self) -> Point:
        """The same point with axes of its own, and in the arena's workspace again."""
        return Point(self.arena, self.chart.places, self.chart.point, self.targets, None)


def _with_factors(programme: Programme, fixed: Array, rates: Array) -> Array:
    slacks = fixed + programme.on_targets[:, : len(rates)] @ rates
    worst = [slacks[programme.factor_of_row == factor].min() for factor in range(len(programme.exponents))]
    return np.append(rates, np.sign(programme.exponents) * worst)
