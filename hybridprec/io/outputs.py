"""Tell what a file holds, so that an output replaces nothing but an earlier one of its kind."""

from __future__ import annotations

import enum
import os
import re
from collections.abc import Iterable
from pathlib import Path

from ..support.errors import InputError
from .atomic import check_writable
from .paths import PathLike, journal_path, resolved

_HEAD_BYTES = 1 << 20
_TABLE_HEADER = re.compile(rb"[^\n]*(?:mean,low,high,draws,failed,unconverged|seconds,status,draw_seed,message)")
_PLACEMENT = re.compile(rb"# Mean minimum rate in bit/symbol on .*\n(?:#.*\n|cache\..*\n|\r?\n)*+\Z")
# Matplotlib signs the formats of the first kind, and cannot sign those of the second.
_SIGNED_PICTURES = (b"\x89PNG", b"%PDF", b"%!PS", b"<?xml")
_UNSIGNED_PICTURE = re.compile(rb"\xff\xd8\xff|II\*\0|MM\0\*|RIFF....WEBP", re.DOTALL)


class Kind(enum.StrEnum):
    """What hybridprec writes, as messages call it."""

    SOLUTION = "a solution"
    STUDY = "a study's results"
    EXPORT = "a solution exported for MATLAB"
    TABLE = "a study's table"
    PICTURE = "a plot"
    PLACEMENT = "a cache placement"
    OTHER = "something that hybridprec did not write, or cannot read"


def check_output(path: PathLike, kind: Kind, force: bool, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse, before the work, a path that is an input, cannot be written, or (unless forced) holds another kind."""
    check_not_an_input(path, inputs)
    check_writable(path)
    if not force and (found := kind_of(path)) not in (None, kind):
        raise InputError(f"{path} holds {found}, not {kind}; choose another name, or replace it with --force.")


def check_not_an_input(path: PathLike, inputs: Iterable[PathLike]) -> None:
    if any(is_same_file(path, source) for source in inputs):
        raise InputError(f"the output {path} would replace an input; choose another name.")


def check_not_a_study(path: PathLike) -> None:
    """The library replaces what it is told to, except the results of a study, which may have taken days."""
    if kind_of(path) is Kind.STUDY:
        raise InputError(f"{path} holds {Kind.STUDY}; choose another name, or delete the study first.")


def is_same_file(first: PathLike, second: PathLike) -> bool:
    """Also through links, and for files that are yet to be written."""
    one, other = resolved(first), resolved(second)
    return one.samefile(other) if one.exists() and other.exists() else os.path.normcase(one) == os.path.normcase(other)


def kind_of(path: PathLike) -> Kind | None:
    """Judged by content and not by name. None if there is nothing to lose."""
    file = resolved(path)
    if not (file.is_file() and file.stat().st_size):
        # A study that is running, or was killed, may be all in its journal.
        return Kind.STUDY if file.name and os.path.isfile(journal_path(file)) else None
    with file.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
        stream.seek(max(file.stat().st_size - _HEAD_BYTES, 0))
        tail = stream.read()
    if head.startswith(b"MATLAB 5"):
        return Kind.EXPORT if _is_export(file) else Kind.OTHER
    if _UNSIGNED_PICTURE.match(head) or (head.startswith(_SIGNED_PICTURES) and b"Matplotlib" in head + tail):
        return Kind.PICTURE
    if _TABLE_HEADER.match(head):
        return Kind.TABLE
    if _PLACEMENT.match(head):
        return Kind.PLACEMENT
    return _stored_kind(file, head)


def _is_export(file: Path) -> bool:
    from scipy.io import whosmat  # slow to import

    try:
        return {"stream_subfiles", "sent_hard", "min_rate"} <= {name for name, *_ in whosmat(file)}
    except Exception:  # SciPy has many ways to fail on a file that it did not write
        return False


def _stored_kind(file: Path, head: bytes) -> Kind:
    from . import hdf5  # h5py is slow to import

    formats = {"hybridprec study": Kind.STUDY, "hybridprec solution": Kind.SOLUTION}
    try:
        return formats.get(hdf5.format_of(file), Kind.OTHER)
    except InputError:  # A damaged file still has the name of its format near the start.
        return next((kind for name, kind in formats.items() if name.encode() in head), Kind.OTHER)
