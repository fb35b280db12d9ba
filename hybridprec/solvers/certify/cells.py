"""The parts into which branching cuts the set of all designs."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...model.design import Design
from ...support.values import Array

# The ranges that branching has narrowed, by a name and the numbers of nodes. What is missing has its whole range.
Cell = Mapping[tuple[Any, ...], Any]
Interval = tuple[float, float]


class Split(NamedTuple):
    """Parts that cover one range, whatever the score. `defect` is roughly the share of an SINR owed to its width."""

    defect: float
    key: tuple[Any, ...]
    parts: Sequence[Any]
    promise: float = 1.0  # how much of the defect one split may be expected to mend


class Verdict(NamedTuple):
    """What examining a cell at one level of the score showed. Only `bound` is proven."""

    bound: float
    estimate: float  # of the lowest level that can be refuted
    split: Split | None = None
    disturbances: Array | None = None
    start: Design | None = None


def halves(interval: Interval, likely: Interval) -> list[Interval]:
    """Cut in the middle of the `likely` part of the interval."""
    return [(interval[0], sum(likely) / 2), (sum(likely) / 2, interval[1])]


def narrower_arcs(arc: Interval | None, value: complex) -> list[Interval]:
    """Thirds of the whole circle, or halves of an arc."""
    if arc is None:
        ends = float(np.angle(value)) + np.linspace(-math.pi / 3, 5 * math.pi / 3, 4)
        return list(itertools.pairwise(ends.tolist()))
    return halves(arc, arc)


def beyond_chord(value: Array, arc: Interval, modulus: Array) -> Array:
    """Not negative if `value` has this modulus or more, and its phase in an arc of at most half a turn."""
    return np.asarray((value * np.exp(-0.5j * sum(arc))).real - math.cos((arc[1] - arc[0]) / 2) * modulus)
