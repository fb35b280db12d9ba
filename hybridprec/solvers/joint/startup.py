"""Get the process ready for the joint method."""

from __future__ import annotations

import subprocess
import sys
from contextlib import suppress
from functools import cache

from ...model.instance import Instance
from ...model.options import Options
from ...network.random_network import random_network
from ..monitor import Monitor
from .kernels.compiling import cache_folder
from .method import run_joint


@cache
def load_kernels() -> None:
    """Load or compile the kernels, so that no time limit is spent on that."""
    folder = cache_folder()
    if folder is None or not any(folder.rglob("*advance*.nbc")):
        when = "no cache folder is writable, so set NUMBA_CACHE_DIR to one" if folder is None else "this happens once"
        print(f"hybridprec: compiling the solver, which takes up to a minute; {when}.", file=sys.stderr, flush=True)
        if folder is not None:
            _fill_cache()
    tiny_solve()


def _fill_cache() -> None:
    """Compile in a child process. If that fails, this process compiles for itself.

    A process that compiles runs differently optimised copies of the inner kernels than one that loads the cache,
    so its rounding, and with it the answer for a seed, would differ from every later run's.
    """
    script = f"import sys; sys.path[:] = {list(map(str, sys.path))!r}; from {__name__} import tiny_solve; tiny_solve()"
    if sys.executable and not getattr(sys, "frozen", False):
        with suppress(OSError):
            subprocess.run([sys.executable, "-c", script], stdin=subprocess.DEVNULL, capture_output=True, check=False)


def tiny_solve() -> None:
    options = Options(max_iterations=1)
    tiny = random_network(errhs=1, users=1, antennas=2, user_antennas=2)
    run_joint(Instance.of(tiny, options), options, Monitor(), warm=[], fresh=1)
