"""One priced budget in place of all limits on power: of eRRHs, of antennas, of the network, and of a goal's cost."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...support.values import Array
from .relaxation import Relaxation, usable_power


class Charges(NamedTuple):
    """For every design, the antennas' powers and the limits' signed uses cost at most `total` at these prices."""

    antennas: Array  # [eRRH, tx], or [eRRH, 1] where an eRRH's antennas are priced alike
    limits: Array  # [limit]
    total: float
    on_cost: float  # the part of `total` that is the cost's budget
    back: Callable[[Array, Array, Array], Array]  # the gradient, from those in log antennas, log limits and total


class Tariff:
    """`Charges` as a function of one free vector.

    It holds the logarithms of a price for each row of `rows`, each antenna with a limit of its own and each of the
    network's limits. Antennas that must all radiate the same power are charged alike.
    """

    def __init__(self, relaxed: Relaxation, rows: Array, is_detailed: bool = True) -> None:
        """`rows` is from `Programme.power_rows`. Nothing else is priced unless `is_detailed`."""
        instance, self.rows = relaxed.instance, rows
        errhs, tx = len(instance.errhs), relaxed.channels.shape[-1]
        # While the demands are being sought, a lower limit need not hold.
        holds = [limit.is_ceiling or instance.demands is not None for limit in instance.limits]
        self.limits = np.flatnonzero(np.array(holds, bool) & is_detailed).tolist()
        self.signs = np.array([1.0 if instance.limits[number].is_ceiling else -1.0 for number in self.limits])
        self.has_floors = bool((self.signs < 0).any())
        self.strengths = np.zeros((len(self.limits), errhs))
        for strength, number in zip(self.strengths, self.limits):
            strength[:] = (abs(relaxed.limits[number]) ** 2).sum(axis=(2, 3)).max(axis=0)

        groups, self.tightness = np.arange(errhs * tx).reshape(errhs, tx), np.zeros((errhs, tx))
        for number, (errh, usable) in enumerate(zip(instance.errhs, usable_power(instance)) if is_detailed else ()):
            if instance.hybrid and (errh.rf_chains == 1 or errh.connection == "partial"):
                groups[number, : errh.antennas] = number * tx + errh.wiring().argmax(axis=1)
            if errh.antenna_power is not None:
                self.tightness[number, : errh.antennas] = usable / np.array(errh.antenna_power)
        self.groups, self.sizes = groups, np.bincount(groups.ravel())[groups]
        self.is_limited, self.has_groups = self.tightness > 1, bool((self.sizes > 1).any())
        self.is_uniform = not (self.is_limited.any() or self.has_groups)
        self.ends = np.cumsum([len(rows), self.is_limited.sum()])
        self.stride = math.sqrt(tx)  # one antenna's price matters less than an eRRH's, so it takes longer steps

    def start(self, power: Array) -> Array:
        """From a guess at the eRRHs' prices, which sum to 1."""
        by_row = power
        if len(self.rows) > len(power):
            by_row = np.append(0.3 * power / np.maximum(self.rows[-1], 1.0), 1.0)
        by_errh = by_row @ self.rows
        by_antenna = (by_errh[:, None] / np.maximum(self.tightness, 1.0))[self.is_limited]
        # A lower limit must not pay for more than the power that feeds it costs, in any term.
        gains = np.maximum(self.strengths @ (1 / by_errh), 1.0)
        by_limit = np.where(self.signs > 0, 0.3, 0.2 / gains / max(len(self.signs), 1))
        return np.concatenate([np.log(by_row), np.log(by_antenna) / self.stride, np.log(by_limit)])

    def __call__(self, point: Array) -> Charges:
        first, second = self.ends
        by_row, by_limit = np.exp(point[:first]), np.exp(point[second:])
        by_antenna = np.exp(np.minimum(self.stride * point[first:second], 200.0))
        antennas = (by_row @ self.rows)[:, None]
        if not self.is_uniform:
            own = np.zeros(self.tightness.shape)
            own[self.is_limited] = by_antenna * self.tightness[self.is_limited]
            antennas = antennas + self.group_means(own)

        def back(d_log_antennas: Array, d_log_limits: Array, d_total: Array) -> Array:
            d_antennas = d_log_antennas / antennas
            d_rows = by_row * (self.rows @ d_antennas.sum(axis=1) + d_total)
            d_own = (self.group_means(d_antennas) * self.tightness)[self.is_limited] if len(by_antenna) else 0.0
            d_limits = d_log_limits + d_total * self.signs * by_limit
            return np.concatenate([d_rows, self.stride * by_antenna * (d_own + d_total), d_limits])

        total = by_row.sum() + by_antenna.sum() + self.signs @ by_limit
        return Charges(antennas, by_limit, float(total), float(by_row[len(antennas) :].sum()), back)

    def group_means(self, values: Array) -> Array:
        """[..., eRRH, tx]: for each antenna, the mean over those that radiate the same power."""
        offsets = self.groups.size * np.arange(values.size // self.groups.size).reshape(*values.shape[:-2], 1, 1)
        groups = self.groups + offsets
        return np.bincount(groups.ravel(), values.ravel())[groups] / self.sizes
