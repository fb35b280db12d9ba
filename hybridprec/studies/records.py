"""The outcomes of a study's solves, in compact arrays."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.record import Status
from ..support.errors import InputError
from ..support.values import Array
from .study import MAX_RESULTS, Study

PENDING, FAILED = "pending", "failed"
STATUSES = (PENDING, FAILED, *(status.value for status in Status))
_ROW = np.dtype(
    [
        ("status", "u1"),  # a place in STATUSES
        ("message", "i4"),  # a place in Records.messages
        ("min_rate", "f8"),
        ("delivery_time", "f8"),
        ("iterations", "i4"),
        ("seconds", "f4"),
        ("checksum", "u4"),
        ("upper_bound", "f8"),
    ]
)
_EMPTY_ROW = np.array((0, 0, math.nan, math.nan, 0, 0.0, 0, math.nan), _ROW)


class Outcome(NamedTuple):
    """What is kept of one solve. Journals hold these fields in this order."""

    status: str
    message: str = ""  # the error, or the warnings
    min_rate: float = math.nan
    delivery_time: float = math.nan
    iterations: int = 0
    seconds: float = 0.0
    checksum: int = 0  # of the network
    upper_bound: float = math.nan
    history: list[float] | None = None


class Records:
    """`rows` is [point, draw], at 41 bytes each."""

    def __init__(self, study: Study, draws: int) -> None:
        self.study = study
        self.rows = np.empty((study.size, 0), _ROW)
        self.messages = {"": 0}  # each text once, with its place
        self.histories: dict[tuple[int, int], Array] = {}
        self.extend(draws)

    @property
    def draws(self) -> int:
        return int(self.rows.shape[1])

    def extend(self, draws: int) -> None:
        """Make room for at least this many draws."""
        if draws * self.study.size > MAX_RESULTS:
            raise InputError(
                f"{draws:,} draws of {self.study.size:,} points are past the limit of {MAX_RESULTS:,} results; "
                "split the study."
            )
        if draws > self.draws:
            rows = np.full((self.study.size, draws), _EMPTY_ROW)
            rows[:, : self.draws] = self.rows
            self.rows = rows

    def add(self, draw: int, points: Sequence[int], outcome: Outcome) -> None:
        """Record a solve at each point that shows it. Its time counts at the first alone."""
        message = self.messages.setdefault(outcome.message, len(self.messages))
        for point in points:
            self.rows[point, draw] = (STATUSES.index(outcome.status), message, *outcome[2:-1])
            if outcome.history is not None:
                self.histories[point, draw] = np.array(outcome.history)
            outcome = outcome._replace(seconds=0.0)

    def solved(self) -> Array:
        """[point, draw]: there is a rate."""
        return self.rows["status"] > STATUSES.index(FAILED)
