"""Share the fronthaul among subfiles: the convex programme that turns decodable rates into delivered ones."""

from __future__ import annotations

import numpy as np

from ..support.errors import SolverError
from ..support.values import Array
from . import formulas
from .design import Precoders
from .instance import Instance
from .objectives import Factor
from .score import quantities_of


def spare_fronthaul(instance: Instance, loads: Array) -> Array:
    """[eRRH]: the capacity that quantized signals leave for subfiles sent hard."""
    return np.maximum(instance.fronthaul - np.where(np.isinf(instance.fronthaul), 0.0, loads), 0.0)


def delivered_rates(instance: Instance, precoders: Precoders, proposal: Array | None = None) -> Array:
    """[subfile]: the rates with the best score that these matrices support."""
    spare = spare_fronthaul(instance, formulas.quantization_loads(instance, precoders))
    return allocate(instance, formulas.achievable_rates(instance, precoders), spare, proposal, precoders)


def allocate(
    instance: Instance,
    achievable: Array,
    spare: Array,
    proposal: Array | None = None,
    precoders: Precoders | None = None,
) -> Array:
    """Rates up to `achievable` that fit `spare`, meet the rate target if they can, and have the best score.

    A `proposal` that is known to be optimal saves solving the programme; it is still cut down until it fits.
    Without `precoders`, the objective sees no transmit power.
    """
    if (achievable @ instance.hard <= spare).all():
        return achievable
    if proposal is None:
        idle = np.zeros(len(achievable))
        fixed = instance.quantities_at(idle) if precoders is None else quantities_of(instance, precoders, idle)
        proposal = _Sharing(instance, achievable, spare).best_rates(fixed)
    rates = np.clip(proposal, 0.0, achievable)
    for sent, capacity in zip(instance.hard.T, spare):
        load = rates[sent].sum()
        if load > capacity:
            rates[sent] *= capacity / load
    # What the objective does not ask for goes to whoever can use it.
    for subfile, links in enumerate(instance.hard):
        room = (spare - rates @ instance.hard)[links].min(initial=np.inf)
        rates[subfile] = min(achievable[subfile], rates[subfile] + max(room, 0.0))
    return rates


class _Sharing:
    """The rates that fit: `rows @ rates <= most`, in units of the largest, since HiGHS has absolute tolerances."""

    def __init__(self, instance: Instance, achievable: Array, spare: Array) -> None:
        self.instance, self.unit = instance, achievable.max()
        limited = np.isfinite(spare)
        self.rows, self.most = instance.hard.T[limited] * 1.0, spare[limited] / self.unit
        self.bounds = [(0.0, rate / self.unit) for rate in achievable]

    def best_rates(self, fixed: Array) -> Array:
        instance = self.instance
        rewards = [self._slopes(factor) for factor in instance.factors if factor.exponent > 0]
        wanted = np.vstack([np.zeros((0, len(self.bounds))), *rewards])
        if instance.demands is not None and len(floors := self._slopes(instance.demands)):
            rates = self._raise_smallest(floors)
            if (floors @ rates).min() <= 1 + 1e-9 or not len(wanted):
                return rates * self.unit
            self.rows, self.most = np.vstack([self.rows, -floors]), np.append(self.most, -np.ones(len(floors)))
        rates = self._raise_smallest(wanted if len(wanted) else np.ones((1, len(self.bounds))))
        if len(instance.factors) > 1 and (wanted @ rates > 0).all():
            rates = self._raise_product(rates, fixed)
        return rates * self.unit

    def _slopes(self, factor: Factor) -> Array:
        """[form, subfile], for the forms that depend on the rates."""
        slopes = factor.forms @ self.instance.quantity_slopes.T * self.unit
        return slopes[slopes.any(axis=1)]

    def _raise_smallest(self, forms: Array) -> Array:
        from scipy.optimize import linprog  # slow to import, and most solves never get here

        result = linprog(
            c=np.append(np.zeros(len(self.bounds)), -1.0),
            A_ub=np.block([[-forms / forms.max(), np.ones((len(forms), 1))], [self.rows, self.most[:, None] * 0]]),
            b_ub=np.append(np.zeros(len(forms)), self.most),
            bounds=[*self.bounds, (0.0, None)],
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        if not result.success:
            raise SolverError(f"sharing the fronthaul among subfiles failed: {result.message}")
        return np.asarray(result.x[:-1])

    def _raise_product(self, start: Array, fixed: Array) -> Array:
        from scipy.optimize import LinearConstraint, minimize  # slow to import

        slopes = self.instance.quantity_slopes * self.unit

        def loss(rates: Array) -> tuple[float, Array]:
            total, gradient, quantities = 0.0, np.zeros(len(rates)), fixed + rates @ slopes
            for forms, exponent in self.instance.factors:
                form = forms[np.argmin(np.sign(exponent) * (forms @ quantities))]
                value = max(form @ quantities, 0.0) + 1e-14 * (slopes @ form).max() + 1e-300
                total, gradient = total - exponent * np.log(value), gradient - exponent * (slopes @ form) / value
            return total, gradient

        fits = LinearConstraint(self.rows, ub=self.most)
        found = minimize(loss, start, jac=True, method="SLSQP", bounds=self.bounds, constraints=fits, tol=1e-14).x
        is_better = loss(found)[0] <= loss(start)[0] and (self.rows @ found <= self.most + 1e-9).all()
        return np.asarray(found if is_better else start)
