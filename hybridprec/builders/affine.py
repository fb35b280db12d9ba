"""Arrays that are affine in PICOS variables, with the algebra done in NumPy.

PICOS's own operators are slow, and `abs(e)**2 + affine <= c` passes through a Cholesky step that loses small entries.
So the builders compute coefficients here, and give PICOS finished real cones that it need not reformulate.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import cvxopt
import numpy as np
import picos
from picos.constraints import AffineConstraint, Constraint, RSOCConstraint
from picos.expressions import AffineExpression, ComplexAffineExpression

from ..support.values import Array


@dataclass(frozen=True, eq=False)
class Affine:
    """`constant + sum over variables x and entries n of x[n] * slopes[x][n]`, for real vector variables x."""

    constant: Array
    slopes: dict[picos.RealVariable, Array] = field(default_factory=dict)

    __array_ufunc__ = None  # makes NumPy arrays on the left defer to the operators below

    @classmethod
    def along(cls, name: str, constant: Array, directions: Array) -> Affine:
        """`constant` plus any combination of the `directions`, weighted by a new variable that starts at zero."""
        if not len(directions):
            return cls(constant)
        variable = picos.RealVariable(name, len(directions))
        variable.value = 0.0
        return cls(constant, {variable: directions})

    @classmethod
    def joined(cls, parts: Sequence[Affine]) -> Affine:
        """The parts side by side, along their last axis."""
        variables = dict.fromkeys(variable for part in parts for variable in part.slopes)
        slopes = {variable: np.concatenate([part._slope(variable) for part in parts], -1) for variable in variables}
        return cls(np.concatenate([part.constant for part in parts], -1), slopes)

    def map(self, linear: Callable[[Array], Array]) -> Affine:
        """Apply a linear function that acts on the last axes of its argument."""
        return Affine(linear(self.constant), {variable: linear(slope) for variable, slope in self.slopes.items()})

    def __add__(self, other: Any) -> Affine:
        if not isinstance(other, Affine):
            return Affine(self.constant + other, self.slopes)
        slopes = dict(self.slopes)
        for variable, slope in other.slopes.items():
            slopes[variable] = slopes[variable] + slope if variable in slopes else slope
        return Affine(self.constant + other.constant, slopes)

    def __sub__(self, other: Any) -> Affine:
        return self + other * -1.0

    def __rsub__(self, other: Any) -> Affine:
        return self * -1.0 + other

    def __mul__(self, factor: Any) -> Affine:
        return self.map(lambda array: array * factor)

    def __matmul__(self, matrix: Array) -> Affine:
        return self.map(lambda array: array @ matrix)

    def __rmatmul__(self, matrix: Array) -> Affine:
        return self.map(lambda array: matrix @ array)

    def __getitem__(self, index: Any) -> Affine:
        trailing = (..., *index) if isinstance(index, tuple) else (..., index)
        return self.map(lambda array: array[trailing])

    @property
    def value(self) -> Array:
        """The array at the variables' present values."""
        steps = (np.tensordot(np.ravel(variable.np), slope, 1) for variable, slope in self.slopes.items())
        return np.asarray(sum(steps, self.constant))

    def assign(self, array: Array) -> None:
        """Move the variable so that the value is `array`, as far as it can be. The directions must be orthonormal."""
        for variable, directions in self.slopes.items():
            variable.value = directions @ (array - self.constant)

    def expression(self, name: str) -> ComplexAffineExpression:
        """The same as a PICOS expression; a real one if all coefficients are real."""
        constant, size = np.asarray(self.constant), np.size(self.constant)
        is_complex = any(array.dtype.kind == "c" for array in (constant, *self.slopes.values()))
        kind, dtype = (ComplexAffineExpression, complex) if is_complex else (AffineExpression, float)
        # PICOS lists a matrix's entries column by column.
        columns = {(): constant.T, **{(variable,): slope.T for variable, slope in self.slopes.items()}}
        data = {key: cvxopt.matrix(np.asarray(array, dtype).reshape(size, -1)) for key, array in columns.items()}
        return kind(name, (*constant.shape, 1, 1)[:2], data)

    def _slope(self, variable: picos.RealVariable) -> Array:
        return self.slopes[variable] if variable in self.slopes else np.zeros((variable.dim, *self.constant.shape))


def nonnegative(name: str, margins: Affine) -> Constraint:
    """Every entry of the real vector or scalar is at least zero."""
    zeros = Affine(np.zeros(np.shape(margins.constant))).expression("0")
    return AffineConstraint(margins.expression(name), ">", zeros)


def product_at_least_square(name: str, first: Affine, second: Affine, root: Affine) -> Constraint:
    """`first * second >= root**2` with neither factor negative, for real scalars."""
    return RSOCConstraint(root.expression("root"), first.expression("first"), second.expression("second"), name)


def multiplier(constraint: Constraint) -> float:
    """What the objective gains per unit added to a scalar margin, or to the bound of `Quadratic.at_most`."""
    return max(float(cvxopt.matrix(constraint.dual)[0]), 0.0)
