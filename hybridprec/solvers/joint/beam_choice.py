"""Choose a beam for each RF chain from a list: a codebook, or all that a few coarse phase shifters can form."""

from __future__ import annotations

import numpy as np

from ...model.formulas import adjoint
from ...network.nodes import Errh
from ...support.values import Array

_MOST_LISTED_BITS = 10
_TINY = 1e-150


def listed_beams(errh: Errh) -> Array | None:
    """[chain, tx, beam]: all that each chain can set, but for a common phase; None if they are too many to list."""
    wiring = errh.wiring().T
    if (beams := errh.beams) is not None:
        return wiring[:, :, None] * beams
    shifters = int(wiring.sum(axis=1).max())
    if errh.phase_bits is None or errh.phase_bits * (shifters - 1) > _MOST_LISTED_BITS:
        return None
    levels = 2**errh.phase_bits
    digits = np.arange(levels ** (shifters - 1)) // levels ** np.arange(shifters)[:, None] % levels
    return wiring[:, :, None] * np.exp(2j * np.pi / levels * digits)[wiring.cumsum(axis=1) - 1]


def best_analogs(beams: Array, wanted: Array, count: int) -> Array:
    """[choice, tx, chain]: up to `count` analog precoders of different spans that keep most of the `wanted` columns.

    A beam search over the [chain, tx, beam] lists, which adds one chain at a time.
    """
    tx = len(wanted)
    directions, sizes, _ = np.linalg.svd(wanted, full_matrices=False)
    wanted = directions * sizes / (np.linalg.norm(sizes) + _TINY)
    analogs = bases = np.zeros((1, tx, 0), dtype=complex)
    kept = np.zeros(1)
    for own in beams:
        new = own - bases @ (adjoint(bases) @ own)
        sizes = np.linalg.norm(new, axis=1)
        new *= ((sizes > 1e-6) / (sizes + _TINY))[:, None]
        # The last term ranks a beam that adds no direction after one that adds an unwanted one.
        totals = kept[:, None] + (abs(adjoint(wanted) @ new) ** 2).sum(axis=1) + (sizes > 1e-6)
        _, distinct = np.unique(-totals.round(10), return_index=True)
        parents, chosen = np.unravel_index(distinct[: 2 * count], totals.shape)
        analogs = np.dstack([analogs[parents], own[:, chosen].T])
        bases, kept = np.dstack([bases[parents], new[parents, :, chosen]]), totals[parents, chosen]
    return analogs[:count]
