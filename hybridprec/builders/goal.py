"""A subproblem's objective and demands, written from the instance's factors."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from picos.constraints import Constraint

from ..model.allocation import delivered_rates
from ..model.design import Precoders
from ..model.instance import Instance
from ..model.score import quantities_of
from ..support.errors import InputError
from ..support.values import Array
from .affine import Affine, multiplier, nonnegative
from .families import DEMAND_MARGIN, minus_log_product
from .quadratic import Quadratic

# The search for a design that meets the demands asks for no more than this share of them. The solver then returns a
# central point, which does not starve the files that have no target.
_AMPLE = 1.1


def linear_unit(instance: Instance) -> float | None:
    """Where the score is a single factor, what one bit/symbol of `min_rate` adds to it at most. None for a product."""
    if [factor.exponent for factor in instance.factors] != [1.0]:
        return None
    slopes = instance.split(instance.factors[0].forms).rates * instance.min_rate_weights
    return 1.0 if instance.objective.is_demands else float(slopes.max()) or 1.0


class Goal:
    """A concave lower bound on the score, or on its logarithm where it is a product, that touches it at the point.

    Each factor has a level: at most the tangents of its forms if it is wanted, and at least the forms if it is a cost.

    Args:
        quantities: in the order of the instance's "quantity" axis.

    Attributes:
        objective: what to maximise.
        worth: what the instance's value gains per unit of that.
    """

    def __init__(self, instance: Instance, point: Precoders, quantities: Sequence[Quadratic]) -> None:
        self._instance, self._quantities = instance, quantities
        self._exponents = np.array([factor.exponent for factor in instance.factors])
        count, unit = len(self._exponents), linear_unit(instance)
        self._units = np.array([unit]) if unit else _factors_at(instance, point)
        self._levels = Affine.along("levels", np.full(count, 0.0 if unit else 1.0), np.eye(count))
        self._demands = [] if instance.demands is None else [self._demand(form) for form in instance.demands.forms]
        self.constraints = [*self._demands, *(limit for factor in range(count) for limit in self._level_limits(factor))]
        if instance.objective.is_demands:
            self.constraints.append(nonnegative("ample share", _AMPLE - self._levels))
        if unit:
            self.objective, self.worth = self._levels[0], unit
        else:
            self.objective, self.worth = self._log_of_gain(), instance.objective.value(self.score)

    @property
    def score(self) -> float:
        """What the levels amount to."""
        return float(np.prod((np.maximum(self._levels.value, 0.0) * self._units) ** self._exponents))

    def settle(self, quantities: Array) -> None:
        """Set the levels to what these [quantity] values give."""
        self._levels.assign(np.array([factor.worst(quantities) for factor in self._instance.factors]) / self._units)

    def floor_multipliers(self) -> Array:
        """[limit]: what the objective gains per relative cut of a lower limit; zero for the upper ones."""
        if self._instance.demands is None:
            return np.zeros(len(self._instance.limits))
        return np.array([*map(multiplier, self._demands)]) @ self._instance.split(self._instance.demands.forms).limits

    def _form(self, weights: Array) -> Quadratic:
        return Quadratic.weighted_sum(weights.tolist(), self._quantities)

    def _surplus(self, weights: Array, level: Affine | float) -> Affine:
        """Of a form's tangent over the level; scaled down where it is vast, as over an easy demand."""
        tangent = self._form(weights).tangent
        return (tangent - level) * (1 / max(float(tangent.constant), *self._instance.split(weights).rates, 1.0))

    def _demand(self, weights: Array) -> Constraint:
        is_floor = self._instance.split(weights).limits.any()
        return nonnegative("surplus over a demand", self._surplus(weights, 1 + DEMAND_MARGIN * bool(is_floor)))

    def _level_limits(self, factor: int) -> list[Constraint]:
        forms, level = self._instance.factors[factor].forms / self._units[factor], self._levels[factor]
        if self._exponents[factor] < 0:
            return [self._form(form).at_most("cost", level) for form in forms]
        return [nonnegative("surplus over a level", Affine.joined([self._surplus(f, level)[None] for f in forms]))]

    def _log_of_gain(self) -> Affine:
        """Adds its cones to `constraints`. A cost's `-log(level)` is convex, so its tangent lies below it."""
        total = Affine(np.zeros(()))
        for factor, exponent in enumerate(self._exponents.tolist()):
            if exponent < 0:
                total += (self._levels[factor] - 1) * exponent
            else:
                cones, minus_log = minus_log_product(f"log-level[{factor}]", self._levels[factor : factor + 1])
                total -= minus_log * exponent
                self.constraints += cones
        return total


def _factors_at(instance: Instance, point: Precoders) -> Array:
    quantities = quantities_of(instance, point, delivered_rates(instance, point))
    factors = np.array([factor.worst(quantities) for factor in instance.factors])
    if not (factors > 0).all():
        raise InputError(
            f"the {instance.objective.description} is zero at this design, so no step can be measured against it; "
            "expand around a design that delivers every requested file."
        )
    return factors
