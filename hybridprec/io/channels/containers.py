"""List the variables of .npy, .npz, MATLAB and HDF5 files, recognised by their content. Nothing is unpickled."""

from __future__ import annotations

import contextlib
import math
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from ...support.errors import HybridprecError, InputError
from ..hdf5 import check_size
from ..paths import PathLike, existing_file
from .hdf5_variables import hdf5_contents
from .variables import MAX_CELLS, Contents, Variable, in_memory, kind_of

_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5")
_MATLAB_NUMBERS = (
    "double",
    "single",
    "sparse",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
)


def holds_arrays(file: Path) -> bool:
    """Whether the file's name or first bytes mark it as one of these containers, and not as text."""
    with file.open("rb") as stream:
        head = stream.read(8)
    return file.suffix.lower() in _SUFFIXES or head.startswith(
        (np.lib.format.MAGIC_PREFIX, b"PK\3", b"MATLAB", b"\x89HDF")
    )


def contents_of(path: PathLike) -> Contents:
    file, origin = existing_file(path), str(path)
    with file.open("rb") as stream:
        head = stream.read(128)
    with _damage_reported(origin):
        if head.startswith(np.lib.format.MAGIC_PREFIX):
            return _npy_contents(file, origin)
        if head.startswith(b"PK"):
            return _npz_contents(file, origin)
        if h5py.is_hdf5(file):
            return hdf5_contents(file)
        if head[126:] in (b"IM", b"MI") or head.startswith(b"MATLAB"):
            return _matlab_contents(file, origin)
    octave = " In Octave, use save -v7." if b"Octave" in head else ""
    raise InputError(f"{origin} is not a .npy, .npz, HDF5 or MATLAB (v5 to v7.3) file; save it as one.{octave}")


@contextlib.contextmanager
def _damage_reported(origin: str) -> Iterator[None]:
    try:
        yield
    except (HybridprecError, MemoryError):
        raise
    except Exception as error:  # NumPy, zipfile, zlib and SciPy raise a dozen types between them
        raise InputError(f"{origin} is truncated or damaged ({str(error)[:160]}); copy or write it again.") from error


def _npy_contents(file: Path, origin: str) -> Contents:
    with file.open("rb") as stream:
        shape, dtype = _npy_header(stream)
    if dtype.hasobject:
        raise InputError(
            f"{origin} holds pickled objects, which are never loaded; save arrays of numbers, "
            "such as np.savez(name, *arrays) for arrays of different sizes."
        )
    # Mapped, so that one draw of a large file costs only that draw.
    mapped = np.load(file, mmap_mode="r", allow_pickle=False)
    return Contents(origin, {"": Variable(kind_of(dtype), shape, lambda: mapped)})


def _npz_contents(file: Path, origin: str) -> Contents:
    def read(name: str, shape: tuple[int, ...]) -> Any:
        check_size(shape, f"{origin}: {name}")
        with _damage_reported(origin), np.load(file, allow_pickle=False) as arrays:
            return arrays[name]

    variables = {}
    with zipfile.ZipFile(file) as archive:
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


def _matlab_contents(file: Path, origin: str) -> Contents:
    from scipy.io import loadmat, whosmat  # slow to import

    def load(name: str, shape: tuple[int, ...], kind: str) -> dict[str, Variable]:
        check_size(shape, f"{origin}: {name}")
        if kind == "cell" and math.prod(shape) > MAX_CELLS:
            raise InputError(f"{origin}: {name} has {shape} cells, past the limit of {MAX_CELLS:,}; split it.")
        # Not with mat_dtype=True, which drops imaginary parts.
        with _damage_reported(origin), file.open("rb") as stream:
            return dict(in_memory(loadmat(stream, variable_names=[name])[name], name))

    def read(name: str, shape: tuple[int, ...], kind: str) -> Any:
        return load(name, shape, kind)[name].read()

    variables: dict[str, Variable] = {}
    with file.open("rb") as stream:
        listed = whosmat(stream)
    for name, shape, kind in listed:
        if kind == "struct" and shape == (1, 1):
            variables |= load(name, shape, kind)
        elif not name.startswith("__"):
            variables[name] = Variable(
                "numeric" if kind in _MATLAB_NUMBERS else kind, shape, partial(read, name, shape, kind)
            )
    return Contents(origin, variables, matlab=True)
