"""Open HDF5 files safely, and read and write the plain types that every HDF5 reader knows."""

from __future__ import annotations

import contextlib
import errno
import importlib.metadata
import io
import os
import platform
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..support import limits
from ..support.errors import HybridprecError, InputError
from ..support.values import Array
from ..version import __version__
from . import integrity
from .atomic import replacing
from .paths import PathLike, existing_file

_PACKAGES = ("numpy", "scipy", "numba", "picos", "cvxopt", "mosek", "networkx", "h5py")
# h5py reports a damaged file with any of these.
_READ_ERRORS = (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError, AttributeError, OverflowError)
_SYSTEM_ERRORS = (errno.EIO, errno.EMFILE, errno.ENFILE, errno.EACCES, errno.ESTALE)
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# HDF5 opens a file that this process already has open only with the same settings. No lock suits all file systems.
_OPEN_SETTINGS = [{"locking": lock, "swmr": swmr} for swmr in (False, True) for lock in (False, "best-effort", True)]


@contextlib.contextmanager
def reading(
    path: PathLike, format_name: str | None = None, newest: int = 1, on_change: Callable[[str], None] | None = None
) -> Iterator[h5py.File]:
    """Open a file that refers to no other file. What goes wrong in the block is reported as a fault of the file.

    Args:
        format_name: the `format` that `writing` must have given it, in a version up to `newest`; its checksums are
            then verified. None takes any file.
        on_change: is told of entries that fail their checksums, which are otherwise refused.
    """
    location = existing_file(path)
    if not _looks_like_hdf5(location):
        raise InputError(f"{path} is not an HDF5 file; give a {format_name or 'MATLAB v7.3 or HDF5'} file.")
    is_intact, changed = False, []
    try:
        with _opened(location) as file:
            _refuse_outside_data(file, path)
            if format_name is not None:
                if _is_stamped(file):
                    integrity.check_structure(file)
                    if integrity.CHECKSUMS in file:
                        changed = integrity.changed_entries(file)
                        is_intact = not changed
                _check_format(file, path, format_name, newest)
            yield file
    except HybridprecError as error:
        if changed:
            raise InputError(f"{_change(path, changed)} As it stands, {error}") from None
        raise
    except _READ_ERRORS as error:
        if isinstance(error, OSError) and error.errno in _SYSTEM_ERRORS:
            raise OSError(error.errno, os.strerror(error.errno), os.fspath(path)) from error
        raise InputError(_change(path, changed) if changed else _cause(path, error, is_intact)) from error
    if changed and on_change is None:
        raise InputError(_change(path, changed))
    if changed and on_change is not None:
        on_change(_change(path, changed))


def format_of(path: PathLike) -> str:
    """The `format` that `writing` gave a file, or "" if it is any other file."""
    if not _looks_like_hdf5(existing_file(path)):
        return ""
    with reading(path) as file:
        if not _is_stamped(file):
            return ""
        integrity.check_structure(file)
        return text(file.attrs.get("format", ""))


@contextlib.contextmanager
def writing(path: PathLike, format_name: str, version: int) -> Iterator[h5py.File]:
    """A new file, with its format and checksums, that takes the place of `path` if the block succeeds."""
    # Built in memory, because the HDF5 library does not recover from a full disk.
    image = io.BytesIO()
    with replacing(path) as temporary:
        # The 1.8 layout has checksums on its metadata, and old MATLAB releases read it.
        with h5py.File(image, "w", libver=("v108", "v108")) as file:
            file.attrs["format"] = format_name
            file.attrs["format_version"] = version
            yield file
            integrity.add_checksums(file)
        temporary.write_bytes(image.getbuffer())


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


def _looks_like_hdf5(location: Path) -> bool:
    """Also if some of its signature is damaged."""
    with location.open("rb") as stream:  # a missing permission is no damage
        head = stream.read(len(_SIGNATURE))
    matches = sum(found == right for found, right in zip(head, _SIGNATURE))
    return matches > len(_SIGNATURE) // 2 or bool(h5py.is_hdf5(location))


def _opened(location: Path) -> h5py.File:
    failures: list[OSError] = []
    for settings in _OPEN_SETTINGS:
        if settings["swmr"] and not any("SWMR read" in str(failure) for failure in failures):
            break  # in that mode, the library waits for ever for a bad checksum to mend
        try:
            file = h5py.File(location, "r", **settings)
        except OSError as error:
            if isinstance(error, BlockingIOError) or "already open for write" in str(error):
                raise InputError(f"{location} is open for writing in another program; close it there.") from None
            failures.append(error)
        else:
            if file.mode == "r+":  # this process is editing it, and `check_structure` reads the disk
                file.flush()
            return file
    raise failures[0]


def _is_stamped(file: h5py.File) -> bool:
    return "format_version" in file.attrs


def _change(path: PathLike, names: list[str]) -> str:
    others = f" and {len(names) - 1} more" if len(names) > 1 else ""
    return (
        f"{path} is damaged or was edited: {names[0]}{others} changed since it was written. Copy or write it again; "
        f'or, to keep an edit of your own, delete its dataset "{integrity.CHECKSUMS}".'
    )


def _cause(path: PathLike, error: Exception, is_intact: bool) -> str:
    detail = str(error)[:160]
    if "plugin" in str(error) or "not registered" in str(error) or "can't open directory" in str(error):
        return f"{path} is compressed with a filter that h5py lacks; import hdf5plugin first, or save it with gzip."
    if is_intact:
        return f"{path} is intact, but holds something that hybridprec cannot use ({detail}); remove what was added."
    return f"{path} is truncated or damaged ({detail}); copy or write it again."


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
