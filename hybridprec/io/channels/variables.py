"""What a channel file holds: its variables by name, and the choice among them."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...support import values
from ...support.errors import InputError, suggestion
from ...support.values import Array
from ..hdf5 import check_size

NUMERIC_KINDS = "iufc"
MAX_CELLS = 4_000_000


@dataclass(frozen=True)
class Variable:
    """One array, or one grid of arrays ("cells"), that is read only if it is chosen.

    `read` gives an object array for cells, and otherwise anything with a `shape` that can be sliced like an array.
    """

    kind: str  # "numeric", "cell", or the name of a type that cannot hold channels
    shape: tuple[int, ...]
    read: Callable[[], Any]

    def __str__(self) -> str:
        return f"{'array' if self.kind == 'numeric' else self.kind} of shape {self.shape}"


@dataclass(frozen=True)
class Contents:
    """The variables of one file, or of data in memory."""

    origin: str
    variables: Mapping[str, Variable]
    matlab: bool = False  # so arrays have at least two axes, and no further trailing ones of length 1

    def listing(self) -> str:
        entries = [f"{name} ({variable})" for name, variable in self.variables.items()]
        more = f" and {len(entries) - 12} more" if len(entries) > 12 else ""
        return f"{self.origin} holds {', '.join(entries[:12]) or 'nothing'}{more}"

    def choose(self, wanted: str | Sequence[str] | None) -> tuple[str, Any]:
        """A label for messages, and the data of a name, of one cell as in "H[0]", or of several names as cells."""
        if wanted is None:
            wanted = self._only_candidate()
        if isinstance(wanted, str) and wanted not in self.variables and "*" in wanted:
            wanted = sorted(fnmatch.filter(self.variables, wanted), key=_natural_order) or wanted
        if isinstance(wanted, str):
            return f"{self.origin}: {wanted}".removesuffix(": "), self._read(wanted)
        if not isinstance(wanted, list | tuple) or not wanted or not all(isinstance(name, str) for name in wanted):
            raise InputError(f"variable is {wanted!r}; give a name or a list of names. {self.listing()}.")
        return f"{self.origin}: {', '.join(wanted)}", cells_of([self._read(name) for name in wanted], (len(wanted),))

    def _only_candidate(self) -> str:
        usable = [name for name, variable in self.variables.items() if variable.kind in ("numeric", "cell")]
        if len(usable) > 1:
            usable = [name for name in usable if not _is_scalar(self.variables[name])] or usable
        if len(usable) == 1:
            return usable[0]
        if not usable:
            raise InputError(f"{self.listing()}, but no array of numbers; give a file with channels.")
        raise InputError(f"{self.listing()}. Name the channels with variable= (--variable on the command line).")

    def _read(self, wanted: str) -> Any:
        name = wanted if wanted in self.variables else wanted.lstrip("/")
        if name not in self.variables and (indexed := re.fullmatch(r"(.+)\[(\d+(?:, *\d+)*)\]", name)):
            return _one_cell(self._read(indexed[1]), indexed[1], [int(entry) for entry in indexed[2].split(",")])
        if name not in self.variables:
            mend = 'Pick a cell as in "H[0]", counting from 0.' if "{" in name else suggestion(name, self.variables)
            raise InputError(f"{self.listing()}, but no variable {wanted!r}. {mend}")
        if self.variables[name].kind not in ("numeric", "cell"):
            raise InputError(f"{self.listing()}. {name!r} is no array of numbers; name another variable.")
        return self.variables[name].read()


def in_memory(data: Any, name: str = "") -> Iterator[tuple[str, Variable]]:
    """The variables in an array, in lists of arrays, or in a dict or MATLAB struct of those."""
    if isinstance(data, np.ndarray) and data.dtype.names and data.size == 1:
        data = {field: data[field].item() for field in data.dtype.names}
    if isinstance(data, Mapping):
        for key, value in data.items():
            if not str(key).startswith("__"):
                yield from in_memory(value, f"{name}.{key}" if name else str(key))
        return
    array = as_array(data)
    yield name, Variable(kind_of(array.dtype), array.shape, lambda: array)


def kind_of(dtype: np.dtype[Any]) -> str:
    if dtype.kind in NUMERIC_KINDS:
        return "numeric"
    return {"O": "cell", "U": "text", "S": "text", "V": "struct", "b": "logical"}.get(dtype.kind, dtype.name)


def as_array(data: Any) -> Array:
    """An array of numbers where the data is one, and otherwise cells."""
    if hasattr(data, "toarray"):
        check_size(data.shape, "a sparse matrix")
        return np.asarray(data.toarray())
    if data is None:
        return np.zeros((0, 0))
    if isinstance(data, np.ndarray) and data.dtype == object:
        return cells_of([as_array(entry) for entry in data.flat], data.shape)
    if not isinstance(data, list | tuple):
        return np.asarray(data)
    try:
        array = np.asarray(data)
        if array.dtype != object:
            return array
    except ValueError:
        pass  # entries of different sizes
    return cells_of([_as_cell(entry) for entry in data], (len(data),))


def _as_cell(entry: Any) -> Array:
    # A list of arrays is a row of cells even where this row's sizes happen to agree.
    if isinstance(entry, list | tuple) and any(isinstance(inner, np.ndarray) for inner in entry):
        return cells_of([as_array(inner) for inner in entry], (len(entry),))
    return as_array(entry)


def cells_of(entries: Sequence[Any], shape: tuple[int, ...]) -> Array:
    """An object array of these entries. Cells inside cells, as in H{user}{bs}, become further axes."""
    inner = next((entry.shape for entry in entries if is_cells(entry)), None)
    if inner is not None:
        # Rows that were regular enough to become one array are split again.
        rows = [entry if is_cells(entry) else _split(entry, inner) for entry in entries]
        if any(row.shape != inner for row in rows):
            raise InputError("the cells hold different numbers of matrices; give every link one, empty if blocked.")
        entries, shape = [entry for row in rows for entry in row.flat], as_vector(shape) + as_vector(inner)
    cells = np.empty(len(entries), dtype=object)
    for number, entry in enumerate(entries):
        cells[number] = entry
    return cells.reshape(shape)


def is_cells(data: Any) -> bool:
    return isinstance(data, np.ndarray) and data.dtype == object


def as_vector(shape: tuple[int, ...]) -> tuple[int, ...]:
    """MATLAB's (1, n) and (n, 1) as (n,); any other shape as it is."""
    return (shape[0] * shape[1],) if len(shape) == 2 and 1 in shape else shape


def _split(array: Any, grid: tuple[int, ...]) -> Array:
    if not isinstance(array, np.ndarray) or array.shape[: len(grid)] != grid:
        return np.empty(0, dtype=object)
    return cells_of([array[place] for place in np.ndindex(grid)], grid)


def _one_cell(cells: Any, name: str, indices: list[int]) -> Any:
    if not is_cells(cells):
        raise InputError(f"{name} is no cell array; drop the brackets, and choose a part with axes= and draw=.")
    shape = as_vector(cells.shape) if len(indices) == 1 else cells.shape
    if len(indices) != len(shape):
        raise InputError(f"{name} has cells of shape {cells.shape}; give {cells.ndim} indices in the brackets.")
    place = tuple(values.index(index, f"the index of {name}", count, "cells") for index, count in zip(indices, shape))
    return cells.reshape(shape)[place]


def _is_scalar(variable: Variable) -> bool:
    return variable.kind == "numeric" and all(length == 1 for length in variable.shape)


def _natural_order(name: str) -> list[Any]:
    return [int(part) if number % 2 else part for number, part in enumerate(re.split(r"(\d+)", name))]
