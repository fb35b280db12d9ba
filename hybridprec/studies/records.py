"""The outcomes of a study's solves, in compact arrays."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model.record import Status
from ..support.errors import InputError
from ..support.values import Array
from .study import MAX_RESULTS, Study

PENDING, FAILED, INFEASIBLE = "pending", "failed", "infeasible"
STATUSES = (PENDING, FAILED, *(status.value for status in Status), INFEASIBLE)
# The numbers that the first formats lack. An outcome leaves them out where they do not apply.
LATER_NUMBERS = ("value", "lower_bound", "fresh_rate", "bandwidth")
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
        ("backend", "i4"),  # like message
        ("notes", "i4"),
        *((name, "f8") for name in LATER_NUMBERS),
    ]
)
_EMPTY_ROW = np.array((0, 0, math.nan, math.nan, 0, 0.0, 0, math.nan, 0, 0, *(math.nan for _ in LATER_NUMBERS)), _ROW)
TEXTS = ("message", "backend", "notes")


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
    backend: str = ""
    notes: str = ""
    value: float | None = None  # where it is not the minimum rate
    lower_bound: float | None = None
    fresh_rate: float | None = None
    bandwidth: float | None = None

    @property
    def objective(self) -> float:
        return self.min_rate if self.value is None else self.value

    @property
    def version(self) -> int:
        """The oldest version of the journal that holds it."""
        if self.status == INFEASIBLE or any(getattr(self, name) is not None for name in LATER_NUMBERS):
            return 3
        return 2 if self.backend or self.notes else 1

    def fields(self) -> tuple[Any, ...]:
        """Those of its version."""
        return self if self.version == 3 else self[: self._fields.index("backend" if self.version == 1 else "value")]


class Records:
    """`rows` is [point, draw], at 81 bytes each."""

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
        fields: dict[str, Any] = outcome._asdict() | {"status": STATUSES.index(outcome.status)}
        fields |= {name: self.messages.setdefault(fields[name], len(self.messages)) for name in TEXTS}
        fields["value"] = outcome.objective
        fields |= {name: math.nan for name in LATER_NUMBERS if fields[name] is None}
        for point in points:
            self.rows[point, draw] = tuple(fields[name] for name in _ROW.names or ())
            if outcome.history is not None:
                self.histories[point, draw] = np.array(outcome.history)
            fields["seconds"] = 0.0

    def has_status(self, *statuses: str) -> Array:
        """[point, draw]."""
        return np.isin(self.rows["status"], [STATUSES.index(status) for status in statuses])

    def settled(self) -> Array:
        """[point, draw]: there is a rate, or the finding that it is infeasible."""
        return ~self.has_status(PENDING, FAILED)
