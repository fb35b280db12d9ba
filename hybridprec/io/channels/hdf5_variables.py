"""The variables of an HDF5 file, plain or as MATLAB v7.3 lays them out."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...support.errors import InputError
from ...support.values import Array
from .. import hdf5
from .variables import MAX_CELLS, Contents, Variable, cells_of, kind_of

_COMPLEX_FIELDS = {("real", "imag"), ("r", "i"), ("re", "im")}
_DEEPEST_CELL = 4


@dataclass(frozen=True)
class _StoredArray:
    """A dataset that stays on disk until it is sliced."""

    path: Path
    name: str
    shape: tuple[int, ...]

    def __getitem__(self, selection: tuple[Any, ...]) -> Array:
        with hdf5.reading(self.path) as file:
            return _numbers(file[self.name], selection)


def hdf5_contents(path: Path) -> Contents:
    variables: dict[str, Variable] = {}

    def add(name: str, item: Any) -> None:
        # MATLAB keeps the contents of cells under "#refs#".
        if isinstance(item, h5py.Dataset) and item.shape is not None and not name.startswith("#"):
            kind, shape = _kind(item), _shape(item)
            read = partial(_read_cells, path, name) if kind == "cell" else partial(_StoredArray, location, name, shape)
            variables[name.replace("/", ".") if _is_matlab(item) else name] = Variable(kind, shape, read)

    location = path.absolute()
    with hdf5.reading(path) as file:
        file.visititems(add)
        return Contents(str(path), variables, matlab=any(map(_is_matlab, filter(None, file.values()))))


def _is_matlab(item: h5py.HLObject) -> bool:
    return "MATLAB_class" in item.attrs


def _shape(dataset: h5py.Dataset) -> tuple[int, ...]:
    if dataset.attrs.get("MATLAB_empty"):
        return (0, 0)
    return dataset.shape[::-1] if _is_matlab(dataset) else dataset.shape


def _kind(dataset: h5py.Dataset) -> str:
    matlab_class = hdf5.text(dataset.attrs.get("MATLAB_class", ""))
    if matlab_class in ("char", "logical") or "MATLAB_object_decode" in dataset.attrs:
        return matlab_class
    if "MATLAB_sparse" in dataset.parent.attrs:
        return "part of a sparse matrix"
    if dataset.dtype == object:
        return "cell" if matlab_class == "cell" else "text or references"
    return "numeric" if _complex_fields(dataset) else kind_of(dataset.dtype)


def _complex_fields(dataset: h5py.Dataset) -> bool:
    return tuple(name.lower() for name in dataset.dtype.names or ()) in _COMPLEX_FIELDS


def _numbers(dataset: h5py.Dataset, selection: tuple[Any, ...] = ()) -> Array:
    if 0 in _shape(dataset):
        return np.zeros(_shape(dataset))
    # MATLAB is column-major, so HDF5 sees its axes in reverse.
    data = hdf5.read_array(dataset, selection[::-1]).T if _is_matlab(dataset) else hdf5.read_array(dataset, selection)
    if data.dtype.names:
        real, imaginary = data.dtype.names
        return np.asarray(data[real] + 1j * data[imaginary])
    return data


def _read_cells(path: Path, name: str) -> Array:
    cells = entries = 0

    def read(item: Any, depth: int) -> Array:
        nonlocal cells, entries
        kind = _kind(item) if isinstance(item, h5py.Dataset) else "struct or sparse matrix"
        if kind == "numeric":
            entries += item.size
            hdf5.check_size((entries,), f"{path}: the content of {name}")
            return _numbers(item)
        if kind != "cell":
            raise InputError(f"{path}: a cell of {name} holds a {kind}; give cells of full numeric arrays.")
        cells += item.size
        if cells > MAX_CELLS or depth > _DEEPEST_CELL:
            raise InputError(
                f"{path}: {name} is past the limit of {MAX_CELLS:,} cells, {_DEEPEST_CELL} deep; split it."
            )
        references = item[()].T
        return cells_of([read(file[reference], depth + 1) for reference in references.flat], references.shape)

    with hdf5.reading(path) as file:
        return read(file[name], 1)
