"""Say how a design breaks its constraints, and scale it until it does not."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..network.nodes import Errh
from ..support.values import Array
from . import formulas
from .design import Precoders
from .freezing import analog_fault
from .instance import Instance

TOLERANCE = 1e-6
# Keeps a quantization covariance positive definite through rounding, relative to its trace.
COVARIANCE_FLOOR = 1e-12
# Chains that differ by less than this are not played against each other.
_WEAKEST_CHAIN = 1e-6


def exceeds(value: float, limit: float, unit: float = 0.0) -> bool:
    """Whether `value` is past `limit` by more than the tolerance, relative to the larger of `limit` and `unit`."""
    return not value <= limit + TOLERANCE * max(limit, unit)


def violations(instance: Instance, precoders: Precoders, rates: Array) -> list[str]:
    """One sentence for each constraint, but for demands, that the matrices break at these [subfile] rates."""
    found: list[str] = []
    loads = formulas.quantization_loads(instance, precoders) + rates @ instance.hard
    held = instance.cached | instance.hard | instance.quantized
    for number, (errh, (analog, digital, covariance)) in enumerate(zip(instance.errhs, precoders.by_errh())):
        used = formulas.antenna_powers(instance, analog, digital, covariance)
        faults = _analog_faults(errh, analog, instance.hybrid) + _power_faults(errh, used)
        if not is_covariance(covariance):
            faults.append("the quantization covariance is not Hermitian positive semidefinite")
        if exceeds(loads[number], errh.fronthaul, unit=1.0):
            hint = " (quantizing needs a positive definite covariance)" if math.isinf(loads[number]) else ""
            faults.append(f"fronthaul load {loads[number]:.7g} exceeds its capacity {errh.fronthaul:.7g}{hint}")
        for subfile, columns, is_held in zip(instance.subfiles, instance.columns, held[:, number]):
            if not is_held and digital[..., columns].any():
                faults.append(f"it transmits subfile {subfile}, which it neither caches nor is sent")
        found += [f"eRRH {errh.name!r}: {fault}" for fault in faults]
    found += [
        f"user {user.name!r}: combiner entries are not of unit modulus"
        for user, combiner in zip(instance.users, precoders.combiners)
        if abs(abs(combiner) - 1).max() > TOLERANCE
    ]
    return found + [
        f"limit {limit.name!r}: the power through it is {use:.7g} times what is allowed"
        for limit, use in zip(instance.limits, formulas.limit_use(instance, precoders))
        if limit.is_ceiling and exceeds(use, 1.0)
    ]


def missed_demands(instance: Instance, precoders: Precoders, rates: Array) -> list[str]:
    """One sentence for each rate target and lower limit that is not reached. `restored` cannot mend these."""
    file_rates = rates.reshape(len(instance.files), -1).sum(axis=1)
    return [
        f"file {file}: its rate {rate:.7g} is below the target {target:.7g}"
        for file, rate, target in zip(instance.files, file_rates, instance.rate_targets)
        if exceeds(target, rate)
    ] + [
        f"limit {limit.name!r}: the power through it is {use:.7g} times what is needed"
        for limit, use in zip(instance.limits, formulas.limit_use(instance, precoders))
        if not limit.is_ceiling and exceeds(1.0, use)
    ]


def is_covariance(matrices: Array) -> bool:
    """Whether each matrix of a stack is Hermitian positive semidefinite, up to rounding."""
    slack = 1e-10 * abs(matrices).max(axis=(1, 2))
    return not slack.any() or bool(
        (abs(matrices - formulas.adjoint(matrices)).max(axis=(1, 2)) <= slack).all()
        and (np.linalg.eigvalsh(matrices)[:, 0] >= -slack).all()
    )


def _analog_faults(errh: Errh, analog: Array, hybrid: bool) -> list[str]:
    if not hybrid:
        is_identity = np.array_equal(analog, np.eye(errh.antennas))
        return [] if is_identity else ["the analog precoder of a fully digital design is not the identity"]
    return [fault] if (fault := analog_fault(errh, analog)) else []


def _power_faults(errh: Errh, used: Array) -> list[str]:
    faults = [f"power {used.sum():.7g} exceeds its limit {errh.power:.7g}"] if exceeds(used.sum(), errh.power) else []
    if errh.antenna_power is not None:
        worst = int(np.argmax(used / errh.antenna_power))
        if exceeds(used[worst], errh.antenna_power[worst]):
            faults.append(f"antenna {worst} has power {used[worst]:.7g}, over its {errh.antenna_power[worst]:.7g}")
    return faults


def power_use(instance: Instance, precoders: Precoders) -> Array:
    """[eRRH]: the largest fraction that is used of any of its power limits."""
    use = np.zeros(len(instance.errhs))
    for number, (errh, matrices) in enumerate(zip(instance.errhs, precoders.by_errh())):
        used = formulas.antenna_powers(instance, *matrices)
        per_antenna = 0.0 if errh.antenna_power is None else (used / errh.antenna_power).max()
        use[number] = max(used.sum() / errh.power, per_antenna) if errh.power > 0 else math.inf if used.any() else 0.0
    return use


def on_hardware(instance: Instance, precoders: Precoders) -> Precoders:
    """The design with phases that the hardware can set, and digital parts that send nearly the same through them."""
    result = Precoders([], [], [], [np.exp(1j * np.angle(combiner)) for combiner in precoders.combiners])
    for errh, (analog, digital, covariance) in zip(instance.errhs, precoders.by_errh()):
        settable = analog
        if _analog_faults(errh, analog, instance.hybrid):
            settable = errh.analog_from(np.angle(analog)) if instance.hybrid else np.eye(errh.antennas, dtype=complex)
            refit = np.linalg.pinv(settable, rtol=_WEAKEST_CHAIN) @ analog
            digital, covariance = refit @ digital, refit @ covariance @ formulas.adjoint(refit)
        elif instance.hybrid:
            settable = errh.wiring() * np.exp(1j * np.angle(analog))
        result.analog.append(settable)
        result.digital.append(digital)
        result.quantization.append(covariance)
    return result


def restored(instance: Instance, precoders: Precoders, alike: bool = False) -> Precoders:
    """A design near this one that has no `violations`. Its analog parts must already suit the hardware.

    Streams that an eRRH does not have are dropped, and quantization noise is made positive definite and raised until
    the fronthaul suffices. Then each eRRH is scaled down to its power limits, and all to the network's upper limits.
    `alike` scales all eRRHs by one factor, which keeps the interference that they cancel for each other.
    """
    result = replace(precoders, digital=[], quantization=[])
    allowed = instance.available[instance.subfile_of_stream]
    for number, (errh, (_, digital, covariance)) in enumerate(zip(instance.errhs, precoders.by_errh())):
        result.digital.append(digital * allowed[:, number])
        remote = formulas.quantized_columns(instance, result, number)
        if remote.any():
            result.quantization.append(_covariance_within(remote, covariance, instance.subband_shares, errh.fronthaul))
        else:
            result.quantization.append(np.zeros(covariance.shape, dtype=complex))
    return within_powers(instance, result, alike)


def within_powers(instance: Instance, precoders: Precoders, alike: bool = False) -> Precoders:
    """The scaling of `restored` alone, which changes no fronthaul load."""
    excess = np.maximum(power_use(instance, precoders), 1.0)
    result = precoders.scaled(1 / np.sqrt(np.full_like(excess, excess.max()) if alike else excess))
    uses = zip(instance.limits, formulas.limit_use(instance, result))
    worst = max((use for limit, use in uses if limit.is_ceiling), default=0.0)
    return result.scaled(np.full_like(excess, worst**-0.5)) if worst > 1 else result


def _covariance_within(remote: Array, covariance: Array, shares: Array, capacity: float) -> Array:
    covariance = (covariance + formulas.adjoint(covariance)).astype(complex) / 2
    signal = np.vecdot(remote, remote).real.sum(axis=1)
    size = np.maximum(covariance.trace(axis1=1, axis2=2).real, COVARIANCE_FLOOR * signal)
    size = np.maximum(size, COVARIANCE_FLOOR**2 * size.max())  # a subband that is switched off must not underflow
    floor = COVARIANCE_FLOOR * size + 2 * np.maximum(-np.linalg.eigvalsh(covariance)[:, 0], 0.0)
    covariance += floor[:, None, None] * np.eye(covariance.shape[1])
    ratios, budget = formulas.signal_to_quantization(remote, covariance), capacity * math.log(2)
    # The load is convex and rising in log(1 / scale), so Newton's steps approach the root from one side.
    log_scale = 0.0
    for _ in range(100):
        scaled = ratios * math.exp(-log_scale)
        excess = shares @ np.log1p(scaled).sum(axis=1) - budget
        if excess <= 1e-12 * budget:
            break
        log_scale += excess / (shares @ (scaled / (1 + scaled)).sum(axis=1))
    return covariance * math.exp(log_scale)
