"""How many threads a computation may use."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

_is_worker = ContextVar("is_worker", default=False)
_lock = threading.Lock()
_holders: list[Any] = []


def free_threads() -> int:
    """One inside `one_thread`; otherwise the cores that this process may use, up to OMP_NUM_THREADS."""
    if _is_worker.get():
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores, int(asked)) if asked.isdecimal() and int(asked) > 0 else cores


@contextmanager
def one_thread() -> Iterator[None]:
    """For work that runs beside other work of its kind, as in a sweep: no library and no solve adds threads."""
    token = _is_worker.set(True)
    try:
        with one_blas_thread(), _thread_pools().select(user_api="openmp").limit(limits=1):
            yield
    finally:
        _is_worker.reset(token)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The matrices are too small to gain from threads, and the thread count would change the rounding.

    The setting is the whole process's, so of several threads the first sets it and the last restores it.
    """
    with _lock:
        _holders.append(_holders[0] if _holders else _thread_pools().select(user_api="blas").limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            limiter = _holders.pop()
            if not _holders:
                limiter.restore_original_limits()


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (slow to import; it brings its own BLAS, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
