"""Limited-memory BFGS on top of the metric, applied to all constraints' gradients at once."""

from __future__ import annotations

import numpy as np

from ....model.values import Array
from .compiling import kernel
from .structures import Memory


@kernel
def inner(first: Array, second: Array) -> float:
    total = 0.0
    for place in range(len(first)):
        total += first[place] * second[place]
    return total


@kernel
def _slot(memory: Memory, age: int) -> int:
    return (memory.count[0] - 1 - age) % len(memory.steps)


@kernel
def project(memory: Memory, jacobian: Array, projected: Array) -> Array:
    """The first loop of the BFGS recursion. Returns its [pair, row] coefficients.

    The Jacobian's spare last column gets the newest gradient change, whose size under the metric sets the scale.
    """
    stored = min(memory.count[0], len(memory.steps))
    # An empty ring has a zero pair in its first slot.
    coefficients = np.dot(memory.steps[: max(stored, 1)], jacobian)
    for age in range(stored):
        pair = _slot(memory, age)
        for newer_age in range(age):
            newer = _slot(memory, newer_age)
            for row in range(jacobian.shape[1]):
                coefficients[pair, row] -= memory.products[pair, newer] * coefficients[newer, row]
        for row in range(jacobian.shape[1]):
            coefficients[pair, row] /= memory.products[pair, pair]
    np.dot(memory.changes[: len(coefficients)].T, coefficients, projected)
    flat, original = projected.reshape(-1), jacobian.reshape(-1)
    for place in range(len(flat)):
        flat[place] = original[place] - flat[place]
    newest = memory.changes[_slot(memory, np.int64(0))]
    for variable in range(len(newest)):
        projected[variable, -1] = newest[variable]
    return coefficients


@kernel
def response_of(memory: Memory, coefficients: Array, projected: Array, solved: Array) -> tuple[Array, float]:
    """J^T B^-1 J, and the factor on the metric that fits the newest pair."""
    gram = np.dot(projected.T, solved)
    rows, newest = len(gram) - 1, _slot(memory, np.int64(0))
    # The metric models half the Hessian.
    scale = min(max(memory.products[newest, newest] / gram[rows, rows], 0.005), 50.0) if memory.count[0] else 0.5
    response = np.empty((rows, rows))
    for row in range(rows):
        for column in range(rows):
            response[row, column] = scale * gram[row, column]
        for pair in range(len(coefficients)):
            weight = memory.products[pair, pair] * coefficients[pair, row]
            for column in range(rows):
                response[row, column] += weight * coefficients[pair, column]
    return response, scale


@kernel
def direction_of(memory: Memory, coefficients: Array, solved: Array, scale: float, multipliers: Array) -> Array:
    """The second loop of the BFGS recursion: B^-1 J multipliers."""
    direction = np.dot(solved, multipliers)
    for variable in range(len(direction)):
        direction[variable] *= scale
    for age in range(min(memory.count[0], len(memory.steps)) - 1, -1, -1):
        pair = _slot(memory, age)
        weight = inner(coefficients[pair], multipliers)
        weight -= inner(memory.changes[pair], direction) / memory.products[pair, pair]
        step = memory.steps[pair]
        for variable in range(len(direction)):
            direction[variable] += weight * step[variable]
    return direction


@kernel
def remember(memory: Memory, step: Array, change: Array, expected: Array, damping: float) -> None:
    """Store a pair, with Powell's damping toward the `expected` change where the true curvature is too small."""
    found, assumed = inner(step, change), inner(step, expected)
    share = 1.0
    if assumed > 0 and found < damping * assumed:
        share = (1 - damping) * assumed / (assumed - found)
    if not share * found + (1 - share) * assumed > 1e-200:
        return
    memory.count[0] += 1
    newest = _slot(memory, np.int64(0))
    for variable in range(len(step)):
        memory.steps[newest, variable] = step[variable]
        memory.changes[newest, variable] = share * change[variable] + (1 - share) * expected[variable]
    for pair in range(min(memory.count[0], len(memory.steps))):
        memory.products[pair, newest] = inner(memory.steps[pair], memory.changes[newest])
