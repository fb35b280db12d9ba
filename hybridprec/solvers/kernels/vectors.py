"""Loops over real vectors. They compile several times faster than the NumPy expressions that they stand for."""

from __future__ import annotations

import numpy as np

from ...support.values import Array
from .compiling import kernel


@kernel
def inner(first: Array, second: Array) -> float:
    total = 0.0
    for place in range(len(first)):
        total += first[place] * second[place]
    return total


@kernel
def assign(target: Array, factor: float, source: Array) -> None:
    """target <- factor * source."""
    for place in range(len(target)):
        target[place] = factor * source[place]


@kernel
def accumulate(target: Array, factor: float, source: Array) -> None:
    """target <- target + factor * source."""
    for place in range(len(target)):
        target[place] += factor * source[place]


@kernel
def along(start: Array, length: float, direction: Array) -> Array:
    """start + length * direction."""
    result = np.empty(len(start))
    for place in range(len(start)):
        result[place] = start[place] + length * direction[place]
    return result


@kernel
def combination(weights: Array, rows: Array) -> Array:
    """The first weights times the rows."""
    result = np.zeros(rows.shape[1])
    for row in range(len(rows)):
        if weights[row] != 0:
            accumulate(result, weights[row], rows[row])
    return result


@kernel
def mean(values: Array) -> float:
    total = 0.0
    for place in range(len(values)):
        total += values[place]
    return total / len(values)
