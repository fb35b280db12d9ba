"""What one user could receive if the eRRHs served nobody else."""

from __future__ import annotations

import numpy as np

from ...model.formulas import adjoint
from ...model.values import Array
from .relaxation import Relaxation
from .waterfilling import TINY, strongest_modes, water_fill

PRICE_STEPS = 6
WORK = 4e9  # about the multiplications that one call may take
BATCH_ENTRIES = 2**21


def lone_capacities(relaxed: Relaxation, senders: Array, streams: Array) -> Array:
    """[user, case]: the capacity on [user, case] streams, from the [user, case, eRRH] senders at full power."""
    senders = senders & (relaxed.snr > 0)[:, None]
    modes = np.minimum(np.minimum(streams, senders @ relaxed.chains), relaxed.rx)
    # All modes together gain no more than the senders' amplitudes, added in phase.
    coherent = (senders * np.sqrt(relaxed.snr)[:, None]).sum(axis=2) ** 2
    capacities = modes * np.log1p(coherent / np.maximum(modes, 1)) / np.log(2)
    users, cases, errhs = senders.shape
    steps = min(int(WORK / (users * cases * step_work(relaxed.rx, errhs))), PRICE_STEPS)
    if steps and modes.any():
        batch = max(BATCH_ENTRIES // (relaxed.rx**2 * max(cases, errhs)), 1)
        for group in np.array_split(np.arange(users), -(-users // batch)):
            grams = np.array([relaxed.gram(user) for user in group[:, None]])
            priced = _priced_capacities(grams, senders[group], modes[group], steps)
            capacities[group] = np.minimum(capacities[group], priced)
    return capacities


def step_work(size: int, errhs: int) -> float:
    """About the multiplications, or their worth in time, to form and diagonalise one priced Gram matrix."""
    return 10.0 * size**3 + (4 * errhs + 500) * size**2 + 5000


def _priced_capacities(grams: Array, senders: Array, modes: Array, steps: int) -> Array:
    """Water-fill under one priced sum of the power limits, and raise the prices of the eRRHs that it overuses."""
    rx = grams.shape[-1]
    flat = grams.reshape(*grams.shape[:2], -1).view(float)
    prices = senders * np.sqrt(np.einsum("uerr->ue", grams).real)[:, None]
    best = np.full(modes.shape, np.inf)
    for _ in range(steps):
        prices = np.maximum(prices / np.maximum(prices.sum(axis=2, keepdims=True), TINY), 1e-30)
        matrices = ((senders / prices) @ flat).view(complex).reshape(*modes.shape, rx, rx)
        gains, vectors = strongest_modes(matrices, max(modes.max(), 1))
        weights = (np.arange(gains.shape[-1]) < modes[..., None]) * 1.0
        filling = water_fill(weights, gains, prices.sum(axis=2))
        best = np.minimum(best, filling.value)
        spread = (vectors * (filling.powers / np.maximum(gains, TINY))[..., None, :]) @ adjoint(vectors)
        used = senders * (spread.reshape(*modes.shape, -1).view(float) @ flat.swapaxes(1, 2)) / prices**2
        prices = prices * np.clip(used, 0.1, 10.0) ** 0.25
    return best
