"""Solve the dual of each step's quadratic subproblem, which has one unknown per row.

A library's QP solver cannot be called from cached Numba code, and a call through Python costs more than a step.
"""

from __future__ import annotations

import numpy as np

from ...support.values import Array
from .compiling import ZERO, kernel

# Dependent constraints make the dual Hessian singular; this much of its diagonal is added to it.
_RIDGE = 1e-12


@kernel
def minimise_over_nonnegative(hessian: Array, slope: Array, solution: Array) -> None:
    """Minimise x^T hessian x / 2 + slope^T x over x >= 0 by active sets, from the given `solution`."""
    size = len(slope)
    for index in range(size):
        slope[index] -= _RIDGE * hessian[index, index] * solution[index]  # so that repeating removes the ridge's bias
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
