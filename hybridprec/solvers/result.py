"""What every method hands back to `solve`, and the clock and progress bar that it is given."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import Any

from ..model.design import Precoders
from ..model.instance import Instance
from ..model.solution import Status
from ..model.values import Array


@dataclass(frozen=True, eq=False)
class Result:
    """A method's best feasible design."""

    instance: Instance  # as the method was given it, but for the transfers that the method chose
    precoders: Precoders
    rates: Array  # [subfile], delivered
    status: Status
    history: list[float]
    iterations: int = 0
    backend: str = ""
    polish_gain: float | None = None
    notes: tuple[str, ...] = ()
    prices: Array | None = None  # [eRRH, 2]: rate per bit of fronthaul, and per dB of power
    bound: float = math.inf  # a proven bound on this instance that came for free

    @property
    def rate(self) -> float:
        return self.instance.objective(self.rates)


class Monitor:
    """The time limit, the interrupt and the progress bar that all stages of one solve share."""

    def __init__(self, time_limit: float | None = None, progress: bool = False) -> None:
        self.deadline = math.inf if time_limit is None else time.perf_counter() + time_limit
        # A method that catches KeyboardInterrupt sets this and returns its best design; later stages then end at once.
        self.interrupted = False
        self._best = 0.0
        self._bar: Any = None
        if progress:
            from tqdm.auto import tqdm

            self._bar = tqdm(desc="solving", unit=" steps")

    @property
    def stop(self) -> Status | None:
        """The reason to stop now, if there is one."""
        if self.interrupted:
            return Status.INTERRUPTED
        return Status.TIME_LIMIT if time.perf_counter() >= self.deadline else None

    def advance(self, steps: int, rate: float) -> None:
        """Report finished steps and the rate after them."""
        if self._bar is not None:
            self._best = max(self._best, rate)
            self._bar.set_postfix_str(f"{self._best:.4f} bit/symbol", refresh=False)
            self._bar.update(steps)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
