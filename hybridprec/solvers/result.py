"""What every method hands back to `solve`."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..model.allocation import delivered_rates
from ..model.design import Precoders
from ..model.instance import Instance
from ..model.record import Status
from ..support.values import Array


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

    def reevaluated(self) -> Result:
        """With rates from the matrices, after a change that moved them by no more than rounding."""
        rates = delivered_rates(self.instance, self.precoders, proposal=self.rates)
        return replace(self, rates=rates, history=ending_at(self.history, self.instance.objective(rates)))


def ending_at(history: ArrayLike, rate: float) -> list[float]:
    """A history whose last entry is replaced by its exact evaluation, and which still never falls."""
    return [*np.minimum(history, rate).tolist()[:-1], rate]
