"""Feed an engine with batches of a useful size, and find the task that kills workers, if one does."""

from __future__ import annotations

import queue
from collections import Counter, deque
from collections.abc import Iterator
from typing import Any, TypeAlias

from .engines import Engine, WorkerDiedError
from .records import FAILED, Outcome
from .study import Study
from .tasks import Task

Finished: TypeAlias = list[tuple[Task, list[Outcome]]]

# Long enough to hide the cost of a message, and short enough that a kill loses little.
_BATCH_SECONDS = 0.25
_LEAST_TASK_SECONDS = 1e-3
_CRASH = Outcome(FAILED, "the worker process died in each attempt: a crash, or too little memory")


class Dispatcher:
    """Keeps two batches per worker under way, so memory does not grow with the study."""

    def __init__(self, study: Study, engine: Engine, tasks: Iterator[Task]) -> None:
        self._study, self._engine, self._tasks = study, engine, tasks
        self._running: dict[Any, list[Task]] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._seconds: dict[int, float] = {}  # a running mean for each chain
        self._losses: Counter[Task] = Counter()
        self._retries: deque[Task] = deque()  # lost once: run again, each as its own batch
        self._suspects: deque[Task] = deque()  # lost twice: run again with nothing beside them
        self._isolating = False

    def __iter__(self) -> Iterator[Finished]:
        while self._refill():
            try:
                future = self._done.get(timeout=1.0)
            except queue.Empty:
                yield []  # lets the clock of the progress bar tick
                continue
            batch = self._running.pop(future)
            try:
                finished = list(zip(batch, self._engine.result(future)))
            except WorkerDiedError:
                finished = self._lost(batch)
            for task, outcomes in finished:
                seconds = max(sum(outcome.seconds for outcome in outcomes), _LEAST_TASK_SECONDS)
                self._seconds[task.chain] = 0.8 * self._seconds.get(task.chain, seconds) + 0.2 * seconds
            yield finished

    def _refill(self) -> bool:
        """Submit what there is room for, and say whether anything is under way."""
        room = 2 * self._engine.workers  # asked each time, since counting them notices a cluster without any
        if not self._running:
            self._isolating = bool(self._suspects)
            if self._isolating:
                self._submit([self._suspects.popleft()])
        if not (self._isolating or self._suspects):
            while len(self._running) < room and (batch := self._next_batch()):
                self._submit(batch)
        return bool(self._running)

    def _next_batch(self) -> list[Task]:
        if self._retries:
            return [self._retries.popleft()]
        batch, seconds = [], 0.0
        for task in self._tasks:
            batch.append(task)
            seconds += self._seconds.get(task.chain, _BATCH_SECONDS)
            if seconds >= _BATCH_SECONDS:
                break
        return batch

    def _submit(self, batch: list[Task]) -> None:
        future = self._engine.submit(batch)
        self._running[future] = batch
        future.add_done_callback(self._done.put)

    def _lost(self, batch: list[Task]) -> Finished:
        if self._isolating:
            return [(task, [_CRASH] * len(self._study.chains[task.chain])) for task in batch]
        for task in batch:
            self._losses[task] += 1
            (self._retries if self._losses[task] == 1 else self._suspects).append(task)
        return []
