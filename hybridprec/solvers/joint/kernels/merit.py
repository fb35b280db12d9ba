"""The line search's measure of progress, and the running estimates of the multipliers behind it."""

from __future__ import annotations

import numpy as np

from ....support.values import Array
from .compiling import kernel
from .structures import Layout, State
from .subproblem import slacks
from .vectors import assign, inner

# How fast prices follow the multipliers, which jump as constraints enter and leave the active set.
_PRICE_GAIN = 0.2
# A slack rate keeps this share of the mean rate price, so that the metric still protects it.
_LEAST_RATE_PRICE = 0.02
# An exact penalty must exceed the multiplier.
_PENALTY_MARGIN = 1.5


@kernel
def standing(layout: Layout, values: Array, targets: Array) -> Array:
    """[row + 1]: by how much the targets break each constraint, and then the objective's target."""
    result, slack = np.empty(len(values) + 1), slacks(layout, values, targets)
    for row in range(len(values)):
        result[row] = 0.0 if slack[row] >= 0 else -slack[row]  # keeps NaN, so that such a point is refused
    result[-1] = targets[-1]
    return result


@kernel
def merit(record: Array, penalties: Array) -> float:
    """The l1 merit of a `standing`."""
    return record[-1] - inner(penalties, record)


@kernel
def guess_prices(layout: Layout, sinr: Array, state: State) -> None:
    """Before any subproblem: users count alike, and power is worth what it adds to their rates."""
    users, errhs, rate_rows = len(layout.own_streams), len(layout.chains), len(layout.subfile_of_row)
    total = 0.0
    for term in range(len(sinr)):
        total += sinr[term] / (1 + sinr[term]) / users
    for row in range(layout.curved_rows):
        state.prices[row] = 1 / users if row < rate_rows else min(0.3, total) / errhs
    for row in range(len(layout.power_limits)):
        state.prices[rate_rows + row] = total / errhs * layout.power_limits[row]
    assign(state.penalties, 1.0, state.prices)


@kernel
def follow_multipliers(layout: Layout, state: State) -> None:
    """Move the prices and the penalties toward the last subproblem's multipliers."""
    rate_rows = len(layout.subfile_of_row)
    least = _LEAST_RATE_PRICE * mean(state.multipliers[:rate_rows])
    for row in range(len(state.multipliers)):
        multiplier = state.multipliers[row]
        state.prices[row] += _PRICE_GAIN * (multiplier + (least if row < rate_rows else 0.0) - state.prices[row])
        wanted = _PENALTY_MARGIN * multiplier
        state.penalties[row] = max(wanted, (state.penalties[row] + wanted) / 2)


@kernel
def mean(values: Array) -> float:
    total = 0.0
    for place in range(len(values)):
        total += values[place]
    return total / len(values)
