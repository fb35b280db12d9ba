"""Get the process ready for the joint method and for `certify`."""

from __future__ import annotations

import re
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache

from ...model.instance import Instance
from ...model.options import Options
from ...network.random_network import random_network
from ..kernels import cones
from ..kernels.disk_cache import NotCachedError, announce, cache_folder, loading_only, storage_obstacle
from ..monitor import Monitor
from .method import run_joint

_loading = threading.Lock()


@cache
def load_kernels() -> None:
    """Load or compile the kernels, so that no time limit is spent on that."""
    with _loading:
        try:
            with loading_only():
                tiny_solve()
            return
        except NotCachedError as missing:
            damage = f"a file in {cache_folder()} was damaged; " if missing.damaged else ""
        obstacle = storage_obstacle()
        announce(f"{damage}compiling the solver, which takes up to a minute{'' if obstacle else '; this happens once'}")
        if obstacle:
            announce(obstacle)
        else:
            _fill_cache()
        tiny_solve()


def _fill_cache() -> None:
    """Compile in a child process. If that fails, this process compiles for itself.

    A process that compiles runs differently optimised copies of the inner kernels than one that loads the cache,
    so its rounding, and with it the answer for a seed, would differ from every later run's.
    """
    script = f"import sys; sys.path[:] = {list(map(str, sys.path))!r}; import {__name__} as startup; startup._compile()"
    if sys.executable and not getattr(sys, "frozen", False):
        with suppress(OSError):
            child = subprocess.run([sys.executable, "-c", script], stdin=subprocess.DEVNULL, capture_output=True)
            for notice in re.findall(r"^hybridprec: (.*)\.\s*$", child.stderr.decode(errors="replace"), re.MULTILINE):
                announce(notice)


def _compile() -> None:
    from ..kernels.linking import optimise_entry_points_only  # rests on Numba's internals, so only the child loads it

    optimise_entry_points_only()
    tiny_solve()


def tiny_solve() -> None:
    """Reaches every entry point of the kernels."""
    options = Options(transfer="hard", max_iterations=1)
    tiny = random_network(errhs=1, users=1, antennas=2, user_antennas=2, cache_fraction=0)
    run_joint(Instance.of(tiny, options), options, Monitor(), warm=[], fresh=1)
    cones.run_once()
