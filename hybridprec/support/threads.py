"""How many threads a computation may use."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

_is_worker = ContextVar("is_worker", default=False)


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
        with _thread_pools().limit(limits=1):
            yield
    finally:
        _is_worker.reset(token)


def one_blas_thread() -> AbstractContextManager[Any]:
    """The matrices are too small to gain from threads, and the thread count would change the rounding."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (slow to import; it brings its own BLAS, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
