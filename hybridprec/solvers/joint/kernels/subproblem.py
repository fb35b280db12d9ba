"""The quadratic subproblem of each step, solved in its dual, which has one unknown per constraint.

A library's QP solver cannot be called from cached Numba code, and a call through Python costs more than a step.
"""

from __future__ import annotations

import numpy as np

from ....support.values import Array
from .compiling import ZERO, kernel
from .small_matrices import clear
from .structures import Layout
from .vectors import accumulate, assign, inner

# Dependent constraints make the dual Hessian singular; this much of its diagonal is added to it.
_RIDGE = 1e-12
# The targets are held near their last values so weakly that they may move by this many times the objective.
_REACH = 100.0


@kernel
def minimise_over_nonnegative(hessian: Array, slope: Array, solution: Array) -> None:
    """Minimise x^T hessian x / 2 + slope^T x over x >= 0 by active sets, from the given `solution`."""
    size = len(slope)
    free, trial, factor = np.empty(size, np.int64), np.empty(size), np.empty((size, size))
    count = factored = ZERO
    for index in range(size):
        if solution[index] > 0:
            free[count] = index
            count += 1
    for _ in range(20 + 10 * size):
        _extend_factor(hessian, free, factor, factored, count)
        factored = count
        _solve_free(factor, free, count, slope, trial)
        length, blocking = 1.0, -1
        for place in range(count):
            if trial[place] <= 0 and solution[free[place]] <= length * (solution[free[place]] - trial[place]):
                length, blocking = solution[free[place]] / (solution[free[place]] - trial[place] + 1e-300), place
        for place in range(count):
            solution[free[place]] += length * (trial[place] - solution[free[place]])
        if blocking >= 0:
            solution[free[blocking]] = 0.0
            if length == 0 and blocking == count - 1:
                return  # the newest index only looked useful through rounding
            count, factored = count - 1, blocking
            for place in range(blocking, count):
                free[place] = free[place + 1]
        else:
            entering = _most_violated(hessian, slope, solution)
            if entering < 0:
                return
            free[count] = entering
            count += 1


@kernel
def _extend_factor(hessian: Array, free: Array, factor: Array, first: int, count: int) -> None:
    for row in range(first, count):
        diagonal = hessian[free[row], free[row]]
        pivot = diagonal * (1 + _RIDGE)
        for column in range(row):
            total = hessian[free[row], free[column]]
            for earlier in range(column):
                total -= factor[row, earlier] * factor[column, earlier]
            factor[row, column] = total * factor[column, column]
            pivot -= factor[row, column] ** 2
        factor[row, row] = 1 / np.sqrt(max(pivot, _RIDGE * diagonal))


@kernel
def _solve_free(factor: Array, free: Array, count: int, slope: Array, trial: Array) -> None:
    for row in range(count):
        total = -slope[free[row]]
        for column in range(row):
            total -= factor[row, column] * trial[column]
        trial[row] = total * factor[row, row]
    for row in range(count - 1, -1, -1):
        solved = trial[row] * factor[row, row]
        trial[row] = solved
        for column in range(row):
            trial[column] -= factor[row, column] * solved


@kernel
def _most_violated(hessian: Array, slope: Array, solution: Array) -> int:
    entering, worst = -1, 0.0
    for row in range(len(slope)):
        if solution[row] == 0 and hessian[row, row] > 0:
            slack, size = slope[row], abs(slope[row])
            for column in range(len(slope)):
                slack += hessian[row, column] * solution[column]
                size += abs(hessian[row, column]) * solution[column]
            if slack < -10 * _RIDGE * size and slack * slack > worst * hessian[row, row]:
                entering, worst = row, slack * slack / hessian[row, row]
    return entering


@kernel
def slacks(layout: Layout, values: Array, targets: Array) -> Array:
    """[row]: by how much each constraint holds."""
    result = np.empty(len(values))
    for row in range(len(values)):
        result[row] = values[row] + layout.offsets[row] + inner(layout.coupling[row], targets)
    return result


@kernel
def solve_subproblem(
    layout: Layout, values: Array, response: Array, targets: Array, scale: float, multipliers: Array
) -> Array:
    """Update the multipliers of the linearised problem, and return its targets.

    Args:
        response: J B^-1 J^T for the first rows, with B the Hessian's estimate. Empty where the variables are fixed.
        scale: the size of a typical rate.
    """
    coupling, reach = layout.coupling, _REACH * scale
    hessian, slope = np.empty(layout.coupling_gram.shape), slacks(layout, values, targets)
    for row in range(len(slope)):
        slope[row] += reach * coupling[row, -1]
        assign(hessian[row], reach, layout.coupling_gram[row])
    for row in range(len(response)):
        accumulate(hessian[row, : len(response)], 1.0, response[row])
    for row in range(len(slope)):
        if not hessian[row, row] > 0:
            multipliers[row] = 0.0
    minimise_over_nonnegative(hessian, slope, multipliers)
    moved = targets.copy()
    moved[-1] += reach
    for row in range(len(slope)):
        if multipliers[row] != 0:
            accumulate(moved, reach * multipliers[row], coupling[row])
    return moved


@kernel
def best_targets(layout: Layout, values: Array, multipliers: Array) -> Array:
    """The subfile rates, and the objective, that a point with these values really delivers.

    `multipliers` start the linear programme that shares the fronthaul, where one is needed, and return its own.
    """
    targets = np.empty(len(layout.caps) + 1)
    assign(targets[:-1], 1.0, layout.caps)
    for row in range(len(layout.subfile_of_row)):
        targets[layout.subfile_of_row[row]] = min(targets[layout.subfile_of_row[row]], values[row])
    targets[-1] = _objective(layout, targets)
    slack, overloaded, scale = slacks(layout, values, targets), False, targets[-1]
    for row in layout.fronthaul_row:
        if row >= 0 and layout.coupling_gram[row, row] > 0 and slack[row] < 0:
            overloaded = True
    if not (overloaded and scale > 0):
        clear(multipliers)
        return targets
    # Proximal steps solve a linear programme in finitely many rounds, usually two.
    for _ in range(50):
        previous, change = targets, 0.0
        targets = solve_subproblem(layout, values, np.empty((0, 0)), previous, scale, multipliers)
        for target in range(len(targets)):
            change = max(change, abs(targets[target] - previous[target]))
        if change <= 1e-8 * scale:
            break
    return targets


@kernel
def _objective(layout: Layout, targets: Array) -> float:
    parts, smallest = len(layout.caps) // len(layout.weights), np.inf
    for file in range(len(layout.weights)):
        total = 0.0
        for subfile in range(file * parts, (file + 1) * parts):
            total += targets[subfile]
        smallest = min(smallest, total / layout.weights[file])
    return smallest
