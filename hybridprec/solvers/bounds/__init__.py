"""Proven upper bounds on the smallest weighted file rate."""

from __future__ import annotations

import numpy as np

from ...model.instance import Instance
from ...model.options import Options
from .programme import programme_bound

__all__ = ["upper_bound"]


def upper_bound(instance: Instance, options: Options) -> float:
    """No feasible design has a larger `instance.objective`."""
    if options.chooses_assignment:
        instance = instance.with_transfer(instance.hard, quantize_rest=True)
    heard = (np.sqrt(instance.snr)[:, None] * instance.available[instance.wanted]).sum(axis=2) ** 2
    streams = instance.streams[instance.wanted]
    caps = instance.rate_caps.copy()
    np.minimum.at(caps, instance.wanted, streams * np.log1p(heard / streams) / np.log(2))
    limited = np.isfinite(instance.fronthaul)
    return programme_bound(instance.weights, caps, instance.hard.T[limited] * 1.0, instance.fronthaul[limited])
