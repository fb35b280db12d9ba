"""A point of the second-order stage: the search's variables and targets, measured by its kernels."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ....model.feasibility import COVARIANCE_FLOOR
from ....model.formulas import adjoint
from ....support.values import Array
from ...kernels.structures import Programme, Signals
from ..search import Arena, Search
from .chart import Chart
from .places import Places

# A quantizer's dimension with less than this share of the amplitude is not in use.
_SHUT_DOWN = 1e-6


class Point:
    """Its coordinates are the targets' relative changes, and then its chart's.

    The variables are moved into the power and fronthaul limits, but the targets may be slightly out of reach.

    Args:
        targets: the subfile rates in nats; and the factors, which are otherwise worked out from them.
        origin: a point nearby, whose axes and prices this one keeps; or else [row] multipliers, to set prices by.
    """

    def __init__(self, arena: Arena, places: Places, variables: Array, targets: Array, origin: Point | Array) -> None:
        programme, layout, work = arena.goal.programme, arena.layout, arena.work
        self.arena, self.search = arena, Search(arena, variables, arena.goal)
        self.search.call(0)
        near = origin if isinstance(origin, Point) else None
        self.jacobian = work.jacobian[: len(work.measures)].copy()
        level = work.measures[layout.first_power :][: len(layout.power_limits)].max()
        self.chart: Chart = Chart(places, self.search.state.point, work.signals, level, near.chart if near else None)
        fixed, rates = programme.on_measures @ work.measures + programme.offsets, targets[: len(programme.caps)]
        self.targets = targets if len(targets) > len(rates) else _with_factors(programme, fixed, rates)
        self.factors, self.slacks = self.targets[len(rates) :], fixed + programme.on_targets @ self.targets
        self.units: Array = near.units if near else np.append(np.full(len(rates), rates.max()), self.factors)
        self.floor_prices: Array = origin.floor_prices if isinstance(origin, Point) else _floor_prices(arena, origin)
        self.floor_cost, self._floor_slopes = _floor_cost(places, work.signals, self.floor_prices)
        self.gain = float(programme.exponents @ np.log(self.factors)) - self.floor_cost

    def gradient(self, multipliers: Array) -> Array:
        """[coordinate]: of the Lagrangian, which is `gain + multipliers @ slacks`."""
        programme = self.arena.goal.programme
        of_targets = multipliers @ programme.on_targets
        of_targets[len(programme.caps) :] += programme.exponents / self.factors
        of_chart = self.chart.slopes((multipliers @ programme.on_measures @ self.jacobian - self._floor_slopes)[None])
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

    def recentred(self, multipliers: Array) -> Point:
        """The same point with axes of its own, and in the arena's workspace again.

        Most quantizers use few of their dimensions. Leaving out those that have shut down halves a step's work.
        """
        arena, places = self.arena, self.chart.places
        point, signals = Point(arena, places, self.chart.point, self.targets, multipliers), arena.work.signals
        if not places.ranks.any() or not ((ranks := _ranks_in_use(places, signals)) < places.ranks).any():
            return point
        in_order = arena.variables.point(arena.variables.precoders(signals))  # the strongest dimension first
        weights = places.weights_in(in_order)
        is_kept = np.arange(weights.shape[-1]) < arena.layout.streams + ranks[:, None, None]
        places.set_weights(in_order, weights * is_kept)
        return Point(arena, Places(arena.layout, ranks), in_order, self.targets, multipliers)


def _ranks_in_use(places: Places, signals: Signals) -> Array:
    """[eRRH]: its quantizer's dimensions with a signal on some band, once all others have lost their noise too."""
    quantized = places.layout.quantized[:, None]
    shares = np.linalg.svd((signals.entries * quantized)[..., : places.layout.streams], compute_uv=False)
    outputs = np.linalg.svd(signals.digital * quantized, compute_uv=False)
    with_signal, with_output = (shares > _SHUT_DOWN).sum(axis=2), (outputs > _SHUT_DOWN * outputs[..., :1]).sum(axis=2)
    ranks = with_signal.max(axis=0)
    return np.where(with_output.max(axis=0) <= ranks, ranks, places.ranks)


def _with_factors(programme: Programme, fixed: Array, rates: Array) -> Array:
    slacks = fixed + programme.on_targets[:, : len(rates)] @ rates
    worst = [slacks[programme.factor_of_row == factor].min() for factor in range(len(programme.exponents))]
    return np.append(rates, np.sign(programme.exponents) * worst)


def _floor_prices(arena: Arena, multipliers: Array) -> Array:
    """[eRRH]: what the covariance floor will cost the returned design, for each unit of the trace of Omega.

    The kernels do not see that floor. It grows with the weights, and so decides how far two chains should merge.
    """
    layout, worths = arena.layout, abs(multipliers @ arena.goal.programme.on_measures)
    at_chains = arena.work.signals.at_chains
    leaks = np.vecdot(at_chains, at_chains).real.reshape(len(at_chains), len(layout.links), -1).mean(axis=1)
    return np.asarray(COVARIANCE_FLOOR * leaks @ worths[layout.measure_of_term])


def _floor_cost(places: Places, signals: Signals, prices: Array) -> tuple[float, Array]:
    """The cost, and its [variable] gradient."""
    layout, mixers = places.layout, signals.mixers
    noise = signals.digital * (np.arange(signals.digital.shape[3]) >= layout.streams)
    in_noise, slopes = 2 * np.outer(layout.shares, prices)[..., None, None] * noise, np.zeros(layout.variables)
    in_weights = np.zeros_like(noise)
    in_weights[..., layout.streams :] = in_noise @ adjoint(signals.entries[:, :, : mixers.shape[3]])
    places.set_weights(slopes, in_weights)
    places.bands(slopes)[:, places.entries] = (adjoint(mixers) @ in_noise)[:, *places.of_entry]
    return float(np.vdot(in_noise, noise).real) / 2, slopes
