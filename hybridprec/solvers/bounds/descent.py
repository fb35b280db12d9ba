"""BFGS with a weak Wolfe line search. SciPy's ask for a small slope, which costs them much at kinks."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from ...support.values import Array

DENSE_SIZE = 400
MEMORY = 40
TRIALS = 25
REACH = 60.0  # of one search. Prices are exponentials, and one that overflowed would prove anything.


def descend(function: Callable[[Array], tuple[float, Array]], point: Array, evaluations: int) -> Array:
    """Approach the minimum of `function`, which returns a value and a gradient, in at most so many calls."""

    # A step to where there is no finite value is shortened.
    def tried(trial: Array) -> tuple[float, Array]:
        try:
            return function(trial) if abs(trial - point).max() <= REACH else (math.inf, trial)
        except np.linalg.LinAlgError:
            return math.inf, trial

    with np.errstate(all="ignore"):
        return _descend(tried, point, evaluations)


def _descend(function: Callable[[Array], tuple[float, Array]], point: Array, evaluations: int) -> Array:
    value, gradient = function(point)
    inverse = _DenseInverse(len(point)) if len(point) <= DENSE_SIZE else _LimitedInverse()
    while math.isfinite(value):
        direction = -inverse.times(gradient)
        slope = gradient @ direction
        if not slope < -1e-13:
            return point
        short, long, length = 0.0, math.inf, min(1.0, 1.0 / abs(direction).max())
        for _ in range(TRIALS):
            evaluations -= 1
            if evaluations <= 0:
                return point
            new_value, new_gradient = function(point + length * direction)
            if not new_value <= value + 1e-4 * length * slope:
                long = length
            elif new_gradient @ direction < 0.9 * slope:
                short = length
            else:
                break
            length = 3 * length if math.isinf(long) else (short + long) / 2
        else:
            return point
        inverse.update(length * direction, new_gradient - gradient)
        point, value, gradient = point + length * direction, new_value, new_gradient
    return point


class _DenseInverse:
    def __init__(self, size: int) -> None:
        self.matrix = np.eye(size)

    def times(self, vector: Array) -> Array:
        return self.matrix @ vector

    def update(self, step: Array, change: Array) -> None:
        curvature, image = step @ change, self.matrix @ change
        other = (0.5 * (1 + change @ image / curvature) * step - image) / curvature
        self.matrix += np.array([step, other]).T @ np.array([other, step])


class _LimitedInverse:
    def __init__(self) -> None:
        self.pairs: deque[tuple[Array, Array, float]] = deque(maxlen=MEMORY)

    def times(self, vector: Array) -> Array:
        factors = []
        for step, change, curvature in reversed(self.pairs):
            factors.append(step @ vector / curvature)
            vector = vector - factors[-1] * change
        for (step, change, curvature), factor in zip(self.pairs, reversed(factors)):
            vector = vector + (factor - change @ vector / curvature) * step
        return vector

    def update(self, step: Array, change: Array) -> None:
        self.pairs.append((step, change, float(step @ change)))
