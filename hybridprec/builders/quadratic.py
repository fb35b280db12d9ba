"""Convex quadratic functions of a subproblem's variables: powers, mean squared errors and bounds on loads."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import cvxopt
import numpy as np
import picos
from picos.constraints import Constraint, RSOCConstraint
from picos.expressions import AffineExpression

from ..support.values import Array
from .affine import Affine, nonnegative

_ONE = AffineExpression.from_constant(1)
# A sum is refactorised once it has this many rows per variable, so that its memory does not grow with its terms.
_SPARE_ROWS = 4


@dataclass(frozen=True, eq=False)
class Quadratic:
    """`tangent + sum over groups of |rows @ the group's variables|^2`.

    Squares are multiplied out, so that a cone holds only the step from the expansion point: the large terms then
    cancel here, in full precision, and not within the solver's tolerance.
    """

    tangent: Affine  # a real scalar, with the function's value and slope at the expansion point
    curvature: dict[tuple[picos.RealVariable, ...], Array] = field(default_factory=dict)

    @classmethod
    def squared_norm(cls, array: Affine) -> Quadratic:
        centre = _real_rows(array.constant[None])[0]
        slopes = {variable: _real_rows(slope) for variable, slope in array.slopes.items()}
        tangent = Affine(centre @ centre, {variable: 2 * slope @ centre for variable, slope in slopes.items()})
        return cls(tangent, {tuple(slopes): _fewest_rows(np.concatenate([*slopes.values()]).T)} if slopes else {})

    @classmethod
    def weighted_sum(cls, weights: Iterable[float], terms: Iterable[Quadratic]) -> Quadratic:
        """For weights that are not negative."""
        return sum((term * weight for weight, term in zip(weights, terms) if weight), cls(Affine(np.zeros(()))))

    def __mul__(self, weight: float) -> Quadratic:
        scaled = {group: rows * math.sqrt(weight) for group, rows in self.curvature.items()}
        return Quadratic(self.tangent * weight, scaled)

    def __add__(self, other: Quadratic) -> Quadratic:
        curvature = self.curvature | other.curvature
        for group in self.curvature.keys() & other.curvature.keys():
            curvature[group] = _fewest_rows(np.vstack([self.curvature[group], other.curvature[group]]), _SPARE_ROWS)
        return Quadratic(self.tangent + other.tangent, curvature)

    @property
    def varies(self) -> bool:
        return any(map(len, self.curvature.values())) or any(slope.any() for slope in self.tangent.slopes.values())

    def at_most(self, name: str, bound: Affine | float) -> Constraint:
        """The constraint that the function does not exceed a real scalar. `multiplier` reads its dual."""
        margin = bound - self.tangent
        groups = {group: _fewest_rows(rows) for group, rows in self.curvature.items()}
        height = sum(map(len, groups.values()))
        if not height:
            return nonnegative(name, margin)
        blocks = {variable: np.zeros((height, variable.dim)) for group in groups for variable in group}
        for (group, rows), last in zip(groups.items(), itertools.accumulate(map(len, groups.values()))):
            for variable, end in zip(group, itertools.accumulate(variable.dim for variable in group)):
                blocks[variable][last - len(rows) : last] = rows[:, end - variable.dim : end]
        step = AffineExpression("step", height, {(x,): cvxopt.matrix(block) for x, block in blocks.items()})
        return RSOCConstraint(step, margin.expression("margin"), _ONE, name)


def _real_rows(arrays: Array) -> Array:
    return np.ascontiguousarray(arrays, dtype=complex).reshape(len(arrays), -1).view(float)


def _fewest_rows(matrix: Array, per_column: int = 1) -> Array:
    """A matrix with the same Gram matrix, no zero rows and at most `per_column` rows for each column."""
    matrix = matrix[matrix.any(axis=1)]
    return np.asarray(np.linalg.qr(matrix, mode="r")) if len(matrix) > per_column * matrix.shape[1] else matrix
