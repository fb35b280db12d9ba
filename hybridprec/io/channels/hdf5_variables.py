"""The variables of an HDF5 file: plain, or as MATLAB v7.3, Octave or quadriga-lib lay them out."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...support.errors import InputError
from ...support.values import Array
from .. import hdf5
from .cells import MAX_CELLS, packed
from .nodes import DEEPEST, Variable, as_numbers, kind_of
from .quadriga_lib import is_quadriga_lib, quadriga_lib_variables
from .variables import Contents


def hdf5_contents(path: Path) -> Contents:
    with hdf5.reading(path) as file:
        if is_quadriga_lib(file):
            return Contents(str(path), quadriga_lib_variables(file, path))
        matlab = any("MATLAB_class" in item.attrs or _octave_type(item) for item in _members(file).values())
        return Contents(str(path), _Reader(path.absolute(), lazy=True).node(file, 0), matlab)


@dataclass(frozen=True)
class _StoredArray:
    """A dataset that stays on disk until it is sliced."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    column_major: bool

    def __getitem__(self, selection: tuple[Any, ...]) -> Array:
        with hdf5.reading(self.path) as file:
            return _numbers(file[self.name], self.column_major, selection)


@dataclass
class _Reader:
    """Turns HDF5 objects into nodes. Cells and struct arrays are read whole, once they are asked for."""

    path: Path
    lazy: bool
    nodes: int = 0
    entries: int = 0

    def node(self, item: Any, depth: int) -> Any:
        self._count(1, depth)
        if octave_type := _octave_type(item):
            return self._octave_node(item, octave_type, depth)
        matlab_class = hdf5.text(item.attrs.get("MATLAB_class", ""))
        if "MATLAB_sparse" in item.attrs:
            return Variable("sparse matrix", ())
        if "MATLAB_object_decode" in item.attrs or matlab_class in ("char", "logical"):
            return Variable(matlab_class, ())
        if item.attrs.get("MATLAB_empty"):
            return np.zeros((0, 0))
        if isinstance(item, h5py.Group):
            return self._struct(item, depth, matlab_class)
        if not isinstance(item, h5py.Dataset) or item.shape is None:
            return Variable("nothing", ())
        if matlab_class == "cell":
            return self._deferred(item, "cell", item.shape[::-1]) if self.lazy else self._referred(item, depth)
        return self._array(item, column_major=bool(matlab_class))

    def _struct(self, group: h5py.Group, depth: int, matlab_class: str) -> Any:
        # MATLAB keeps the contents of cells under "#refs#".
        fields = {name: item for name, item in _members(group).items() if not name.startswith("#")}
        # In a struct array, each field is a bare array of references.
        first = next(iter(fields.values()), None)
        if not (matlab_class == "struct" and isinstance(first, h5py.Dataset) and "MATLAB_class" not in first.attrs):
            return {name: self.node(item, depth + 1) for name, item in fields.items()}
        if self.lazy:
            return self._deferred(group, "struct", first.shape[::-1])
        return _struct_array({name: self._referred(item, depth) for name, item in fields.items()})

    def _referred(self, references: h5py.Dataset, depth: int) -> Array:
        self._count(references.size, depth)
        grid, file = references[()].T, references.file
        return packed([self.node(file[reference], depth + 1) for reference in grid.flat], grid.shape)

    def _octave_node(self, group: h5py.Group, kind: str, depth: int) -> Any:
        value = group["value"]
        if "OCTAVE_EMPTY_MATRIX" in group.attrs:
            return np.zeros((0, 0))
        if kind in ("cell", "struct") and self.lazy:
            return self._deferred(group, kind, tuple(map(int, value["dims"][()][::-1])) if kind == "cell" else ())
        if kind == "cell":
            shape = tuple(map(int, value["dims"][()]))
            self._count(math.prod(shape), depth)
            # Entries are named _0, _1, ..., padded with zeros to one width.
            names = sorted((name for name in value if name != "dims"), key=lambda name: int(name[1:]))
            return packed([self.node(value[name], depth + 1) for name in names], shape).T
        if kind in ("struct", "scalar struct"):
            fields = {name: self.node(item, depth + 1) for name, item in _members(value).items()}
            return _struct_array(fields) if kind == "struct" and fields else fields
        if "range" in kind:
            base, _, step = value[()].tolist()[:3]
            hdf5.check_size((count := int(value.attrs["OCTAVE_RANGE_NELEM"]),), f"{self.path}: {group.name}")
            return base + step * np.arange(count)[None]
        if isinstance(value, h5py.Group) or not kind.endswith(("matrix", "scalar")) or kind.startswith("bool"):
            return Variable(kind, ())
        return self._array(value, column_major=True)

    def _array(self, dataset: h5py.Dataset, column_major: bool) -> Any:
        shape = dataset.shape[::-1] if column_major else dataset.shape
        kind = "text or references" if dataset.dtype == object else kind_of(dataset.dtype)
        if kind != "numeric":
            return Variable(kind, shape)
        if self.lazy:
            dtype = np.dtype(complex) if dataset.dtype.names else dataset.dtype
            return Variable(kind, shape, partial(_StoredArray, self.path, dataset.name, shape, dtype, column_major))
        self.entries += dataset.size
        hdf5.check_size((self.entries,), f"{self.path}: the content of the cells")
        return _numbers(dataset, column_major)

    def _deferred(self, item: h5py.HLObject, kind: str, shape: tuple[int, ...]) -> Variable:
        return Variable(kind, shape, cache(partial(_read_whole, self.path, item.name)))

    def _count(self, nodes: int, depth: int) -> None:
        # Checked ahead of reading, since references may run in a circle.
        if self.nodes + nodes > MAX_CELLS or depth > DEEPEST:
            raise InputError(f"{self.path} is past the limit of {MAX_CELLS:,} cells, {DEEPEST} deep; split it.")
        self.nodes += 1


def _read_whole(path: Path, name: str) -> Any:
    with hdf5.reading(path) as file:
        return _Reader(path, lazy=False).node(file[name], 0)


def _members(group: h5py.Group) -> dict[str, Any]:
    return {name: group[name] for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)}


def _octave_type(item: Any) -> str:
    is_octave = isinstance(item, h5py.Group) and "OCTAVE_NEW_FORMAT" in item.attrs
    return hdf5.text(item["type"][()]) if is_octave else ""


def _struct_array(fields: dict[str, Array]) -> Array:
    structs = [dict(zip(fields, entries)) for entries in zip(*(cells.flat for cells in fields.values()))]
    return packed(structs, next(iter(fields.values())).shape)


def _numbers(dataset: h5py.Dataset, column_major: bool, selection: tuple[Any, ...] = ()) -> Array:
    # HDF5 sees the axes of a column-major array in reverse.
    data = hdf5.read_array(dataset, selection[::-1]).T if column_major else hdf5.read_array(dataset, selection)
    return as_numbers(data)
