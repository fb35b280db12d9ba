"""The cost of decoding without cancellation: streams share the dimensions of a user, and those of the RF chains."""

from __future__ import annotations

import math

import numpy as np

from ...support.values import Array
from .lone import Lone
from .programme import Programme
from .relaxation import Relaxation

HALVINGS = 45


def add_decoding(programme: Programme, relaxed: Relaxation, lone: Lone) -> None:
    """A block that is decoded at rate r, with the others as noise, takes at least 1 - 2^-r of a dimension."""
    if len(relaxed.shares) > 1:  # blocks can take turns over the bands
        return
    network = relaxed.chains[relaxed.available.any(axis=(0, 1))].sum()
    own = relaxed.lowest_by_file((lone.mode_snr / (1 + lone.mode_snr)).sum(axis=1))
    if relaxed.instance.successive:
        own = np.full(len(own), np.inf)
    if programme.goal.weights is not None:
        _bisect(programme, programme.goal.weights, _block_caps(programme, relaxed), network, own)
    # Below a block's cap, what it takes lies above the secant.
    caps = np.broadcast_to(_block_caps(programme, relaxed), programme.caps.shape)
    secants = dimensions(caps) / np.maximum(caps, 1e-300)
    by_file = np.eye(len(own)).repeat(caps.shape[1], axis=1) * secants.ravel()
    programme.add(np.vstack([secants.ravel(), by_file]), np.append(network, own))
    programme.solve()


def dimensions(rates: Array) -> Array:
    """What blocks of these rates take at least, rounded down."""
    return -np.expm1(-rates * math.log(2)) * (1 - 1e-12)


def _block_caps(programme: Programme, relaxed: Relaxation) -> Array:
    return programme.file_caps[:, None] if relaxed.instance.successive else programme.caps


def _bisect(programme: Programme, weights: Array, caps: Array, network: float, own: Array) -> None:
    # A concave cost is least when the largest caps fill first.
    caps = -np.sort(-caps, axis=1)
    before = caps.cumsum(axis=1) - caps

    def is_impossible(reward: float) -> bool:
        taken = dimensions(np.clip(reward * weights[:, None] - before, 0.0, caps)).sum(axis=1)
        return bool(taken.sum() > network or (taken > own).any())

    low, high = 0.0, programme.reward
    if is_impossible(high):
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            low, high = (low, middle) if is_impossible(middle) else (middle, high)
        programme.tighten(high)
