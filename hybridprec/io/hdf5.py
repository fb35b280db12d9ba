"""Open HDF5 files safely, and read and write the plain types that every HDF5 reader knows."""

from __future__ import annotations

import contextlib
import importlib.metadata
import io
import platform
from collections.abc import Iterable, Iterator
from typing import Any

import h5py
import numpy as np

from ..support import limits
from ..support.errors import HybridprecError, InputError
from ..support.values import Array
from ..version import __version__
from .atomic import replacing
from .paths import PathLike, existing_file

_PACKAGES = ("numpy", "scipy", "numba", "picos", "cvxopt", "mosek", "networkx", "h5py")
# h5py reports a damaged file with any of these.
_READ_ERRORS = (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError, AttributeError, OverflowError)


@contextlib.contextmanager
def reading(path: PathLike, format_name: str | None = None, newest: int = 1) -> Iterator[h5py.File]:
    """Open a file that refers to no other file. Whatever goes wrong in the block is reported as damage to it.

    Args:
        format_name: the `format` that `stamp` must have given it, in a version up to `newest`. None takes any file.
    """
    location = existing_file(path)
    location.open("rb").close()  # a missing permission is no damage
    if not h5py.is_hdf5(location):
        raise InputError(f"{path} is not an HDF5 file; give a {format_name or 'MATLAB v7.3 or HDF5'} file.")
    try:
        with h5py.File(location, "r", locking=False) as file:
            _refuse_outside_data(file, path)
            if format_name is not None:
                _check_format(file, path, format_name, newest)
            yield file
    except HybridprecError:
        raise
    except _READ_ERRORS as error:
        raise InputError(f"{path} is truncated or damaged ({str(error)[:160]}); copy or write it again.") from error


@contextlib.contextmanager
def writing(path: PathLike, format_name: str, version: int) -> Iterator[h5py.File]:
    """A new stamped file that takes the place of `path` if the block succeeds."""
    # Built in memory, because the HDF5 library does not recover from a full disk.
    image = io.BytesIO()
    with replacing(path) as temporary:
        # The 1.8 layout has checksums on its metadata, and old MATLAB releases read it.
        with h5py.File(image, "w", libver=("v108", "v108")) as file:
            stamp(file, format_name, version)
            yield file
        temporary.write_bytes(image.getbuffer())


def stamp(file: h5py.File, format_name: str, version: int) -> None:
    """Mark a file as `reading` expects."""
    file.attrs["format"] = format_name
    file.attrs["format_version"] = version


def read_array(dataset: h5py.Dataset, selection: Any = ()) -> Array:
    """A dataset, or a tuple of indices and whole slices of it, if that is within the size limit."""
    shape = np.broadcast_to(False, dataset.shape)[selection].shape
    check_size(shape, f"{dataset.file.filename}: {dataset.name}", dataset.dtype.itemsize)
    return np.asarray(dataset[selection])


def check_size(shape: tuple[int, ...], what: str, itemsize: int = 16) -> None:
    """Refuse an array past the size limit, before it is allocated."""
    if np.prod(shape, dtype=float) * max(itemsize / 16, 1) > limits.MAX_ARRAY_ENTRIES:
        raise InputError(f"{what} has shape {shape}, past the limit of {limits.MAX_ARRAY_ENTRIES:,} entries; split it.")


def text(value: Any) -> str:
    """An attribute or entry as text, whether it was stored with a fixed or a variable length."""
    return value.decode("utf-8", errors="replace") if isinstance(value, bytes) else str(value)


def write_texts(group: h5py.Group, name: str, texts: Iterable[str]) -> None:
    """Store a list of UTF-8 strings. User-given names belong here and never in a path, where "/" has a meaning."""
    group.create_dataset(name, data=np.array(list(texts), dtype=object), dtype=h5py.string_dtype())


def read_texts(dataset: h5py.Dataset) -> list[str]:
    return [text(entry) for entry in read_array(dataset).flat]


def package_versions() -> dict[str, str]:
    """The versions of Python and of the installed packages that a result depends on."""
    versions = {"hybridprec": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[package] = importlib.metadata.version(package)
    return versions


def _check_format(file: h5py.File, path: PathLike, format_name: str, newest: int) -> None:
    found = text(file.attrs.get("format", ""))
    if found != format_name:
        kind = f"a {found} file" if found.startswith("hybridprec") else "an HDF5 file from another program"
        raise InputError(f"{path} is {kind}; give a {format_name} file.")
    version = int(file.attrs["format_version"])
    if version > newest:
        raise InputError(
            f"{path} has format version {version}, but hybridprec {__version__} reads up to version {newest}; "
            "upgrade hybridprec."
        )


def _refuse_outside_data(file: h5py.File, path: PathLike) -> None:
    # The low-level walk lists links without following them.
    links: list[tuple[bytes, int]] = []
    file.id.links.visit(lambda name, link: links.append((name, link.type)), info=True)
    for name, kind in links:
        item = file[name] if kind == h5py.h5l.TYPE_HARD else None
        stored_outside = isinstance(item, h5py.Dataset) and (item.is_virtual or item.external)
        if stored_outside or kind not in (h5py.h5l.TYPE_HARD, h5py.h5l.TYPE_SOFT):
            raise InputError(
                f"{path}: {text(name)!r} is an external link or keeps its data in another file, which is never "
                "followed; store the data in the file itself."
            )
