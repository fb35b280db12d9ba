"""Proven upper bounds on the score of any objective. docs/theory/bounds.md derives them."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from ...model.instance import Instance
from ...model.options import Options
from .branching import add_branching, is_crowded
from .broadcast import add_broadcast
from .cutset import add_cuts, caps_of_one_link
from .decoding import add_decoding
from .goal import Goal
from .lone import Lone, add_lone, lone_bounds
from .pooling import add_pooling
from .programme import Programme
from .relaxation import Relaxation
from .separation import add_separation
from .sharing import search_prices
from .uplink import add_uplink

__all__ = ["quick_bound", "upper_bound"]

Family = Callable[[Programme, Relaxation, Lone], None]


def add_sharing(programme: Programme, relaxed: Relaxation, lone: Lone) -> None:
    """Add the shared prices. Where branching will search for them box by box, a short search is enough."""
    search_prices(programme, relaxed, lone, 0.25 if is_crowded(relaxed, lone) else 1.0)


def add_priced_cuts(programme: Programme, relaxed: Relaxation, lone: Lone) -> None:
    """Add the cut sets. Where they bind, the best prices change, so search for those again."""
    before = programme.bound
    add_cuts(programme, relaxed, lone)
    if 0 < programme.bound < before * (1 - 1e-6):
        add_sharing(programme, relaxed, lone)


# Each starts from what those before it proved.
FAMILIES: dict[str, Family] = {
    "decoding": add_decoding,
    "shared prices": add_sharing,
    "cut sets": add_priced_cuts,
    "uplink": add_uplink,
    "broadcast": add_broadcast,
    "pooling": add_pooling,
    "separation": add_separation,
    "branching": add_branching,
}


def upper_bound(instance: Instance, options: Options) -> float:
    """No feasible design has a larger score, under any assignment that the options allow."""
    return bound_from(FAMILIES.values(), instance, options)


def quick_bound(instance: Instance, options: Options) -> float:
    """As valid as `upper_bound`, but looser, and at a small part of its cost."""
    return bound_from([add_decoding], instance, options)


def bound_from(families: Iterable[Family], instance: Instance, options: Options) -> float:
    """The bound from file sizes, hard fronthaul and lone capacities, tightened by these families."""
    relaxed = Relaxation.of(instance, options)
    lone = lone_bounds(relaxed)
    caps = np.minimum(relaxed.caps, relaxed.lowest_by_file(lone.parts))
    if relaxed.chooses_hard:
        caps = np.minimum(caps, caps_of_one_link(relaxed))
    programme = Programme(Goal(relaxed), caps)
    add_lone(programme, relaxed, lone)
    programme.add(relaxed.instance.hard.T * 1.0, instance.fronthaul)
    programme.solve()
    for family in families:
        if programme.bound > 0 and programme.caps.any():
            family(programme, relaxed, lone)
    return programme.bound
