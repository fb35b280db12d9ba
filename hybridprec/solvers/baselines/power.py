"""The allocation of power and fronthaul among fixed beams, which all baselines share."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from ...model.allocation import delivered_rates
from ...model.design import Precoders
from ...model.feasibility import restored
from ...model.instance import Instance
from ...model.options import Options
from ...model.record import Status
from ...model.score import score_of
from ...support.values import Array
from ..monitor import Monitor
from ..result import Result
from .beam_set import BeamSet

_TOLERANCE = 1e-5
_MOST_ITERATIONS = 300
_MOST_FREE_BEAMS = 400  # SLSQP's steps cost the cube of this
_MOST_OVER_SUBBANDS = 200
_LEVEL_RANGE = 14.0
_LEVEL_STEP = 6.0  # levels per unit of SLSQP's variables, whose first steps would otherwise be timid
_MARGIN = 2e-5  # by which demands are overshot, since SLSQP leaves its constraints a little broken
_TINY = 1e-300


class _StopError(Exception):
    """Time ran out."""


def allocate_power(instance: Instance, design: Precoders, options: Options, monitor: Monitor) -> Result:
    """The best levels that SLSQP finds for the beams of `design`, on the true rates of the normalised instance."""
    first = _evaluated(instance, design, Status.CONVERGED, 0)
    met = last = _meeting_demands(first, options, monitor)
    if met.score > 0:
        last = _meeting_demands(_improved(met, instance, options, monitor), options, monitor)
    best = max(last, met, first, key=lambda result: result.score)
    return replace(best, status=last.status, history=[first.score, best.score], iterations=last.iterations)


def _meeting_demands(result: Result, options: Options, monitor: Monitor) -> Result:
    return result if result.score >= 0 else _improved(result, result.instance.seeking_demands(), options, monitor)


def _improved(start: Result, goal: Instance, options: Options, monitor: Monitor) -> Result:
    """The levels that are best for the score of `goal`."""
    if monitor.stop or not 0 < score_of(goal, start.precoders, start.rates) < math.inf:
        return start
    programme = _Programme(BeamSet(goal, start.precoders), start.rates)
    status = programme.solve(options, monitor)
    return _evaluated(start.instance, programme.best_design(), status, start.iterations + programme.iterations)


def _evaluated(instance: Instance, design: Precoders, status: Status, iterations: int) -> Result:
    feasible = restored(instance, design)
    return Result(instance, feasible, delivered_rates(instance, feasible), status, [], iterations)


class _Programme:
    """Maximise the score over x = (levels, subfile rates, t), with a t for each of its factors.

    For a reward, t is the factor over its starting value. For a cost, it is 1 less the logarithm of that ratio.
    """

    def __init__(self, beams: BeamSet, rates: Array) -> None:
        instance = beams.instance
        self.beams, self.instance, self.iterations = beams, instance, 0
        self.ties = _Ties(beams)
        self.free, self.factors = self.ties.count, instance.factors
        file_rates = rates.reshape(-1, instance.parts).sum(axis=1)
        self.unit = max(file_rates.min(), 0.1 * file_rates.max()) or 1.0  # of the rates
        self.limited = np.isfinite(instance.fronthaul) & (instance.hard | instance.quantized).any(axis=0)
        self.ceilings = np.array([limit.is_ceiling for limit in instance.limits], dtype=bool)
        self.start = np.concatenate([np.zeros(self.free), rates / self.unit, np.ones(len(self.factors))])
        self._identity = np.eye(len(self.start))
        quantities = self._quantities(self.start)[0][:, 0]
        self.scales = [factor.worst(quantities) for factor in self.factors]
        self.exponents = np.array([factor.exponent for factor in self.factors])
        self._point, self._cached = self.start * np.nan, np.zeros((0, 0))
        self._best, self._best_merit = self.start, -np.inf

    def loss(self, x: Array) -> tuple[float, Array]:
        """Minus the logarithm of the score, up to a constant, and its gradient."""
        t, is_reward = x[-len(self.factors) :], self.exponents > 0
        positive, weights = np.where(is_reward, np.maximum(t, 1e-9), 1.0), abs(self.exponents)
        gradient = np.pad(weights / positive, (len(x) - len(t), 0))
        return -float(weights @ np.where(is_reward, np.log(positive), t - 1)), -gradient

    def constraints(self, x: Array) -> Array:
        """[constraint, 1 + x]: each slack, followed by its gradient. The rows of the functions below are alike."""
        if not np.array_equal(x, self._point):
            self._point, self._cached = x.copy(), self._constraints(x)
            # A design can be scaled back into its limits at little cost, but not up to its demands.
            penalty = 2 if self.instance.demands is None else 50
            merit = penalty * min(self._cached[:, 0].min(), 0.0) - self.loss(x)[0]
            if merit > self._best_merit:
                self._best, self._best_merit = self._point, merit
        return self._cached

    def _rows(self, values: Array, slopes: Array) -> Array:
        """Of functions of the levels."""
        padding = np.zeros((len(values), len(self.start) - self.free))
        return np.hstack([values[:, None], self.ties.pulled_back(slopes), padding])

    def _variables(self, x: Array) -> tuple[Array, Array]:
        """The subfiles' rates in bit/symbol, and the t."""
        rows = np.column_stack([x, self._identity])
        return self.unit * rows[self.free : -len(self.factors)], rows[-len(self.factors) :]

    def _quantities(self, x: Array) -> tuple[Array, Array]:
        """What the score depends on, and the use of all power limits."""
        instance, levels = self.instance, self.ties.levels(x[: self.free])
        quantities = instance.quantity_slopes.T @ self._variables(x)[0]
        parts, powers = instance.split(quantities.T), self._rows(*self.beams.powers(levels))
        parts.powers[:], parts.limits[:] = powers[: len(instance.errhs)].T, self._rows(*self.beams.limit_use(levels)).T
        parts.loads[:] += self._rows(*self.beams.loads(levels)).T
        parts.one[0] = 1.0
        return quantities, np.vstack([powers, parts.limits.T[self.ceilings]])

    def _constraints(self, x: Array) -> Array:
        instance, (rates, t), (quantities, uses) = self.instance, self._variables(x), self._quantities(x)
        links, one = self._rows(*self.beams.link_rates(self.ties.levels(x[: self.free]))), quantities[-1]
        spare = instance.fronthaul[self.limited, None] * one - instance.split(quantities.T).loads.T[self.limited]
        rows = [(links - rates[instance.wanted.ravel()]) / self.unit, -_logarithms(uses), spare / self.unit]
        for (forms, exponent), scale, own in zip(self.factors, self.scales, t):
            ratios = forms @ quantities / scale
            rows.append(ratios - own if exponent > 0 else one - _logarithms(ratios) - own)
        if instance.demands is not None:
            rows.append(instance.demands.forms @ quantities - (1 + _MARGIN) * one)
        return np.vstack(rows)

    def solve(self, options: Options, monitor: Monitor) -> Status:
        def after_step(_: Array) -> None:
            self.iterations += 1
            monitor.advance(1, 0.0)
            if monitor.stop:
                raise _StopError

        reach = _LEVEL_RANGE / _LEVEL_STEP
        enough = (1 + _MARGIN) / self.scales[0] if self.instance.objective.is_demands else math.inf
        bounds = [(-reach, reach)] * self.free + [(0.0, cap / self.unit) for cap in self.instance.rate_caps]
        bounds += [(1e-3 if exponent > 0 else -math.inf, enough) for exponent in self.exponents]
        settings = {
            "maxiter": options.max_iterations or _MOST_ITERATIONS,
            "ftol": _TOLERANCE if options.tolerance is None else options.tolerance,
        }
        slack = {
            "type": "ineq",
            "fun": lambda x: self.constraints(x)[:, 0],
            "jac": lambda x: self.constraints(x)[:, 1:],
        }
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Values in x were outside bounds")
                outcome = minimize(
                    self.loss, self.start, jac=True, method="SLSQP", bounds=bounds,
                    constraints=slack, callback=after_step, options=settings,
                )  # fmt: skip
        except KeyboardInterrupt:
            monitor.interrupted = True
            return Status.INTERRUPTED
        except _StopError:
            return Status.TIME_LIMIT
        return Status.ITERATION_LIMIT if outcome.nit >= settings["maxiter"] else Status.CONVERGED

    def best_design(self) -> Precoders:
        return self.beams.design(self.ties.levels(self._best[: self.free]))


