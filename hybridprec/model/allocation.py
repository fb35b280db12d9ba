"""Share the fronthaul among subfiles: the linear programme that turns decodable rates into delivered ones."""

from __future__ import annotations

import numpy as np

from ..support.errors import SolverError
from ..support.values import Array
from . import formulas
from .design import Precoders
from .instance import Instance


def spare_fronthaul(instance: Instance, loads: Array) -> Array:
    """[eRRH]: the capacity that quantized signals leave for subfiles sent hard."""
    return np.maximum(instance.fronthaul - np.where(np.isinf(instance.fronthaul), 0.0, loads), 0.0)


def delivered_rates(instance: Instance, precoders: Precoders, proposal: Array | None = None) -> Array:
    """[subfile]: the best rates that these matrices support. `instance.objective` of them is the minimum rate."""
    spare = spare_fronthaul(instance, formulas.quantization_loads(instance, precoders))
    return allocate(instance, formulas.achievable_rates(instance, precoders), spare, proposal)


def allocate(instance: Instance, achievable: Array, spare: Array, proposal: Array | None = None) -> Array:
    """Rates up to `achievable` that fit `spare` and maximise the smallest weighted file rate.

    A `proposal` that is known to be optimal saves solving the programme; it is still cut down until it fits.
    """
    if (achievable @ instance.hard <= spare).all():
        return achievable
    rates = np.clip(_solve_programme(instance, achievable, spare) if proposal is None else proposal, 0.0, achievable)
    for sent, capacity in zip(instance.hard.T, spare):
        load = rates[sent].sum()
        if load > capacity:
            rates[sent] *= capacity / load
    # What the slowest file cannot use goes to the others.
    for subfile, links in enumerate(instance.hard):
        room = (spare - rates @ instance.hard)[links].min(initial=np.inf)
        rates[subfile] = min(achievable[subfile], rates[subfile] + max(room, 0.0))
    return rates


def _solve_programme(instance: Instance, achievable: Array, spare: Array) -> Array:
    from scipy.optimize import linprog  # slow to import, and most solves never get here

    # HiGHS has absolute tolerances, so work in units of the largest rate.
    unit = achievable.max()
    limited = np.isfinite(spare)
    file_rows = np.column_stack([-np.kron(np.eye(len(instance.files)), np.ones(instance.parts)), instance.weights])
    link_rows = np.column_stack([instance.hard.T[limited], np.zeros(limited.sum())])
    result = linprog(
        c=np.append(np.zeros(len(achievable)), -1.0),
        A_ub=np.vstack([file_rows, link_rows]),
        b_ub=np.append(np.zeros(len(file_rows)), spare[limited] / unit),
        bounds=[*((0.0, rate / unit) for rate in achievable), (0.0, None)],
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if not result.success:
        raise SolverError(f"sharing the fronthaul among subfiles failed: {result.message}")
    return np.asarray(result.x[:-1] * unit)
