"""Race several starts briefly, and run the best one to convergence."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from ...model.design import Precoders
from ...model.instance import Instance
from ...model.options import Options
from ...model.record import Status
from ..monitor import Monitor
from ..result import Result
from .goal import Goal
from .layout import Parametrisation
from .row_space import RowSpace
from .search import Arena, Search
from .starts import channel_start

_USUAL_STARTS = 8
# Past this many rate constraints times phases, a start takes minutes, and the default is one.
_CITY_SIZE = 1_000_000
_HEAT_STEPS = 25
_MOST_AFTER_HEAT = 16
# Where files outnumber RF chains, the outcome hangs on whom the chains first aim at, so one start tries several ways.
_AIMS_IF_SCARCE = 4


def run_joint(instance: Instance, options: Options, monitor: Monitor, warm: Sequence[Precoders], fresh: int) -> Result:
    """The best design from the `warm` starts and `fresh` ones built from the channels. Phases are continuous.

    Without warm starts, the first start runs to its end apart from the others, so that more never give less.
    Those of a fully digital instance may be hybrid designs.
    """
    if instance.hybrid:
        return _best_of_starts(instance, options, monitor, warm, fresh)
    space = RowSpace(instance)
    return space.lift(_best_of_starts(space.reduced, options, monitor, list(map(space.reduce, warm)), fresh))


def _best_of_starts(
    instance: Instance, options: Options, monitor: Monitor, warm: Sequence[Precoders], fresh: int
) -> Result:
    arena, rng = Arena(Parametrisation(instance), options, monitor), np.random.default_rng(options.seed)
    from_channels = (channel_start(instance, rng, number) for number in itertools.count())
    if warm:
        return arena.result(_race(arena, warm, itertools.islice(from_channels, fresh)))
    is_scarce = instance.hybrid and min(errh.rf_chains for errh in instance.errhs) < len(instance.files)
    best = _race(arena, [next(from_channels)], itertools.islice(from_channels, (_AIMS_IF_SCARCE - 1) * is_scarce))
    if fresh > 1 and best.status is not Status.OPTIMAL and not monitor.stop:
        (best,) = _leaders([best, _race(arena, [next(from_channels)], itertools.islice(from_channels, fresh - 2))], 1)
    return arena.result(best)


def default_starts(instance: Instance) -> int:
    phases = sum(errh.antennas * errh.rf_chains for errh in instance.errhs)
    return _USUAL_STARTS if instance.wanted.size * phases <= _CITY_SIZE else 1


def searches_held(instance: Instance, options: Options) -> int:
    """The most that a solve keeps in memory at once."""
    return min(max(options.starts or default_starts(instance), _AIMS_IF_SCARCE), _MOST_AFTER_HEAT) + 3


def score_ceiling(instance: Instance) -> float:
    """A quick bound on the score, from file size and fronthaul."""
    return Goal(instance, Parametrisation(instance).layout).bound


def _race(arena: Arena, certain: Sequence[Precoders], others: Iterable[Precoders]) -> Search:
    """Give every start a few steps, the better half as many again, and so on; then run the winner to its end.

    The `certain` starts are rated even if time is up.
    """
    field: list[Search] = []
    steps = min(_HEAT_STEPS, arena.last_step)
    for number, start in enumerate(itertools.chain(certain, others), start=1):
        search = Search(arena, start)
        search.run(steps)
        field = _leaders([*field, search], _MOST_AFTER_HEAT)
        if search.status is Status.OPTIMAL or (arena.monitor.stop and number >= len(certain)):
            break
    while len(field) > 2 and field[0].status is not Status.OPTIMAL:
        field, steps = field[: (len(field) + 1) // 2], min(2 * steps, arena.last_step)
        for search in field:
            search.run(steps)
        field = _leaders(field, len(field))
    field[0].run(arena.last_step)
    return field[0]


def _leaders(field: list[Search], count: int) -> list[Search]:
    return sorted(field, key=lambda search: -search.score)[:count]
