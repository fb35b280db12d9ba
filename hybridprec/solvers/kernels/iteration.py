"""Sequential quadratic programming through feasible points, with a non-monotone line search."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...support.values import Array
from .compiling import entry_point, kernel
from .curvature import refresh_metric
from .gradients import differentiate
from .merit import cautious, follow_misses, follow_multipliers, guess_prices, merit, standing
from .metric import apply_metric
from .quasi_newton import direction_of, project, remember, response_of
from .references import borrow
from .restoration import measure, within_limits
from .small_matrices import clear
from .structures import Layout, Memory, Programme, State, Workspace
from .targets import best_targets, gain_slopes, is_linear, score_of, solve_subproblem
from .vectors import accumulate, along, assign, combination, inner, mean

PAUSED, CONVERGED, AT_BOUND = 0, 1, 2

_REFRESH_EVERY = 8
# A search that has taken long gains slowly, so it looks further ahead: by this share of its steps, up to a limit.
_HORIZON, _LONGEST_HORIZON = 1 / 20, 20
_STALLED_STEPS = 200
_BACKTRACK, _SHORTEST_STEP = 0.4, 1e-5


class Stopping(NamedTuple):
    last_step: int
    tolerance: float
    bound: float


class Step(NamedTuple):
    direction: Array  # [variable]
    aim: Array  # [target]: the targets' direction
    worths: Array  # [measure]: the Lagrangian's slope in each
    gradient: Array  # [variable]: the Lagrangian's
    promise: float  # the merit that a whole step adds in the linearised problem
    reference: float  # the merit to beat


@entry_point
def advance(
    parts: tuple[Layout, Programme, Workspace, State, Memory], history: Array, stopping: Stopping, resume: bool
) -> int:
    """Take steps, recording the best score after each in `history`, and say why that ended.

    `resume` promises that the workspace still holds this search's last point. The loop calls each large kernel
    itself, because Numba compiles a kernel again at every level of calls above it.
    """
    layout, programme, work = borrow(parts[0]), borrow(parts[1]), borrow(parts[2])
    state, memory = borrow(parts[3]), borrow(parts[4])
    step, length, stale = Step(state.point, state.targets, state.prices, state.point, 0.0, 0.0), 0.0, not resume
    while True:
        if stale or length > 0:
            trial = along(state.point, length, step.direction) if length > 0 else state.point.copy()
            restored = len(work.measures) if state.steps[0] < 0 else layout.first_power + len(layout.power_limits)
            measure(layout, trial, work.signals, work.measures, restored)
            if length > 0 and not _is_acceptable(layout, programme, work, state, step, length):
                length *= _BACKTRACK
                if length < _SHORTEST_STEP:
                    if memory.total[0] == 0:
                        return CONVERGED
                    length, stale, memory.total[0] = 0.0, True, 0  # the pairs misled the step, so try without them
                continue
            differentiate(layout, work.signals, work.jacobian)
            feasible = within_limits(layout, work.signals, work.measures)
            delivered, missed = best_targets(programme, feasible, state.sharing)
            if length > 0:
                _move(work, state, memory, step, length, trial)
                follow_misses(layout, work.measures, missed, state.caution)
            elif state.steps[0] < 0:
                assign(state.point, 1.0, trial)
                assign(state.targets, 1.0, delivered)
                guess_prices(layout, programme, work, state)
                state.steps[0] = 0
            _keep_best(state, history, trial, delivered, -1.0 if missed > 0 else score_of(programme, delivered))
        count, score = state.steps[0], state.best_score[0]
        if score >= stopping.bound:
            return AT_BOUND
        size = score if is_linear(programme) else 1.0  # of the gain
        if _has_levelled_off(state, history, stopping.tolerance, size):
            return CONVERGED
        if count >= stopping.last_step:
            return PAUSED
        if stale or count < 3 or count % _REFRESH_EVERY == 0:
            refresh_metric(layout, work.signals, work.measures, state.prices, work.metric)
        coefficients = project(memory, work.jacobian, work.projected)
        apply_metric(layout, work.metric, work.projected, work.solved)
        response, scale = response_of(memory, coefficients, work.projected, work.solved)
        measures = cautious(layout, work.measures, state.caution)
        current = standing(programme, measures, state.targets)
        typical = max(score * is_linear(programme), mean(measures[: layout.first_power]))
        aimed = solve_subproblem(programme, measures, response, state.targets, typical, state.multipliers)
        if not np.isfinite(aimed[-1]):
            if memory.total[0] == 0:
                return CONVERGED
            clear(state.multipliers)
            length, stale, memory.total[0] = 0.0, True, 0
            continue
        worths = combination(state.multipliers, programme.on_measures)
        follow_multipliers(layout, state, worths)
        direction = direction_of(memory, coefficients, work.solved, scale, worths)
        step, length, stale = _step_from(programme, work, state, current, direction, aimed, worths), 1.0, False
        if step.promise <= (1e-3 * stopping.tolerance + 1e-11) * size:
            return CONVERGED


@kernel
def _keep_best(state: State, history: Array, point: Array, delivered: Array, score: float) -> None:
    if score > state.best_score[0]:
        assign(state.best_point, 1.0, point)
        assign(state.best_targets, 1.0, delivered)
        state.best_score[0] = score
    history[state.steps[0]] = state.best_score[0]


@kernel
def _has_levelled_off(state: State, history: Array, tolerance: float, size: float) -> bool:
    """Whether the last few steps both promised and added less than the tolerance, or very many added less.

    A promise is the KKT residual in the quasi-Newton metric. The history alone would stop a search whose iterates
    are for a while below its best.
    """
    count, few = state.steps[0], len(state.promises)
    horizon = min(max(_HORIZON * count, few), _LONGEST_HORIZON)
    window = few if mean(state.promises) * horizon < tolerance * size else _STALLED_STEPS
    return count >= window and history[count] - history[count - window] <= tolerance * abs(history[count])


@kernel
def _step_from(
    programme: Programme, work: Workspace, state: State, current: Array, direction: Array, aimed: Array, worths: Array
) -> Step:
    """Record the `current` standing, and set what the line search toward the `aimed` targets is to beat."""
    assign(state.recent[state.steps[0] % len(state.recent)], 1.0, current)
    reference, aim = np.inf, along(aimed, -1.0, state.targets)
    for earlier in range(min(state.steps[0] + 1, len(state.recent))):
        reference = min(reference, merit(state.recent[earlier], state.penalties))
    promise = inner(gain_slopes(programme, state.targets), aim) + inner(state.penalties, current)
    state.promises[state.steps[0] % len(state.promises)] = promise
    return Step(direction, aim, worths, combination(worths, work.jacobian[:-1]), promise, reference)


@kernel
def _is_acceptable(
    layout: Layout, programme: Programme, work: Workspace, state: State, step: Step, length: float
) -> bool:
    """Whether the point just measured beats the worst of the recent ones. Curved constraints need that leeway."""
    measures, targets = cautious(layout, work.measures, state.caution), along(state.targets, length, step.aim)
    reached = merit(standing(programme, measures, targets), state.penalties)
    return reached >= step.reference + 1e-4 * length * step.promise


@kernel
def _move(work: Workspace, state: State, memory: Memory, step: Step, length: float, trial: Array) -> None:
    """Go to the trial point, and learn the curvature along the way."""
    moved = along(trial, -1.0, state.point)
    if not inner(moved, step.gradient) > 0:
        assign(moved, length, step.direction)  # restoring feasibility undid more than the step did
    change = along(step.gradient, -1.0, combination(step.worths, work.jacobian[:-1]))
    assign(step.gradient, length, step.gradient)
    remember(memory, moved, change, step.gradient)
    assign(state.point, 1.0, trial)
    accumulate(state.targets, length, step.aim)
    state.steps[0] += 1


@entry_point
def share_fronthaul(programme: Programme, measures: Array, multipliers: Array) -> None:
    """The multipliers of `best_targets`, for Python."""
    best_targets(borrow(programme), measures, multipliers)
