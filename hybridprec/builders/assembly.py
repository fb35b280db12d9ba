"""Put one subproblem together from the constraint families, at unit noise and unit power."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from picos.constraints import Constraint

from ..model.allocation import spare_fronthaul
from ..model.design import Precoders
from ..model.instance import Instance
from ..support.values import Array
from . import families
from .affine import Affine, multiplier
from .goal import Goal
from .listeners import mmse_receivers, paths_from, power_meter
from .quadratic import Quadratic
from .transmitters import Transmitter

_PER_DB = math.log(10) / 10


class Assembly:
    """The variables, the constraints by family, and the goal.

    Args:
        transmitter: gives an eRRH's variables, from its number and its paths to all listeners by subband.
        held_loads: [eRRH]: the fronthaul load of quantizers that do not vary.
        held_analog: the analog precoders, if they do not vary.
    """

    def __init__(
        self,
        instance: Instance,
        point: Precoders,
        transmitter: Callable[[int, list[Array]], Transmitter],
        held_loads: Array,
        held_analog: Sequence[Array] | None,
    ) -> None:
        numbers, capacities = range(len(instance.errhs)), spare_fronthaul(instance, held_loads)
        receivers = mmse_receivers(instance, point)
        self.rates = rates = families.rate_variables(instance, receivers, capacities)
        receivers = [receiver for receiver in receivers if rates.ceilings[receiver.subfile] > 0]
        meters = [power_meter(instance, limit.through) for limit in instance.limits]
        listeners = [each.compressed(held_analog) for each in (*meters, *(each.listener for each in receivers))]
        paths = [paths_from(instance, listeners, errh) for errh in numbers]
        self.transmitters = [transmitter(errh, paths[errh]) for errh in numbers]
        heard = families.errors(listeners, self.transmitters, paths)
        uses, errors = heard[: len(meters)], heard[len(meters) :]
        trees, loads = zip(*(families.fronthaul_load(instance, n, rates, self.transmitters[n]) for n in numbers))

        self.rate_bounds = [families.rate_bound(instance, *pair, rates) for pair in zip(receivers, errors)]
        self.fronthaul = [families.fronthaul_limit(instance, n, rates, loads[n], capacities[n]) for n in numbers]
        self.power = [families.power_limits(instance, errh, self.transmitters[errh]) for errh in numbers]
        self.ceilings = [
            [use.at_most(f"limit {limit.name}", 1.0)] if limit.is_ceiling and use.varies else []
            for limit, use in zip(instance.limits, uses)
        ]
        files = rates.subfiles @ instance.split(instance.quantity_slopes).rates
        quantities = [
            *(Quadratic(files[file]) for file in range(len(instance.files))),
            *(each.power for each in self.transmitters),
            *(load + Quadratic(Affine(held)) for load, held in zip(loads, held_loads)),
            *uses,
            Quadratic(Affine(np.ones(()))),
        ]
        self.goal = Goal(instance, point, quantities)
        groups = [self.goal.constraints, families.delivery(instance, rates), *trees, *self.fronthaul, *self.power]
        self.constraints = [each for group in (*groups, *self.ceilings, self.rate_bounds) for each in group]

    def prices(self) -> tuple[Array, Array]:
        """What the value gains: [eRRH, 2] per bit of fronthaul and per dB of power, and [limit] per dB of leeway."""
        by_errh = np.column_stack([_multipliers(self.fronthaul), _multipliers(self.power) * _PER_DB])
        by_limit = (_multipliers(self.ceilings) + self.goal.floor_multipliers()) * _PER_DB
        return by_errh * self.goal.worth, by_limit * self.goal.worth


def _multipliers(groups: Sequence[Sequence[Constraint]]) -> Array:
    """Of each group's last constraint; zero where it has none."""
    return np.array([multiplier(group[-1]) if group else 0.0 for group in groups])
