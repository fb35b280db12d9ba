"""Affine functions of a relaxation's real variables, as plain arrays.

A *form* has a last axis with its constant first, and then one coefficient for each variable. A *point* has a 1 first,
and then the variables, so that `form @ point` is the value. No variable of a true design lies outside [-1, 1].
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...support.values import Array

# By a constraint's name, for each of its rows: the margin that one more unit of slack would bring.
Prices = Mapping[Hashable, Array]


class Sparse(NamedTuple):
    """Matrices, each divided by its scale. Their slopes are listed by matrix and then by term; term 0 is the margin."""

    sizes: Array  # [matrix]
    scales: Array  # [matrix]
    constants: Array  # all entries, row by row
    counts: Array  # [matrix]: of its slopes
    places: Array  # [slope]: its entry within its matrix
    terms: Array  # [slope]
    values: Array  # [slope]


@dataclass(frozen=True)
class Constraint:
    """A Hermitian (size, size, term) form is positive semidefinite, or each of a real (row, term) form is not negative.

    The solver raises the least slack, in units of `margin`, of the rows that have one.
    """

    form: Array
    margin: Array | float = 0.0
    name: Hashable = None

    @cached_property
    def sparse(self) -> Sparse:
        size = len(self.form) if self.form.ndim == 3 else 1
        slopes = self.form.reshape(-1, size**2, self.form.shape[-1]).mT.copy()
        constants = slopes[:, 0].astype(complex)
        slopes[:, 0] = -np.reshape(self.margin, (-1, 1))
        used = np.flatnonzero(slopes != 0)
        (matrices, terms, places), values = np.unravel_index(used, slopes.shape), slopes.ravel()[used]
        scales = abs(constants).max(axis=1)
        np.maximum.at(scales, matrices, abs(values))
        constants[scales == 0], scales[scales == 0] = np.eye(size).ravel(), 1.0  # 0 >= 0 would leave no interior
        counts, constants = np.bincount(matrices, minlength=len(scales)), (constants / scales[:, None]).ravel()
        return Sparse(
            np.full(len(scales), size), scales, constants, counts, places, terms, values / scales[matrices] + 0j
        )

    def slack(self, point: Array) -> float:
        """The smallest eigenvalue or row at this point."""
        value = self.form @ point
        return float((np.linalg.eigvalsh(value) if value.ndim == 2 else value).min())


def at_least_zero(*rows: Array, margin: Array | float = 0.0, name: Hashable = None) -> Constraint:
    return Constraint(np.vstack(rows).real, margin, name)


def explaining(covariance: Array, beams: Array, leverages: Array) -> Constraint:
    """The `leverages` are at least beams^H covariance^+ beams."""
    return Constraint(block_form([[covariance, beams], [adjoint_form(beams), leverages]]))


def summed_counts(matrix: Array) -> list[int]:
    """The numbers of largest eigenvalues whose sum can be limited without new variables."""
    return sorted({1, len(matrix) - 1, len(matrix)} - {0})


def largest_sums_at_most(matrix: Array, limits: Mapping[int, Array]) -> Iterator[Constraint]:
    """For each of the `summed_counts`, so many of the largest eigenvalues add up to its limit at most."""
    size, trace, identity = len(matrix), np.trace(matrix), np.eye(len(matrix))[:, :, None]
    for count, limit in limits.items():
        if count == size:
            yield at_least_zero(limit - trace)
        else:
            yield Constraint(limit * identity - matrix if count == 1 else (limit - trace) * identity + matrix)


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

    def hermitian(self, size: int, alike: Iterable[Array] = ()) -> Array:
        """(size, size, term). The diagonal entries in each set of places that are `alike` share one variable."""
        leaders = np.arange(size)
        for places in alike:
            leaders[places] = places[0]
        distinct, variable_of = np.unique(leaders, return_inverse=True)
        lower = np.zeros((size, size, self.terms), dtype=complex)
        lower[np.tril_indices(size, -1)] = self.complex(size * (size - 1) // 2)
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
