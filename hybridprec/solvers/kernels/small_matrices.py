"""Factorisations of matrices so small that calling LAPACK would cost more than the arithmetic."""

from __future__ import annotations

import math

import numpy as np

from ...support.values import Array
from .compiling import kernel


@kernel
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel
def scaled(value: complex, factor: float) -> complex:
    """Numba would make the factor complex first."""
    return complex(value.real * factor, value.imag * factor)


@kernel
def cholesky(matrix: Array, size: int) -> None:
    """Overwrite the leading lower triangle with its factor, whose diagonal is stored inverted."""
    # Column by column, the entries below a pivot do not wait for each other.
    for column in range(size):
        pivot = matrix[column, column].real
        for inner in range(column):
            pivot -= squared(matrix[column, inner])
        inverse = 1 / math.sqrt(pivot) if pivot > 0 else math.nan
        matrix[column, column] = inverse
        for row in range(column + 1, size):
            total = matrix[row, column]
            for inner in range(column):
                total -= matrix[row, inner] * np.conj(matrix[column, inner])
            matrix[row, column] = scaled(total, inverse)


@kernel
def solve_lower(factor: Array, vector: Array, size: int) -> None:
    """vector <- factor^-1 vector."""
    for row in range(size):
        total = vector[row]
        for column in range(row):
            total -= factor[row, column] * vector[column]
        vector[row] = scaled(total, factor[row, row].real)


@kernel
def solve_adjoint(factor: Array, vector: Array, size: int) -> None:
    """vector <- factor^-H vector."""
    for row in range(size - 1, -1, -1):
        solved = scaled(vector[row], factor[row, row].real)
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
            matrix[step, column] = scaled(matrix[step, column], 1 / pivot)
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
def multiply(left: Array, right: Array, result: Array) -> Array:
    """result <- left @ right. At these sizes BLAS is nearly twice as fast on the real form of complex matrices."""
    expanded = np.empty((2 * len(right), right.shape[1]), np.complex128)
    for row in range(len(right)):
        for column in range(right.shape[1]):
            entry = right[row, column]
            expanded[2 * row, column], expanded[2 * row + 1, column] = entry, complex(-entry.imag, entry.real)
    np.dot(left.view(np.float64), expanded.view(np.float64), result.view(np.float64))
    return result


@kernel
def product(left: Array, right: Array) -> Array:
    return multiply(left, right, np.empty((len(left), right.shape[1]), np.complex128))


@kernel
def real_product(left: Array, right: Array) -> Array:
    return np.dot(left, right, np.empty((len(left), right.shape[1])))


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
