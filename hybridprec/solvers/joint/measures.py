"""What the kernels measure at a point: rates, powers, limits and quantization loads."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...model.instance import Instance
from ...support.values import Array

NAT = math.log(2)  # nats per bit


def measure_fields(instance: Instance, ranks: Array) -> dict[str, Any]:
    """The fields of `Layout` that describe the terms and the measures."""
    power_rows, power_limits = [], []
    for number, errh in enumerate(instance.errhs):
        power_rows.append((number, 0, errh.antennas))
        power_limits.append(1.0)
        for antenna, limit in enumerate(errh.antenna_power or ()):
            if limit < errh.power:
                power_rows.append((number, antenna, antenna + 1))
                power_limits.append(limit / errh.power)
    rates, is_ceiling = instance.wanted.size, [True] * len(power_rows) + [each.is_ceiling for each in instance.limits]
    first_load, loads = rates + len(is_ceiling), int(np.count_nonzero(ranks))
    streams = instance.streams[instance.wanted]
    probes = [_probes(instance, limit.through) for limit in instance.limits]
    outputs = [each.shape[2] for each in probes]
    none = np.zeros((instance.subcarriers, len(ranks), 0, instance.channels.shape[-1]), complex)
    stacked = np.concatenate([none, *probes], axis=2)
    heard = (instance.snr > 0).T.repeat(streams.sum(axis=1), axis=1)
    terms = [*streams.ravel().tolist(), *[0] * len(power_rows), *outputs]
    return {
        "probes": stacked.repeat(instance.samples, axis=0),
        "first_term": np.concatenate([[0], streams.sum(axis=1).cumsum()]),
        "hears": np.ascontiguousarray(np.hstack([heard, stacked.any(axis=(0, 3))])),
        "measure_of_term": np.arange(first_load).repeat(terms),
        "first_power": rates,
        "power_rows": np.array(power_rows),
        "power_limits": np.array(power_limits),
        "load_at": np.where(ranks > 0, first_load + (ranks > 0).cumsum() - 1, -1),
        "capacities": instance.fronthaul * NAT,
        "is_reward": np.array([True] * rates + [not each for each in is_ceiling] + [False] * loads),
        "is_ceiling": np.array([False] * rates + is_ceiling + [False] * loads),
    }


def _probes(instance: Instance, through: Array) -> Array:
    """[subcarrier, eRRH, output, tx] at unit power, with no more outputs than antennas."""
    subcarriers, errhs, outputs, tx = through.shape
    through = through * np.sqrt(instance.power)[:, None, None]
    if outputs <= errhs * tx:
        return through
    reduced: Any = np.linalg.qr(through.swapaxes(1, 2).reshape(subcarriers, outputs, -1), mode="r")
    return np.asarray(reduced.reshape(subcarriers, -1, errhs, tx).swapaxes(1, 2))
