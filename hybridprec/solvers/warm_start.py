"""Turn a design made for one problem into a start for another."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..model import feasibility
from ..model.design import Design, Precoders, stacked
from ..model.formulas import adjoint
from ..model.instance import Instance
from ..model.options import Options
from ..results.solution import Solution
from ..support.errors import InputError
from .joint.starts import from_beams

_REVIVAL = 1e-2  # of an eRRH's power


def start_from(instance: Instance, design: Design, seed: int) -> Precoders:
    """A design in this instance's shape, close to one for the same nodes and requests. It may break the limits."""
    if not isinstance(design, Design):
        raise InputError(f"start is a {type(design).__name__}; give a Solution or a Design.")
    try:
        given = stacked(replace(instance, hybrid=is_hybrid(design)), design)
    except InputError as error:
        raise InputError(f"start does not fit this network: {error}") from None
    if not instance.hybrid:
        given = as_digital(given)
    elif not is_hybrid(design):
        given = _as_hybrid(instance, given, seed)
    else:
        settable = [errh.analog_from(np.angle(analog)) for errh, analog in zip(instance.errhs, given.analog)]
        given = given._replace(analog=settable)
    # The covariances of a solution are sound; a user's own may not be.
    return given if isinstance(design, Solution) else feasibility.restored(instance, given)


def is_hybrid(design: Design) -> bool:
    return any(not np.array_equal(analog, np.eye(len(analog))) for analog in design.analog.values())


def has_new_means(instance: Instance, options: Options, design: Design) -> bool:
    """Whether the instance may reward something that the design had good reason to switch off."""
    if not isinstance(design, Solution) or design.options.transfer != options.transfer:
        return True
    before = design.network.errhs
    return any(
        (old := before.get(errh.name)) is None
        or errh.fronthaul > old.fronthaul
        or errh.power > old.power
        or errh.cache != old.cache
        for errh in instance.errhs
    )


def revived(instance: Instance, precoders: Precoders, seed: int) -> Precoders:
    """The design with a little of everything switched on. What is exactly off has no gradient, and would stay off."""
    rng, result = np.random.default_rng(seed), Precoders(precoders.analog, [], [])
    for errh, analog, digital, covariance in zip(instance.errhs, *precoders):
        level = _REVIVAL * errh.power / np.vdot(analog, analog).real
        noise = rng.standard_normal((len(digital), 2 * digital.shape[1])).view(complex)
        result.digital.append(digital + noise * np.sqrt(level / (2 * digital.shape[1])))
        # Coarser than the signals just added only as far as the fronthaul may be short.
        result.quantization.append(
            covariance + level * 2.0 ** -min(errh.fronthaul / errh.rf_chains, 40) * np.eye(len(digital))
        )
    return result


def as_digital(precoders: Precoders) -> Precoders:
    """The fully digital design that transmits the same signal."""
    return Precoders(
        [np.eye(len(analog), dtype=complex) for analog in precoders.analog],
        [analog @ digital for analog, digital in zip(precoders.analog, precoders.digital)],
        [analog @ noise @ adjoint(analog) for analog, noise in zip(precoders.analog, precoders.quantization)],
    )


def _as_hybrid(instance: Instance, digital: Precoders, seed: int) -> Precoders:
    beams = np.zeros((len(instance.errhs), instance.channels.shape[3], len(instance.subfile_of_stream)), dtype=complex)
    for target, errh, sent in zip(beams, instance.errhs, digital.digital):
        target[: errh.antennas] = sent / np.sqrt(errh.power or 1.0)
    fitted = from_beams(instance, beams, np.random.default_rng(seed))
    return fitted._replace(analog=[errh.analog_from(np.angle(a)) for errh, a in zip(instance.errhs, fitted.analog)])
