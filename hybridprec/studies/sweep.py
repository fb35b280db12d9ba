"""Run a Monte Carlo study."""

from __future__ import annotations

import contextlib
import math
import os
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import loky
import numpy as np
from tqdm.auto import tqdm

from ..io.paths import PathLike
from ..network.network import Network
from ..support import values
from ..support.errors import HybridprecWarning, InputError
from . import checks, store
from .dispatch import Dispatcher, Finished
from .engines import DaskEngine, Engine, LocalEngine
from .records import FAILED, Records
from .results import Results
from .settings import label
from .sources import NETWORK, Source, source_of
from .study import Study
from .study_file import read_study
from .tasks import Task, Worker, one_thread, packed

DEFAULT_DRAWS = 100
MAX_JOBS = 1024
# Starting worker processes takes about this long, so a study that ends sooner does without them.
_HEAD_START_SECONDS = 2.0


def sweep(
    vary: Mapping[str, Iterable[Any]] | PathLike | None = None,
    *,
    curves: Mapping[str, Mapping[str, Any]] | None = None,
    draws: int | None = None,
    seed: int | None = None,
    network: Callable[..., Network] | Network | PathLike | None = None,
    warm_start: str | None = None,
    keep: Iterable[str] | None = None,
    output: PathLike | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    **fixed: Any,
) -> Results:
    """Solve every curve at every combination of the varied values, on the same random draws.

    Args:
        vary: lists of values by parameter: those of `random_network` (or of `network`) and the options of `solve`.
            Or the path of a study file, which the other arguments then override.
        curves: settings by curve name. They override `fixed`, and `vary` too, which makes a flat line from one solve.
            A `method` may be your own `function(net, seed)`, as in `solve`.
        draws: how many; by default 100, or all that a channel file has. A stored study is extended to this number.
        seed: with a draw's number, it determines that draw's seed, for the network and the solver alike.
        network: `function(seed, **parameters) -> Network`, a problem file's path or a `Network`. By default,
            `random_network`. A function that has a parameter `draw` is also given the draw's number.
        warm_start: a varied parameter. Each solve then starts from the solution at its previous value, and a
            fully digital one from the hybrid one at the same point. "precoder" asks for the latter alone.
        keep: "upper_bound", "lower_bound" and "history", which are left out unless named here.
        output: an HDF5 file that is kept up to date. The same call resumes from it, and another study is refused.
        jobs: local processes; by default one per core. With 1, everything runs in this process.
        scheduler: a Dask scheduler's address, cluster or client, in place of local processes.
        progress: show a bar with the time left.
        fixed: parameters and options for all solves. `method` is "joint" unless given.

    Example:
        >>> results = sweep({"fronthaul": [2, 10], "transfer": ["hard", "soft"]}, draws=20, power="20 dB")
        >>> means = results.summary()
    """
    named = {"curves": curves, "draws": draws, "seed": seed, "network": network, "warm_start": warm_start, "keep": keep}
    given: dict[str, Any] = {"vary": vary, "fixed": {}}
    if isinstance(vary, str | os.PathLike):
        given = read_study(vary)
    given |= {key: value for key, value in named.items() if value is not None}
    study, source, count = _planned(given, given["fixed"] | fixed)
    if jobs is not None and scheduler is not None:
        raise InputError("jobs counts local processes, and a scheduler brings its own workers; give only one of them.")
    jobs = None if jobs is None else values.whole(jobs, "jobs", most=MAX_JOBS)

    with one_thread():
        checks.check_cases(study, source)
    with store.opened(study, count, output) as kept:
        if output is not None:
            with one_thread():
                change = checks.changed_network(kept.records, source)
                if change := change or checks.changed_method(kept.records, source, kept.fingerprints):
                    raise store.refusal(output, change)
        _run(kept, Worker(study, source), count, jobs, scheduler, progress)
    results = Results(kept.records, source, count)
    for remark in results.remarks:
        warnings.warn(remark, HybridprecWarning, stacklevel=2)
    return results


def _planned(given: dict[str, Any], fixed: dict[str, Any]) -> tuple[Study, Source, int]:
    source, vary = source_of(given.get("network")), given.get("vary")
    inherited = {
        key: value for key, value in source.options().items() if not (isinstance(vary, Mapping) and key in vary)
    }
    origin = source.describe()
    study = Study.checked(
        vary,
        given.get("curves"),
        inherited | fixed,
        given.get("seed", 0),
        given.get("warm_start"),
        given.get("keep", ()),
        origin,
    )
    usual = 1 if origin["kind"] == NETWORK else source.draws or DEFAULT_DRAWS
    draws = values.whole(given.get("draws", usual), "draws")
    if source.draws is not None and draws > source.draws:
        raise InputError(
            f"draws is {draws}, but the problem's channels have only {source.draws}; give at most that many, or "
            "name the file's axis of draws 'draw' in its axes."
        )
    return study, source, draws


def _run(kept: store.Store, worker: Worker, draws: int, jobs: int | None, scheduler: Any, progress: bool) -> None:
    study = worker.study
    to_do = _unfinished(kept.records, draws)
    lengths = np.array([len(chain) for chain in study.chains])
    total, left = draws * int(lengths.sum()), int(to_do.sum(axis=0) @ lengths)
    tasks = (Task(draw, chain) for draw, row in enumerate(to_do) for chain in np.flatnonzero(row).tolist())
    failed = 0
    with (
        tqdm(total=total, initial=total - left, unit=" solves", smoothing=0.02, disable=not progress) as bar,
        contextlib.closing(_finished(worker, tasks, int(to_do.sum()), jobs, scheduler)) as batches,
    ):
        for finished in batches:
            kept.add(finished)
            statuses = [outcome.status for _, outcomes in finished for outcome in outcomes]
            if FAILED in statuses:
                failed += statuses.count(FAILED)
                bar.set_postfix_str(f"{failed} failed", refresh=False)
            bar.update(len(statuses)) if statuses else bar.refresh()


def _unfinished(records: Records, draws: int) -> values.Array:
    """[draw, chain]. Failures are tried again, since their cause may have been the machine's."""
    solved = records.settled()[:, :draws]
    points = ([point for case in chain for point in case.points] for chain in records.study.chains)
    return np.column_stack([~solved[own].all(axis=0) for own in points])


def _finished(worker: Worker, tasks: Iterator[Task], count: int, jobs: int | None, scheduler: Any) -> Any:
    """A generator of `Finished` batches, from the engine that suits the arguments."""
    methods = {label(method) for method in worker.study.values_of("method", "joint")}
    workers = min(jobs or loky.cpu_count(), count)
    if scheduler is None and (workers == 1 or (jobs is None and methods.isdisjoint({"auto", "alternating"}))):
        for finished in _in_this_process(worker, tasks, math.inf if workers == 1 else _HEAD_START_SECONDS):
            count -= 1
            yield finished
    if count == 0:
        return
    parcel, compiled = packed(worker), methods != {"alternating"}
    engine: Engine
    engine = LocalEngine(parcel, workers, compiled) if scheduler is None else DaskEngine(parcel, scheduler, compiled)
    with contextlib.closing(engine):
        yield from Dispatcher(worker.study, engine, tasks)


def _in_this_process(worker: Worker, tasks: Iterator[Task], seconds: float) -> Iterator[Finished]:
    deadline = time.monotonic() + seconds
    with one_thread():
        for task in tasks:
            yield [(task, worker.run(task))]
            if time.monotonic() > deadline:
                return
