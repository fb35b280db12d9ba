"""Turn a design made for one problem into a start for another."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..model import feasibility
from ..model.design import Design, Precoders, stacked, subbands_of
from ..model.formulas import adjoint
from ..model.instance import Instance
from ..model.options import Options
from ..results.solution import Solution
from ..support.errors import InputError
from .joint.starts import from_beams, with_combiners


def start_from(instance: Instance, design: Design, seed: int) -> Precoders:
    """A design in this instance's shape, close to one for the same nodes and requests. It may break the limits."""
    if not isinstance(design, Design):
        raise InputError(f"start is a {type(design).__name__}; give a Solution or a Design.")
    shape: dict[str, Any] = {"hybrid": is_hybrid(design), "subbands": subbands_of(design)}
    shape["hybrid_receivers"] = instance.hybrid_receivers and bool(design.combiners)
    try:
        given = _on_subbands(instance, stacked(replace(instance, **shape), design))
    except InputError as error:
        raise InputError(f"start does not fit this network: {error}") from None
    if not instance.hybrid:
        given = as_digital(given)
    elif not is_hybrid(design):
        given = _as_hybrid(instance, given, seed)
    if not given.combiners:
        given = with_combiners(instance, given, np.random.default_rng(seed))
    given = feasibility.on_hardware(instance, given)
    # The covariances of a solution are sound; a user's own may not be.
    return given if isinstance(design, Solution) else feasibility.restored(instance, given)


def _on_subbands(instance: Instance, precoders: Precoders) -> Precoders:
    """Each of the instance's subbands takes the matrices of the design's subband at its centre."""
    centres = (instance.subband_edges[:-1] + instance.subband_edges[1:]) / (2 * instance.subcarriers)
    count = len(precoders.digital[0])
    if count == instance.subbands:
        return precoders
    nearest = (centres * count).astype(int)
    digital, quantization = ([each[nearest] for each in kind] for kind in (precoders.digital, precoders.quantization))
    return replace(precoders, digital=digital, quantization=quantization)


def is_hybrid(design: Design) -> bool:
    return any(not np.array_equal(analog, np.eye(len(analog))) for analog in design.analog.values())


def has_new_means(instance: Instance, options: Options, design: Design) -> bool:
    """Whether the instance may reward something that the design had good reason to switch off."""
    if not isinstance(design, Solution) or any(
        getattr(design.options, key) != getattr(options, key) for key in ("transfer", "objective", "rate_target")
    ):
        return True
    before = design.network.errhs
    return any(
        (old := before.get(errh.name)) is None
        or errh.fronthaul > old.fronthaul
        or errh.power > old.power
        or errh.cache != old.cache
        for errh in instance.errhs
    )


def as_digital(precoders: Precoders) -> Precoders:
    """The fully digital design that transmits the same signal."""
    return Precoders(
        [np.eye(len(analog), dtype=complex) for analog in precoders.analog],
        [analog @ digital for analog, digital in zip(precoders.analog, precoders.digital)],
        [analog @ noise @ adjoint(analog) for analog, noise in zip(precoders.analog, precoders.quantization)],
        precoders.combiners,
    )


def _as_hybrid(instance: Instance, digital: Precoders, seed: int) -> Precoders:
    shape = (instance.subbands, len(instance.errhs), instance.channels.shape[-1], len(instance.subfile_of_stream))
    beams = np.zeros(shape, dtype=complex)
    for number, (errh, sent) in enumerate(zip(instance.errhs, digital.digital)):
        beams[:, number, : errh.antennas] = sent / np.sqrt(errh.power or 1.0)
    return replace(from_beams(instance, beams, np.random.default_rng(seed)), combiners=digital.combiners)
