"""Propose hard transfers from a mixed-integer programme over the fronthaul and a rough model of the radio links."""

from __future__ import annotations

import itertools

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from ...model.instance import Instance
from ...support.values import Array

_CANDIDATES = 3  # eRRHs that a subfile may be sent to: the strongest that lack it
_MOST_NODES = 50  # a count, not a time, so that the answer does not depend on the machine


def proposed_assignment(instance: Instance) -> Array | None:
    """[subfile, eRRH], or None if the programme finds nothing in time.

    Flipping entries cannot cross the plateaus of a fronthaul-limited network; this looks at all links at once. Each
    subfile picks one set of eRRHs, and gets the rate of an equal share of their power, free of interference.
    """
    owners, sets, caps = map(np.array, zip(*_choices(instance)))
    count, limited = len(caps), np.isfinite(instance.fronthaul)
    of_subfile = sparse.csr_array((np.ones(count), (owners, np.arange(count))))
    of_file = sparse.csr_array((np.ones(count), (owners // instance.parts, np.arange(count))))
    # The unknowns: whether each choice is taken, the rate through it, and the objective.
    blocks = [
        ([of_subfile, None, None], np.ones(len(instance.subfiles))),
        ([-sparse.diags_array(caps), sparse.eye_array(count), None], np.zeros(count)),
        ([None, -of_file, sparse.csr_array(instance.weights[:, None])], np.zeros(len(instance.files))),
        ([None, sparse.csr_array(sets.T[limited].astype(float)), None], instance.fronthaul[limited]),
    ]
    found = milp(
        # Among equal minimum rates, stronger links leave more room for the model's error.
        c=np.concatenate([-1e-3 * caps / len(instance.subfiles), np.zeros(count), [-1.0]]),
        constraints=LinearConstraint(
            sparse.block_array([row for row, _ in blocks], format="csc"),
            ub=np.concatenate([most for _, most in blocks]),
        ),
        integrality=np.arange(2 * count + 1) < count,
        bounds=Bounds(0, np.inf),
        options={"node_limit": _MOST_NODES, "mip_rel_gap": 5e-3},
    )
    if found.x is None:
        return None
    hard, taken = np.zeros_like(instance.hard), found.x[:count] > 0.5
    hard[owners[taken]] = sets[taken]
    return hard


def _choices(instance: Instance) -> list[tuple[int, Array, float]]:
    """(subfile, [eRRH] that it is sent to, the rate that the radio links would then allow)."""
    choices = []
    for subfile, (cached, streams) in enumerate(zip(instance.cached, instance.streams)):
        amplitudes = np.sqrt(instance.snr[(instance.wanted == subfile).any(axis=1)] / instance.streams.sum())
        strengths = (amplitudes / np.maximum(amplitudes.max(axis=1, keepdims=True), 1e-300)).max(axis=0)
        strengths = strengths * ~cached * (instance.fronthaul > 0)
        candidates = np.argsort(-strengths, kind="stable")[: min(_CANDIDATES, int(np.count_nonzero(strengths)))]
        for chosen in itertools.product([False, True], repeat=len(candidates)):
            sent = np.zeros_like(cached)
            sent[candidates] = chosen
            rate = streams * np.log2(1 + (amplitudes @ (cached | sent)).min() ** 2 / 2)
            choices.append((subfile, sent, min(rate, instance.subfile_size)))
    return choices
