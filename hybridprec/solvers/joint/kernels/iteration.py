"""Sequential quadratic programming through feasible points, with a non-monotone line search."""

from __future__ import annotations

import numpy as np

from ....model.values import Array
from .compiling import entry_point, kernel
from .gradients import differentiate
from .metric import apply_metric, refresh_metric
from .quasi_newton import direction_of, inner, project, remember, response_of
from .restoration import restore_and_evaluate
from .structures import Layout, Memory, State, Workspace
from .subproblem import best_targets, slacks, solve_subproblem

RUNNING, CONVERGED, AT_BOUND = 0, 1, 2


@kernel
def _assign(target: Array, source: Array) -> None:
    for place in range(len(source)):
        target[place] = source[place]


@kernel
def _along(start: Array, direction: Array, length: float) -> Array:
    result = np.empty(len(start))
    for place in range(len(start)):
        result[place] = start[place] + length * direction[place]
    return result


@entry_point
def advance(
    layout: Layout, work: Workspace, state: State, memory: Memory, history: Array, last_step: int,
    resume: bool, tolerance: float, bound: float, knobs: Array
) -> int:
    """Take steps up to `last_step`, recording the best rate after each in `history`, and say how the search stands."""
    rows, rate_rows, curved = len(layout.offsets), len(layout.subfile_of_row), layout.curved_rows
    values, failures = work.values, 0
    trial, trial_targets, length = state.point, state.targets, 0.0
    direction, aim, gradient, weights = trial, trial_targets, trial, np.zeros(curved + 1)
    reference, promise, searching = 0.0, 0.0, False
    while True:
        step = state.steps[0]
        if searching or not resume:
            trial_values = restore_and_evaluate(layout, trial, work.signals)
            if searching:
                merit = _merit(_record(layout, trial_values, trial_targets), state.penalties)
                if not merit >= reference + 1e-4 * length * promise:
                    if length > 1e-5:
                        length *= knobs[15]
                        trial, trial_targets = _along(state.point, direction, length), _along(state.targets, aim, length)
                        continue
                    failures += 1
                    if failures > 1:
                        return CONVERGED
                    memory.count[0] = 0
                    trial, trial_targets, searching, resume = state.point, state.targets, False, False
                    continue
            _assign(values, trial_values)
            differentiate(layout, work.signals, work.jacobian)
            delivered = best_targets(layout, values, state.sharing)
            if searching:
                moved = _along(trial, state.point, -1.0)
                zero = np.zeros(len(moved))
                if not inner(moved, gradient) > 0:
                    moved = _along(zero, direction, length)
                change = _along(gradient, np.dot(work.jacobian, weights), -1.0)
                remember(memory, moved, change, _along(zero, gradient, length), knobs[8])
                _assign(state.point, trial)
                _assign(state.targets, trial_targets)
                step += 1
                failures = 0
                state.steps[0] = step
            elif step == 0:
                _assign(state.targets, delivered)
                _first_prices(layout, work.signals.sinr, state.prices)
                _assign(state.penalties, state.prices)
            if delivered[-1] > state.best_targets[-1]:
                _assign(state.best_point, state.point)
                _assign(state.best_targets, delivered)
            history[step] = state.best_targets[-1]
            if history[step] >= bound:
                return AT_BOUND
            window = max(int(knobs[16]), int(step * knobs[17]))
            if step >= window and max(history[step], state.targets[-1]) - history[step - window] < tolerance * history[step]:
                return CONVERGED
            if step >= last_step:
                return RUNNING
        if step % int(knobs[9]) == 0 or step < 3 or not (searching or resume):
            refresh_metric(layout, work.signals, state.prices, work.metric, knobs)
        coefficients = project(memory, work.jacobian, work.projected)
        apply_metric(layout, work.metric, work.projected, work.solved)
        response, scale = response_of(memory, coefficients, work.projected, work.solved)
        typical = 0.0
        for row in range(rate_rows):
            typical += values[row] / rate_rows
        aim = solve_subproblem(layout, values, response, state.targets, max(history[step], typical), state.multipliers)
        aim = _along(aim, state.targets, -1.0)
        _assign(weights, state.multipliers[:curved])
        direction = direction_of(memory, coefficients, work.solved, scale, weights)
        gradient = np.dot(work.jacobian, weights)
        usual = 0.0
        for row in range(rate_rows):
            usual += weights[row] / rate_rows
        for row in range(rows):
            multiplier, floor = state.multipliers[row], usual if row < rate_rows else 0.0
            state.prices[row] += knobs[10] * (multiplier + knobs[11] * floor - state.prices[row])
            wanted = knobs[12] * multiplier
            state.penalties[row] = max(wanted + knobs[13] * floor, (state.penalties[row] + wanted) / 2)
        current = state.recent[step % len(state.recent)]
        _assign(current, _record(layout, values, state.targets))
        promise = state.targets[-1] + aim[-1] - _merit(current, state.penalties)
        if not promise > knobs[14] * tolerance * history[step] + 1e-11 * typical:
            return CONVERGED
        reference = np.inf
        for earlier in range(min(step + 1, len(state.recent))):
            reference = min(reference, _merit(state.recent[earlier], state.penalties))
        length, searching = 1.0, True
        trial, trial_targets = _along(state.point, direction, length), _along(state.targets, aim, length)


@kernel
def _first_prices(layout: Layout, sinr: Array, prices: Array) -> None:
    users, errhs, rate_rows = len(layout.own_streams), len(layout.chains), len(layout.subfile_of_row)
    total = 0.0
    for term in range(len(sinr)):
        total += sinr[term] / (1 + sinr[term]) / users
    for row in range(rate_rows):
        prices[row] = 1 / users
    for row in range(rate_rows, layout.curved_rows):
        prices[row] = min(0.3, total) / errhs
    for row in range(len(layout.power_limits)):
        prices[rate_rows + row] = total / errhs * layout.power_limits[row]


@kernel
def _record(layout: Layout, values: Array, targets: Array) -> Array:
    record = np.empty(len(values) + 1)
    slack = slacks(layout, values, targets)
    for row in range(len(values)):
        record[row] = 0.0 if slack[row] >= 0 else -slack[row]
    record[-1] = targets[-1]
    return record


@kernel
def _merit(record: Array, penalties: Array) -> float:
    return record[-1] - inner(penalties, record)


@entry_point
def share_fronthaul(layout: Layout, values: Array, multipliers: Array) -> Array:
    return best_targets(layout, values, multipliers)
