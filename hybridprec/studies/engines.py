"""Where batches of tasks run: in local processes, or on a Dask cluster."""

from __future__ import annotations

import contextlib
import os
import signal
import threading
import time
import uuid
import warnings
from typing import Any, Protocol

import loky
import psutil

from ..support.errors import HybridprecError, HybridprecWarning, InputError
from .records import Outcome
from .tasks import Task, fill_kernel_cache, run_batch

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_CONNECT_SECONDS = 10
_SILENT_SECONDS = 5  # without workers


class WorkerDiedError(Exception):
    """A batch was lost with a worker process, which it may or may not have killed."""


class Engine(Protocol):
    """Runs batches of one study."""

    @property
    def workers(self) -> int: ...

    def submit(self, tasks: list[Task]) -> Any:
        """A future, with `add_done_callback`."""

    def result(self, future: Any) -> list[list[Outcome]]:
        """The outcomes of a finished future. Raises `WorkerDiedError`."""

    def close(self) -> None: ...


class LocalEngine:
    """Fresh processes that do not import the main script, so that it needs no main guard."""

    def __init__(self, parcel: bytes, workers: int, compiled: bool) -> None:
        self.workers, self._parcel, self._needs_kernels = workers, parcel, compiled
        self._pool = self._new_pool()

    def _new_pool(self) -> Any:
        return loky.ProcessPoolExecutor(
            self.workers,
            initializer=_start_worker,
            initargs=(os.getpid(), self._parcel),
            env=dict.fromkeys(_THREAD_VARIABLES, "1"),
        )

    def submit(self, tasks: list[Task]) -> Any:
        if self._needs_kernels:
            self._needs_kernels = False
            self._pool.submit(os.getpid)  # the workers start up meanwhile
            fill_kernel_cache()
        try:
            return self._pool.submit(_run_local_batch, tasks)
        except loky.BrokenProcessPool:
            self.close()
            self._pool = self._new_pool()
            return self._pool.submit(_run_local_batch, tasks)

    def result(self, future: Any) -> list[list[Outcome]]:
        try:
            return future.result()
        except loky.BrokenProcessPool as error:
            raise WorkerDiedError from error

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)


_local_parcel = b""


def _start_worker(parent: int, parcel: bytes) -> None:
    global _local_parcel
    _local_parcel = parcel
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole process group; the parent acts on it
    threading.Thread(target=_exit_after, args=(parent,), daemon=True).start()


def _exit_after(parent: int) -> None:
    try:
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    finally:
        os._exit(1)


def _run_local_batch(tasks: list[Task]) -> list[list[Outcome]]:
    return run_batch(_local_parcel, tasks)


class DaskEngine:
    """A running Dask cluster, which hands the batches of a dead worker to another by itself."""

    def __init__(self, parcel: bytes, scheduler: Any, compiled: bool) -> None:
        try:
            import distributed
        except ImportError:
            raise HybridprecError('a scheduler needs Dask; install it with pip install "dask[distributed]".') from None
        self._distributed, self._needs_kernels = distributed, compiled
        self._owns_client = not isinstance(scheduler, distributed.Client)
        self._client = self._connect(scheduler) if self._owns_client else scheduler
        # A task, not scattered data: the scheduler can make it again when the worker that holds it dies.
        self._parcel = self._client.submit(bytes, parcel, key=f"study-{uuid.uuid4().hex}")
        self._counted, self._workers = -float("inf"), 1
        self._warn_at = time.monotonic() + _SILENT_SECONDS

    def _connect(self, scheduler: Any) -> Any:
        if scheduler == "":  # Dask would start a cluster of its own
            raise InputError(f"scheduler is {scheduler!r}; give an address such as tcp://127.0.0.1:8786.")
        try:
            return self._distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"no Dask scheduler answers at {scheduler!r} ({error}); give the address that `dask scheduler` prints."
            ) from None

    @property
    def workers(self) -> int:
        self._count_workers()
        return max(self._workers, 1)

    def _count_workers(self) -> None:
        now = time.monotonic()
        if now - self._counted > 2:  # they come and go under a job queue
            self._counted, self._workers = now, len(self._call(self._client.nthreads))
            if self._workers:
                self._warn_at = now + _SILENT_SECONDS
            elif now > self._warn_at:
                self._warn_at = float("inf")
                message = (
                    f"the Dask cluster has no workers at {time.strftime('%H:%M:%S')}, so the study waits. Start some, "
                    "or stop with Ctrl-C. Under a job queue, cluster.adapt replaces expired jobs; scale does not."
                )
                warnings.warn(message, HybridprecWarning, stacklevel=2)

    def submit(self, tasks: list[Task]) -> Any:
        if self._needs_kernels:
            self._needs_kernels = False
            compiling = self._call(self._client.submit, fill_kernel_cache, pure=False)
            while not compiling.done():
                self._count_workers()
                time.sleep(0.05)
            with contextlib.suppress(WorkerDiedError):
                self._call(compiling.result)
        return self._call(self._client.submit, _run_remote_batch, self._parcel, list(map(list, tasks)), pure=False)

    def result(self, future: Any) -> list[list[Outcome]]:
        return self._call(future.result)

    def _call(self, function: Any, *arguments: Any, **keywords: Any) -> Any:
        try:
            return function(*arguments, **keywords)
        except self._distributed.KilledWorker as error:
            raise WorkerDiedError from error
        except HybridprecError:
            raise
        except Exception as error:
            raise HybridprecError(
                f"the Dask cluster failed ({type(error).__name__}: {str(error).strip()}). Check that the scheduler "
                "runs and that the workers have hybridprec; the same command then resumes."
            ) from error

    def close(self) -> None:
        self._parcel.release()
        if self._owns_client:
            self._client.close(timeout=2)


def _run_remote_batch(parcel: bytes, tasks: list[list[int]]) -> list[list[Outcome]]:
    return run_batch(parcel, [Task(*task) for task in tasks])
