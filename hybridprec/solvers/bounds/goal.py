"""An objective's factors and the demands, in the terms that bounds work in: a reward from rates, over a cost."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...model.formulas import adjoint
from ...model.objectives import Factor
from ...model.score import DEMAND_TOLERANCE
from ...support.values import Array
from .relaxation import Relaxation, usable_power
from .waterfilling import TINY, priced_modes, strongest_modes

PRICE_STEPS = 30
WORK = 2**24  # bands times the cube of a limit's outputs


class Cost(NamedTuple):
    """A cost is at least `fixed` + `unit` * spent, where spent = powers @ the eRRHs' powers + rates @ subfile rates."""

    fixed: float
    unit: float
    powers: Array  # [eRRH], which sum to 1
    rates: Array  # [subfile]
    exponent: float
    least: float  # what the lower limits take to be spent


class Goal:
    """The reward is the weighted geometric mean, over the factors to be raised, of the least form of each.

    A form is `forms` @ file rates + `constants`, with every other quantity at its highest. The forms that belong to no
    factor are demands, which must reach 1. An objective that raises nothing has its demands as the reward.
    """

    def __init__(self, relaxed: Relaxation) -> None:
        instance = relaxed.instance
        self.errhs = len(instance.errhs)
        raised = [factor for factor in instance.factors if factor.exponent > 0]
        demands = [] if instance.demands is None else [Factor(instance.demands.forms / (1 - DEMAND_TOLERANCE))]
        self.exponent = sum(factor.exponent for factor in raised)
        self.least = float(not raised and bool(demands))  # the reward that a feasible design has at least
        if not raised:
            raised, demands = demands or [Factor(instance.quantities_at(np.zeros(len(instance.subfiles)))[None])], []
        stacked = instance.split(np.vstack([factor.forms for factor in (*raised, *demands)]))
        self.forms = stacked.rates
        self.constants = stacked.one[:, 0] + stacked.powers @ usable_power(instance)
        self.constants += stacked.loads @ np.minimum(instance.fronthaul, 1e100)
        for column, through in zip(stacked.limits.T, relaxed.limits):
            self.constants += column * _highest_use(through) if column.any() else 0.0
        counts = [len(factor.forms) for factor in (*raised, *demands)]
        self.members = np.eye(len(counts)).repeat(counts, axis=1)[: len(raised)]  # [factor, form]
        self.is_demand = ~self.members.any(axis=0)
        self.exponents = np.array([factor.exponent for factor in raised]) / sum(factor.exponent for factor in raised)

        costs = [factor for factor in instance.factors if factor.exponent < 0]
        self.cost = _cost_of(relaxed, costs[0]) if costs else None
        with np.errstate(divide="ignore"):  # further costs are taken at their least
            self.scale = float(np.prod([factor.forms[:, -1].max() ** factor.exponent for factor in costs[1:]]))

        # [file]: if the reward is a smallest weighted rate, the rate that a unit of it takes, and else None
        rated = self.forms.any(axis=1)
        is_smallest = len(raised) == 1 and (self.forms > 0).sum(axis=1).max() <= 1 and not self.constants[rated].any()
        needed = np.divide(1.0, self.forms, out=np.zeros_like(self.forms), where=self.forms > 0)
        self.weights = needed[~self.is_demand].max(axis=0) if is_smallest else None
        self.targets = needed[self.is_demand].max(axis=0, initial=0.0)

    def factors_at(self, rates: Array) -> Array:
        """[factor] at these file rates."""
        return np.where(self.members, self.forms @ rates + self.constants, np.inf).min(axis=1)

    def reward_at(self, rates: Array) -> float:
        return float(np.prod(self.factors_at(rates) ** self.exponents))

    def proven(self, multipliers: Array, total: float) -> tuple[float, float]:
        """Bound the reward, given that `multipliers` @ `forms` @ file rates <= total; and its slope in the total."""
        norm = float(np.prod((self.members @ multipliers / self.exponents) ** self.exponents))
        if not norm > 0:
            return np.inf, 0.0
        return float(
            (total + multipliers @ self.constants) * (1 + 1e-13) - multipliers @ self.is_demand
        ) / norm, 1 / norm

    def gradient(self, multipliers: Array, total: float, rates: Array) -> Array:
        """Of `proven` in the multipliers, where the total has these slopes in the weights of the file rates."""
        reward, slope = self.proven(multipliers, total)
        d_log_norm = (self.exponents / (self.members @ multipliers)) @ self.members
        return (self.forms @ rates + self.constants - self.is_demand) * slope - reward * d_log_norm

    def units(self, rates: Array) -> Array:
        """[form]: multipliers of a fitting size for about these file rates."""
        values = self.forms @ rates + self.constants
        shares = self.exponents @ self.members + 0.1 * self.is_demand / len(values)
        return shares / np.where(values > 0, values, 1.0)

    def score(self, reward: Array | float, spent: Array | float = 0.0) -> Array:
        """The highest score of a design with at most this reward, which spends at least so much."""
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            score = self.scale * np.maximum(reward, 0.0) ** self.exponent
            if self.cost is not None:
                score = score * np.asarray(self.cost.fixed + self.cost.unit * spent) ** self.cost.exponent
        return np.where((np.asarray(reward) >= self.least) & (np.asarray(reward) > 0), score, 0.0)


def _cost_of(relaxed: Relaxation, factor: Factor) -> Cost:
    instance = relaxed.instance
    form = factor.forms.mean(axis=0)  # no more than the largest
    parts = instance.split(form)
    powers = parts.powers * usable_power(instance)
    # What no eRRH holds as data crosses the fronthaul at least once.
    rates = instance.quantity_slopes @ form + ~(instance.cached | instance.hard).any(axis=1) * parts.loads.min()
    unit = powers.sum() or 1.0
    least = 0.0
    for limit, through in zip(instance.limits, relaxed.limits):
        if not limit.is_ceiling and instance.demands is not None and through.shape[0] * through.shape[2] ** 3 < WORK:
            gram = np.einsum("e,beij->bij", unit / np.maximum(powers, 1e-100 * unit), through @ adjoint(through))
            least = max(least, (1 - DEMAND_TOLERANCE) / max(strongest_modes(gram, 1)[0].max(), TINY))
    return Cost(float(parts.one[0]), float(unit), powers / unit, rates / unit, factor.exponent, least)


def _highest_use(through: Array) -> float:
    """The most power through a [band, eRRH, output, tx] limit: the strongest mode of any band, under power prices."""
    shares, senders = np.full(len(through), 1 / len(through)), np.asarray(through.any(axis=(0, 2, 3)))
    if through.shape[0] * through.shape[2] ** 3 >= WORK:
        return float(np.sqrt((abs(through) ** 2).sum(axis=(2, 3)).max(axis=0)).sum() ** 2)
    # On so weak a channel, water-filling puts all power on that mode.
    weak = 1e-6 / max(float((abs(through) ** 2).sum()), 1e-100)
    grams = weak * (through @ adjoint(through))[None]
    return float(priced_modes(grams, shares, senders[None, None], np.ones((1, 1), int), PRICE_STEPS).max() / weak)
