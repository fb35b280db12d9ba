"""From a baseline's name to its feasible design."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...model import scaling
from ...model.design import Precoders
from ...model.errors import InputError
from ...model.formulas import adjoint
from ...model.instance import Instance
from ...model.options import Options
from ..result import Monitor, Result
from .factorisation import WEAKEST_DIRECTION, omp_analog, pe_altmin_analog
from .power import allocate_power
from .zero_forcing import zero_forcing_designs


def run_baseline(
    instance: Instance, options: Options, monitor: Monitor, digital_target: Callable[[], Result]
) -> Result:
    """The design of `options.method`. `digital_target` solves the same problem with fully digital precoders."""
    unit = scaling.normalised(instance)
    if options.method == "zero-forcing":
        designs = zero_forcing_designs(unit)
    elif instance.hybrid:
        target = scaling.to_normalised(instance, digital_target().precoders)
        designs = iter([_factorised(unit, target, options)])
    else:
        raise InputError(
            f"method {options.method!r} splits a digital precoder into an analog and a digital one, so it cannot serve "
            "precoder='digital'; use precoder='hybrid', or method='zero-forcing' or 'joint'."
        )
    results = [allocate_power(unit, next(designs), options, monitor)]
    try:
        while not monitor.stop and (design := next(designs, None)) is not None:
            results.append(allocate_power(unit, design, options, monitor))
    except KeyboardInterrupt:
        monitor.interrupted = True
    best = max(results, key=lambda result: result.rate)
    return replace(
        best,
        instance=instance,
        precoders=scaling.from_normalised(instance, best.precoders),
        status=monitor.stop or best.status,
        iterations=sum(result.iterations for result in results),
    )


def _factorised(instance: Instance, target: Precoders, options: Options) -> Precoders:
    """Each eRRH's analog precoder, and the least-squares fit of the target's beams and quantization noise to it."""
    design, rng = Precoders([], [], []), np.random.default_rng(options.seed)
    for number, (errh, _, beams, covariance) in enumerate(zip(instance.errhs, *target)):
        if options.method == "omp":
            analog = omp_analog(errh, beams, instance.channels[:, number, :, : errh.antennas])
        else:
            analog = pe_altmin_analog(errh, beams, rng)
        fit = np.linalg.pinv(analog, rtol=WEAKEST_DIRECTION)
        design.analog.append(analog)
        design.digital.append(fit @ beams)
        design.quantization.append(fit @ covariance @ adjoint(fit))
    return design
