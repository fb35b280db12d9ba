"""Say how a design breaks its constraints, and scale it until it does not."""

from __future__ import annotations

import math

import numpy as np

from ..network.nodes import Errh
from ..support.values import Array
from . import formulas
from .design import Precoders
from .instance import Instance

TOLERANCE = 1e-6
# Keeps a quantization covariance positive definite through rounding, relative to its trace.
COVARIANCE_FLOOR = 1e-12


def exceeds(value: float, limit: float, unit: float = 0.0) -> bool:
    """Whether `value` is past `limit` by more than the tolerance, relative to the larger of `limit` and `unit`."""
    return not value <= limit + TOLERANCE * max(limit, unit)


def violations(instance: Instance, precoders: Precoders, rates: Array) -> list[str]:
    """One sentence for each constraint that the matrices, delivering these [subfile] rates, break."""
    found: list[str] = []
    loads = formulas.quantization_loads(instance, precoders) + rates @ instance.hard
    held = instance.cached | instance.hard | instance.quantized
    for number, (errh, analog, digital, covariance) in enumerate(zip(instance.errhs, *precoders)):
        faults = _analog_faults(errh, analog, instance.hybrid) + _power_faults(errh, analog, digital, covariance)
        if not is_covariance(covariance):
            faults.append("the quantization covariance is not Hermitian positive semidefinite")
        if exceeds(loads[number], errh.fronthaul, unit=1.0):
            hint = " (quantizing needs a positive definite covariance)" if math.isinf(loads[number]) else ""
            faults.append(f"fronthaul load {loads[number]:.7g} exceeds its capacity {errh.fronthaul:.7g}{hint}")
        for subfile, columns, is_held in zip(instance.subfiles, instance.columns, held[:, number]):
            if not is_held and digital[:, columns].any():
                faults.append(f"it transmits subfile {subfile}, which it neither caches nor is sent")
        found += [f"eRRH {errh.name!r}: {fault}" for fault in faults]
    return found


def is_covariance(matrix: Array) -> bool:
    """Whether the matrix is Hermitian positive semidefinite, up to rounding."""
    slack = 1e-10 * abs(matrix).max()
    return bool(abs(matrix - matrix.conj().T).max() <= slack and np.linalg.eigvalsh(matrix).min() >= -slack)


def _analog_faults(errh: Errh, analog: Array, hybrid: bool) -> list[str]:
    if not hybrid:
        is_identity = np.array_equal(analog, np.eye(errh.antennas))
        return [] if is_identity else ["the analog precoder of a fully digital design is not the identity"]
    if abs(abs(analog) - errh.wiring()).max() > TOLERANCE:
        outside = " in each subarray and zero outside" if errh.connection == "partial" else ""
        return [f"analog entries are not of unit modulus{outside}"]
    if abs(analog - errh.analog_from(np.angle(analog))).max() > 2 * TOLERANCE:
        return [f"analog phases are not on the {errh.phase_bits}-bit grid"]
    return []


def _power_faults(errh: Errh, analog: Array, digital: Array, covariance: Array) -> list[str]:
    used = formulas.antenna_powers(analog, digital, covariance)
    faults = [f"power {used.sum():.7g} exceeds its limit {errh.power:.7g}"] if exceeds(used.sum(), errh.power) else []
    if errh.antenna_power is not None:
        worst = int(np.argmax(used / errh.antenna_power))
        if exceeds(used[worst], errh.antenna_power[worst]):
            faults.append(f"antenna {worst} has power {used[worst]:.7g}, over its {errh.antenna_power[worst]:.7g}")
    return faults


def power_use(errh: Errh, analog: Array, digital: Array, covariance: Array) -> float:
    """The largest fraction that is used of any of this eRRH's power limits."""
    used = formulas.antenna_powers(analog, digital, covariance)
    if errh.power == 0:
        return math.inf if used.any() else 0.0
    per_antenna = 0.0 if errh.antenna_power is None else (used / errh.antenna_power).max()
    return float(max(used.sum() / errh.power, per_antenna))


def restored(instance: Instance, precoders: Precoders) -> Precoders:
    """A feasible design near this one, whose analog part must already suit the hardware.

    Streams that an eRRH does not have are dropped, quantization noise is made positive definite and raised until
    the fronthaul suffices, and then each eRRH is scaled down to its power limits.
    """
    result = Precoders(precoders.analog, [], [])
    allowed = instance.available[instance.subfile_of_stream]
    for number, (errh, analog, digital, covariance) in enumerate(zip(instance.errhs, *precoders)):
        result.digital.append(digital * allowed[:, number])
        remote = formulas.quantized_columns(instance, result, number)
        if remote.any():
            covariance = _covariance_within(remote, covariance, errh.fronthaul)
        else:
            covariance = np.zeros_like(covariance, dtype=complex)
        excess = max(power_use(errh, analog, result.digital[number], covariance), 1.0)
        result.digital[number] /= math.sqrt(excess)
        result.quantization.append(covariance / excess)
    return result


def _covariance_within(remote: Array, covariance: Array, capacity: float) -> Array:
    covariance = (covariance + covariance.conj().T).astype(complex) / 2
    size = max(covariance.trace().real, COVARIANCE_FLOOR * np.vdot(remote, remote).real)
    floor = COVARIANCE_FLOOR * size + 2 * max(-np.linalg.eigvalsh(covariance)[0], 0.0)
    covariance += floor * np.eye(len(covariance))
    ratios, budget = formulas.signal_to_quantization(remote, covariance), capacity * math.log(2)
    # The load is convex and rising in log(1 / scale), so Newton's steps approach the root from one side.
    log_scale = 0.0
    for _ in range(100):
        scaled = ratios * math.exp(-log_scale)
        excess = np.log1p(scaled).sum() - budget
        if excess <= 1e-12 * budget:
            break
        log_scale += excess / (scaled / (1 + scaled)).sum()
    return covariance * math.exp(log_scale)
