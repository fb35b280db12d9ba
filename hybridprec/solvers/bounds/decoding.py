"""The cost of decoding without cancellation: streams share the dimensions of a user, and those of the RF chains."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...support.values import Array
from .lone import Lone
from .programme import Programme
from .relaxation import Relaxation


class Dimensions(NamedTuple):
    """For each row, the `dimensions` of the blocks that are its members add up to its limit at most."""

    members: Array  # [row, file]
    limits: Array  # [row]

    @classmethod
    def of(cls, relaxed: Relaxation, lone: Lone) -> Dimensions:
        """The RF chains' row, and one for each file's users unless they cancel."""
        files = len(relaxed.caps)
        chains = relaxed.chains[relaxed.available.any(axis=(0, 1))].sum()
        own = relaxed.lowest_by_file((lone.mode_snr / (1 + lone.mode_snr)).sum(axis=1))
        rows = 1 if relaxed.instance.successive else files + 1
        return cls(np.vstack([np.ones(files), np.eye(files)])[:rows], np.append(chains, own)[:rows])

    def spare(self, rates: Array) -> Array:
        """[row]: what [file, block] rates leave."""
        return self.limits - self.members @ dimensions(rates).sum(axis=1)

    def add_secants(self, programme: Programme, floors: Array, caps: Array) -> None:
        """Between a block's floor and its cap, what it takes lies above the secant."""
        slopes = secant_slopes(floors, caps)
        rows = (
            self.members.repeat(programme.caps.shape[1], axis=1) * np.broadcast_to(slopes, programme.caps.shape).ravel()
        )
        programme.add(rows, self.spare(floors) + self.members @ (slopes * floors).sum(axis=1))


def dimensions(rates: Array) -> Array:
    """A block that is decoded at rate r, with the others as noise, takes at least 1 - 2^-r of a dimension."""
    return -np.expm1(-rates * math.log(2)) * (1 - 1e-12)


def secant_slopes(floors: Array, caps: Array) -> Array:
    widths = np.maximum(caps - floors, 0.0)
    return 2.0**-floors * dimensions(widths) / np.maximum(widths, 1e-300)


def add_decoding(programme: Programme, relaxed: Relaxation, lone: Lone) -> None:
    """Tighten the programme with the `Dimensions`."""
    if len(relaxed.shares) > 1:  # blocks can take turns over the bands
        return
    shared = Dimensions.of(relaxed, lone)
    caps = programme.file_caps[:, None] if relaxed.instance.successive else programme.caps
    if programme.goal.weights is not None:
        _bisect(programme, programme.goal.weights, caps, shared)
    if programme.goal.weights is None or programme.goal.cost is not None:
        shared.add_secants(programme, np.zeros(caps.shape), caps)
        programme.solve()


def _bisect(programme: Programme, weights: Array, caps: Array, shared: Dimensions) -> None:
    # A concave cost is least when the largest caps fill first.
    caps = -np.sort(-caps, axis=1)
    before = caps.cumsum(axis=1) - caps
    programme.tighten_while(
        lambda reward: (shared.spare(np.clip(reward * weights[:, None] - before, 0, caps)) < 0).any()
    )
