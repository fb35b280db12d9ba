"""The max-min allocation of power and fronthaul among fixed beams, which all baselines share."""

from __future__ import annotations

import warnings

import numpy as np
from scipy.optimize import minimize

from ...model.allocation import delivered_rates
from ...model.design import Precoders
from ...model.feasibility import restored
from ...model.instance import Instance
from ...model.options import Options
from ...model.record import Status
from ...support.values import Array
from ..monitor import Monitor
from ..result import Result
from .beam_set import BeamSet

_TOLERANCE = 1e-5
_MOST_ITERATIONS = 300
_MOST_FREE_BEAMS = 400  # SLSQP's steps cost the cube of this
_LEVEL_RANGE = 14.0
_LEVEL_STEP = 6.0  # levels per unit of SLSQP's variables, whose first steps would otherwise be timid


class _StopError(Exception):
    """Time ran out."""


def allocate_power(instance: Instance, design: Precoders, options: Options, monitor: Monitor) -> Result:
    """The best levels that SLSQP finds for the beams of `design`, on the true rates of the normalised instance."""
    first = _evaluated(instance, design, [], Status.CONVERGED, 0)
    if first.rate == 0 or monitor.stop:
        return first
    programme = _Programme(BeamSet(instance, first.precoders), first)
    status = programme.solve(options, monitor)
    last = _evaluated(instance, programme.best_design(), first.history, status, programme.iterations)
    if last.rate < first.rate:
        return Result(instance, first.precoders, first.rates, status, first.history, programme.iterations)
    return last


def _evaluated(instance: Instance, design: Precoders, history: list[float], status: Status, iterations: int) -> Result:
    feasible = restored(instance, design)
    rates = delivered_rates(instance, feasible)
    return Result(instance, feasible, rates, status, [*history, instance.objective(rates)], iterations)


class _Programme:
    """Maximise t over x = (levels, subfile rates, t). Rates are in units of the starting design's minimum rate."""

    def __init__(self, beams: BeamSet, first: Result) -> None:
        instance = first.instance
        self.beams, self.instance, self.iterations = beams, instance, 0
        self.unit = first.rate * instance.weights.min()
        self.to_levels = _LEVEL_STEP * _ties(beams)
        self.free = self.to_levels.shape[1]
        self.limited = np.isfinite(instance.fronthaul) & (instance.hard | instance.quantized).any(axis=0)
        self.start = np.concatenate([np.zeros(self.free), first.rates / self.unit, [1.0]])
        self._linear = self._linear_part()
        self._point, self._cached = self.start * np.nan, (np.zeros(0), np.zeros(0))
        self._best, self._best_merit = self.start, -np.inf

    def constraints(self, x: Array) -> tuple[Array, Array]:
        """The slack of every constraint, and its Jacobian."""
        if not np.array_equal(x, self._point):
            self._point, self._cached = x.copy(), self._constraints(x)
            merit = x[-1] * (1 + 2 * min(self._cached[0].min(), 0.0))
            if merit > self._best_merit:
                self._best, self._best_merit = self._point, merit
        return self._cached

    def _constraints(self, x: Array) -> tuple[Array, Array]:
        """Rows: links, power limits, fronthaul links, and files, which do not depend on the levels."""
        levels = self.to_levels @ x[: self.free]
        (links, link_slopes), (powers, power_slopes) = self.beams.link_rates(levels), self.beams.log_powers(levels)
        loads, load_slopes = self.beams.loads(levels)
        offsets = np.concatenate(
            [links / self.unit, -powers, (self.instance.fronthaul - loads)[self.limited] / self.unit]
        )
        slopes = np.concatenate([link_slopes / self.unit, -power_slopes, -load_slopes[self.limited] / self.unit])
        slack, jacobian = self._linear @ x, self._linear.copy()
        slack[: len(offsets)] += offsets
        jacobian[: len(offsets), : self.free] = slopes @ self.to_levels
        return slack, jacobian

    def _linear_part(self) -> Array:
        """[constraint, x]: the coefficients of the rates and of t."""
        instance, count = self.instance, len(self.instance.subfiles)
        links = -np.eye(count, count + 1)[instance.wanted.ravel()]
        powers = np.zeros((len(self.beams.log_powers(np.zeros(len(self.to_levels)))[0]), count + 1))
        fronthaul = -np.column_stack([instance.hard.T[self.limited], np.zeros(self.limited.sum())])
        parts = np.eye(len(instance.files)).repeat(instance.parts, axis=1)
        files = np.column_stack([parts, -instance.weights / instance.weights.min()])
        return np.pad(np.vstack([links, powers, fronthaul, files]), ((0, 0), (self.free, 0)))

    def solve(self, options: Options, monitor: Monitor) -> Status:
        def after_step(_: Array) -> None:
            self.iterations += 1
            monitor.advance(1, 0.0)
            if monitor.stop:
                raise _StopError

        reach, gradient = _LEVEL_RANGE / _LEVEL_STEP, -np.eye(1, len(self.start), len(self.start) - 1)[0]
        bounds = [(-reach, reach)] * self.free + [(0, cap / self.unit) for cap in self.instance.rate_caps] + [(0, None)]
        settings = {
            "maxiter": options.max_iterations or _MOST_ITERATIONS,
            "ftol": _TOLERANCE if options.tolerance is None else options.tolerance,
        }
        slack = {"type": "ineq", "fun": lambda x: self.constraints(x)[0], "jac": lambda x: self.constraints(x)[1]}
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Values in x were outside bounds")
                outcome = minimize(
                    lambda x: (-x[-1], gradient.copy()), self.start, jac=True, method="SLSQP", bounds=bounds,
                    constraints=slack, callback=after_step, options=settings,
                )  # fmt: skip
        except KeyboardInterrupt:
            monitor.interrupted = True
            return Status.INTERRUPTED
        except _StopError:
            return Status.TIME_LIMIT
        return Status.ITERATION_LIMIT if outcome.nit >= settings["maxiter"] else Status.CONVERGED

    def best_design(self) -> Precoders:
        return self.beams.design(self.to_levels @ self._best[: self.free])


def _ties(beams: BeamSet) -> Array:
    """[beam, variable]. In a large network a stream's level is the same at all eRRHs, but for one offset per eRRH."""
    if len(beams.source) <= _MOST_FREE_BEAMS:
        return np.eye(len(beams.source))
    at_errh = beams.errh[:, None] == np.arange(len(beams.vectors))
    is_noise = beams.source[:, None] >= beams.streams
    return np.hstack([beams.source[:, None] == np.arange(beams.streams), at_errh, at_errh & is_noise]).astype(float)
