"""From a baseline's name to its feasible design."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...model import scaling
from ...model.design import Design, Precoders
from ...model.instance import Instance
from ...model.objectives import product_of
from ...model.options import Options
from ...support.errors import InputError
from ..monitor import Monitor
from ..result import Result
from .fitted import fitted_designs
from .power import allocate_power
from .wmmse import wmmse_results
from .zero_forcing import zero_forcing_designs

_NEARLY = 0.9995  # of the target's score, past which a second fit is not worth its time


def run_baseline(
    instance: Instance, options: Options, monitor: Monitor, start: Design | None, joint: Callable[[Instance], Result]
) -> Result:
    """The design of `options.method`. `joint` solves an instance with the joint method, from `start`."""
    unit = scaling.normalised(instance)
    if options.method == "wmmse":
        if start is not None:
            raise InputError("method='wmmse' makes its own starts, and would ignore start; drop it.")
        results = wmmse_results(unit, options, monitor)
    elif options.method == "zero-forcing":
        results = _allocated(unit, zero_forcing_designs(unit), math.inf, options, monitor)
    elif instance.hybrid:
        digital = joint(replace(instance, hybrid=False, hybrid_receivers=False))
        designs = fitted_designs(unit, scaling.to_normalised(instance, digital.precoders), options)
        results = _allocated(unit, designs, _NEARLY * digital.score, options, monitor)
    else:
        raise InputError(
            f"method {options.method!r} splits a digital precoder into an analog and a digital one, so it cannot serve "
            "precoder='digital'; use precoder='hybrid', or method='zero-forcing' or 'joint'."
        )
    best = max(results, key=lambda result: result.score)
    return replace(
        best,
        instance=instance,
        precoders=scaling.from_normalised(instance, best.precoders),
        status=monitor.stop or best.status,
        iterations=sum(result.iterations for result in results),
    ).reevaluated()  # at high SNR, the change of units moves the rates


def _allocated(
    instance: Instance, designs: Iterator[Precoders], enough: float, options: Options, monitor: Monitor
) -> list[Result]:
    """The first design with its power allocated, and unless that scores `enough`, those others that may beat it."""
    results = [allocate_power(instance, next(designs), options, monitor)]
    try:
        while not monitor.stop and results[0].score < enough and (design := next(designs, None)) is not None:
            if _ceiling(instance, design) > results[0].score:
                results.append(allocate_power(instance, design, options, monitor))
    except KeyboardInterrupt:
        monitor.interrupted = True
    return results


def _ceiling(instance: Instance, design: Precoders) -> float:
    """The score if every subfile that the design sends arrives whole, with no power."""
    beams = np.concatenate(design.digital, axis=1)
    rates = np.where([beams[..., own].any() for own in instance.columns], np.minimum(instance.rate_caps, 1e30), 0.0)
    return product_of(instance.factors, instance.quantities_at(rates)) if len(instance.factors) == 1 else math.inf
