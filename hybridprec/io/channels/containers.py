"""Open .npy, .npz, MATLAB, HDF5 and text files, recognised by their content. Nothing is unpickled."""

from __future__ import annotations

import os
import zipfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from ...support.errors import InputError
from ..hdf5 import check_size
from ..paths import existing_file
from .damage import damage_reported
from .hdf5_variables import hdf5_contents
from .matlab_variables import matlab_contents
from .nodes import Variable, kind_of
from .text_matrix import looks_like_a_matrix, text_contents
from .variables import Contents

_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".csv", ".tsv")
_MAGIC = (np.lib.format.MAGIC_PREFIX, b"PK\3", b"MATLAB", b"\x89HDF")


def holds_arrays(file: Path) -> bool:
    """Whether the file's name or first bytes mark it as channel data, and not as a problem file."""
    with file.open("rb") as stream:
        head = stream.read(65536)
    suffix = file.suffix.lower()
    return suffix in _SUFFIXES or head.startswith(_MAGIC) or (suffix != ".toml" and looks_like_a_matrix(head))


def contents_of(source: Any) -> Contents:
    """Of a file, or of data in memory."""
    if not isinstance(source, str | os.PathLike):
        return Contents("the channel data", source, matlab=isinstance(source, Mapping) and "__header__" in source)
    file, origin = existing_file(source), str(source)
    with file.open("rb") as stream:
        head = stream.read(128)
    with damage_reported(origin):
        if head.startswith(np.lib.format.MAGIC_PREFIX):
            return _npy_contents(file, origin)
        if head.startswith(b"PK"):
            return _npz_contents(file, origin)
        if h5py.is_hdf5(file):
            return hdf5_contents(file)
        if head[124:] in (b"\0\1IM", b"\1\0MI") or head.startswith(b"MATLAB "):
            return matlab_contents(file, origin)
        return text_contents(file, origin)


def _npy_contents(file: Path, origin: str) -> Contents:
    with file.open("rb") as stream:
        _, dtype = _npy_header(stream)
    if dtype.hasobject:
        raise InputError(
            f"{origin} holds pickled objects, which are never loaded; save arrays of numbers, "
            "such as np.savez(name, *arrays) for arrays of different sizes. If you trust the file, "
            "np.load(name, allow_pickle=True) gives data that load_channels takes."
        )
    # Mapped, so that one draw of a large file costs only that draw.
    mapped = np.load(file, mmap_mode="r", allow_pickle=False)
    return Contents(origin, mapped)


def _npz_contents(file: Path, origin: str) -> Contents:
    def read(name: str, shape: tuple[int, ...]) -> Any:
        check_size(shape, f"{origin}: {name}")
        with damage_reported(origin), np.load(file, allow_pickle=False) as arrays:
            return arrays[name]

    variables = {}
    with zipfile.ZipFile(file) as archive:
        if "[Content_Types].xml" in archive.namelist() or "content.xml" in archive.namelist():
            raise InputError(f"{origin} is a spreadsheet or another office document; save the matrix as CSV.")
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as stream:
                    shape, dtype = _npy_header(stream)
                name, kind = member.removesuffix(".npy"), "pickled objects" if dtype.hasobject else kind_of(dtype)
                variables[name] = Variable(kind, shape, partial(read, name, shape))
    return Contents(origin, variables)


def _npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    is_first = np.lib.format.read_magic(stream) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0)(stream)
    return shape, dtype
