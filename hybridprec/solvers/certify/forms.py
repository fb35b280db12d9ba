"""Affine functions of a relaxation's real variables, as plain arrays.

A *form* has a last axis with its constant first, and then one coefficient for each variable. A *point* has a 1 first,
and then the variables, so that `form @ point` is the value. No variable of a true design lies outside [-1, 1].
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...support.values import Array


class Constraint(NamedTuple):
    """A Hermitian (size, size, term) form is positive semidefinite, or each of a real (row, term) form is not negative.

    The solver raises the least slack, in units of `margin`, of the rows that have one.
    """

    form: Array
    margin: Array | float = 0.0

    def slack(self, point: Array) -> float:
        """The smallest eigenvalue or row at this point."""
        value = self.form @ point
        return float((np.linalg.eigvalsh(value) if value.ndim == 2 else value).min())


def at_least_zero(*rows: Array, margin: Array | float = 0.0) -> Constraint:
    return Constraint(np.vstack(rows).real, margin)


class Variables:
    """Hands out new variables, as forms with room for `most` of them."""

    def __init__(self, most: int) -> None:
        self.terms, self.used = most + 1, 1
        self.one = np.eye(1, self.terms)[0]

    def real(self, count: int) -> Array:
        self.used += count
        return np.eye(count, self.terms, self.used - count)

    def complex(self, count: int) -> Array:
        return self.real(count) + 1j * self.real(count)

    def lower_triangle(self, size: int) -> Array:
        """(size, size, term), zero on and above the diagonal."""
        matrix = np.zeros((size, size, self.terms), dtype=complex)
        matrix[np.tril_indices(size, -1)] = self.complex(size * (size - 1) // 2)
        return matrix

    def hermitian(self, size: int, alike: Iterable[Array] = ()) -> Array:
        """(size, size, term). The diagonal entries in each set of places that are `alike` share one variable."""
        leaders = np.arange(size)
        for places in alike:
            leaders[places] = places[0]
        distinct, variable_of = np.unique(leaders, return_inverse=True)
        lower = self.lower_triangle(size)
        return lower + adjoint_form(lower) + diagonal_form(self.real(len(distinct))[variable_of])


def adjoint_form(matrix: Array) -> Array:
    return matrix.conj().swapaxes(0, 1)


def diagonal_form(entries: Array) -> Array:
    return np.eye(len(entries))[:, :, None] * entries


def block_form(rows: list[list[Array]]) -> Array:
    return np.concatenate([np.concatenate(row, axis=1) for row in rows])


def powers_through(rows: Array, covariance: Array) -> Array:
    """(row, term): the diagonal of rows @ covariance @ rows^H."""
    return np.einsum("ri,irt->rt", rows, rows.conj() @ covariance).real
