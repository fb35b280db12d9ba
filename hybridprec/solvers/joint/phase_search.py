"""The search over phases that the hardware can set: a grid of `phase_bits`, or the beams of a codebook."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...model.design import Precoders
from ...model.freezing import HeldErrh
from ...model.options import Options
from ...support.values import Array
from ..monitor import Monitor
from ..result import Result
from .layout import Parametrisation
from .moves import Moves
from .race import HEAT_SIZE, Start, bar_of, best_of, finish, is_decided, race, settled
from .rounding import Rounding
from .search import Arena, Search
from .starts import later_start, zero_forcing_start

_FIRST_STAGES, _LATER_STAGES = 10, 3
_RELAXING_STEPS = 12
_ROUNDS, _BRIEF_ROUNDS, _FREED_SHARE = 16, 3, 0.35
_CLIMBING_STARTS, _CLIMBING_MOVES = 4, 3  # of each heat
_CONFIRMATIONS, _AGREEMENT, _MOST_REPEATS = 3, 3e-3, 5
_MOVED = 0.1  # of the largest subfile rate


def with_discrete_phases(
    continuous: Result, options: Options, monitor: Monitor, warm: Sequence[Precoders] = (), fresh: int = 1
) -> Result:
    """The best design found whose phases each eRRH can set; no worse than the `warm` ones, which have such phases.

    The best continuous design need not round best. So other `fresh` starts are rounded too, and then moves follow.
    """
    instance = continuous.instance
    if not instance.hybrid or all(errh.has_free_phases or isinstance(errh, HeldErrh) for errh in instance.errhs):
        return continuous
    arena = Arena(Parametrisation(instance), options, monitor)
    rounding = Rounding(arena, np.random.default_rng(options.seed))
    best = rounding.rounded(arena.variables.point(continuous.precoders), rounding.owner >= 0, _FIRST_STAGES)
    if fresh > 1:
        best = _with_moves(rounding, _with_other_starts(rounding, _climbed(rounding, best, _BRIEF_ROUNDS), fresh))
    best = _climbed(rounding, best, _ROUNDS)
    rounding.free(False)
    best.run(arena.last_step)
    if warm:
        best = best_of(best, race(arena, map(Start, warm)))
    if fresh > 1:
        finish(best)
    result = arena.result(best)
    return replace(result, iterations=result.iterations + continuous.iterations)


def _with_other_starts(rounding: Rounding, first: Search, fresh: int) -> Search:
    """Round heats of further starts: `fresh` in all, and several times that while too few end at the best score."""
    arena, instance = rounding.arena, rounding.arena.variables.instance
    best, scores, size = first, [first.score], min(fresh - 1, HEAT_SIZE)
    for number in range(1, _MOST_REPEATS * (fresh - 1) if rounding.lists else fresh, size):
        confirmations = sum(score >= best.score - _AGREEMENT * abs(best.score) for score in scores)
        if is_decided(arena, best) or (number >= fresh and confirmations >= _CONFIRMATIONS):
            break
        rounding.free(True)
        searches = settled(arena, [later_start(instance, rounding.rng, number + each) for each in range(size)])
        field = [rounding.rounded(each.state.best_point, rounding.owner >= 0, _LATER_STAGES) for each in searches]
        if number == 1:
            field += settled(arena, [zero_forcing_start(instance)])
        ends = _leaders_climbed(rounding, field, _CLIMBING_STARTS)
        best, scores = best_of(best, *ends), scores + [search.score for search in ends]
    return best


def _with_moves(rounding: Rounding, best: Search) -> Search:
    for _ in range(_MOST_REPEATS):
        if is_decided(rounding.arena, best):
            break
        bar, moves = bar_of(best), Moves(best, rounding.rng)
        starts = list(itertools.islice(itertools.chain(moves.swaps(), moves.revivals(), moves.drops()), HEAT_SIZE))
        rounding.free(False)
        field = settled(rounding.arena, starts)
        # Those that fell back to where they came from have nothing new to round.
        moved = [
            each
            for each in field
            if abs(each.state.best_targets[moves.subfiles] - moves.rates).max() > _MOVED * moves.rates.max()
        ]
        best = best_of(best, *field, *_leaders_climbed(rounding, moved, _CLIMBING_MOVES))
        if best.score <= bar:
            break
    return best


def _leaders_climbed(rounding: Rounding, field: list[Search], count: int) -> list[Search]:
    return [_climbed(rounding, each, _BRIEF_ROUNDS) for each in sorted(field, key=lambda each: -each.score)[:count]]


def _climbed(rounding: Rounding, best: Search, rounds: int) -> Search:
    """Free some phases and round them again, and keep what raises the true score.

    Where chains choose whole beams, eRRHs take turns until none gains. Each round frees a random share of the rest.
    """
    unchanged = 0
    for errh in itertools.cycle(rounding.lists):
        if unchanged == len(rounding.lists):
            break
        bar, best = bar_of(best), _rounded_again(rounding, best, rounding.owner == errh)
        unchanged = 1 if best.score > bar else unchanged + 1
    for _ in range(rounds):
        is_drawn = rounding.rng.random(len(rounding.spacing)) < _FREED_SHARE
        best = _rounded_again(rounding, best, is_drawn & (rounding.spacing > 0))
    return best


def _rounded_again(rounding: Rounding, best: Search, freed: Array) -> Search:
    if not freed.any() or is_decided(rounding.arena, best):
        return best
    point = rounding.relaxed(best.state.best_point, freed, _RELAXING_STEPS).state.point
    return best_of(best, rounding.rounded(point, freed, _LATER_STAGES))
