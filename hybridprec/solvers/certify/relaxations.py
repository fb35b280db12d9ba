"""Choose how cells are bounded: by the semidefinite relaxation where it applies, and else by the default bound."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...builders.backend import Backend
from ...model.freezing import HeldErrh
from ...model.instance import Instance
from ...model.options import Options
from ...support.values import Array
from .. import bounds
from .cells import Cell, Verdict
from .choices import Case
from .semidefinite import MOST_VARIABLES, Semidefinite
from .spaces import span_of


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


def relaxation_for(instance: Instance, options: Options, score: float, backend: Backend) -> DefaultBound | Semidefinite:
    """The tightest that applies to designs that beat this score."""
    reasons = [f"{reason}, which no relaxation covers" for reason in _obstacles(instance, options)]
    if reasons:
        return DefaultBound(instance, options, reasons)
    relaxation = Semidefinite(_within_reach(instance, score), options, backend)
    if relaxation.fits:
        return relaxation
    return DefaultBound(instance, options, [f"the network's size, past {MOST_VARIABLES} variables in a relaxation"])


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
