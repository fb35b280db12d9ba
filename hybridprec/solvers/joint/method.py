"""Race several starts briefly, and run the best one to convergence."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...model.design import Precoders
from ...model.instance import Instance
from ...model.options import Options
from ...model.solution import Status
from ...model.values import Array
from ..result import Monitor, Result
from .layout import Parametrisation
from .search import Arena, Search
from .starts import channel_start

DEFAULT_TOLERANCE = 3e-4
DEFAULT_MAX_ITERATIONS = 20_000
DEFAULT_STARTS = 8
_HEAT_STEPS = 20


def run_joint(
    instance: Instance,
    options: Options,
    monitor: Monitor,
    warm: Sequence[Precoders] = (),
    fresh: int | None = None,
    frozen: Sequence[Array | None] | None = None,
) -> Result:
    """The best design from the `warm` starts and `fresh` ones built from the channels. Phases are continuous."""
    tolerance = DEFAULT_TOLERANCE if options.tolerance is None else options.tolerance
    arena = Arena(Parametrisation(instance, frozen), tolerance, monitor)
    last_step = options.max_iterations or DEFAULT_MAX_ITERATIONS
    count = DEFAULT_STARTS if fresh is None else fresh
    field: list[Search] = []
    for start in _starts(instance, options.seed, warm, count):
        field.append(Search(arena, start))
        field[-1].run(min(_HEAT_STEPS, last_step) if len(warm) + count > 1 else last_step)
        if field[-1].status is Status.OPTIMAL or (monitor.stop and len(field) >= len(warm)):
            break
    steps = _HEAT_STEPS
    while True:
        field.sort(key=lambda search: -search.rate)
        field, steps = field[: (len(field) + 1) // 2], 2 * steps
        if len(field) == 1 or field[0].status is Status.OPTIMAL:
            break
        for search in field:
            search.run(min(steps, last_step))
    field[0].run(last_step)
    return arena.result(field[0])


def _starts(instance: Instance, seed: int, warm: Sequence[Precoders], count: int) -> Iterator[Precoders]:
    yield from warm
    rng = np.random.default_rng(seed)
    for _ in range(count):
        yield channel_start(instance, rng)
