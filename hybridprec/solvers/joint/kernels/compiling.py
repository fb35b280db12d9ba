"""Compile kernels, and keep the machine code in a folder that the user can write to."""

from __future__ import annotations

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise, but NaN and infinity keep their meaning: the line search needs them.
_compiled: Any = partial(numba.njit, fastmath={"reassoc", "contract", "arcp", "nsz"}, error_model="numpy")


# A literal 0 would make Numba compile a second copy of the kernel that it is passed to.
ZERO: Any = np.int64(0)


def kernel(function: Function) -> Function:
    """A function that only other kernels call. Leaving out its Python wrapper shortens the compile."""
    return cast(Function, _compiled(function, no_cpython_wrapper=True, no_cfunc_wrapper=True))


def entry_point(function: Function) -> Function:
    """A kernel that Python calls, cached on disk with all that it calls."""
    compiled = _compiled(function, nogil=True, no_cfunc_wrapper=True)
    folder = cache_folder()
    if folder is not None:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)  # type: ignore[attr-defined]
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = previous  # type: ignore[attr-defined]
    return cast(Function, compiled)


@cache
def cache_folder() -> Path | None:
    """The first writable cache folder, or None.

    Numba notices changes only in an entry point's own file, so the folder's name holds a digest of all kernels.
    """
    here = Path(__file__).resolve().parent
    digest = hashlib.sha256(f"{here} {sys.version} {numba.__version__}".encode())
    for source in sorted(here.glob("*.py")):
        digest.update(source.read_bytes() + str(source.stat().st_mtime_ns).encode())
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


def _cache_roots() -> list[Path]:
    chosen = [os.environ.get(name) for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA")]
    homes = [home for home in (*chosen, os.path.expanduser("~/.cache")) if home and not home.startswith("~")]
    owner = os.getuid() if hasattr(os, "getuid") else "user"
    return [*(Path(home) / "hybridprec" for home in homes), Path(tempfile.gettempdir()) / f"hybridprec-{owner}"]
