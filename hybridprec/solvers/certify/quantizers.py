"""The families that know how little a fronthaul can tell about files that are quantized together."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np

from ...support.values import Array
from .cells import Cell, Interval, Split, halves
from .families import Demand, Family
from .forms import Constraint, Prices, Variables, at_least_zero, explaining, largest_sums_at_most, summed_counts
from .lifting import Lifting

Ranges = tuple[Interval, ...]  # of each mode's load

_UNLIMITED = (0.0, math.inf)
_TANGENTS = 6


def quantizer_families(lifting: Lifting, variables: Variables) -> Iterator[Family]:
    """A leverage tells most about modes whose signal-to-noise ratio is near the inflation, so there are several."""
    errhs = lifting.jointly_quantizing
    modes = np.minimum(lifting.quantized.sum(axis=0), lifting.ranks)[errhs]
    even = 2 ** max(lifting.instance.fronthaul[errhs].sum() / max(modes.sum(), 1), 0.5)
    inflations = [1.0, even, 4 * even]
    quantizers = [Quantizer(lifting, errh, inflations, variables) for errh in errhs]
    yield from quantizers
    for pair in itertools.combinations(quantizers, 2):
        if np.isin(pair[0].files, pair[1].files).any():
            yield from (Pair(lifting, pair, inflation, variables) for inflation in inflations[:2])


class Quantizer(Family):
    """How one eRRH spreads its fronthaul over the modes of what it quantizes. Branches on each mode's load.

    Attributes:
        loads: (mode, term), in nats, falling.
        leverages: by inflation of the noise, (file, file, term).
        ceilings: by inflation, (mode, term) for the eigenvalues of the leverages.
    """

    def __init__(self, lifting: Lifting, errh: int, inflations: list[float], variables: Variables) -> None:
        self.files, place = np.flatnonzero(lifting.quantized[:, errh]), lifting.places[errh]
        self.errh, self.one, self.nats = errh, lifting.one, lifting.instance.fronthaul[errh] * math.log(2)
        self.signal, self.noise = lifting.covariance_of(self.files)[place, place], lifting.noise[place, place]
        self.keys = [("load", errh, mode) for mode in range(min(len(self.files), lifting.ranks[errh]))]
        weaker = variables.real(len(self.keys) - 1) * self.nats
        self.loads = np.vstack([self.nats * self.one - weaker.sum(axis=0), weaker])
        self.ceilings = {inflation: variables.real(len(self.keys)) for inflation in inflations}
        self.leverages = {inflation: variables.hermitian(len(self.files)) for inflation in inflations}
        self._everywhere = [at_least_zero(self.loads[:-1] - self.loads[1:])]
        for inflation, leverages in self.leverages.items():
            sums = np.cumsum(self.ceilings[inflation], axis=0)
            sent, beams = self.signal + inflation * self.noise, lifting.beams_of(self.files)[place]
            limits = {count: sums[:count][-1] for count in summed_counts(leverages)}
            self._everywhere += [explaining(sent, beams, leverages), *largest_sums_at_most(leverages, limits)]
        self._within = functools.lru_cache(64)(lambda ranges: list(self._constraints_within(ranges)))

    def constraints(self, cell: Cell, demand: Demand) -> Iterator[Constraint]:
        return iter(self._everywhere + self._within(self.ranges(cell)))

    def splits(self, cell: Cell, demand: Demand, point: Array, prices: Prices) -> Iterator[Split]:
        for inflation, ceilings in self.ceilings.items():
            overstated = ceilings @ point - leverage_at(self.loads @ point, inflation)
            defects = prices[self, inflation].reshape(len(self.keys), -1).sum(axis=1) * overstated
            yield from (self.split(cell, mode, defect) for mode, defect in enumerate(defects))

    def split(self, cell: Cell, mode: int, defect: float) -> Split:
        key = self.keys[mode]
        return Split(defect, key, halves(cell.get(key, _UNLIMITED), self.ranges(cell)[mode]))

    def ranges(self, cell: Cell) -> Ranges:
        return _narrowed(tuple(cell.get(key, _UNLIMITED) for key in self.keys), self.nats)

    def _constraints_within(self, ranges: Ranges) -> Iterator[Constraint]:
        (low, high), loads, one = np.transpose(ranges), self.loads, self.one
        yield at_least_zero(loads - low[:, None] * one, high[:, None] * one - loads)
        yield Constraint(math.expm1(high[0]) * self.noise - self.signal)
        for inflation, ceilings in self.ceilings.items():
            slopes, heights = _lines_above(low, high, inflation)
            rows = slopes[..., None] * loads[:, None] + heights[..., None] * one - ceilings[:, None]
            yield at_least_zero(*rows, name=(self, inflation))


class Pair(Family):
    """Two quantizers of the same files. Their noises are independent, so their signal-to-noise matrices add.

    Attributes:
        ceilings: by a mode of each, for the leverage of the two together.
    """

    def __init__(
        self, lifting: Lifting, quantizers: tuple[Quantizer, ...], inflation: float, variables: Variables
    ) -> None:
        self.quantizers, self.inflation, self.one = quantizers, inflation, lifting.one
        files = np.intersect1d(quantizers[0].files, quantizers[1].files)
        used = np.flatnonzero(np.isin(lifting.errh_of, [each.errh for each in quantizers]))
        sent = (lifting.covariance_of(files) + inflation * lifting.noise)[np.ix_(used, used)]
        self.leverages = variables.hermitian(len(files))
        # The sum is largest when the strongest modes of one meet the weakest of the other.
        pairings = {count: list(enumerate(reversed(range(count)))) for count in summed_counts(self.leverages)}
        self.ceilings = {modes: variables.real(1)[0] for pairing in pairings.values() for modes in pairing}
        limits = {count: np.sum([self.ceilings[modes] for modes in each], axis=0) for count, each in pairings.items()}
        self._everywhere = [explaining(sent, lifting.beams_of(files)[used], self.leverages)]
        self._everywhere += largest_sums_at_most(self.leverages, limits)

    def constraints(self, cell: Cell, demand: Demand) -> Iterator[Constraint]:
        yield from self._everywhere
        (first, second), (first_ends, second_ends) = self._parts(cell)
        # [pair, end of the first, end of the second]. A plane that is above the four corners is above all between.
        first_ends, second_ends = first_ends[:, :, None], second_ends[:, None]
        corners = _together(first_ends, second_ends)
        first_slopes = (np.diff(corners, axis=1) / np.maximum(np.diff(first_ends, axis=1), 1e-12))[:, 0].T
        second_slopes = (np.diff(corners, axis=2) / np.maximum(np.diff(second_ends, axis=2), 1e-12))[:, :, 0].T
        tilts = first_slopes[..., None, None] * first_ends + second_slopes[..., None, None] * second_ends
        heights = (corners - tilts).max(axis=(2, 3))
        planes = first_slopes[..., None] * first + second_slopes[..., None] * second + heights[..., None] * self.one
        yield at_least_zero(*(planes - list(self.ceilings.values())), name=self)

    def splits(self, cell: Cell, demand: Demand, point: Array, prices: Prices) -> Iterator[Split]:
        parts, ends = self._parts(cell)
        overstated = list(self.ceilings.values()) @ point - _together(*(parts @ point).clip(0, 1))
        widths = ends[..., 1] - ends[..., 0]
        defects = prices[self].reshape(2, -1).sum(axis=0) * overstated * widths / np.maximum(widths.sum(axis=0), 1e-300)
        for quantizer, modes, own in zip(self.quantizers, zip(*self.ceilings), defects):
            by_mode = np.bincount(modes, own)[: len(quantizer.keys)]
            yield from (quantizer.split(cell, mode, defect) for mode, defect in enumerate(by_mode))

    def _parts(self, cell: Cell) -> tuple[Array, Array]:
        """For each [quantizer, pair of modes]: the form of its own leverage, and the two ends of that one's range."""
        forms, ends = [], []
        for quantizer, modes in zip(self.quantizers, zip(*self.ceilings)):
            chosen = np.eye(len(self.leverages), len(quantizer.keys))[list(modes)]  # modes that it lacks are zero
            forms.append(chosen @ quantizer.ceilings[self.inflation])
            ends.append(leverage_at(chosen @ quantizer.ranges(cell), self.inflation))
        return np.array(forms), np.array(ends)


