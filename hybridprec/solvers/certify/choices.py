"""Decisions with finitely many outcomes: what travels hard, and the analog precoders of discrete hardware."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...model.freezing import HeldErrh
from ...model.instance import Instance
from ...model.options import Options
from ...network.nodes import Errh
from ...support.values import Array
from .cells import Cell, Split

_MOST_OUTCOMES = 5000
_NAMES = ("assignment", "analog", "grid")


class Case:
    """The problem that is left after a cell's decisions.

    A cell holds the uncached subfiles sent hard under ("assignment",), an analog precoder under ("analog", eRRH), and
    the phases of the first antennas of a lone RF chain under ("grid", eRRH).
    """

    def __init__(self, instance: Instance, options: Options, cell: Cell) -> None:
        self.decided = decisions_in(cell)
        if (sent := cell.get(("assignment",))) is not None:
            instance = instance.with_transfer(np.array(sent), quantize_rest=options.transfer == "mixed")
            options = replace(options, assignment=instance.assignment, cluster_size=Options.cluster_size)
        errhs, held = list(instance.errhs), dict(options.analog or {})
        for number, errh in enumerate(errhs):
            analog = cell.get(("analog", number))
            if len(phases := cell.get(("grid", number), ())) == errh.antennas:
                analog = tuple((phase,) for phase in phases)
            if analog is not None:
                errhs[number], held[errh.name] = HeldErrh.of(errh, np.array(analog)), analog
        self.instance, self.options = replace(instance, errhs=tuple(errhs)), replace(options, analog=held or None)

    def set_phases(self, errh: int) -> Array:
        """The first antenna's can be taken as 0, since the digital precoder makes up for it."""
        return np.array(self.decided.get(("grid", errh), (1.0,)))

    @cached_property
    def discrete(self) -> dict[int, Errh]:
        """The eRRHs with finitely many analog precoders, of which none is chosen yet."""
        return {
            number: errh
            for number, errh in enumerate(self.instance.errhs)
            if self.instance.hybrid
            and errh.antennas > 1
            and self._may_send[number]
            and not (errh.has_free_phases or isinstance(errh, HeldErrh))
        }

    @property
    def _may_send(self) -> Array:
        return np.asarray(self.instance.available.any(axis=0) | self.options.chooses_assignment)

    def splits(self, by_antenna: frozenset[int] = frozenset()) -> Iterator[Split]:
        """The open decisions that have few enough outcomes. The eRRHs `by_antenna` set one phase at a time."""
        instance = self.instance
        if self.options.chooses_assignment and _assignment_count(instance) <= _MOST_OUTCOMES:
            yield Split(math.inf, ("assignment",), _assignments(instance))
        for number, errh in self.discrete.items():
            if number in by_antenna and errh.phase_bits is not None:
                phases = self.set_phases(number).tolist()
                parts = [(*phases, phase) for phase in _grid(errh.phase_bits)]
                yield Split((math.pi / len(parts)) ** 2, ("grid", number), parts)
            elif _analog_count(errh) <= _MOST_OUTCOMES:
                yield Split(math.inf, ("analog", number), _analogs(errh))

    def too_many(self, by_antenna: frozenset[int] = frozenset()) -> Iterator[str]:
        """The decisions that `splits` leaves open."""
        if self.options.chooses_assignment and _assignment_count(self.instance) > _MOST_OUTCOMES:
            yield "the choice of what travels hard, which has too many outcomes to list"
        for number, errh in self.discrete.items():
            if number not in by_antenna and _analog_count(errh) > _MOST_OUTCOMES:
                hardware = "phase_bits" if errh.phase_bits else "codebook"
                yield f"the {hardware} of eRRH {errh.name!r}, with too many analog precoders to list"


def decisions_in(cell: Cell) -> Cell:
    return {key: value for key, value in cell.items() if key[0] in _NAMES}


def _sendable(instance: Instance) -> Array:
    return ~instance.cached & (instance.fronthaul > 0) & (instance.power > 0)


def _assignment_count(instance: Instance) -> int:
    return int(2 ** int(_sendable(instance).sum()))


def _assignments(instance: Instance) -> list[tuple[tuple[bool, ...], ...]]:
    sendable = _sendable(instance)
    masks = np.zeros((_assignment_count(instance), *sendable.shape), dtype=bool)
    masks[:, sendable] = list(itertools.product((True, False), repeat=int(sendable.sum())))
    return [tuple(map(tuple, mask)) for mask in masks.tolist()]


def _grid(bits: int) -> list[complex]:
    return list(np.exp(2j * np.pi * np.arange(2**bits) / 2**bits).tolist())


def _analog_count(errh: Errh) -> int:
    if (beams := errh.beams) is not None:
        counts = [beams.shape[1]] * errh.rf_chains
    else:
        counts = [2 ** ((errh.phase_bits or 0) * (size - 1)) for size in errh.wiring().sum(axis=0).tolist()]
    return math.prod(counts) if errh.connection == "partial" else math.comb(counts[0], min(errh.rf_chains, counts[0]))


def _analogs(errh: Errh) -> list[tuple[tuple[complex, ...], ...]]:
    """Every analog precoder sends within the span of one of these."""
    if errh.connection == "partial":
        chosen = list(itertools.product(*(_columns(errh, wired) for wired in errh.wiring().T)))
    else:
        columns = _columns(errh, errh.wiring()[:, 0])
        columns += columns[:1] * (errh.rf_chains - len(columns))
        chosen = list(itertools.combinations(columns, errh.rf_chains))
    return [tuple(zip(*each)) for each in chosen]


def _columns(errh: Errh, wired: Array) -> list[list[complex]]:
    """What one RF chain can set, up to a common phase."""
    if (beams := errh.beams) is not None:
        return list((beams.T * wired).tolist())
    others = list(itertools.product(_grid(errh.phase_bits or 0), repeat=int(wired.sum()) - 1))
    columns = np.zeros((len(others), errh.antennas), dtype=complex)
    columns[:, wired] = [(1.0, *phases) for phases in others]
    return list(columns.tolist())
