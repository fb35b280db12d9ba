"""Where dimensions are scarce, branch on which subfiles get them."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass

import numpy as np

from ...support.values import Array
from .decoding import Dimensions, dimensions, secant_slopes
from .lone import Lone
from .programme import Programme, Proof
from .relaxation import Relaxation
from .sharing import search_prices

MOST_SUBFILES = 8
STEPS = 36
SEARCHES = 3
EFFORT = 0.2  # of one search
SHARED_PROOFS = 5
AIM = 0.8  # of the bound; nothing lower is tried
LEAST_EXCESS = 0.03  # in dimensions, for which a box is split
ROUGH_EXCESS = 0.3  # likewise, before its search
UNRESOLVED = 0.6  # likewise, at its caps
NARROWINGS = 4


@dataclass
class Box:
    """The designs whose subfile rates lie between `floors` and the programme's caps."""

    programme: Programme
    floors: Array
    bound: float
    known: int = -1  # how many of the shared proofs it was last solved with
    is_searched: bool = False


def is_crowded(relaxed: Relaxation, lone: Lone) -> bool:
    """Whether there are few subfiles, and fewer RF chains than would carry them all."""
    if len(relaxed.shares) > 1 or relaxed.instance.successive or not 1 < relaxed.caps.size <= MOST_SUBFILES:
        return False
    return bool(Dimensions.of(relaxed, lone).spare(relaxed.lowest_by_file(lone.parts))[0] < -UNRESOLVED)


def add_branching(programme: Programme, relaxed: Relaxation, lone: Lone) -> None:
    """Always work on the box with the highest bound: solve it, split it, or search for prices that suit it."""
    if not is_crowded(relaxed, lone):
        return
    shared, goal = Dimensions.of(relaxed, lone), programme.goal
    # Designs below the aim are left out, and the result is no lower than it.
    aim = 0.0 if goal.weights is None else goal.least if goal.cost else AIM * programme.reward
    needed = goal.targets if goal.weights is None else np.maximum(goal.targets, aim * goal.weights)
    least = 0.0 if goal.cost else float(goal.score(aim))
    boxes = [Box(copy.copy(programme), np.zeros(programme.caps.shape), programme.bound)]
    proofs: list[Proof] = []
    searches = SEARCHES
    for _ in range(STEPS):
        box = max(boxes, key=lambda box: box.bound)
        if box.bound <= least:
            break
        if box.known < len(proofs):
            _solve(box, shared, needed, proofs)
        elif halves := _halves(box, shared, ROUGH_EXCESS if searches and not box.is_searched else LEAST_EXCESS):
            boxes = [*(other for other in boxes if other is not box), *halves]
        elif searches and not box.is_searched:
            found = search_prices(box.programme, relaxed, lone, EFFORT if len(boxes) > 1 else 1.0)
            proofs += sorted(found, key=lambda proof: proof.reward)[:SHARED_PROOFS]
            box.bound, box.known, box.is_searched, searches = box.programme.bound, len(proofs), True, searches - 1
        else:
            break
    programme.highest = min(programme.highest, max(least, *(box.bound for box in boxes)))


def _solve(box: Box, shared: Dimensions, needed: Array, proofs: list[Proof]) -> None:
    """Narrow the box to what the `needed` file rates and the dimensions allow, and bound it."""
    programme = box.programme
    for _ in range(NARROWINGS):
        others = programme.caps.sum(axis=1, keepdims=True) - programme.caps
        box.floors = np.maximum(box.floors, needed[:, None] * (1 - 1e-9) - others)
        spare = np.where(shared.members.T, shared.spare(box.floors), np.inf).min(axis=1, keepdims=True)
        if spare.min() < 0 or (box.floors > programme.caps).any():
            box.bound, box.known = 0.0, len(proofs)
            return
        with np.errstate(divide="ignore"):
            most = -np.log1p(-np.minimum((spare + dimensions(box.floors)) * (1 + 1e-9), 1.0)) / math.log(2)
        programme.cap_subfiles(most)
    shared.add_secants(programme, box.floors, programme.caps)
    if new := proofs[max(box.known, 0) :]:
        programme.add_proofs(new)
    programme.solve()
    box.bound, box.known = programme.bound, len(proofs)


def _halves(box: Box, shared: Dimensions, excess: float) -> list[Box]:
    """Split it while the rates that attain its bound take too many dimensions, or its caps far too many."""
    caps, floors = box.programme.caps, box.floors
    rates = np.minimum(np.maximum(box.programme.rates, floors), caps)
    spare = shared.spare(rates)
    errors = dimensions(rates) - dimensions(floors) - secant_slopes(floors, caps) * (rates - floors)
    errors *= shared.members[spare.argmin(), :, None]
    if spare.min() > -excess or errors.max() <= 0:
        if shared.spare(caps)[0] > -UNRESOLVED:
            return []
        errors = dimensions(caps) - dimensions(floors)
    is_split = np.arange(errors.size).reshape(errors.shape) == errors.argmax()
    # There the secant is furthest below the curve.
    middle = -np.log2(np.maximum(secant_slopes(floors, caps), 1e-300) / math.log(2))
    lower = copy.copy(box.programme)
    lower.cap_subfiles(np.where(is_split, middle, np.inf))
    return [Box(lower, floors, box.bound), Box(box.programme, np.where(is_split, middle, floors), box.bound)]
