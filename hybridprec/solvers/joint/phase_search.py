"""Finite-resolution phase shifters: round a few phases at a time, and let all else make up for each error."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...model import feasibility
from ...model.freezing import HeldErrh
from ...model.options import Options
from ...model.record import Status
from ...support.values import Array
from ..monitor import Monitor
from ..result import Result
from .layout import Parametrisation
from .method import run_joint
from .search import Arena, Search

_FIRST_STAGES, _LATER_STAGES = 10, 3
_STAGE_STEPS, _SETTLING_STEPS = 6, 15
_ROUNDS, _FREED_SHARE = 16, 0.35


def with_discrete_phases(continuous: Result, options: Options, monitor: Monitor) -> Result:
    """A design near this one whose phases are on each eRRH's grid.

    After a first pass over all phases, each round frees a random share of them, rounds those again, and keeps the
    outcome if the true rate rose.
    """
    instance = continuous.instance
    if instance.hybrid and any(errh.codebook and not isinstance(errh, HeldErrh) for errh in instance.errhs):
        nearest = feasibility.on_hardware(instance, continuous.precoders)
        errhs = (HeldErrh.of(errh, own) if errh.codebook else errh for errh, own in zip(instance.errhs, nearest.analog))
        held = run_joint(replace(instance, errhs=tuple(errhs)), options, monitor, [nearest], fresh=0)
        return replace(with_discrete_phases(held, options, monitor), instance=instance)
    if not instance.hybrid or all(errh.phase_bits is None or isinstance(errh, HeldErrh) for errh in instance.errhs):
        return continuous
    arena = Arena(Parametrisation(instance), options, monitor)
    spacing = _spacing(arena.variables)
    discrete, rng = spacing > 0, np.random.default_rng(options.seed)
    best = _round_gradually(arena, arena.variables.point(continuous.precoders), spacing, discrete, _FIRST_STAGES)
    for _ in range(_ROUNDS):
        if best.status is Status.OPTIMAL or monitor.stop:
            break
        freed = discrete & (rng.random(len(spacing)) < _FREED_SHARE)
        point = _relax(arena, best.state.best_point, ~discrete | freed, 2 * _STAGE_STEPS).state.point
        trial = _round_gradually(arena, point, spacing, freed, _LATER_STAGES)
        best = max(best, trial, key=lambda search: search.score)
    best.run(arena.last_step)
    result = arena.result(best)
    return replace(result, iterations=result.iterations + continuous.iterations)


def _spacing(variables: Parametrisation) -> Array:
    """[phase variable]: the grid's step, or zero where the phase is continuous."""
    layout = variables.layout
    counts = ((layout.subarrays[..., 1] - layout.subarrays[..., 0]) * (layout.phase_at >= 0)).sum(axis=1)
    steps = [0.0 if errh.phase_bits is None else 2 * np.pi / 2**errh.phase_bits for errh in variables.instance.errhs]
    return np.pad(np.repeat(steps, counts), (0, layout.phases - counts.sum()))


def _round_gradually(arena: Arena, point: Array, spacing: Array, pending: Array, stages: int) -> Search:
    """Fix the `pending` phases in stages, those nearest to the grid first. Other discrete phases are on it already."""
    point, pending = point.copy(), pending.copy()
    for stages_left in range(stages, 0, -1):
        places = np.flatnonzero(pending)
        in_steps = point[places] / spacing[places]
        # Early stages take more, since the last phases to be fixed are the hardest to make up for.
        count = round(len(places) * (1 - ((stages_left - 1) / stages_left) ** 1.5))
        nearest = np.argsort(abs(in_steps - np.round(in_steps)), kind="stable")[:count]
        point[places[nearest]] = np.round(in_steps[nearest]) * spacing[places[nearest]]
        pending[places[nearest]] = False
        search = _relax(arena, point, pending | (spacing == 0), _STAGE_STEPS if stages_left > 1 else _SETTLING_STEPS)
        point = search.state.point.copy()
    return search


def _relax(arena: Arena, point: Array, free: Array, steps: int) -> Search:
    arena.work.metric.movable[:] = free
    search = Search(arena, point)
    search.run(steps)
    return search
