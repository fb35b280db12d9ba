"""Eigenmodes, and water-filling over them evaluated as a dual point."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ...model.formulas import adjoint
from ...support.values import Array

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
    if not np.isfinite(matrices).all():
        raise np.linalg.LinAlgError("a priced channel overflowed")
    gains, vectors = np.linalg.eigh(matrices)
    error = 8 * np.finfo(float).eps * gains.shape[-1] * gains[..., -1:]
    return np.maximum(gains[..., : -count - 1 : -1], 0.0) + error, vectors[..., : -count - 1 : -1]


def step_work(size: Any, errhs: int) -> Any:
    """About the multiplications, or their worth in time, to form and diagonalise one priced Gram matrix."""
    return 10.0 * size**3 + (4 * errhs + 500) * size**2 + 5000


def fill_bands(gains: Array, shares: Array) -> Filling:
    """Water-fill a mean power of 1 over [..., band, mode] gains, for the mean rate. Powers count their band's share."""
    weights = ((gains > 0) * shares[:, None]).reshape(*gains.shape[:-2], -1)
    return water_fill(weights, (gains / shares[:, None]).reshape(weights.shape), 1.0)


def capacities(gains: Array, shares: Array) -> Array:
    """The value of `fill_bands`; exactly zero where all gains are."""
    return fill_bands(gains, shares).value * gains.any(axis=(-2, -1))


def priced_modes(grams: Array, shares: Array, senders: Array, modes: Array, steps: int) -> Array:
    """[group, case, band, mode]: gains for `fill_bands`, under prices that add the power limits up to one.

    Each step raises the prices of the eRRHs that water-filling overuses, and the tightest step is kept.

    Args:
        grams: [group, band, eRRH, rx, rx], H H^H.
        shares: [band].
        senders: [group, case, eRRH].
        modes: [group, case], how many modes may be used. The gains of the others are zero.
    """
    groups, bands, errhs, rx, _ = grams.shape
    flat = np.ascontiguousarray(grams.swapaxes(1, 2)).reshape(groups, errhs, -1).view(float)
    exists = np.arange(min(max(modes.max(), 1), rx)) < modes[..., None, None]
    prices = senders * np.sqrt(np.einsum("uberr->ue", grams).real)[:, None]
    best, best_gains = np.full(modes.shape, np.inf), np.zeros((*modes.shape, bands, exists.shape[-1]))
    for _ in range(steps):
        prices = np.maximum(prices / np.maximum(prices.max(axis=2, keepdims=True), TINY), 1e-30)
        prices /= prices.sum(axis=2, keepdims=True)
        matrices = ((senders / prices) @ flat).view(complex).reshape(*modes.shape, bands, rx, rx)
        gains, vectors = strongest_modes(matrices, exists.shape[-1])
        filling = fill_bands(gains * exists, shares)
        best_gains = np.where((filling.value < best)[..., None, None], gains * exists, best_gains)
        best = np.minimum(best, filling.value)
        amounts = filling.powers.reshape(gains.shape) / np.maximum(gains, TINY)
        spread = (vectors * amounts[..., None, :]) @ adjoint(vectors)
        used = senders * (spread.reshape(*modes.shape, -1).view(float) @ flat.swapaxes(1, 2)) / prices**2
        prices = prices * np.clip(used, 0.1, 10.0) ** 0.25
    return best_gains
