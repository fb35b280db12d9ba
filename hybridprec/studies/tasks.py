"""The work that an engine hands out: solve chains of cases on given draws."""

from __future__ import annotations

import contextlib
import functools
import math
import threading
import time
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import cloudpickle

from ..model.options import BASELINES
from ..network.network import Network
from ..network.random_network import random_network
from ..results.solution import Solution
from ..support.errors import HybridprecError, InfeasibleError, InputError
from ..support.threads import one_thread
from ..version import __version__
from .records import FAILED, INFEASIBLE, Outcome
from .sources import Source, checksum
from .study import Case, Study

_CACHED_NETWORKS = 64
_CACHED_CHANNEL_BYTES = 50e6
_MAX_MESSAGE = 500
_MAX_NOTES = 1000
# Warning filters and BLAS thread counts belong to the process, and a Dask worker may have several threads.
_ONE_BATCH_AT_A_TIME = threading.Lock()


class Task(NamedTuple):
    """The smallest piece of work that is stored."""

    draw: int
    chain: int


class _Built(NamedTuple):
    network: Network
    checksum: int
    warned: list[str]


class Worker:
    """Solves tasks, and keeps the networks of the current draw, which curves often share."""

    def __init__(self, study: Study, source: Source) -> None:
        self.study, self.source = study, source
        self._draw = -1
        self._networks: dict[str, _Built] = {}
        self._bytes = 0

    def run(self, task: Task) -> list[Outcome]:
        """One outcome for each case of the task's chain."""
        outcomes: list[Outcome] = []
        latest: dict[int | None, Solution | None] = {None: None}  # a failed solve passes its own start on
        for number, case in enumerate(self.study.chains[task.chain]):
            outcome, solution = self.attempt(case, task.draw, latest[case.parent])
            outcomes.append(outcome)
            latest[number] = solution or latest[case.parent]
        return outcomes

    def solution(self, draw: int, point: int) -> Solution:
        """Solve one point of one draw again, through the same warm starts."""
        chain, wanted = next((chain, case) for chain in self.study.chains for case in chain if point in case.points)
        lineage, start = [wanted], None
        while (parent := lineage[0].parent) is not None:
            lineage.insert(0, chain[parent])
        for name in {case.function for case in lineage} - {None, *self.study.functions}:
            raise InputError(f"results hold no code; give {name} again, as in load_results(path, methods=[...]).")
        for case in lineage[:-1]:
            start = self.attempt(case, draw, start)[1] or start
        return self._solve(self.source.network(self.study, wanted, draw), wanted, draw, start)

    def attempt(self, case: Case, draw: int, start: Solution | None = None) -> tuple[Outcome, Solution | None]:
        """One solve, whose errors and warnings go into its outcome."""
        built, began = None, time.perf_counter()
        try:
            built = self._network(case, draw)
            with _recorded_warnings() as warned:
                began = time.perf_counter()
                solution = self._solve(built.network, case, draw, start)
                seconds = time.perf_counter() - began
                bounds = {name: getattr(solution, name) for name in self.study.keep if name.endswith("_bound")}
                value, fresh_rate = solution.value, solution.fresh_rate
        except (Exception, SystemExit) as error:  # whatever goes wrong belongs to this draw alone
            if isinstance(error, InfeasibleError) and built is not None:
                seconds, bandwidth = time.perf_counter() - began, built.network.bandwidth
                found = Outcome(INFEASIBLE, str(error)[:_MAX_MESSAGE], seconds=seconds, checksum=built.checksum)
                return found._replace(bandwidth=bandwidth), None
            return Outcome(FAILED, f"{type(error).__name__}: {error}"[:_MAX_MESSAGE]), None
        return Outcome(
            status=str(solution.status),
            message=" | ".join(dict.fromkeys(built.warned + warned))[:_MAX_MESSAGE],
            min_rate=float(solution.min_rate),
            delivery_time=float(solution.delivery_time),
            iterations=int(solution.iterations),
            seconds=seconds,
            checksum=built.checksum,
            history=solution.history.tolist() if "history" in self.study.keep else None,
            backend=solution.backend,
            notes=" | ".join(note for note in solution.notes if note not in warned)[:_MAX_NOTES],
            value=None if value == solution.min_rate else float(value),
            fresh_rate=fresh_rate,
            bandwidth=built.network.bandwidth,
            **bounds,
        ), solution

    def _solve(self, net: Network, case: Case, draw: int, start: Solution | None) -> Solution:
        from ..solvers.solve import solve  # reading results should not load Numba

        options = self.study.options(case)
        options["seed"] = self.study.draw_seed(draw) + (options.get("seed") or 0)
        return solve(net, start=None if case.function or options["method"] in BASELINES else start, **options)

    def _network(self, case: Case, draw: int) -> _Built:
        if draw != self._draw:
            self._draw, self._networks, self._bytes = draw, {}, 0
        key = self.source.key(case)
        if key in self._networks:
            return self._networks[key]
        with _recorded_warnings() as warned:
            net = self.source.network(self.study, case, draw)
        built = _Built(net, checksum(net), warned)
        if len(self._networks) < _CACHED_NETWORKS and self._bytes < _CACHED_CHANNEL_BYTES:
            self._networks[key] = built
            self._bytes += sum(getattr(channel, "nbytes", 0) for *_, channel in net.graph.edges(data="channel"))
        return built


@contextlib.contextmanager
def _recorded_warnings() -> Iterator[list[str]]:
    messages: list[str] = []
    with warnings.catch_warnings(action="always", category=Warning):
        for category in (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning):
            warnings.simplefilter("ignore", category)
        warnings.showwarning = lambda message, *_, **__: messages.append(str(message))
        yield messages


def fill_kernel_cache() -> None:
    """Compile the kernels into their disk cache, so that workers load them and do not each compile."""
    from ..solvers.solve import solve

    for transfer in ("hard", "soft"):
        solve(random_network(radius=100.0, fronthaul=30.0, file_size=math.inf), transfer, method="joint", starts=1)


def packed(worker: Worker) -> bytes:
    """The study for other processes, lambdas and notebook functions included."""
    try:
        return __version__.encode() + b"\n" + cloudpickle.dumps((worker.study, worker.source))
    except Exception as error:
        what = "method or the network function" if worker.study.functions else "network function"
        raise HybridprecError(
            f"the {what} cannot be sent to other processes ({error}); open files and connections "
            "inside it, or use jobs=1."
        ) from None


def run_batch(parcel: bytes, tasks: list[Task]) -> list[list[Outcome]]:
    """Run tasks of a packed study in this process."""
    with _ONE_BATCH_AT_A_TIME, one_thread():
        worker = _unpacked(parcel)
        return [worker.run(task) for task in tasks]


@functools.lru_cache(maxsize=1)
def _unpacked(parcel: bytes) -> Worker:
    version, _, pickled = parcel.partition(b"\n")
    if version.decode() != __version__:
        raise HybridprecError(f"a worker has hybridprec {__version__}, not {version.decode()}; install the same one.")
    try:
        return Worker(*cloudpickle.loads(pickled))
    except ImportError as error:
        raise HybridprecError(
            f"a worker cannot load the network function or the method ({error}); install that there."
        ) from None