def _logarithms(rows: Array) -> Array:
    values = np.maximum(rows[:, :1], _TINY)
    return np.hstack([np.log(values), rows[:, 1:] / values])


class _Ties:
    """The variables that set the levels, where there are too many for each to be one.

    In a large network a stream's level is the same at all eRRHs, but for one offset per eRRH. In a wide band, runs
    of adjacent subbands share their levels.
    """

    def __init__(self, beams: BeamSet) -> None:
        ties, subbands = np.eye(len(beams.source), dtype=bool), beams.instance.subbands
        if len(beams.source) > _MOST_FREE_BEAMS:
            at_errh = beams.errh[:, None] == np.arange(len(beams.vectors))
            is_noise = beams.source[:, None] >= beams.streams
            ties = np.hstack([beams.source[:, None] == np.arange(beams.streams), at_errh, at_errh & is_noise])
        runs = int(np.clip(_MOST_OVER_SUBBANDS // ties.shape[1], 1, subbands))
        self._run_of_subband = np.arange(subbands) * runs // subbands
        self._firsts = np.searchsorted(self._run_of_subband, np.arange(runs))
        self._matrix, self.count = _LEVEL_STEP * ties, runs * ties.shape[1]

    def levels(self, variables: Array) -> Array:
        """[subband, beam]."""
        return (variables.reshape(len(self._firsts), -1) @ self._matrix.T)[self._run_of_subband]

    def pulled_back(self, slopes: Array) -> Array:
        """[value, variable] from [value, subband, beam]."""
        return (np.add.reduceat(slopes, self._firsts, axis=1) @ self._matrix).reshape(len(slopes), self.count)
