"""Cells: object arrays of arrays, for channels that are stored link by link."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...support.errors import InputError
from ...support.values import Array

MAX_CELLS = 4_000_000


def is_cells(data: Any) -> bool:
    return isinstance(data, np.ndarray) and data.dtype == object


def filled(data: Any) -> list[Any]:
    """The arrays in cells, or a single array, without the empty ones."""
    return [entry for entry in (data.flat if is_cells(data) else [data]) if 0 not in entry.shape]


def is_real(data: Any) -> bool:
    return all(entry.dtype.kind != "c" for entry in filled(data))


def described(data: Any) -> str:
    if not is_cells(data):
        return f"shape {data.shape}"
    distinct = [str(shape) for shape in dict.fromkeys(entry.shape for entry in filled(data))]
    return f"{data.shape} cells of shape {', '.join(distinct[:4])}{', ...' if distinct[4:] else ''}"


def packed(entries: Sequence[Any], shape: tuple[int, ...]) -> Array:
    """An object array of these entries, whatever they are."""
    return np.fromiter(entries, dtype=object, count=len(entries)).reshape(shape)


def cells_of(entries: Sequence[Any], shape: tuple[int, ...]) -> Array:
    """Cells of these arrays. Cells inside cells, as in H{user}{bs}, become further axes."""
    inner = next((entry.shape for entry in entries if is_cells(entry) and entry.size), None)
    if inner is None:
        return packed([np.zeros((0, 0)) if is_cells(entry) else entry for entry in entries], shape)
    # Rows that were regular enough to become one array are split again.
    rows = [entry if is_cells(entry) else _split(entry, inner) for entry in entries]
    if any(row.shape != inner for row in rows):
        raise InputError("the cells hold different numbers of matrices; give every link one, empty if blocked.")
    return packed([entry for row in rows for entry in row.flat], as_vector(shape) + as_vector(inner))


def as_vector(shape: tuple[int, ...]) -> tuple[int, ...]:
    """MATLAB's (1, n) and (n, 1) as (n,); any other shape as it is."""
    return (shape[0] * shape[1],) if len(shape) == 2 and 1 in shape else shape


def _split(array: Any, grid: tuple[int, ...]) -> Array:
    if not isinstance(array, np.ndarray) or array.shape[: len(grid)] != grid:
        return np.empty(0, dtype=object)
    return packed([array[place] for place in np.ndindex(grid)], grid)
