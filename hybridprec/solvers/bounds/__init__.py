"""Proven upper bounds on the smallest weighted file rate. docs/bounds.md derives them."""

from __future__ import annotations

import numpy as np

from ...model.instance import Instance
from ...model.options import Options
from .lone import lone_capacities
from .programme import Programme
from .relaxation import Relaxation
from .sharing import add_sharing

__all__ = ["upper_bound"]


def upper_bound(instance: Instance, options: Options) -> float:
    """No feasible design has a larger `instance.objective`."""
    relaxed = Relaxation.of(instance, options)
    own = relaxed.file_of_user
    senders = np.concatenate([relaxed.available.any(axis=1, keepdims=True), relaxed.available], axis=1)
    streams = np.column_stack([relaxed.streams.sum(axis=1), relaxed.streams])
    capacities = lone_capacities(relaxed, senders[own], streams[own])
    lowest = relaxed.lowest_by_file(capacities)
    programme = Programme(instance.weights, np.minimum(relaxed.caps, lowest[:, 1:]))
    programme.tighten((lowest[:, 0] / instance.weights).min())
    programme.add(instance.hard.T * 1.0, instance.fronthaul)
    programme.solve()
    if programme.bound > 0:
        add_sharing(programme, relaxed, capacities[:, 0])
    return programme.bound
