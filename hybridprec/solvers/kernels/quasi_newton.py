"""Limited-memory BFGS on top of the metric, for all measures' gradients at once. B is the estimate."""

from __future__ import annotations

import numpy as np

from ...support.values import Array
from .compiling import ZERO, kernel
from .small_matrices import real_product
from .structures import Memory
from .vectors import accumulate, assign, combination, inner

# Powell's damping: a pair's curvature is raised to this share of what the estimate assumed.
_LEAST_CURVATURE = 0.15
# The metric models half the Hessian; the pairs may correct that by a hundred times either way.
_PLAIN_SCALE, _SCALE_RANGE = 0.5, 100.0


@kernel
def _stored(memory: Memory) -> int:
    return min(memory.total[0], len(memory.steps))


@kernel
def _slot(memory: Memory, age: int) -> int:
    return (memory.total[0] - 1 - age) % len(memory.steps)


@kernel
def project(memory: Memory, jacobian: Array, projected: Array) -> Array:
    """The first loop of the BFGS recursion for all rows: its [row, pair] coefficients. `projected` gets the rest.

    The Jacobian's spare last row takes the newest change of the gradient along, to scale the metric by.
    """
    coefficients = real_product(jacobian, memory.steps.T)
    _solve_triangular(memory, coefficients)
    np.dot(coefficients, memory.changes, projected)
    for row in range(len(jacobian) - 1):
        accumulate(projected[row], -1.0, jacobian[row])  # negated, which saves a pass
    assign(projected[-1], 1.0, memory.changes[_slot(memory, ZERO)])
    return coefficients


@kernel
def response_of(memory: Memory, coefficients: Array, projected: Array, solved: Array) -> tuple[Array, float]:
    """J B^-1 J^T, and the factor on the metric that fits the newest pair. `solved` is the metric times `projected`."""
    gram = real_product(projected, solved.T)
    rows, newest, scale = len(gram) - 1, _slot(memory, ZERO), _PLAIN_SCALE
    if memory.total[0] > 0:
        scale = memory.products[newest, newest] / gram[rows, rows]
        scale = min(max(scale, _PLAIN_SCALE / _SCALE_RANGE), _PLAIN_SCALE * _SCALE_RANGE)
    response, stored = np.empty((rows, rows)), _stored(memory)
    for row in range(rows):
        for column in range(row + 1):
            total = scale * gram[row, column]
            for pair in range(stored):
                total += memory.products[pair, pair] * coefficients[row, pair] * coefficients[column, pair]
            response[row, column] = response[column, row] = total
    return response, scale


@kernel
def direction_of(memory: Memory, coefficients: Array, solved: Array, scale: float, worths: Array) -> Array:
    """The recursion's second loop: B^-1 J^T worths."""
    direction, weights = combination(worths, solved[:-1]), combination(worths, coefficients[:-1])
    assign(direction, -scale, direction)
    for age in range(_stored(memory) - 1, -1, -1):
        pair = _slot(memory, age)
        correction = inner(memory.changes[pair], direction) / memory.products[pair, pair]
        accumulate(direction, weights[pair] - correction, memory.steps[pair])
    return direction


@kernel
def _solve_triangular(memory: Memory, coefficients: Array) -> None:
    stored = _stored(memory)
    for age in range(stored):
        pair = _slot(memory, age)
        for newer_age in range(age):
            newer = _slot(memory, newer_age)
            for row in range(len(coefficients)):
                coefficients[row, pair] -= memory.products[pair, newer] * coefficients[row, newer]
        for row in range(len(coefficients)):
            coefficients[row, pair] /= memory.products[pair, pair]
    for pair in range(stored, coefficients.shape[1]):
        for row in range(len(coefficients)):
            coefficients[row, pair] = 0.0


@kernel
def remember(memory: Memory, step: Array, change: Array, expected: Array) -> None:
    """Store a pair, damped toward the `expected` change where the true curvature is too small."""
    found, assumed = inner(step, change), inner(step, expected)
    share = 1.0
    if assumed > 0 and found < _LEAST_CURVATURE * assumed:
        share = (1 - _LEAST_CURVATURE) * assumed / (assumed - found)
    if not share * found + (1 - share) * assumed > 1e-200:
        return
    memory.total[0] += 1
    newest = _slot(memory, ZERO)
    assign(memory.steps[newest], 1.0, step)
    assign(memory.changes[newest], share, change)
    accumulate(memory.changes[newest], 1 - share, expected)
    for pair in range(_stored(memory)):
        memory.products[pair, newest] = inner(memory.steps[pair], memory.changes[newest])
