"""Two ways to bound the score in a cell: the semidefinite relaxation where it applies, and the default bound."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...builders.backend import Backend
from ...model.design import Design
from ...model.freezing import HeldErrh
from ...model.instance import Instance
from ...model.options import Options
from ...model.scaling import normalised
from ...support.values import Array
from .. import bounds
from .cells import Cell, Split
from .choices import Case, decisions_in
from .conic import answer_for
from .families import Demand, Family, families_of
from .forms import Constraint, at_least_zero
from .lifting import Lifting, variable_count
from .spaces import Space, digital_space, has_own_antennas, span_of, subarray_space

# A relaxation of this size takes about a second.
_MOST_VARIABLES = 1000
_MOST_BITS_BY_ANTENNA = 8
_ROOM = 1 + 1e-9  # for rounding, where a rate target equals a limit


class Verdict(NamedTuple):
    """What examining a cell at one level of the score showed. Only `bound` is proven."""

    bound: float
    estimate: float  # of the lowest level that can be refuted
    split: Split | None = None
    disturbances: Array | None = None
    start: Design | None = None


class DefaultBound:
    """The default bound of each case. It is the same at every level."""

    needs_levels = False

    def __init__(self, instance: Instance, options: Options, reasons: list[str]) -> None:
        self.instance, self.options = instance, options
        self.looseness = [*reasons, *Case(instance, options, {}).too_many()]

    def examine(self, cell: Cell, level: float, disturbances: Array | None) -> Verdict:
        case = Case(self.instance, self.options, cell)
        # The solution came with the bound for the whole problem.
        bound = bounds.upper_bound(_heard_through_held(case.instance), case.options) if cell else math.inf
        return Verdict(bound, math.inf, next(case.splits(), None))


def _heard_through_held(instance: Instance) -> Instance:
    """Without the parts of the channels that a held analog precoder cannot excite."""
    channels = instance.channels.copy()
    for number, errh in enumerate(instance.errhs):
        if isinstance(errh, HeldErrh):
            span, links = span_of(errh), channels[..., number, :, : errh.antennas]
            links[:] = links @ span @ span.conj().T
    return replace(instance, channels=channels)


class Semidefinite:
    """The lifting of each case, with the families that branch on it."""

    needs_levels = True

    def __init__(self, instance: Instance, options: Options, backend: Backend) -> None:
        self.instance, self.options, self.backend = instance, options, backend
        (self.factor,) = instance.factors
        self.file_of_user, strengths = instance.wanted[:, 0], instance.snr.sum(axis=1)
        groups = [np.flatnonzero(self.file_of_user == file) for file in range(len(instance.files))]
        self.pivots = np.array([group[strengths[group].argmin()] for group in groups])
        root = Case(instance, options, {})
        self.steered = frozenset(errh for errh in range(len(instance.errhs)) if has_own_antennas(instance, errh))
        if self._size(root) > _MOST_VARIABLES:
            self.steered = frozenset()
        self.fits = self._size(root) <= _MOST_VARIABLES
        self.by_antenna = frozenset(
            number
            for number, errh in root.discrete.items()
            if number in self.steered and errh.rf_chains == 1 and 0 < (errh.phase_bits or 0) <= _MOST_BITS_BY_ANTENNA
        )
        self.looseness = [*self._left_out(), *root.too_many(self.by_antenna)]
        self._case = functools.lru_cache(16)(lambda decided: Case(instance, options, dict(decided)))
        self._lifted = functools.lru_cache(16)(self._lift)

    def examine(self, cell: Cell, level: float, disturbances: Array | None) -> Verdict:
        case = self._case(frozenset(decisions_in(cell).items()))
        rates = self.rates_at(level)
        spare = case.instance.fronthaul * _ROOM - rates @ case.instance.hard
        if (spare < 0).any() or (rates > _open(case).rate_caps * _ROOM).any():
            return Verdict(level, 0.0)
        lifting, families = self.lifted(case, spare)
        sinrs = np.expm1(np.minimum(rates[self.file_of_user] * math.log(2), 700.0))
        demand = Demand(sinrs, np.ones(len(sinrs)) if disturbances is None else disturbances)
        if (sinrs > lifting.strongest * _ROOM).any():
            return Verdict(level, 0.0)
        is_refuted, point, margin = answer_for(self.constraints(lifting, families, cell, level, demand), self.backend)
        bound, splits = level if is_refuted else math.inf, list(case.splits(self.by_antenna))
        if point is None:
            return Verdict(bound, 0.0 if is_refuted else level, next(iter(splits), None))
        found = Demand(sinrs, np.maximum(lifting.disturbances @ point, 1.0))
        splits += [split for family in families for split in family.splits(cell, found, point)]
        gain = 1 + margin * float(np.mean(demand.disturbances / found.disturbances))
        split = max(splits, key=lambda split: split.defect, default=None)
        return Verdict(
            bound, self._level_after(level, rates, gain), split, found.disturbances, self._start(lifting, point)
        )

    def rates_at(self, level: float) -> Array:
        """[file]: what each must get for this score, and for the rate targets."""
        weights = self.instance.split(self.factor.forms).rates.max(axis=0)
        needed = level / weights if self.factor.exponent > 0 else 0.0
        return np.asarray(np.maximum(needed, self.instance.rate_targets))

    def constraints(
        self, lifting: Lifting, families: list[Family], cell: Cell, level: float, demand: Demand
    ) -> list[Constraint]:
        found = [*lifting.constraints, *(each for family in families for each in family.constraints(cell, demand))]
        if self.factor.exponent < 0:
            cost = lifting.instance.split(lifting.instance.factors[0].forms).powers @ lifting.powers
            found.append(at_least_zero(lifting.one - level * cost, margin=1.0))
        return found

    def lifted(self, case: Case, spare: Array) -> tuple[Lifting, list[Family]]:
        """`spare` is the [eRRH] fronthaul that the hard transfers leave to quantized signals."""
        return self._lifted(case, tuple(np.where(case.instance.quantized.any(axis=0), spare, math.inf).tolist()))

    def _lift(self, case: Case, spare: tuple[float, ...]) -> tuple[Lifting, list[Family]]:
        instance = normalised(_open(case))
        errhs = tuple(replace(errh, fronthaul=max(left, 1e-12)) for errh, left in zip(instance.errhs, spare))
        instance = replace(instance, errhs=errhs)
        lifting = Lifting(instance, self._spaces(case, instance), self.pivots)
        return lifting, families_of(lifting)

    def _spaces(self, case: Case, instance: Instance) -> list[Space]:
        return [
            subarray_space(instance, errh, case.set_phases(errh))
            if errh in self.steered and has_own_antennas(instance, errh)
            else digital_space(instance, errh)
            for errh in range(len(instance.errhs))
        ]

    def _size(self, case: Case) -> int:
        return variable_count(_open(case), self._spaces(case, case.instance))

    def _level_after(self, level: float, rates: Array, gain: float) -> float:
        """Roughly the score if all SINRs were multiplied by `gain`."""
        if self.factor.exponent < 0:
            return level * max(gain, 0.0) ** 2
        return level * float(np.mean(np.log2(1 + max(gain, 0.0) * np.expm1(rates * math.log(2))) / rates))

    def _start(self, lifting: Lifting, point: Array) -> Design:
        """Fully digital beams near a point of the relaxation, in the network's units."""
        digital: dict[str, Any] = {errh.name: {} for errh in self.instance.errhs}
        for file, subfile in enumerate(self.instance.subfiles):
            strengths, axes = np.linalg.eigh(lifting.covariances[file] @ point)
            beam = lifting.beams[file] @ point if file in lifting.beams else axes[:, -1] * abs(strengths[-1]) ** 0.5
            for errh, space, place in zip(self.instance.errhs, lifting.spaces, lifting.places):
                digital[errh.name][subfile] = math.sqrt(errh.power) * space.basis @ beam[place, None]
        return Design(digital=digital)

    def _left_out(self) -> Iterator[str]:
        instance = self.instance
        for number, errh in enumerate(instance.errhs):
            is_free = instance.hybrid and errh.has_free_phases and errh.rf_chains < errh.antennas
            if is_free and number not in self.steered:
                yield f"the rf_chains of eRRH {errh.name!r}, which the relaxation takes as fully digital"
        for limit in instance.limits:
            if not limit.is_ceiling:
                yield f"the at_least limit {limit.name!r}, which the relaxation leaves out"
        chains = np.array([instance.chains(errh) for errh in range(len(instance.errhs))])
        if len(chains) > 1 and (np.minimum(instance.quantized.sum(axis=0), chains) > 1).any():
            yield "files quantized together, for which the relaxation lets the eRRHs' noises cancel"


