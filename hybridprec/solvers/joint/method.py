"""Race starts of several kinds, and then moves from the winner."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...model.design import Precoders
from ...model.instance import Instance
from ...model.options import Options
from ...model.record import Status
from ..monitor import Monitor
from ..result import Result
from .goal import Goal
from .layout import Parametrisation
from .moves import Moves
from .race import HEAT_SIZE, Start, bar_of, finish, is_decided, race
from .row_space import RowSpace
from .search import Arena, Search
from .starts import channel_start, even_start, later_start, zero_forcing_start

_USUAL_STARTS = 8
# Past this many rate constraints times phases, a start takes minutes, and the default is one.
_CITY_SIZE = 1_000_000
# A search that ends sooner may have begun at a saddle.
_SUSPECT_STEPS = 10
# A later start that wins by this share is a sign of poor optima.
_DISAGREEMENT = 0.01
# Moves may take this many times the steps of the starts, which count as at least that many.
_MOVE_EFFORT, _LEAST_STEPS = 3, 1000
# Where files outnumber RF chains, the outcome hangs on whom the chains first aim at, so one start tries several ways.
_AIMS_IF_SCARCE = 4
# A limit this far below what isotropic senders give is approached in stages, each this much looser in amplitude.
_DEEP_NULL, _LOOSENING = 3e4, 0.03


def run_joint(instance: Instance, options: Options, monitor: Monitor, warm: Sequence[Precoders], fresh: int) -> Result:
    """The best design from the `warm` starts and `fresh` ones built from the channels. Phases are continuous.

    Without warm starts, the first start runs to its end apart from the others, so that more never give less.
    Those of a fully digital instance may be hybrid designs.
    """
    if fresh and (looser := _with_looser_limits(instance)):
        warm = [*warm, run_joint(looser, options, monitor, [], fresh=1).precoders]
    if instance.hybrid:
        return _best_of_starts(instance, options, monitor, warm, fresh)
    space = RowSpace(instance)
    return space.lift(_best_of_starts(space.reduced, options, monitor, list(map(space.reduce, warm)), fresh))


def _with_looser_limits(instance: Instance) -> Instance | None:
    """The problem with shallower nulls, if a limit needs a deep one. In a deep null, beams can hardly move."""
    antennas = np.array([errh.antennas for errh in instance.errhs])
    limits = []
    for limit in instance.limits:
        depth = (abs(limit.through) ** 2).sum(axis=(2, 3)).mean(axis=0) @ (instance.power / antennas)
        is_deep = limit.is_ceiling and depth > _DEEP_NULL
        limits.append(limit._replace(through=limit.through * _LOOSENING) if is_deep else limit)
    return None if all(map(operator.is_, limits, instance.limits)) else replace(instance, limits=tuple(limits))


def _best_of_starts(
    instance: Instance, options: Options, monitor: Monitor, warm: Sequence[Precoders], fresh: int
) -> Result:
    arena, rng = Arena(Parametrisation(instance), options, monitor), np.random.default_rng(options.seed)
    best = race(arena, map(Start, warm) if warm else _first_starts(instance, rng))
    if best.status is Status.CONVERGED and best.steps < _SUSPECT_STEPS:
        best = race(arena, Moves(best, rng).nudges(), best)
    bar = bar_of(best, _DISAGREEMENT)
    best = race(arena, (later_start(instance, rng, number) for number in range(not warm, fresh)), best, margin=0.0)
    if fresh > 1:
        best = _improved(arena, best, rng, _is_scarce(instance) or best.score > bar)
        finish(best)
    return arena.result(best)


def _is_scarce(instance: Instance) -> bool:
    return instance.hybrid and min(errh.rf_chains for errh in instance.errhs) < len(instance.files)


def _first_starts(instance: Instance, rng: np.random.Generator) -> list[Start]:
    if not _is_scarce(instance):
        return [Start(channel_start(instance, rng, 0))]
    aims = 1 if _is_city(instance) else _AIMS_IF_SCARCE
    return [even_start(instance, rng, 0, climbs=number % 2 == 1) for number in range(aims)]


def _improved(arena: Arena, best: Search, rng: np.random.Generator, is_rugged: bool) -> Search:
    """Race moves from the best design for as long as one wins. The costlier ones wait for a sign of poor optima."""
    budget = (1 + _MOVE_EFFORT) * max(arena.steps, _LEAST_STEPS)
    baseline = map(zero_forcing_start, [arena.variables.instance])  # made when first needed, and tried once
    while not is_decided(arena, best) and arena.steps < budget:
        bar, moves = bar_of(best), Moves(best, rng)
        kinds: list[Iterator[Start]] = [itertools.chain(moves.swaps(), moves.revivals())]
        if is_rugged or moves.has_idle_streams:
            kinds = [itertools.chain(baseline, *kinds), moves.drops(), moves.aims()]
        for kind in kinds:
            if best.score <= bar and arena.steps < budget:
                best = race(arena, itertools.islice(kind, HEAT_SIZE), best)
        if best.score <= bar:
            break
        is_rugged = True
    return best


def _is_city(instance: Instance) -> bool:
    return instance.wanted.size * sum(errh.antennas * errh.rf_chains for errh in instance.errhs) > _CITY_SIZE


def default_starts(instance: Instance) -> int:
    return 1 if _is_city(instance) else _USUAL_STARTS


def searches_held(instance: Instance, options: Options) -> int:
    """The most that a solve keeps in memory at once."""
    return (HEAT_SIZE if (options.starts or default_starts(instance)) > 1 else _AIMS_IF_SCARCE) + 3


def score_ceiling(instance: Instance) -> float:
    """A quick bound on the score, from file size and fronthaul."""
    return Goal(instance, Parametrisation(instance).layout).bound
