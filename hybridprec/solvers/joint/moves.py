"""Starts next to a local optimum that change what no small step can: which subfiles are sent, and where chains aim."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...model.design import Precoders
from ...model.formulas import adjoint
from ...model.freezing import HeldErrh
from ...support.values import Array
from .layout import subfile_caps
from .opening import split_forms
from .race import Start, design_at
from .search import Search
from .starts import revived

_DEAD = 0.05  # of the mean rate of a file
_IDLE = 1e-3  # of the power of a subfile's strongest stream
_WEAKEST_CHAIN = 1e-2


class Moves:
    """The moves from one search's best design. Each kind comes in random order.

    Attributes:
        live, dead: [subfile]. One that cannot be sent is neither.
        modes: for each subfile, the [subband, mode] powers and (subband, stream, mode) mixtures of what is sent.
    """

    def __init__(self, search: Search, rng: np.random.Generator) -> None:
        arena, self.rng = search.arena, rng
        self.instance = instance = arena.variables.instance
        self.subfiles, self.files = np.arange(len(instance.subfiles)), np.arange(len(instance.files))
        self.design = design_at(arena, search.state.best_point)
        self.rates, can_be_sent = search.state.best_targets[self.subfiles], subfile_caps(instance) > 0
        self.live = self.rates > _DEAD * self.rates.mean() * instance.parts
        self.dead = can_be_sent & ~self.live
        sent = np.concatenate([analog @ digital for analog, digital, _ in self.design.by_errh()], axis=1)
        self.modes = [np.linalg.eigh(adjoint(sent[..., own]) @ sent[..., own]) for own in instance.columns]

    @property
    def has_idle_streams(self) -> bool:
        """Then there was a choice of which to send, and it may have been the wrong one."""
        powers = (self.modes[subfile][0].sum(axis=0) for subfile in self.subfiles[self.live])
        return bool(self.dead.any()) or any(own[0] < _IDLE * own[-1] for own in powers)

    def nudges(self) -> Iterator[Start]:
        """Leave a saddle."""
        yield self._start(self.design)

    def swaps(self) -> Iterator[Start]:
        """Two subfiles of a file that travel differently exchange their beams."""
        instance = self.instance
        routes = np.column_stack([instance.cached, instance.hard, instance.streams])
        for file in self.rng.permutation(self.files):
            own = self.subfiles[(self.live | self.dead) & (self.subfiles // instance.parts == file)]
            for first, second in itertools.combinations(own.tolist(), 2):
                if self.live[[first, second]].any() and (
                    instance.successive or (routes[first] != routes[second]).any()
                ):
                    order = np.arange(len(instance.subfile_of_stream))
                    for one, other in zip(*(order[instance.columns[each]].tolist() for each in (first, second))):
                        order[one], order[other] = other, one
                    yield self._start(replace(self.design, digital=[each[..., order] for each in self.design.digital]))

    def revivals(self) -> Iterator[Start]:
        """A dead subfile opens with an equal part of its file's rate."""
        for subfile in self.rng.permutation(self.subfiles[self.dead]):
            is_even = self.files == subfile // self.instance.parts
            yield self._start(self.design, split_forms(self.instance, self.live | (self.subfiles == subfile), is_even))

    def drops(self) -> Iterator[Start]:
        """A subfile's weakest stream is switched off, which leaves a dimension to the others."""
        instance = self.instance
        for subfile in self.rng.permutation(self.subfiles[self.live]):
            (powers, mixtures), own = self.modes[subfile], instance.columns[subfile]
            weakest = (powers >= _IDLE * powers[:, -1:]).argmax(axis=1)
            mixture = np.take_along_axis(mixtures, weakest[:, None, None], axis=2)
            digital = [each.copy() for each in self.design.digital]
            for each in digital:
                each[..., own] -= each[..., own] @ mixture @ adjoint(mixture)
            others, split = self.subfiles != subfile, None
            if (weakest == powers.shape[1] - 1).all():  # the whole subfile
                if (self.live & others)[self.subfiles // instance.parts == subfile // instance.parts].any():
                    split = split_forms(instance, (self.live | self.dead) & others, np.zeros(len(self.files), bool))
                elif not self._is_dispensable(subfile):
                    continue
            yield self._start(replace(self.design, digital=digital), split)

    def _is_dispensable(self, subfile: int) -> bool:
        quantities = self.instance.quantities_at(self.rates * self.live * (self.subfiles != subfile))
        return self.instance.demands is None and all(each.worst(quantities) > 0 for each in self.instance.factors)

    def aims(self) -> Iterator[Start]:
        """An eRRH turns its least used chain to one user."""
        instance = self.instance
        is_free = [instance.hybrid and not isinstance(errh, HeldErrh) for errh in instance.errhs]
        links = np.argwhere((instance.snr > 0) & instance.available[instance.wanted].any(axis=1) & is_free)
        split = split_forms(instance, self.live, np.ones(len(self.files), dtype=bool))
        for user, errh in self.rng.permutation(links).tolist():
            yield self._start(self._aimed(errh, user), split)

    def _aimed(self, errh: int, user: int) -> Precoders:
        design = copy.deepcopy(self.design)
        analog = design.analog[errh].copy()
        chain = (abs(design.digital[errh]) ** 2).sum(axis=(0, 2)).argmin()
        rows = self.instance.channel(user, errh).reshape(-1, len(analog))
        rows, beam = rows / abs(rows).max(), self.rng.standard_normal(2 * len(analog)).view(complex)
        for _ in range(2):
            beam = adjoint(rows) @ (rows @ beam)
        analog[:, chain] = abs(analog[:, chain]) * np.exp(1j * np.angle(beam))
        refit = np.linalg.pinv(analog, rtol=_WEAKEST_CHAIN) @ design.analog[errh]
        design.analog[errh], design.digital[errh] = analog, refit @ design.digital[errh]
        design.quantization[errh] = refit @ design.quantization[errh] @ adjoint(refit)
        return design

    def _start(self, design: Precoders, split: Array | None = None) -> Start:
        return Start(revived(self.instance, design, self.rng), split)