def leverage_at(loads: Array, inflation: float) -> Array:
    """A mode's signal over its signal plus `inflation` times its noise."""
    ratios = np.expm1(np.clip(loads, 0.0, 700.0))
    return np.asarray(ratios / (ratios + inflation))


def _together(first: Array, second: Array) -> Array:
    """The leverage of two signal-to-noise ratios added, from that of each. It is convex in either."""
    return np.asarray(1 - (1 - first) * (1 - second) / np.maximum(1 - first * second, 1e-300))


def _lines_above(low: Array, high: Array, inflation: float) -> tuple[Array, Array]:
    """[mode, line] slopes and heights: the chord of `leverage_at`, and tangents where it has turned concave."""
    ends, bend = np.column_stack([low, high]), math.log(max(inflation - 1, 1.0))
    touching = np.linspace(np.maximum(low, bend), np.maximum(high, bend), _TANGENTS, axis=1)
    heights = leverage_at(touching, inflation)
    slopes = (1 - heights) * (heights + (1 - heights) / inflation)
    at_ends = leverage_at(ends, inflation)
    chords = np.diff(at_ends) / np.maximum(np.diff(ends), 1e-12)
    # Where the chord is not above the whole curve, the last tangent is.
    is_above = (chords <= slopes[:, -1:]) | (high <= bend)[:, None]
    slopes[:, :1] = np.where(is_above, chords, slopes[:, :1])
    heights = heights - slopes * touching
    heights[:, :1] = np.where(is_above, -np.inf, heights[:, :1])
    return slopes, np.maximum(heights, (at_ends[:, None] - slopes[..., None] * ends[:, None]).max(axis=2))


@functools.lru_cache(1024)
def _narrowed(ranges: Ranges, total: float) -> Ranges:
    """What is left of the ranges of falling loads that add up to the total."""
    low, high = np.minimum(np.transpose(ranges), total)
    counts = np.arange(1, len(low) + 1)
    for _ in ranges:
        low, high = np.maximum.accumulate(low[::-1])[::-1], np.minimum.accumulate(high)
        spare, excess = total - low.sum(), high.sum() - total
        high = np.minimum(high, np.minimum(low + spare, (low.cumsum() + spare) / counts))
        low = np.maximum(low, np.maximum(high - excess, ((high[::-1].cumsum() - excess) / counts)[::-1]))
    high = high.clip(0.0, total)
    return tuple(zip(low.clip(0.0, high).tolist(), high.tolist()))
