"""The nodes of a tree of variables: arrays of numbers, cells of nodes, dicts of nodes, and `Variable`s."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...support.values import Array
from ..hdf5 import check_size
from .cells import is_cells, packed

DEEPEST = 16
_COMPLEX_FIELDS = {("real", "imag"), ("r", "i"), ("re", "im")}


@dataclass(frozen=True)
class Variable:
    """A node that is read only if it is chosen, or that cannot hold channels.

    For numbers, `read` may give anything with a `shape` and a `dtype` that can be sliced like an array.
    """

    kind: str  # "numeric", "cell", "struct", or the name of a type that cannot hold channels
    shape: tuple[int, ...]
    read: Callable[[], Any] | None = None
    entry: tuple[int, ...] | None = None  # the shape of the first array in cells

    @classmethod
    def of(cls, node: Any) -> Variable:
        """The description of any node."""
        if isinstance(node, Variable):
            return node
        return cls("struct", ()) if isinstance(node, Mapping) else cls(kind_of(node.dtype), node.shape)

    @property
    def is_usable(self) -> bool:
        return self.kind in ("numeric", "cell")

    @property
    def is_scalar(self) -> bool:
        return self.kind == "numeric" and all(length == 1 for length in self.shape)

    def __str__(self) -> str:
        if not self.is_usable:
            return self.kind
        text = f"{'array' if self.kind == 'numeric' else self.kind} of shape {self.shape}"
        return f"{text}, holding {self.entry}" if self.entry else text


def opened(data: Any, keep_lists: bool = False) -> Any:
    """The node, read if it is a `Variable` that can hold channels."""
    node = as_node(data, keep_lists)
    if isinstance(node, Variable) and node.read is not None and (node.is_usable or node.kind == "struct"):
        node = node.read()
        return opened(node) if isinstance(node, np.ndarray) or hasattr(node, "toarray") else node
    return node


def as_node(data: Any, keep_lists: bool = False) -> Any:
    """A node for the outermost level of what Python code or `loadmat` gives."""
    if isinstance(data, Variable | Mapping):
        return data
    if data is None:
        return np.zeros((0, 0))
    if hasattr(data, "toarray"):
        return Variable("numeric", data.shape, lambda: _dense(data))
    if hasattr(data, "_fieldnames"):  # loadmat(struct_as_record=False)
        return {name: getattr(data, name) for name in data._fieldnames}
    if isinstance(data, list | tuple):
        return _from_list(data, keep_lists)
    if type(data).__name__ in ("MatlabOpaque", "MatlabFunction"):
        return Variable("object", ())
    array = np.asarray(data)
    if array.dtype == object and not isinstance(data, np.ndarray):
        return Variable(type(data).__name__, ())
    if array.dtype.names and not has_complex_fields(array.dtype):
        return _from_records(array)
    array = as_numbers(array)
    if is_cells(array):
        is_wrapper = array.ndim == 0 or (array.size == 1 and hasattr(array.item(), "_fieldnames"))
        return as_node(array.item(), keep_lists) if is_wrapper else array
    return array if kind_of(array.dtype) == "numeric" else Variable(kind_of(array.dtype), array.shape)


def kind_of(dtype: np.dtype[Any]) -> str:
    if dtype.kind in "iufc" or has_complex_fields(dtype):
        return "numeric"
    return {"O": "cell", "U": "text", "S": "text", "V": "records", "b": "logical"}.get(dtype.kind, dtype.name)


def has_complex_fields(dtype: np.dtype[Any]) -> bool:
    return tuple(name.lower() for name in dtype.names or ()) in _COMPLEX_FIELDS and not dtype.hasobject


def as_numbers(array: Array) -> Array:
    """Complex numbers for a compound of real and imaginary parts; any other array as it is."""
    if not array.dtype.names:
        return array
    real, imaginary = array.dtype.names
    return np.asarray(array[real] + 1j * array[imaginary])


def _from_list(entries: Any, keep_lists: bool) -> Any:
    if not (keep_lists and any(isinstance(entry, np.ndarray) for entry in entries)):
        with contextlib.suppress(ValueError):  # entries of different sizes
            array = np.asarray([np.asarray(entry) if hasattr(entry, "shape") else entry for entry in entries])
            if not array.dtype.hasobject:
                return as_node(array)
    # A list of arrays is a row of cells even where this row's sizes happen to agree.
    return packed([as_node(row, True) if isinstance(row, list | tuple) else row for row in entries], (len(entries),))


def _from_records(records: Array) -> Any:
    names = records.dtype.names or ()
    if not records.dtype.hasobject:
        return {name: records[name] for name in names}
    structs = [{name: record[name] for name in names} for record in records.flat]
    return structs[0] if records.size == 1 else packed(structs, records.shape)


def _dense(matrix: Any) -> Array:
    check_size(matrix.shape, "a sparse matrix")
    return np.asarray(matrix.toarray())
