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
    network = relaxed.chains[relaxed.available.any(axis=(0, 1))].sum()
    own = relaxed.lowest_by_file((lone.mode_snr / (1 + lone.mode_snr)).sum(axis=1))
    # A concave cost is least when the largest caps fill first.
    caps = -np.sort(-programme.caps, axis=1)
    if relaxed.instance.successive:
        caps, own = caps.sum(axis=1, keepdims=True), np.full(len(caps), np.inf)
    before = caps.cumsum(axis=1) - caps

    def is_impossible(objective: float) -> bool:
        rates: Array = np.clip(objective * programme.weights[:, None] - before, 0.0, caps)
        taken = -np.expm1(-rates * math.log(2)).sum(axis=1) * (1 - 1e-12)
        return bool(taken.sum() > network or (taken > own).any())

    low, high = 0.0, programme.bound
    if is_impossible(high):
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            low, high = (low, middle) if is_impossible(middle) else (middle, high)
        programme.tighten(high)
