"""The MMSE filters and weights that turn each rate into a concave lower bound."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..model import formulas
from ..model.design import Precoders
from ..model.formulas import adjoint
from ..model.instance import Instance
from ..support.values import Array


class Receiver(NamedTuple):
    """One user's best linear receiver for one subfile, at the expansion point.

    With S the subfile's received signal and D all that disturbs it, the rate in nats is at least
    `ceiling - |filter S - target|^2 - |filter D|^2` for any precoders, and equal to that at the point.
    """

    user: int
    part: int
    subfile: int
    filter: Array  # (streams, rx): the MMSE filter, times the root of the weight matrix
    target: Array  # (streams, streams): that root
    rate: float  # in nats, at the point
    ceiling: float


def mmse_receivers(instance: Instance, point: Precoders) -> list[Receiver]:
    """A receiver for every user and each of its subfiles. The instance must have unit noise."""
    receivers = []
    for user, (streams, floor) in enumerate(zip(*(each[0, 0] for each in formulas.received(instance, point)))):
        for part, subfile in enumerate(instance.wanted[user].tolist()):
            signal, others = streams[:, instance.columns[subfile]], streams[:, instance.interferes[user, part]]
            matched = adjoint(np.linalg.solve(floor + others @ adjoint(others), signal))
            sinr, axes = np.linalg.eigh(matched @ signal)
            roots = np.sqrt(1 + np.maximum(sinr, 0.0))[:, None]
            weighted, rate = adjoint(axes) @ matched / roots, float(np.log1p(np.maximum(sinr, 0.0)).sum())
            ceiling = rate + len(sinr) - float(np.linalg.norm(weighted)) ** 2
            receivers.append(Receiver(user, part, subfile, weighted, roots * adjoint(axes), rate, ceiling))
    return receivers


def filtered_channels(instance: Instance, receivers: list[Receiver], errh: int) -> Array:
    """(all filters' outputs, antennas): how that eRRH's antennas reach the receivers."""
    antennas = instance.errhs[errh].antennas
    rows = [receiver.filter @ instance.channels[0, 0, receiver.user, errh, :, :antennas] for receiver in receivers]
    return np.vstack([np.zeros((0, antennas)), *rows])
