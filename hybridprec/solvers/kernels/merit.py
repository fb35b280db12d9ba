"""The line search's measure of progress, and the running estimates of the multipliers behind it."""

from __future__ import annotations

import numpy as np

from ...support.values import Array
from .compiling import kernel
from .curvature import power_level, power_worth
from .structures import Layout, Programme, State, Workspace
from .targets import gain_of, gain_slopes, settle
from .vectors import assign, inner, mean

# How fast prices follow the multipliers, which jump as constraints enter and leave the active set.
_PRICE_GAIN = 0.2
# A slack rate keeps this share of the mean rate price, so that the metric still protects it.
_LEAST_RATE_PRICE = 0.02
# An exact penalty must exceed the multiplier.
_PENALTY_MARGIN = 1.5
_CAUTION_DECAY, _MOST_DEMAND_CAUTION, _MOST_LIMIT_CAUTION = 0.7, 0.01, 0.3


@kernel
def cautious(layout: Layout, measures: Array, caution: Array) -> Array:
    """The measures that steps work with. Steps that aim exactly at a demand or a limit nearly always just miss it."""
    result = np.empty(len(measures))
    for place in range(len(measures)):
        result[place] = measures[place] * (1 - caution[place] if layout.is_reward[place] else 1 + caution[place])
    return result


@kernel
def follow_misses(layout: Layout, measures: Array, missed: float, caution: Array) -> None:
    """Raise the caution by what the last point missed its limits by, or else its demands; let it fade otherwise."""
    for place in range(layout.first_power + len(layout.power_limits), len(measures)):
        if layout.is_ceiling[place]:
            excess = measures[place] - 1
            caution[place] = _followed(caution[place], excess, _MOST_LIMIT_CAUTION)
            missed -= max(excess, 0.0)
    for place in range(len(measures)):
        if layout.is_reward[place]:
            caution[place] = _followed(caution[place], missed, _MOST_DEMAND_CAUTION)


@kernel
def _followed(caution: float, missed: float, most: float) -> float:
    return min(caution + missed, most) if missed > 0 else _CAUTION_DECAY * caution


@kernel
def standing(programme: Programme, measures: Array, targets: Array) -> Array:
    """[row + 1]: by how much the targets break each row, and then their gain. Their factors are settled."""
    slack = settle(programme, measures, targets)
    result = np.empty(len(slack) + 1)
    for row in range(len(slack)):
        result[row] = 0.0 if slack[row] >= 0 else -slack[row]  # keeps NaN, so that such a point is refused
    result[-1] = gain_of(programme, targets)
    return result


@kernel
def merit(record: Array, penalties: Array) -> float:
    """The l1 merit of a `standing`."""
    return record[-1] - inner(penalties, record)


@kernel
def guess_prices(layout: Layout, programme: Programme, work: Workspace, state: State) -> None:
    """Before any subproblem: users count alike, and power is worth what it adds to their rates."""
    prices, errhs, slopes = state.prices, len(layout.chains), gain_slopes(programme, state.targets)
    for rate in range(layout.first_power):
        prices[rate] = 1 / len(layout.own_streams)
    worth, scale = power_worth(layout, work.signals, prices), 0.0
    for target in range(len(slopes)):
        scale += max(slopes[target], 0.0)
    for place in range(layout.first_power, len(prices)):
        prices[place] = min(0.3, worth) / errhs
    for row in range(len(layout.power_limits)):
        prices[layout.first_power + row] = worth / errhs * layout.power_limits[row] / power_level(layout, work.measures)
    assign(prices, scale if scale > 0 else 1 / worth, prices)
    for row in range(len(state.penalties)):
        for place in range(len(prices)):
            state.penalties[row] += prices[place] * abs(programme.on_measures[row, place])


@kernel
def follow_multipliers(layout: Layout, state: State, worths: Array) -> None:
    """Move the prices and the penalties toward the last subproblem's multipliers. `worths` sums those by measure."""
    least = _LEAST_RATE_PRICE * mean(worths[: layout.first_power])
    for place in range(len(worths)):
        wanted = abs(worths[place]) + (least if place < layout.first_power else 0.0)
        state.prices[place] += _PRICE_GAIN * (wanted - state.prices[place])
    for row in range(len(state.multipliers)):
        wanted = _PENALTY_MARGIN * state.multipliers[row]
        state.penalties[row] = max(wanted, (state.penalties[row] + wanted) / 2)
