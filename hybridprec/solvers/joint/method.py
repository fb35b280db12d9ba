"""Race several starts briefly, and run the best one to convergence."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...model.design import Precoders
from ...model.instance import Instance
from ...model.options import Options
from ...model.solution import Status
from ..monitor import Monitor
from ..result import Result
from .fronthaul_bound import fronthaul_bound
from .layout import NAT, Parametrisation
from .search import Arena, Search
from .starts import channel_start

DEFAULT_STARTS = 8
_HEAT_STEPS = 25
_MOST_AFTER_HEAT = 16


def run_joint(instance: Instance, options: Options, monitor: Monitor, warm: Sequence[Precoders], fresh: int) -> Result:
    """The best design from the `warm` starts and `fresh` ones built from the channels. Phases are continuous.

    Every start gets a few steps; then the better half gets as many again, and so on until one is left. Without
    warm starts, the first runs to its end apart from that race, so that more starts never give less than one.
    """
    arena = Arena(Parametrisation(instance), options, monitor)
    first: Search | None = None
    field: list[Search] = []
    steps = min(_HEAT_STEPS, arena.last_step)
    for number, start in enumerate(_starts(instance, options.seed, warm, fresh), start=1):
        search = Search(arena, start)
        if first is None and not warm:
            first = search
            search.run(arena.last_step)
        else:
            search.run(steps)
            field = _leaders([*field, search], _MOST_AFTER_HEAT)
        if search.status is Status.OPTIMAL or (monitor.stop and number >= len(warm)):
            break
    while len(field) > 2 and field[0].status is not Status.OPTIMAL:
        field, steps = field[: (len(field) + 1) // 2], min(2 * steps, arena.last_step)
        for search in field:
            search.run(steps)
        field = _leaders(field, len(field))
    if field:
        field[0].run(arena.last_step)
    return arena.result(_leaders([first, *field] if first else field, 1)[0])


def rate_ceiling(instance: Instance) -> float:
    """A quick bound on the minimum rate, from file size and fronthaul."""
    return fronthaul_bound(instance, Parametrisation(instance).layout)[0] / NAT


def _leaders(field: list[Search], count: int) -> list[Search]:
    return sorted(field, key=lambda search: -search.rate)[:count]


def _starts(instance: Instance, seed: int, warm: Sequence[Precoders], count: int) -> Iterator[Precoders]:
    yield from warm
    rng = np.random.default_rng(seed)
    for number in range(count):
        yield channel_start(instance, rng, number)
