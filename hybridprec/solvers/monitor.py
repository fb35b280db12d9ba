"""The time limit, Ctrl-C and the progress bar that all stages of one solve share."""

from __future__ import annotations

import math
import signal
import threading
import time
from typing import Any

from ..model.objectives import OBJECTIVES
from ..model.record import Status


class Monitor:
    """Tells methods when to stop, and hears how they get on.

    Inside a `with` block, and once there is a design to keep, Ctrl-C only sets `interrupted`, so that the design
    is not lost wherever the signal lands. A second Ctrl-C raises as usual.
    """

    def __init__(self, time_limit: float | None = None, progress: bool = False, objective: str = "min-rate") -> None:
        self._objective = OBJECTIVES[objective]
        self.deadline = math.inf if time_limit is None else time.perf_counter() + time_limit
        # A method that catches KeyboardInterrupt sets this too; later stages then end at once.
        self.interrupted = False
        self._best = 0.0
        self._may_catch = self._is_catching = False
        self._bar: Any = None
        if progress:
            from tqdm.auto import tqdm

            self._bar = tqdm(desc="solving", unit=" steps")

    def __enter__(self) -> Monitor:
        is_main = threading.current_thread() is threading.main_thread()
        self._may_catch = is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        return self

    def __exit__(self, *_: object) -> None:
        self._release()
        if self._bar is not None:
            self._bar.close()

    @property
    def stop(self) -> Status | None:
        """The reason to stop now, if there is one."""
        if self.interrupted:
            return Status.INTERRUPTED
        return Status.TIME_LIMIT if time.perf_counter() >= self.deadline else None

    def expire_within(self, seconds: float) -> None:
        """Call time now if it would run out during a step this long, which could not be interrupted."""
        if time.perf_counter() + seconds > self.deadline:
            self.deadline = -math.inf

    def advance(self, steps: int, score: float) -> None:
        """Report finished steps and the score after them."""
        if self._may_catch:
            self._may_catch, self._is_catching = False, True
            signal.signal(signal.SIGINT, self._interrupt)
        if self._bar is not None:
            self._best = max(self._best, score)
            self._bar.set_postfix_str(f"{self._objective.value(self._best):.5g} {self._objective.unit}", refresh=False)
            self._bar.update(steps)

    def _interrupt(self, *_: object) -> None:
        self.interrupted = True
        self._release()

    def _release(self) -> None:
        if self._is_catching:
            self._is_catching = False
            signal.signal(signal.SIGINT, signal.default_int_handler)
