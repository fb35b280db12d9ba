"""Keep the kernels' machine code in a folder that the user can write to, and survive whatever happens to it."""

from __future__ import annotations

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle
import llvmlite.binding as llvm
import numba

_ROOM = 4 << 20  # bytes; more than the kernels take


class NotCachedError(Exception):
    """Under `loading_only`, an entry point would have to be compiled."""

    def __init__(self, damaged: bool) -> None:
        self.damaged = damaged


class _CheckedFiles:
    """Numba's cache files of one entry point, with a checksum, as damaged machine code can do anything."""

    may_compile = True

    def __init__(self, files: Any) -> None:
        self._load, self._save, self.flush = files.load, files.save, files.flush

    def load(self, key: Any) -> Any:
        damaged = True
        with suppress(Exception):  # a damaged pickle can raise anything
            entry = self._load(key)
            if entry is None:
                damaged = False
            elif hashlib.sha256(entry[1]).digest() == entry[0]:
                return pickle.loads(entry[1])
        if damaged:
            with suppress(OSError):
                self.flush()
        if not self.may_compile:
            raise NotCachedError(damaged)
        if damaged:
            announce(f"a file in {cache_folder()} was damaged, so part of the solver is compiled again")
        return None

    def save(self, key: Any, code: Any) -> None:
        content = cloudpickle.dumps(code)
        try:
            self._save(key, (hashlib.sha256(content).digest(), content))
        except Exception as error:  # a full disk, or a damaged index that could not be replaced
            announce(_cannot_keep(error))


def keep_on_disk(dispatcher: Any) -> None:
    """Cache a compiled function in `cache_folder`, if there is one."""
    folder, config = cache_folder(), vars(numba.config)
    if folder is None:
        return
    previous, config["CACHE_DIR"] = config["CACHE_DIR"], str(folder)
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # Numba could make no subfolder
        announce(_cannot_keep(OSError("no file can be made there")))
    finally:
        config["CACHE_DIR"] = previous
    with suppress(AttributeError, TypeError):  # should these internals change, Numba's own cache serves unchecked
        # Numba would keep them by the source's path and time, though the folder's name already stands for its content.
        files = type(dispatcher._cache._cache_file)(str(folder), dispatcher._cache._impl.filename_base, "")
        dispatcher._cache._cache_file = _CheckedFiles(files)
        if folder not in Path(dispatcher.stats.cache_path).parents:
            dispatcher._cache.disable()  # Numba went elsewhere, where it would miss changes to the inner kernels
            announce(_cannot_keep(OSError("Numba does not use that folder")))


@contextmanager
def loading_only() -> Iterator[None]:
    """Raise `NotCachedError` where an entry point would be compiled."""
    if cache_folder() is None:
        raise NotCachedError(damaged=False)
    _CheckedFiles.may_compile = False
    try:
        yield
    finally:
        _CheckedFiles.may_compile = True


def storage_obstacle() -> str | None:
    """Why newly compiled kernels could not be kept, and the mend; None if they can."""
    if cache_folder() is None:
        return "no cache folder is writable, so every run compiles; set NUMBA_CACHE_DIR to one"
    try:
        with tempfile.TemporaryFile(dir=cache_folder()) as trial:
            trial.write(os.urandom(_ROOM))
    except OSError as error:
        return _cannot_keep(error)
    return None


def _cannot_keep(error: Exception) -> str:
    return (
        f"the compiled solver cannot be kept in {cache_folder()} ({getattr(error, 'strerror', None) or error}), so "
        "every run compiles; free some space there, or set NUMBA_CACHE_DIR to another folder"
    )


@cache
def announce(text: str) -> None:
    """Say this once, on standard error."""
    print(f"hybridprec: {text}.", file=sys.stderr, flush=True)


@cache
def cache_folder() -> Path | None:
    """The first writable cache folder, or None.

    Numba notices changes only in an entry point's own file, so the folder's name holds a digest of all kernels.
    Machines that share a home folder get one for each type of processor.
    """
    here = Path(__file__).resolve().parent
    digest = hashlib.sha256(f"{__package__} {sys.version} {numba.__version__} {_processor()}".encode())
    for source in sorted(here.glob("*.py")):
        digest.update(source.read_bytes())
    for root in _cache_roots():
        folder = root / digest.hexdigest()[:16]
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached kernels are executed, so a folder that someone else planted must not be used.
            if hasattr(os, "getuid") and root.stat().st_uid != os.getuid():
                continue
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def _processor() -> str:
    """All that decides which instructions Numba may use."""
    chosen = [getattr(numba.config, name, None) for name in ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX")]
    features = ""
    with suppress(RuntimeError):  # LLVM cannot list them on every platform
        features = llvm.get_host_cpu_features().flatten()
    return f"{llvm.get_process_triple()} {llvm.get_host_cpu_name()} {features} {chosen}"


def _cache_roots() -> list[Path]:
    chosen = [os.environ.get(name) for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA")]
    homes = [home for home in (*chosen, os.path.expanduser("~/.cache")) if home and not home.startswith("~")]
    owner = os.getuid() if hasattr(os, "getuid") else "user"
    return [*(Path(home) / "hybridprec" for home in homes), Path(tempfile.gettempdir()) / f"hybridprec-{owner}"]
