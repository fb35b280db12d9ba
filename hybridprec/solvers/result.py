"""What every method hands back to `solve`."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..model.allocation import delivered_rates
from ..model.design import Precoders
from ..model.instance import Instance
from ..model.record import Status
from ..model.score import score_of
from ..support.values import Array


@dataclass(frozen=True, eq=False)
class Result:
    """A method's best feasible design."""

    instance: Instance  # as the method was given it, but for the transfers that the method chose
    precoders: Precoders
    rates: Array  # [subfile], delivered
    status: Status
    history: list[float]  # of the score
    iterations: int = 0
    backend: str = ""
    polish_gain: float | None = None
    notes: tuple[str, ...] = ()
    prices: Array | None = None  # [eRRH, 2]: what the value gains per bit of fronthaul, and per dB of power
    limit_prices: Array | None = None  # [limit]: likewise, per dB of leeway
    promised_gain: float | None = None  # of the value, by the last convex steps of "auto"
    bound: float = math.inf  # a proven bound on this instance's score that came for free

    @cached_property
    def score(self) -> float:
        """More is better. Below zero, a demand is missed, and the design is no answer."""
        return score_of(self.instance, self.precoders, self.rates)

    def reevaluated(self) -> Result:
        """With rates from the matrices, after a change that moved them by no more than rounding."""
        rates = delivered_rates(self.instance, self.precoders, proposal=self.rates)
        return replace(
            self, rates=rates, history=ending_at(self.history, score_of(self.instance, self.precoders, rates))
        )


def ending_at(history: ArrayLike, score: float) -> list[float]:
    """A history whose last entry is replaced by its exact evaluation, and which still never falls."""
    return [*np.minimum(history, score).tolist()[:-1], score]
