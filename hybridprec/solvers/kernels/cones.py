"""Algebra on many small Hermitian matrices of different `sizes`, laid row by row in one flat array.

`work` is a square of the largest size. Unsigned indices spare the inner loops Numba's test for negative ones.
"""

from __future__ import annotations

import math

import numpy as np

from ...support.values import Array
from .compiling import entry_point
from .small_matrices import cholesky, solve_adjoint, solve_lower

_RETREAT = 0.93


@entry_point
def invert(sizes: Array, matrices: Array, work: Array, inverses: Array) -> None:
    """NaN where a matrix is not positive definite."""
    start = 0
    for size in sizes:
        for row in range(size):
            for column in range(row + 1):
                work[row, column] = matrices[start + row * size + column]
        cholesky(work, size)
        for row in range(size):
            inverse = inverses[start + row * size : start + (row + 1) * size]
            for column in range(size):
                inverse[column] = column == row
            solve_lower(work, inverse, size)
            solve_adjoint(work, inverse, size)
            for column in range(size):
                inverse[column] = np.conj(inverse[column])
        start += size * size


@entry_point
def reach(sizes: Array, matrices: Array, moves: Array, work: Array, length: float) -> float:
    """Nearly the longest step, up to `length`, that keeps all of them positive definite."""
    start = 0
    for size in sizes:
        while length > 1e-9:
            for row in range(size):
                for column in range(row + 1):
                    entry = start + row * size + column
                    work[row, column] = matrices[entry] + length * moves[entry]
            cholesky(work, size)
            if not math.isnan(work[size - 1, size - 1].real):
                break
            length *= _RETREAT
        start += size * size
    return length


@entry_point
def sandwich(sizes: Array, lefts: Array, middles: Array, rights: Array, work: Array, products: Array) -> None:
    """Add the Hermitian part of left @ middle @ right."""
    start = 0
    for size in sizes:
        for row in range(size):
            for column in range(size):
                total = 0j
                for inner in range(size):
                    total += lefts[start + row * size + inner] * np.conj(middles[start + column * size + inner])
                work[0, column] = total / 2
            for column in range(size):
                total = 0j
                for inner in range(size):
                    total += work[0, inner] * np.conj(rights[start + column * size + inner])
                products[start + row * size + column] += total
                products[start + column * size + row] += np.conj(total)
        start += size * size


@entry_point
def add_normal(
    sizes: Array, slopes: tuple[Array, Array, Array, Array], lefts: Array, rights: Array, work: Array, normal: Array
) -> None:
    """To the lower triangle of normal[i, j], add Re tr(A_i left A_j right) of each matrix.

    The `slopes` list the entries of the A, by matrix and then by i: how many each matrix has, and then each one's place
    in its matrix, its i, and its value. `work` is flat here.
    """
    counts, places, terms, values = slopes
    start = first = 0
    for matrix in range(len(sizes)):
        size, last = sizes[matrix], first + counts[matrix]
        right = rights[start : start + size * size]
        for at in range(first, last):
            if at == first or terms[at - 1] != terms[at]:
                for entry in range(size * size):
                    work[entry] = 0
            row, column = divmod(places[at], size)
            for outer in range(size):
                weight = lefts[start + outer * size + row] * values[at]
                for inner in range(size):
                    work[np.uint64(outer * size + inner)] += weight * right[np.uint64(column * size + inner)]
            if at + 1 == last or terms[at + 1] != terms[at]:
                line = normal[terms[at]]
                for other in range(np.uint64(first), np.uint64(at + 1)):
                    product = work[places[other]]
                    line[terms[other]] += product.real * values[other].real + product.imag * values[other].imag
        start, first = start + size * size, last


def run_once() -> None:
    """Reaches every entry point."""
    sizes, first, one, work = np.ones(1, int), np.zeros(1, np.uint32), np.ones(1, complex), np.ones((1, 1), complex)
    invert(sizes, one, work, one.copy())
    reach(sizes, one, one, work, 1.0)
    sandwich(sizes, one, one, one, work, one.copy())
    add_normal(sizes, (sizes, first, first, one), one, one, work[0], np.zeros((1, 1)))
