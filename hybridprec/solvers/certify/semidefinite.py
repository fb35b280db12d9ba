"""Refute a level of the score in one cell, by its semidefinite relaxation."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...builders.backend import Backend
from ...model.design import Design
from ...model.instance import Instance
from ...model.options import Options
from ...model.scaling import normalised
from ...support.values import Array
from .cells import Cell, Split, Verdict
from .chains import Chain, Rank, Span
from .choices import Case, decisions_in
from .conic import answer_for
from .families import Demand, Family
from .forms import Constraint, Variables, at_least_zero
from .lifting import Lifting
from .quantizers import quantizer_families
from .signals import Signals
from .spaces import Space, digital_space, has_own_antennas, subarray_space

# A relaxation of this size takes about a second.
MOST_VARIABLES = 1500
_MOST_BITS_BY_ANTENNA, _FEW_PHASES = 8, 16
_ROOM = 1 + 1e-9  # for rounding, where a rate target equals a limit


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
        if self._size(root) > MOST_VARIABLES:
            self.steered = frozenset()
        self.fits = self._size(root) <= MOST_VARIABLES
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
        is_refuted, point, margin, prices = answer_for(
            self.constraints(lifting, families, cell, level, demand), self.backend
        )
        bound, splits = level if is_refuted else math.inf, list(case.splits(self.by_antenna))
        if point is None:
            return Verdict(bound, 0.0 if is_refuted else level, next(iter(splits), None))
        found = Demand(sinrs, np.maximum(lifting.disturbances @ point, 1.0))
        splits += [split for family in families for split in family.splits(cell, found, point, prices)]
        gain = 1 + margin * float(np.mean(demand.disturbances / found.disturbances))
        split = _most_promising(splits)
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
        counter = Variables(most=0)
        self._declared(case, spare, counter)
        return self._declared(case, spare, Variables(counter.used - 1))

    def _declared(self, case: Case, spare: tuple[float, ...], variables: Variables) -> tuple[Lifting, list[Family]]:
        instance = normalised(_open(case))
        errhs = tuple(replace(errh, fronthaul=max(left, 1e-12)) for errh, left in zip(instance.errhs, spare))
        instance = replace(instance, errhs=errhs)
        lifting = Lifting(instance, self._spaces(case, instance), self.pivots, variables)
        return lifting, _families_of(lifting, variables)

    def _spaces(self, case: Case, instance: Instance) -> list[Space]:
        return [
            subarray_space(instance, errh, case.set_phases(errh))
            if errh in self.steered and has_own_antennas(instance, errh)
            else digital_space(instance, errh)
            for errh in range(len(instance.errhs))
        ]

    def _size(self, case: Case) -> int:
        """The variables; or as many as would take the memory of the covariances, where most eRRHs are idle."""
        spaces = self._spaces(case, case.instance)
        entries = sum(space.basis.shape[1] for space in spaces) ** 2 * len(case.instance.files)
        counter = Variables(most=0)
        if entries // 8 <= MOST_VARIABLES:
            self._declared(case, tuple(case.instance.fronthaul), counter)
        return max(counter.used, entries // 8)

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
                yield f"the rf_chains of eRRH {errh.name!r}, whose equal moduli the relaxation leaves out"
        for limit in instance.limits:
            if not limit.is_ceiling:
                yield f"the at_least limit {limit.name!r}, which the relaxation leaves out"


def _most_promising(splits: list[Split]) -> Split | None:
    """It is given the largest defect of all. A phase that has few values is better set than narrowed."""
    merged: dict[tuple[Any, ...], Split] = {}
    for split in splits:
        merged[split.key] = split._replace(
            defect=split.defect + (merged[split.key].defect if split.key in merged else 0)
        )
    best = max(merged.values(), key=lambda split: split.defect * split.promise, default=None)
    if best is None:
        return None
    if best.key[0] == "antenna" and (grid := merged.get(("grid", best.key[1]))) and len(grid.parts) <= _FEW_PHASES:
        best = grid
    return best._replace(defect=max(split.defect for split in merged.values()))


def _open(case: Case) -> Instance:
    """Until an assignment is chosen, every eRRH with a fronthaul is taken to have every subfile."""
    instance = case.instance
    if not case.options.chooses_assignment:
        return instance
    return replace(instance, cached=instance.cached | (instance.fronthaul > 0), quantized=np.zeros_like(instance.hard))


def _families_of(lifting: Lifting, variables: Variables) -> list[Family]:
    families: list[Family] = [Signals(lifting), *quantizer_families(lifting, variables)]
    for errh in np.flatnonzero(lifting.ranks).tolist():
        families += [Chain(lifting, errh, subarray) for subarray in lifting.spaces[errh].subarrays]
    families += [Span(lifting, bottleneck, variables) for bottleneck in lifting.bottlenecks]
    return [*families, Rank(lifting, variables)] if lifting.ranks.sum() < len(lifting.instance.files) else families
