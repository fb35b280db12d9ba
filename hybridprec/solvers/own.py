"""Designs of the user's own: make one feasible, and judge the one that a function returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..model import feasibility, formulas
from ..model.allocation import delivered_rates
from ..model.design import Design, named, stacked
from ..model.evaluation import instance_of, with_used_transfers
from ..model.instance import Instance
from ..model.options import Options
from ..model.record import Status
from ..model.score import score_of
from ..network.network import Network
from ..support.errors import InfeasibleError, InputError
from .result import Result

OwnMethod = Callable[[Network, int], Design]

# Finer than any fronthaul needs; making the design feasible coarsens it.
_FIRST_DISTORTION = 1e-10


def make_feasible(net: Network, design: Design, transfer: str | None = None, **options: Any) -> Design:
    """A design near this one that keeps to the hardware, the fronthaul, the powers and the upper limits.

    Phases go to the nearest that the hardware can set, and the digital precoders are refitted to them. Subfiles that an
    eRRH does not have are dropped. Where a quantizing eRRH has no quantization noise, it gets noise of its signal's
    shape, as fine as the fronthaul allows. Then powers are scaled down, never up: for each eRRH alone, or for all
    alike, whichever does better. Rate targets and lower limits cannot be met this way; `evaluate` names those missed.

    Args:
        design: a `Design` or a `Solution`.
        transfer: "hard", "soft" or "mixed"; by default as `evaluate` takes it.
        options: as for `evaluate`.

    Example:
        >>> design = make_feasible(net, Design(digital={"north": {(0, 0): beam}}), transfer="soft")
    """
    if not isinstance(design, Design):
        raise InputError(f"make_feasible cannot repair a {type(design).__name__}; give a Design.")
    instance, given = instance_of(net, design, **options, **({} if transfer is None else {"transfer": transfer}))
    given = feasibility.on_hardware(instance, given)
    for errh, covariance in enumerate(given.quantization):
        remote, lacking = formulas.quantized_columns(instance, given, errh), ~covariance.any(axis=(1, 2))
        covariance[lacking] = _FIRST_DISTORTION * remote[lacking] @ formulas.adjoint(remote[lacking])
    candidates = [feasibility.restored(instance, given, alike) for alike in (False, True)]
    best = named(instance, max(candidates, key=lambda each: score_of(instance, each, delivered_rates(instance, each))))
    return best if instance.hybrid else replace(best, analog={})


def run_own(method: OwnMethod, net: Network, instance: Instance, options: Options) -> Result:
    """What the function's design delivers. It must be feasible as it is."""
    name = f"method {getattr(method, '__name__', repr(method))}"
    design = method(net.copy(), options.seed)
    if not isinstance(design, Design):
        raise InputError(f"{name} returned a {type(design).__name__}; return an hp.Design.")
    if design.combiners and not instance.hybrid_receivers:
        raise InputError(f"{name} returned combiners, which would be ignored; solve with receiver='hybrid'.")
    try:
        precoders = stacked(instance, design)
    except InputError as error:
        raise InputError(f"{name} returned a design that does not fit this problem: {error}") from None
    if options.chooses_assignment:
        instance = with_used_transfers(instance, options, design, precoders)
    rates = np.zeros(len(instance.subfiles))
    if not (faults := feasibility.violations(instance, precoders, rates)):
        rates = delivered_rates(instance, precoders)
        faults = feasibility.missed_demands(instance, precoders, rates)
    if faults:
        more = f", and {len(faults) - 1} more" if len(faults) > 1 else ""
        mend = "" if rates.any() else " hp.make_feasible repairs one."
        raise InfeasibleError(f"{name} returned an infeasible design: {faults[0]}{more}.{mend}")
    return Result(instance, precoders, rates, Status.CONVERGED, [score_of(instance, precoders, rates)])
