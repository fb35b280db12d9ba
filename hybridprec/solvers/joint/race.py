"""Find the best of several starts without running all of them to their end."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...model.design import Precoders
from ...model.record import Status
from ...support.values import Array
from .opening import Opening, snr_ladder, weakest_snr
from .search import Arena, Search

HEAT_SIZE = 16
MARGIN = 2e-3  # of the score: a smaller gain is not worth a search
_GROWTH = 1.5
_FINISH = 1 / 8  # of the tolerance
# No search is judged before this many steps. Past that SNR it takes longer to gather speed, by the cube root.
_FIRST_STEPS, _HIGH_SNR, _MOST_FIRST_STEPS = 15, 1e3, 150
# A search has settled once the last third of its steps added less than this share. Later rounds ask for less.
_OPENING_GAIN, _FIRST_GAIN, _TIGHTENING = 0.04, 0.03, 0.35
_FIRST_OPENING_GAIN = 0.015  # the first race may be the only one, so its openings go further
# It is expected to add this many times what its last third did, and hoped to add at most that many.
_EXPECTED, _HOPED = 1.0, 5.0


class Start(NamedTuple):
    design: Precoders | Array
    split: Array | None = None  # the forms of an `Opening`
    climbs: bool = False  # it opens on the rungs of `snr_ladder`


def race(arena: Arena, starts: Iterable[Start], holder: Search | None = None, margin: float = MARGIN) -> Search:
    """The best search, run to its end: the `holder`, unless a start promises to beat it by the margin.

    All run until they settle, the better half until they settle further, and so on. A fixed number of steps would
    not do: at high SNR the eventual winner often trails for hundreds. Without a holder, the first heat is rated even
    if time is up.
    """
    field: list[Search] = []
    waiting = itertools.takewhile(lambda _: not is_decided(arena, holder), starts)
    opening_gain = _OPENING_GAIN if holder else _FIRST_OPENING_GAIN
    gain, bar = _FIRST_GAIN, -math.inf if holder is None else bar_of(holder, margin)
    while not is_decided(arena, field[0] if field else holder) and (heat := list(itertools.islice(waiting, HEAT_SIZE))):
        field = _contenders(arena, field + _opened(arena, heat, opening_gain), gain, bar)[:HEAT_SIZE]
    while len(field) > (0 if holder else 2) and not is_decided(arena, field[0]) and gain > MARGIN / _HOPED:
        gain *= _TIGHTENING
        field = _contenders(arena, field[: (len(field) + 1) // 2], gain, bar)
    arena.run(field[:1], arena.last_step)
    best = best_of(holder, *field) if holder else best_of(*field)
    arena.run([best], arena.last_step)  # the favourite may have ended below a rival that was paused
    return best


def finish(search: Search) -> None:
    """Take a winner nearer to its optimum, which costs little beside the race."""
    arena = search.arena
    if search.status is Status.CONVERGED and not arena.monitor.stop:
        arena.tolerance, search.status = arena.tolerance * _FINISH, None
        search.run(arena.last_step)
        search.status = search.status or Status.CONVERGED


def settled(arena: Arena, starts: Sequence[Start]) -> list[Search]:
    """A search from each start, as after a race's first round; the most promising first."""
    return _contenders(arena, _opened(arena, starts), _FIRST_GAIN, -math.inf)


def best_of(*searches: Search) -> Search:
    return max(searches, key=lambda search: search.score)


def design_at(arena: Arena, point: Array) -> Precoders:
    Search(arena, point).call(0)
    return arena.variables.precoders(arena.work.signals)


def bar_of(search: Search, margin: float = MARGIN) -> float:
    """The score past which another search counts as better."""
    return search.score + margin * abs(search.score)


def is_decided(arena: Arena, best: Search | None) -> bool:
    """Whether there is a design, and either none is better or time is up."""
    return best is not None and (best.status is Status.OPTIMAL or arena.monitor.stop is not None)


def _opened(arena: Arena, starts: Sequence[Start], opening_gain: float = _OPENING_GAIN) -> list[Search]:
    """A search for each start, from where its opening leads."""
    designs = [start.design for start in starts]
    goals = {
        n: Opening(arena.goal, split) for n, (_, split, _) in enumerate(starts) if split is not None and len(split)
    }
    ladder = snr_ladder(arena.variables.instance)
    climbing = [number for number in goals if ladder and starts[number].climbs]
    for share in (*ladder, 1.0):
        if numbers := climbing if share < 1 else [number for number in goals if number not in climbing]:
            rung = copy.copy(arena)
            if share < 1:
                rung.layout = arena.layout._replace(links=arena.layout.links * math.sqrt(share))
            searches = [Search(rung, designs[number], goals[number]) for number in numbers]
            _settle(rung, searches, opening_gain, share)
            arena.steps = rung.steps
            for number, search in zip(numbers, searches):
                designs[number] = search.state.point
    return [Search(arena, design) for design in designs]


def _contenders(arena: Arena, field: list[Search], gain: float, bar: float) -> list[Search]:
    """Let the searches settle, and rank those that may still pass the bar."""
    _settle(arena, field, gain)
    hopeful = [each for each in field if each.status is Status.OPTIMAL or each.score + _HOPED * _rise(each) > bar]
    return sorted(hopeful, key=lambda each: (each.status is not Status.OPTIMAL, -each.score - _EXPECTED * _rise(each)))


def _settle(arena: Arena, searches: Sequence[Search], gain: float, snr_share: float = 1.0) -> None:
    """Run each search until the last third of its steps added less than `gain` of its score, or one is optimal."""
    slowness = max(weakest_snr(arena.variables.instance) * snr_share / _HIGH_SNR, 1.0) ** (1 / 3)
    steps = first = int(min(_FIRST_STEPS * slowness, _MOST_FIRST_STEPS))
    while rising := [search for search in searches if _is_rising(search, gain, first)]:
        steps = max(steps, int(_GROWTH * min(search.steps for search in rising)))
        arena.run(rising, min(steps, arena.last_step))
        if any(is_decided(arena, search) for search in rising):
            return


def _is_rising(search: Search, gain: float, first_steps: int) -> bool:
    if search.status is not None or search.steps >= search.arena.last_step:
        return False
    return search.steps < first_steps or _rise(search) > gain * search.history[search.steps] / search.goal.unit


def _rise(search: Search) -> float:
    """What the last third of its steps added to the score, with what it now aims at; nothing once it has ended."""
    if search.status is not None:
        return 0.0
    exponents, history = search.goal.programme.exponents, search.history
    aimed = np.prod(np.maximum(search.state.targets[-len(exponents) :], 1e-300) ** exponents)
    return float(max(history[search.steps], aimed) - history[2 * search.steps // 3]) / search.goal.unit
