"""An instance's objective and constraints as the kernels' `Programme`, with its quick bound and its prices."""

from __future__ import annotations

import math

import numpy as np

from ...model.instance import Instance
from ...model.objectives import product_of
from ...support.values import Array
from ..kernels.iteration import share_fronthaul
from ..kernels.structures import Layout, Programme
from .layout import subfile_caps
from .measures import NAT

_PER_DB = math.log(10) / 10
_CEILINGS, _LINKS, _DEMANDS = range(3)  # the first families of rows


class Goal:
    """What searches on one layout are after.

    Attributes:
        unit: the kernels' score for a score of 1.
        bound: on the score, from file size, fronthaul and each link's whole gain. A search that meets it stops.
    """

    def __init__(self, instance: Instance, layout: Layout) -> None:
        self.instance, self.layout = instance, layout
        caps, factors = subfile_caps(instance) * NAT, instance.factors
        self._first_limit = layout.first_power + len(layout.power_limits)
        self._totals = layout.first_power + np.searchsorted(layout.power_rows[:, 0], np.arange(len(instance.errhs)))
        self._measures, live = len(layout.is_reward), caps > 0
        # Each row is first written over the measures, the targets and a constant, side by side.
        axes = np.eye(self._measures + len(caps) + len(factors) + 1)
        measures, subfiles, one = axes[: self._measures], axes[self._measures :][: len(caps)] * live[:, None], axes[-1]
        quantities = instance.quantity_slopes.T @ subfiles / NAT
        by_kind = instance.split(quantities.T)
        by_kind.powers[:] = measures[self._totals].T * instance.power
        by_kind.loads[:] += measures[layout.load_at].T * (layout.ranks > 0) / NAT
        by_kind.limits[:] = measures[self._first_limit :][: len(instance.limits)].T
        by_kind.one[-1] = 1.0

        wanted, capped = instance.wanted.ravel(), live & np.isfinite(caps)
        self._links = np.flatnonzero(by_kind.loads.any(axis=0) & np.isfinite(instance.fronthaul))
        demands = axes[:0] if instance.demands is None else instance.demands.forms @ quantities - one
        forms = [factor.forms @ quantities for factor in factors]
        units = [self._unit_of(each) for each in forms]
        families = [
            one - measures[layout.is_ceiling],
            NAT * (instance.fronthaul[self._links, None] * one - by_kind.loads.T[self._links]),
            demands * self._unit_of(demands),
            (measures[: len(wanted)] - subfiles[wanted])[live[wanted]],
            caps[capped, None] * one - subfiles[capped],
            subfiles[live],
            *(
                math.copysign(1, factor.exponent) * (unit * form - target)
                for factor, form, unit, target in zip(factors, forms, units, axes[-1 - len(factors) :])
            ),
        ]
        rows, self._family = np.concatenate(families), np.arange(len(families)).repeat(list(map(len, families)))
        on_targets = np.ascontiguousarray(rows[:, self._measures : -1])
        self.programme = Programme(
            on_measures=np.ascontiguousarray(rows[:, : self._measures]),
            on_targets=on_targets,
            offsets=rows[:, -1].copy(),
            factor_of_row=np.maximum(self._family - (len(families) - len(factors)), -1),
            is_shared=(self._family == _LINKS) & on_targets.any(axis=1),
            is_demand=self._family == _DEMANDS,
            exponents=np.array([factor.exponent for factor in factors], dtype=float),
            caps=caps,
            subfile_of_rate=wanted,
        )
        self.is_linear = self.programme.exponents.tolist() == [1.0]
        self.unit = math.prod(unit**factor.exponent for unit, factor in zip(units, factors))
        self.bound, self.bound_multipliers = self._bound(quantities)

    def prices(self, multipliers: Array, score: float) -> tuple[Array, Array]:
        """What the value gains: [eRRH, 2] per bit of fronthaul and per dB of power, and [limit] per dB of leeway."""
        programme, instance = self.programme, self.instance
        worths = multipliers * (1 / self.unit if self.is_linear else instance.objective.value(score))
        bounding = np.isin(self._family, (_CEILINGS, _DEMANDS))
        per_db = worths[bounding] @ abs(programme.on_measures[bounding]) * _PER_DB
        by_errh = np.zeros((len(instance.errhs), 2))
        by_errh[self._links, 0], by_errh[:, 1] = worths[self._family == _LINKS] * NAT, per_db[self._totals]
        return by_errh, per_db[self._first_limit :][: len(instance.limits)]

    def _unit_of(self, forms: Array) -> float:
        """A scale at which the forms are of the size of a rate in nats, so that all rate prices sum to about 1."""
        slope = forms[:, self._measures : -1].sum(axis=1).max(initial=0.0) / self.instance.parts
        return 1 / slope if slope > 0 and not forms[:, self._totals].any() else 1.0

    def _bound(self, quantities: Array) -> tuple[float, Array]:
        """The bound, evaluated at a dual point so that it is a proof; and that point's [row] multipliers."""
        programme, measures = self.programme, self._best_measures()
        caps, multipliers = programme.caps.copy(), np.zeros(len(programme.offsets))
        np.minimum.at(caps, programme.subfile_of_rate, measures[: self.layout.first_power])
        factors = self.instance.factors
        at_best = quantities @ np.concatenate([measures, caps, np.zeros(len(factors)), [1.0]])
        self.instance.split(at_best).loads[:] = 0.0
        bound = product_of(factors, at_best)
        if self.is_linear and programme.is_shared.any():
            share_fronthaul(programme, measures, multipliers)
            margins = multipliers @ programme.on_targets
            if margins[-1] < 0:
                total = multipliers @ (programme.offsets + programme.on_measures @ measures)
                bound = min(bound, (total + caps @ np.maximum(margins[:-1], 0.0)) / -margins[-1] / self.unit)
        return float(bound), multipliers

    def _best_measures(self) -> Array:
        """No cost; and for each reward, the whole gain of all eRRHs on the best subcarrier."""
        instance, measures = self.instance, np.zeros(self._measures)
        gains = (instance.channels.real**2 + instance.channels.imag**2).sum(axis=(4, 5)).mean(axis=0).max(axis=0)
        snr = np.sqrt(gains * instance.power).sum(axis=1) ** 2 / instance.noise
        streams = instance.streams[instance.wanted]
        measures[: streams.size] = (streams * np.log1p(snr[:, None] / streams)).ravel()
        for place, limit in enumerate(instance.limits, start=self._first_limit):
            if not limit.is_ceiling:
                amplitudes = np.linalg.norm(limit.through, ord=2, axis=(2, 3)).max(axis=0)
                measures[place] = (amplitudes @ np.sqrt(instance.power)) ** 2
        return measures
