"""What a solve optimises. The evaluator, the joint method, the builders and the bounds all read these definitions.

An objective's score is a product of factors, and more is better. A factor is a linear form in a design's quantities,
or the worst of several, raised to a power.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..support.values import Array


class Quantities(NamedTuple):
    """What a score can depend on, in the order of the "quantity" axis."""

    rates: Array  # [file] in bit/symbol
    powers: Array  # [eRRH]: transmitted
    loads: Array  # [eRRH] in bit/symbol: the fronthaul in use, hard and quantized
    limits: Array  # [limit]: the power through it, over its level
    one: Array  # [1]: the constant

    @classmethod
    def split(cls, stacked: Array, files: int, errhs: int) -> Quantities:
        """Views of the parts of the last axis."""
        ends = (0, files, files + errhs, files + 2 * errhs, -1, None)
        return cls(*(stacked[..., first:last] for first, last in pairwise(ends)))


class Factor(NamedTuple):
    """The smallest of the forms to a positive exponent, or the largest to a negative one."""

    forms: Array  # [form, quantity], with no negative entry
    exponent: float = 1.0

    def worst(self, quantities: Array) -> float:
        values = self.forms @ quantities
        return float(values.min() if self.exponent > 0 else values.max())


class Terms(NamedTuple):
    """The linear forms from which objectives are written, each [form, quantity]."""

    rates: Array  # one for each requested file
    weights: Array  # [file]
    transmit_power: Array
    consumed_power: Array


class Objective(NamedTuple):
    """`value` is the score, or its reciprocal where the objective is minimised."""

    description: str
    unit: str
    factors: Callable[[Terms], list[Factor]]
    is_minimised: bool = False
    is_demands: bool = False  # it stands for the rate targets and lower limits, until they are met

    def value(self, score: float) -> float:
        """The value for a score; and the score for a value."""
        if not self.is_minimised:
            return score
        return 1 / score if score != 0 else math.inf


def _min_rate(terms: Terms) -> list[Factor]:
    return [Factor(terms.rates / terms.weights[:, None])]


def _sum_rate(terms: Terms) -> list[Factor]:
    return [Factor(terms.weights[None] @ terms.rates)]


def _proportional_fair(terms: Terms) -> list[Factor]:
    return [Factor(rate[None], share) for rate, share in zip(terms.rates, terms.weights / terms.weights.sum())]


def _min_power(terms: Terms) -> list[Factor]:
    return [Factor(terms.transmit_power, -1.0)]


def _energy_efficiency(terms: Terms) -> list[Factor]:
    return [*_sum_rate(terms), Factor(terms.consumed_power, -1.0)]


OBJECTIVES = {
    "min-rate": Objective("minimum rate", "bit/symbol", _min_rate),
    "sum-rate": Objective("sum rate", "bit/symbol", _sum_rate),
    "proportional-fair": Objective("geometric mean rate", "bit/symbol", _proportional_fair),
    "min-power": Objective("transmit power", "", _min_power, is_minimised=True),
    "energy-efficiency": Objective("energy efficiency", "bit/symbol per W", _energy_efficiency),
}


def product_of(factors: Sequence[Factor], quantities: Array) -> float:
    """The score at these [quantity] values. It is zero if anything wanted is, and else infinite if a cost is zero."""
    worst = np.array([max(factor.worst(quantities), 0.0) for factor in factors])
    exponents = np.array([factor.exponent for factor in factors])
    if not worst.all():
        return math.inf if worst[exponents > 0].all() else 0.0
    return float(np.prod(worst**exponents))
