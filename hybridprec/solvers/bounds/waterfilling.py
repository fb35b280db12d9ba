"""Eigenmodes, and water-filling over them evaluated as a dual point."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...model.values import Array

TINY = 1e-150  # stands in for a gain or a price of zero, so that its reciprocal is finite


class Filling(NamedTuple):
    value: Array  # [...], at least the optimum
    level: Array  # [...], its slope in the budget
    rates: Array  # [..., mode]
    powers: Array  # [..., mode]


def water_fill(weights: Array, gains: Array, budget: Array | float) -> Filling:
    """Bound the sum of weights * log2(1 + gains * powers) over powers >= 0 that add up to the budget.

    The value is the Lagrangian at the water level, so an inexact level could only raise it.
    """
    gains = np.maximum(gains, TINY)
    slopes = weights * gains
    order = np.argsort(-slopes, axis=-1)
    total_weight = np.take_along_axis(weights, order, -1).cumsum(axis=-1)
    total_floor = np.take_along_axis(1 / gains, order, -1).cumsum(axis=-1)
    level = np.maximum((total_weight / (np.asarray(budget)[..., None] + total_floor)).max(axis=-1), TINY**2)
    snr = np.maximum(slopes / level[..., None] - 1, 0.0)
    nats = np.log1p(snr)
    value = level * budget + (weights * np.maximum(nats - snr / (1 + snr), 0.0)).sum(axis=-1)
    return Filling(value / math.log(2), level / math.log(2), nats / math.log(2), snr / gains)


def strongest_modes(matrices: Array, count: int) -> tuple[Array, Array]:
    """The largest eigenvalues, falling and raised by their rounding error, and their vectors as columns."""
    gains, vectors = np.linalg.eigh(matrices)
    error = 8 * np.finfo(float).eps * gains.shape[-1] * gains[..., -1:]
    return np.maximum(gains[..., : -count - 1 : -1], 0.0) + error, vectors[..., : -count - 1 : -1]
