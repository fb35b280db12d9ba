"""An append-only file of checksummed lines, which survives a kill or a full disk at any moment."""

from __future__ import annotations

import errno
import json
import os
import sys
import time
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from ..io.atomic import discard
from ..io.paths import journal_path
from ..support.errors import HybridprecError, HybridprecWarning

_SYNC_SECONDS = 2.0


def entries(file: BinaryIO) -> Iterator[Any]:
    """What each line holds, or None if it is damaged. The last line of a run, which a kill may tear, is skipped."""
    follows_bad_line = False
    for line in file:
        if follows_bad_line and line[8:10] != b" {":  # each run starts with a header
            yield None
        # The second try is for a line whose end of line is what was damaged.
        text = _verified(line.rstrip(b"\n")) or _verified(line.rstrip(b"\n")[:-1])
        if text:
            yield json.loads(text)
        follows_bad_line = not text and line != b"\n" and line.endswith(b"\n")
    if follows_bad_line:
        yield None


def _verified(line: bytes) -> bytes:
    check, _, text = line.partition(b" ")
    return text if check == b"%08x" % zlib.crc32(text) else b""


class Journal:
    """The journal of one results file, locked against other runs until it is closed."""

    def __init__(self, output: Path) -> None:
        self.path = journal_path(output)
        self._file = _open_locked(self.path, output)
        self._synced = time.monotonic()
        # The last line of an earlier run may be torn, and must not run into our first.
        self._separator = b"\n" if self._file.seek(0, os.SEEK_END) else b""

    def read(self) -> Iterator[Any]:
        with open(self._file.fileno(), "rb", closefd=False) as buffered:
            buffered.seek(0)
            yield from entries(buffered)

    def append(self, items: list[Any]) -> None:
        texts = [json.dumps(item, separators=(",", ":")).encode() for item in items]
        data = self._separator + b"".join(b"%08x %s\n" % (zlib.crc32(text), text) for text in texts)
        self._separator = b""
        while data:
            data = data[self._file.write(data) :]
        if time.monotonic() - self._synced > _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def close(self, remove: bool) -> None:
        """Release the lock. An empty journal is always removed."""
        remove = remove or os.fstat(self._file.fileno()).st_size == 0
        if sys.platform == "win32":  # it cannot remove an open file; elsewhere the lock must outlast the name
            self._file.close()
        if remove:
            discard(self.path)  # if a reader holds it, the next run folds it in again, to no effect
        self._file.close()


def _open_locked(path: Path, output: Path) -> BinaryIO:
    while True:
        file = open(path, "a+b", buffering=0)  # noqa: SIM115  (it stays open: it is the lock)
        try:
            _lock(file)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                file.close()
                raise HybridprecError(
                    f"another run is writing {output}; wait for it to end, or choose another output."
                ) from None
            message = f"{path.parent} has no file locks; make sure that only one run at a time writes {output.name}."
            warnings.warn(message, HybridprecWarning, stacklevel=2)
        # A run that ended just now may have removed the file between our opening and locking it.
        if path.exists() and os.path.samestat(path.stat(), os.fstat(file.fileno())):
            return file
        file.close()


def _lock(file: BinaryIO) -> None:
    if sys.platform == "win32":
        import msvcrt

        file.seek(2**31 - 2)  # far past the data, since Windows keeps readers out of a locked range
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
