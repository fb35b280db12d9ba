"""Factorisations of matrices so small that calling LAPACK would cost more than the arithmetic."""

from __future__ import annotations

import math

import numpy as np

from ....support.values import Array
from .compiling import kernel


@kernel
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel
def cholesky(matrix: Array, size: int) -> None:
    """Overwrite the leading lower triangle with its factor, whose diagonal is stored inverted."""
    for row in range(size):
        pivot = matrix[row, row].real
        for column in range(row):
            total = matrix[row, column]
            for inner in range(column):
                total -= matrix[row, inner] * np.conj(matrix[column, inner])
            matrix[row, column] = total * matrix[column, column].real
            pivot -= squared(matrix[row, column])
        matrix[row, row] = 1 / np.sqrt(pivot)


@kernel
def solve_lower(factor: Array, vector: Array, size: int) -> None:
    """vector <- factor^-1 vector."""
    for row in range(size):
        total = vector[row]
        for column in range(row):
            total -= factor[row, column] * vector[column]
        vector[row] = total * factor[row, row].real


@kernel
def solve_adjoint(factor: Array, vector: Array, size: int) -> None:
    """vector <- factor^-H vector."""
    for row in range(size - 1, -1, -1):
        solved = vector[row] * factor[row, row].real
        vector[row] = solved
        for column in range(row):
            vector[column] -= np.conj(factor[row, column]) * solved


@kernel
def invert(matrix: Array, size: int) -> float:
    """Overwrite a leading positive definite block with its inverse, and return its log determinant, or else NaN."""
    log_det = 0.0
    # Gauss-Jordan elimination, which a positive definite matrix allows without pivoting.
    for step in range(size):
        pivot = matrix[step, step].real
        log_det += math.log(pivot)
        matrix[step, step] = 1.0
        for column in range(size):
            matrix[step, column] *= 1 / pivot
        for row in range(size):
            if row != step:
                factor, matrix[row, step] = matrix[row, step], 0.0
                for column in range(size):
                    matrix[row, column] -= factor * matrix[step, column]
    return log_det


@kernel
def row_gram(matrix: Array, size: int, chosen: Array, first: int, last: int) -> Array:
    """M M^H, for M the first `size` rows of the chosen columns from `first` up to `last`."""
    gram = np.empty((size, size), np.complex128)
    for row in range(size):
        for other in range(row + 1):
            total = 0j
            for column in range(first, last):
                if chosen[column]:
                    total += matrix[row, column] * np.conj(matrix[other, column])
            gram[row, other] = total
            gram[other, row] = np.conj(total)
    return gram


@kernel
def product(left: Array, right: Array) -> Array:
    """left @ right by BLAS."""
    return np.dot(left, right, np.empty((len(left), right.shape[1]), left.dtype))


@kernel
def adjoint(matrix: Array) -> Array:
    result = np.empty((matrix.shape[1], matrix.shape[0]), np.complex128)
    for row in range(matrix.shape[0]):
        for column in range(matrix.shape[1]):
            result[column, row] = np.conj(matrix[row, column])
    return result


@kernel
def clear(array: Array) -> None:
    flat = array.flat
    for place in range(array.size):
        flat[place] = 0
