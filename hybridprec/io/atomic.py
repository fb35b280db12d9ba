"""Write files so that a failure never damages what was there."""

from __future__ import annotations

import contextlib
import os
import platform
import re
import secrets
import shutil
import time
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil

from ..support.errors import InputError
from .paths import PathLike, resolved

_STEM_LENGTH = 40
_ABANDONED_SECONDS = 24 * 3600
_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6, 1.0, 1.0)  # seconds


def check_writable(path: PathLike) -> None:
    """Raise now if `replacing(path)` could not write, so that long work is not done in vain."""
    discard(_new_file_beside(path, _target(path)))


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
        patiently(os.replace, temporary, target)
        _sync_folder(target.parent)
    except OSError as error:
        held = "; close it in any program that has it open" if isinstance(error, PermissionError) else ""
        reason = f"cannot write it ({error.strerror or error}{held}); any earlier file of that name is unchanged"
        raise OSError(error.errno, reason, os.fspath(path)) from error
    finally:
        discard(temporary)


def patiently(action: Callable[..., object], *paths: Path) -> None:
    """Try for three seconds: Windows neither replaces nor removes a file while a reader or virus scanner holds it."""
    for pause in _PAUSES:
        with contextlib.suppress(PermissionError):
            action(*paths)
            return
        time.sleep(pause)
    action(*paths)


def discard(path: Path) -> None:
    """Remove a file that does no harm if it has to stay."""
    with contextlib.suppress(OSError):
        patiently(Path.unlink, path)


def remove_leftovers(target: Path, locked: bool = False) -> None:
    """Remove the temporary files of killed writers of `target`; all of them if the caller has it `locked`."""
    prefix = f".{target.stem[:_STEM_LENGTH]}-"
    # The first release named no writer, and its names do not tell long stems apart.
    unsigned = "|[0-9a-f]{8}" if len(target.stem) < _STEM_LENGTH else ""
    writer = f"{_tag(target.name)}-([0-9a-f]{{8}})-([0-9]{{1,9}})-[0-9a-f]{{8}}"
    pattern = re.compile(f"{re.escape(prefix)}(?:{writer}{unsigned}){re.escape(target.suffix)}")
    with contextlib.suppress(OSError):
        for match in filter(None, map(pattern.fullmatch, os.listdir(target.parent))):
            leftover = target.with_name(match[0])
            has_died = match[1] == _tag(platform.node()) and not psutil.pid_exists(int(match[2]))
            if locked or has_died or time.time() - leftover.stat().st_mtime > _ABANDONED_SECONDS:
                leftover.unlink()


def _tag(name: str) -> str:
    return f"{zlib.crc32(os.fsencode(name)):08x}"


def _target(path: PathLike) -> Path:
    # Renaming over a symbolic link would replace the link, not the file that it names.
    target = resolved(path)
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
    remove_leftovers(target)
    writer = f"{_tag(target.name)}-{_tag(platform.node())}-{os.getpid()}-{secrets.token_hex(4)}"
    temporary = target.with_name(f".{target.stem[:_STEM_LENGTH]}-{writer}{Path(path).suffix}")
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
