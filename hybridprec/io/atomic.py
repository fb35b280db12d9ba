"""Write files so that a failure never damages what was there."""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path

from ..support.errors import InputError
from .paths import PathLike


def check_writable(path: PathLike) -> None:
    """Raise now if `replacing(path)` could not write, so that long work is not done in vain."""
    _new_file_beside(path, _target(path)).unlink()


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield an empty file with the same suffix beside `path`. It takes the place of `path` if the block succeeds."""
    target = _target(path)
    temporary = _new_file_beside(path, target)
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        # A new file has no mode to inherit, and some file systems have none at all.
        with contextlib.suppress(OSError):
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
        _sync_folder(target.parent)
    except OSError as error:
        reason = f"cannot write it ({error.strerror or error}); any earlier file of that name is unchanged"
        raise OSError(error.errno, reason, os.fspath(path)) from error
    finally:
        temporary.unlink(missing_ok=True)


def _target(path: PathLike) -> Path:
    # Renaming over a symbolic link would replace the link, not the file that it names.
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise InputError(f"cannot write {path}: it is a folder; add a file name.")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {target.parent} does not exist; create it first.")
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file; choose another name.")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"cannot write {path}: it is read-only; choose another name.")
    return target


def _new_file_beside(path: PathLike, target: Path) -> Path:
    temporary = target.with_name(f".{target.stem[:40]}-{secrets.token_hex(4)}{Path(path).suffix}")
    try:
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another folder.") from None
    return temporary


def _sync_folder(folder: Path) -> None:
    # Windows and some network file systems cannot do this; the rename has happened all the same.
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
