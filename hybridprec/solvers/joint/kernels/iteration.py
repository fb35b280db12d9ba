"""Sequential quadratic programming through feasible points, with a non-monotone line search."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....support.values import Array
from .compiling import entry_point, kernel
from .gradients import differentiate
from .merit import follow_multipliers, guess_prices, mean, merit, standing
from .metric import apply_metric, refresh_metric
from .quasi_newton import direction_of, project, remember, response_of
from .references import borrow
from .restoration import restore_and_evaluate
from .small_matrices import clear
from .structures import Layout, Memory, State, Workspace
from .subproblem import best_targets, solve_subproblem
from .vectors import accumulate, along, assign, combination, inner

PAUSED, CONVERGED, AT_BOUND = 0, 1, 2

_REFRESH_EVERY = 5
_SHORTEST_WINDOW, _LONGEST_WINDOW = 20, 70
_BACKTRACK, _SHORTEST_STEP = 0.4, 1e-5


class Stopping(NamedTuple):
    last_step: int
    tolerance: float
    bound: float


class Step(NamedTuple):
    direction: Array  # [variable]
    aim: Array  # [target]: the targets' direction
    gradient: Array  # [variable]: the Lagrangian's
    promise: float  # the merit that a whole step adds in the linearised problem
    reference: float  # the merit to beat


@entry_point
def advance(parts: tuple[Layout, Workspace, State, Memory], history: Array, stopping: Stopping, resume: bool) -> int:
    """Take steps, recording the best rate after each in `history`, and say why that ended.

    `resume` promises that the workspace still holds this search's last point. The loop calls each large kernel
    itself, because Numba compiles a kernel again at every level of calls above it.
    """
    layout, work, state, memory = borrow(parts[0]), borrow(parts[1]), borrow(parts[2]), borrow(parts[3])
    step, length, stale = Step(state.point, state.targets, state.point, 0.0, 0.0), 0.0, not resume
    while True:
        if stale or length > 0:
            trial = along(state.point, length, step.direction) if length > 0 else state.point.copy()
            assign(work.values, 1.0, restore_and_evaluate(layout, trial, work.signals))
            if length > 0 and not _is_acceptable(layout, work, state, step, length):
                length *= _BACKTRACK
                if length < _SHORTEST_STEP:
                    if memory.total[0] == 0:
                        return CONVERGED
                    length, stale, memory.total[0] = 0.0, True, 0  # the pairs misled the step, so try without them
                continue
            differentiate(layout, work.signals, work.jacobian)
            if length > 0:
                _move(work, state, memory, step, length, trial)
            _keep_best(layout, work, state, history, trial, best_targets(layout, work.values, state.sharing))
        count, rate = state.steps[0], state.best_targets[-1]
        if rate >= stopping.bound:
            return AT_BOUND
        if _has_levelled_off(history, count, state.targets[-1], stopping.tolerance):
            return CONVERGED
        if count >= stopping.last_step:
            return PAUSED
        if stale or count < 3 or count % _REFRESH_EVERY == 0:
            refresh_metric(layout, work.signals, state.prices, work.metric)
        coefficients, projected = project(memory, work.jacobian)
        solved = apply_metric(layout, work.metric, projected)
        response, scale = response_of(memory, coefficients, projected, solved)
        typical = max(rate, mean(work.values[: len(layout.subfile_of_row)]))
        aimed = solve_subproblem(layout, work.values, response, state.targets, typical, state.multipliers)
        if not np.isfinite(aimed[-1]):
            if memory.total[0] == 0:
                return CONVERGED
            clear(state.multipliers)
            length, stale, memory.total[0] = 0.0, True, 0
            continue
        direction = direction_of(memory, coefficients, solved, scale, state.multipliers)
        step, length, stale = _step_from(layout, work, state, direction, aimed), 1.0, False
        if step.promise <= (1e-3 * stopping.tolerance + 1e-11) * rate:
            return CONVERGED


@kernel
def _keep_best(layout: Layout, work: Workspace, state: State, history: Array, point: Array, delivered: Array) -> None:
    if state.best_targets[-1] < 0:
        assign(state.point, 1.0, point)
        assign(state.targets, 1.0, delivered)
        guess_prices(layout, work.signals.sinr, state)
    if delivered[-1] > state.best_targets[-1]:
        assign(state.best_point, 1.0, point)
        assign(state.best_targets, 1.0, delivered)
    history[state.steps[0]] = state.best_targets[-1]


@kernel
def _has_levelled_off(history: Array, count: int, target: float, tolerance: float) -> bool:
    """Whether the last third of the steps, within limits, and the rate now aimed at, add less than the tolerance."""
    window = min(max(count // 3, _SHORTEST_WINDOW), _LONGEST_WINDOW)
    return count >= window and max(history[count], target) - history[count - window] < tolerance * history[count]


@kernel
def _step_from(layout: Layout, work: Workspace, state: State, direction: Array, aimed: Array) -> Step:
    """Update the penalties for a direction toward the `aimed` targets, and set what the line search is to beat."""
    follow_multipliers(layout, state)
    current, reference = state.recent[state.steps[0] % len(state.recent)], np.inf
    assign(current, 1.0, standing(layout, work.values, state.targets))
    for earlier in range(min(state.steps[0] + 1, len(state.recent))):
        reference = min(reference, merit(state.recent[earlier], state.penalties))
    gradient, promise = combination(state.multipliers, work.jacobian[:-1]), aimed[-1] - merit(current, state.penalties)
    return Step(direction, along(aimed, -1.0, state.targets), gradient, promise, reference)


@kernel
def _is_acceptable(layout: Layout, work: Workspace, state: State, step: Step, length: float) -> bool:
    """Whether the point just evaluated beats the worst of the recent ones. Curved constraints need that leeway."""
    reached = merit(standing(layout, work.values, along(state.targets, length, step.aim)), state.penalties)
    return reached >= step.reference + 1e-4 * length * step.promise


@kernel
def _move(work: Workspace, state: State, memory: Memory, step: Step, length: float, trial: Array) -> None:
    """Go to the trial point, and learn the curvature along the way."""
    moved = along(trial, -1.0, state.point)
    if not inner(moved, step.gradient) > 0:
        assign(moved, length, step.direction)  # restoring feasibility undid more than the step did
    change = along(step.gradient, -1.0, combination(state.multipliers, work.jacobian[:-1]))
    assign(step.gradient, length, step.gradient)
    remember(memory, moved, change, step.gradient)
    assign(state.point, 1.0, trial)
    accumulate(state.targets, length, step.aim)
    state.steps[0] += 1


@entry_point
def share_fronthaul(layout: Layout, values: Array, multipliers: Array) -> Array:
    """`best_targets`, for Python."""
    return best_targets(borrow(layout), values, multipliers)