def _open(case: Case) -> Instance:
    """Until an assignment is chosen, every eRRH with a fronthaul is taken to have every subfile."""
    instance = case.instance
    if not case.options.chooses_assignment:
        return instance
    return replace(instance, cached=instance.cached | (instance.fronthaul > 0), quantized=np.zeros_like(instance.hard))


def relaxation_for(instance: Instance, options: Options, score: float, backend: Backend) -> DefaultBound | Semidefinite:
    """The tightest that applies to designs that beat this score."""
    reasons = [f"{reason}, which no relaxation covers" for reason in _obstacles(instance, options)]
    if reasons:
        return DefaultBound(instance, options, reasons)
    relaxation = Semidefinite(_within_reach(instance, score), options, backend)
    if relaxation.fits:
        return relaxation
    return DefaultBound(instance, options, [f"the network's size, past {_MOST_VARIABLES} variables in a relaxation"])


def _obstacles(instance: Instance, options: Options) -> Iterator[str]:
    present = {
        "subcarriers": instance.subcarriers > 1,
        "channel samples": instance.samples > 1,
        "users with several antennas": instance.channels.shape[-2] > 1,
        "several subfiles a file": instance.parts > 1,
        "several streams a subfile": instance.streams.max() > 1,
        f"objective={options.objective!r}": not _fixes_rates(instance),
    }
    return (name for name, is_present in present.items() if is_present)


def _fixes_rates(instance: Instance) -> bool:
    """Whether a score means a floor on each file's rate, or else a ceiling on the transmit power."""
    (forms, exponent), *others = instance.factors
    read = instance.split(forms).rates if exponent > 0 else instance.split(forms).powers
    is_plain = not others and abs(exponent) == 1 and np.count_nonzero(read) == np.count_nonzero(forms)
    return is_plain and (exponent < 0 or np.array_equal(read > 0, np.eye(len(instance.files))))


def _within_reach(instance: Instance, score: float) -> Instance:
    """Where power is the cost, a better design needs no more than this one in all. That keeps its variables near 1."""
    if instance.factors[0].exponent > 0 or not 0 < score < math.inf:
        return instance
    return replace(instance, errhs=tuple(replace(errh, power=min(errh.power, 1 / score)) for errh in instance.errhs))
