"""The change to unit noise and unit power that solvers work in. Rates and fronthaul loads do not change."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..network.nodes import Errh
from .design import Precoders
from .instance import Instance


def normalised(instance: Instance) -> Instance:
    """The same problem with unit noise, and unit power at every eRRH that has any."""
    amplitudes = np.sqrt(instance.power / instance.noise[:, None])
    transmitted = np.sqrt(instance.power)[:, None, None]
    return replace(
        instance,
        errhs=tuple(_with_unit_power(errh) for errh in instance.errhs),
        users=tuple(replace(user, noise=1.0) for user in instance.users),
        channels=instance.channels * amplitudes[:, :, None, None],
        limits=tuple(limit._replace(through=limit.through * transmitted) for limit in instance.limits),
        power_units=instance.power_units * instance.power,
    )


def to_normalised(instance: Instance, precoders: Precoders) -> Precoders:
    """Carry a design of `instance` over to `normalised(instance)`."""
    return precoders.scaled((instance.power > 0) / np.sqrt(np.where(instance.power > 0, instance.power, 1.0)))


def from_normalised(instance: Instance, precoders: Precoders) -> Precoders:
    """Carry a design of `normalised(instance)` back to `instance`."""
    return precoders.scaled(np.sqrt(instance.power))


def _with_unit_power(errh: Errh) -> Errh:
    if errh.power == 0:
        return errh
    per_antenna = errh.antenna_power and tuple(limit / errh.power for limit in errh.antenna_power)
    return replace(errh, power=1.0, antenna_power=per_antenna)
