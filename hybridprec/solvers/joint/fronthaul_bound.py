"""The linear programme over file size and fronthaul: the bound at which the joint method stops early."""

from __future__ import annotations

import numpy as np

from ...model.instance import Instance
from ...support.values import Array
from .constraints import NAT
from .kernels.iteration import share_fronthaul
from .kernels.structures import Layout


def fronthaul_bound(instance: Instance, layout: Layout) -> tuple[float, Array]:
    """The bound in nats, evaluated at a dual point so that it is a proof; and that point's [row] multipliers."""
    streams = instance.streams[instance.wanted]
    # No subfile beats its streams sharing the whole gain of all eRRHs. This keeps the programme finite.
    lone = streams * np.log1p(np.sqrt(instance.snr).sum(axis=1)[:, None] ** 2 / streams)
    caps = layout.caps.copy()
    np.minimum.at(caps, instance.wanted, lone)
    values, multipliers = np.zeros((2, len(layout.offsets)))
    values[: lone.size] = lone.ravel()
    share_fronthaul(layout, values, multipliers)
    bound = instance.objective(caps)
    first_file = int(max(layout.fronthaul_row.max() + 1, layout.curved_rows))
    file_prices = multipliers[first_file : first_file + len(instance.files)]
    if file_prices.any():
        has_row = layout.fronthaul_row >= 0
        link_prices = multipliers[layout.fronthaul_row[has_row]]
        margins = np.repeat(file_prices, instance.parts) - instance.hard[:, has_row] @ link_prices
        total = link_prices @ instance.fronthaul[has_row] * NAT + caps @ np.maximum(margins, 0.0)
        bound = min(bound, total / (file_prices @ instance.weights))
    return float(bound), multipliers
