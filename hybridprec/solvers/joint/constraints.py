"""The joint method's constraint families: rates, powers, fronthaul, files, subfile sizes and signs."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...model.instance import Instance
from ...support.values import Array

NAT = math.log(2)  # nats per bit


def constraint_fields(instance: Instance, caps: Array, ranks: Array, bases: list[Array]) -> dict[str, Any]:
    """The fields of `Layout` that describe the constraints: curved rows first, then those on the targets alone."""
    power_rows, power_limits = [], []
    for number, errh in enumerate(instance.errhs):
        power_rows.append((number, 0, bases[number].shape[1] if bases else errh.antennas))
        power_limits.append(1.0)
        for antenna, limit in enumerate(errh.antenna_power or ()):
            if limit < errh.power:
                power_rows.append((number, antenna, antenna + 1))
                power_limits.append(limit / errh.power)

    live, wanted = caps > 0, instance.wanted.ravel()
    own = np.eye(len(caps), len(caps) + 1) * live[:, None]
    files = own.reshape(len(instance.files), instance.parts, -1).sum(axis=1)
    files[:, -1] = -instance.weights
    limited = instance.hard[live].any(axis=0) & np.isfinite(instance.fronthaul)
    links = np.concatenate([np.flatnonzero(ranks), np.flatnonzero(limited & (ranks == 0))])
    capped = live & np.isfinite(caps)
    families = [
        (-own[wanted], ~live[wanted]),  # a subfile that cannot be sent asks nothing of its users
        (np.zeros((len(power_rows), len(caps) + 1)), np.ones(len(power_rows))),
        (-(instance.hard.T[links] @ own), instance.fronthaul[links] * NAT),
        (files, np.zeros(len(files))),
        (-own[capped], caps[capped] * NAT),
        (own[live], np.zeros(len(own[live]))),
    ]
    coupling = np.concatenate([rows for rows, _ in families])
    fronthaul_row = np.full(len(ranks), -1)
    fronthaul_row[links] = len(wanted) + len(power_rows) + np.arange(len(links))
    return {
        "curved_rows": len(wanted) + len(power_rows) + int(np.count_nonzero(ranks)),
        "subfile_of_row": wanted,
        "power_rows": np.array(power_rows),
        "power_limits": np.array(power_limits),
        "fronthaul_row": fronthaul_row,
        "coupling": coupling,
        "coupling_gram": coupling @ coupling.T,
        "offsets": np.concatenate([offsets for _, offsets in families]),
        "caps": caps * NAT,
        "weights": instance.weights,
    }
