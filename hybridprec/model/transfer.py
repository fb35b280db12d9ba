"""Which uncached subfile travels to which eRRH under hard transfer."""

from __future__ import annotations

import numpy as np

from ..support.values import Array


def cluster_assignment(gains: Array, cached: Array, wanted: Array, cluster_size: int, rule: str) -> Array:
    """[subfile, eRRH], true where the subfile is sent.

    "strongest" takes each user's `cluster_size` strongest eRRHs and drops those that cache the subfile. "uncached"
    takes the strongest of those that do not cache it. Ties go to the eRRH that was added first, a missing link is
    never chosen, and users who request the same file add up their choices.

    Args:
        gains: [user, eRRH] channel strengths.
        cached: [subfile, eRRH].
        wanted: [user, part], the subfiles that each user requests.
    """
    sent = np.zeros_like(cached)
    for strengths, subfiles in zip(gains, wanted):
        order = np.argsort(-strengths, kind="stable")[: np.count_nonzero(strengths)]
        for subfile in subfiles:
            candidates = order if rule == "strongest" else order[~cached[subfile, order]]
            sent[subfile, candidates[:cluster_size]] = True
    return sent & ~cached
