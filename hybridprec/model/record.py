"""A solved problem as plain data, which the evaluator and the file formats share."""

from __future__ import annotations

import enum
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..network.network import Network
from ..support.values import Array, Subfile
from .design import Design, Precoders, stacked
from .instance import Instance
from .objectives import OBJECTIVES
from .options import Options
from .score import value_of
from .stationarity import stationarity


class Status(enum.StrEnum):
    """Why a solve ended. The design is feasible in every case.

    A status equals its text: "optimal" (a bound was met during the solve), "converged" (the stopping rule holds, and
    the `gap` may still be zero), "iteration_limit", "time_limit", "interrupted" or "solver_failed".
    """

    OPTIMAL = "optimal"
    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    SOLVER_FAILED = "solver_failed"

    @property
    def advice(self) -> str:
        """What the status means, and what to do about it."""
        return {
            Status.OPTIMAL: "the rate meets a proven upper bound",
            Status.CONVERGED: "the method's stopping rule holds; more starts may find a better local optimum",
            Status.ITERATION_LIMIT: "the rate was still rising; raise max_iterations or continue with start=",
            Status.TIME_LIMIT: "time ran out; raise time_limit or continue with start=",
            Status.INTERRUPTED: "this is the best design found before the interrupt; continue with start=",
            Status.SOLVER_FAILED: "the conic back end kept failing; this is the best design so far; see the notes",
        }[self]


class ShadowPrice(NamedTuple):
    """By how much one eRRH's extra resources would improve the objective's value, to first order.

    Attributes:
        fronthaul: per bit/symbol of fronthaul.
        power: per dB of power.
    """

    fronthaul: float
    power: float


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class SolutionRecord(Design):
    """The fields of a `Solution`, which documents them."""

    network: Network
    options: Options
    rates: Array
    min_rate: float
    assignment: Mapping[str, tuple[Subfile, ...]]
    status: Status
    history: Array
    # A proven bound on the value, or a function that computes one when it is first needed.
    bound: float | Callable[[], float]
    iterations: int = 0
    seconds: float = 0.0
    backend: str = ""
    polish_gain: float | None = None
    stated_gap: float | None = None
    promised_gain: float | None = None
    notes: tuple[str, ...] = ()
    shadow_prices: Mapping[str, ShadowPrice] = field(default_factory=dict)
    limit_prices: Mapping[str, float] = field(default_factory=dict)
    versions: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def value(self) -> float:
        """The objective, from `rates` and the matrices. By default it is `min_rate`."""
        if self.options.objective == "min-rate":
            return self.min_rate
        return value_of(*self._stacked())

    @cached_property
    def stationarity(self) -> float:
        """The residual of the KKT conditions, from the matrices and `rates`. Computed when first asked for.

        It is 0 at a local optimum, and otherwise about the fraction of `value` that a change of the design by its own
        size would gain to first order. It does not depend on the units. Discrete, codebook and held phases, and the
        choice of what travels hard, count as fixed: 0 then says that all else is optimal for them.
        """
        return stationarity(*self._stacked())

    def _stacked(self) -> tuple[Instance, Precoders, Array]:
        instance = Instance.of(self.network, self.options)
        instance = instance.with_transfer(instance.assignment_mask(self.assignment), self.options.transfer != "hard")
        return instance, stacked(instance, self), np.array([self.rates[subfile] for subfile in instance.subfiles])

    @cached_property
    def _known_bound(self) -> float:
        return float(self.bound() if callable(self.bound) else self.bound)

    @property
    def upper_bound(self) -> float:
        """No design for this network and these options has a higher `value`. Computed when first asked for.

        Infinite where the objective is minimised; see `lower_bound`.
        """
        return math.inf if self._is_minimised else self._known_bound

    @property
    def lower_bound(self) -> float:
        """No design has a lower `value`, where the objective is minimised; otherwise zero."""
        return self._known_bound if self._is_minimised else 0.0

    @property
    def gap(self) -> float:
        """The largest fraction by which `value` can be off the optimum. Clearly below zero, the bound is wrong.

        It is 1 - `value` / `upper_bound`, or where the objective is minimised, 1 - `lower_bound` / `value`.
        """
        low, high = (self.lower_bound, self.value) if self._is_minimised else (self.value, self.upper_bound)
        return 1 - low / high if high > 0 else 0.0 if low <= 0 else -math.inf

    @property
    def _is_minimised(self) -> bool:
        return OBJECTIVES[self.options.objective].is_minimised

    @property
    def user_rates(self) -> dict[str, float]:
        """By user name, the rate of its file in bit/symbol."""
        return user_rates(self.network, self.rates)

    @property
    def delivery_time(self) -> float:
        """The transmission intervals until every user has its whole file, its size over the lowest user rate.

        That supposes that a finished subfile's rate passes to the rest of its file.
        """
        return delivery_time(self.network, self.rates)


def user_rates(net: Network, rates: Array) -> dict[str, float]:
    return {name: float(rates[user.request].sum()) for name, user in net.users.items()}


def delivery_time(net: Network, rates: Array) -> float:
    # Subfiles have equal sizes, and rate left unused by a finished subfile is taken to pass to the rest of its file.
    slowest = min(user_rates(net, rates).values())
    return net.library.file_size / slowest if slowest > 0 else np.inf


def rate_table(net: Network, subfiles: tuple[Subfile, ...], rates: Array) -> Array:
    """Spread [subfile] rates over the whole library's [file, subfile] table."""
    library = net.library
    table = np.zeros((library.files, library.subfiles))
    table[tuple(zip(*subfiles))] = rates
    return table
