"""From a baseline's name to its feasible design."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...model import scaling
from ...model.design import Precoders
from ...model.formulas import adjoint
from ...model.instance import Instance
from ...model.options import Options
from ...support.errors import InputError
from ...support.values import Array
from ..monitor import Monitor
from ..result import Result
from .factorisation import WEAKEST_DIRECTION, omp_analog, pe_altmin_analog
from .power import allocate_power
from .zero_forcing import zero_forcing_designs

_NEARLY = 0.9995  # of the target's rate, past which a second fit is not worth its time
_WEAKEST_STREAM = 0.1  # in amplitude, beside the strongest of the same file


def run_baseline(
    instance: Instance, options: Options, monitor: Monitor, digital_target: Callable[[], Result]
) -> Result:
    """The design of `options.method`. `digital_target` solves the same problem with fully digital precoders."""
    unit, enough = scaling.normalised(instance), math.inf
    if options.method == "zero-forcing":
        designs = zero_forcing_designs(unit)
    elif instance.hybrid:
        digital = digital_target()
        target, enough = scaling.to_normalised(instance, digital.precoders), _NEARLY * digital.rate
        designs = (_factorised(unit, target, emphasis, options) for emphasis in (_equalising(unit, target), 1.0))
    else:
        raise InputError(
            f"method {options.method!r} splits a digital precoder into an analog and a digital one, so it cannot serve "
            "precoder='digital'; use precoder='hybrid', or method='zero-forcing' or 'joint'."
        )
    results = [allocate_power(unit, next(designs), options, monitor)]
    try:
        while not monitor.stop and results[0].rate < enough and (design := next(designs, None)) is not None:
            if _ceiling(unit, design) > results[0].rate:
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
    ).reevaluated()  # at high SNR, the change of units moves the rates


def _ceiling(instance: Instance, design: Precoders) -> float:
    """The rate at which every subfile that the design sends arrives whole."""
    beams = np.vstack(design.digital)
    return instance.objective(np.where([beams[:, own].any() for own in instance.columns], instance.rate_caps, 0.0))


def _equalising(instance: Instance, target: Precoders) -> Array:
    """[stream]: factors that give the target's streams equal power, as the published algorithms assume.

    Without them, the fit neglects users who need little power. Streams that the target all but drops stay weak.
    """
    norms, file = np.linalg.norm(np.vstack(target.digital), axis=0), instance.subfile_of_stream // instance.parts
    strongest = np.zeros(len(instance.files))
    np.maximum.at(strongest, file, norms)
    return 1 / np.maximum(norms, np.where(strongest > 0, _WEAKEST_STREAM * strongest, 1.0)[file])


def _factorised(instance: Instance, target: Precoders, emphasis: Array | float, options: Options) -> Precoders:
    """Analog precoders for the target with its streams scaled by `emphasis`, and its least-squares fit to them."""
    design, rng = Precoders([], [], []), np.random.default_rng(options.seed)
    for number, (errh, _, beams, covariance) in enumerate(zip(instance.errhs, *target)):
        if options.method == "omp":
            analog = omp_analog(errh, beams * emphasis, instance.channels[:, number, :, : errh.antennas])
        else:
            analog = pe_altmin_analog(errh, beams * emphasis, rng)
        fit = np.linalg.pinv(analog, rtol=WEAKEST_DIRECTION)
        design.analog.append(analog)
        design.digital.append(fit @ beams)
        design.quantization.append(fit @ covariance @ adjoint(fit))
    return design
