"""The paper's method: alternate between convex subproblems for the digital and the analog precoders."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...builders import size
from ...model import feasibility, formulas, scaling
from ...model.design import Precoders
from ...model.instance import Instance
from ...model.options import Options
from ...model.record import Status
from ...support.errors import SolverError
from ...support.values import Array
from ..monitor import Monitor
from ..result import Result
from .accelerated import alternate_with_momentum
from .printed import TOLERANCE, alternate
from .steps import Point, Stepper, Stopped

_SOLVES_PER_START = 10_000
# Amplitudes at which a start that breaks an added constraint is tried. A weak signal meets most limits, and its rate
# bounds let the digital problem move far.
_START_AMPLITUDES = [4.0**-step for step in range(8)]


def run_alternating(
    instance: Instance, options: Options, monitor: Monitor, start: Precoders | None, builders: Any
) -> Result:
    """The best design from `options.starts` runs, the first of them from `start` if that delivers anything.

    Args:
        builders: None, or subclasses of the public builders that replace the classes they derive from.
    """
    stepper = Stepper(instance, options, monitor, builders)
    spaces = _signal_spaces(stepper)
    status, prices = Status.CONVERGED, None
    try:
        for run in range(options.starts or 1):
            point = None if run or start is None else stepper.point(scaling.to_normalised(instance, start))
            if point is None or point.rate == 0:
                point = stepper.point(_random_design(stepper.unit, spaces, np.random.default_rng([options.seed, run])))
            leader, ending = stepper.best, _run_from(stepper, point, options)
            if stepper.best is not leader:
                status, prices = ending, stepper.prices
            if ending in (Status.TIME_LIMIT, Status.INTERRUPTED):
                status = ending
                break
    except KeyboardInterrupt:
        if stepper.best is None:
            raise
        monitor.interrupted, status = True, Status.INTERRUPTED
    if stepper.best is None:
        raise SolverError("no design met the added constraints in time; raise time_limit or max_iterations.")
    return replace(stepper.outcome(status), prices=prices if status is Status.CONVERGED else None)


def _run_from(stepper: Stepper, point: Point, options: Options) -> Status:
    iterate = alternate_with_momentum if options.accelerated else alternate
    tolerance = TOLERANCE if options.tolerance is None else options.tolerance
    stepper.budget, stepper.prices = stepper.solves + (options.max_iterations or _SOLVES_PER_START), None
    try:
        point = stepper.record(_admissible(stepper, point))
        return iterate(stepper, point, tolerance) if point.rate > 0 else Status.CONVERGED
    except Stopped as stop:
        return stop.status


def _signal_spaces(stepper: Stepper) -> list[Array]:
    """For each eRRH, an orthonormal basis for its digital precoder. Refuses a network that is too large.

    A fully digital eRRH with only a total power limit loses nothing by staying in its channels' row space.
    """
    unit, reduced = stepper.unit, not stepper.custom
    size.digital_size(unit, [0] * len(unit.errhs), reduced).check(stepper.backend.name)
    spaces = []
    for number, errh in enumerate(unit.errhs):
        if unit.hybrid or not reduced or errh.antenna_power is not None:
            spaces.append(np.eye(unit.chains(number)))
            continue
        links = unit.channels[:, :, :, number, :, : errh.antennas].reshape(-1, errh.antennas)
        _, gains, rows = np.linalg.svd(links, full_matrices=False)
        spaces.append(formulas.adjoint(rows[gains > 1e-12 * gains[0]]))
    quantizes = unit.quantized.any(axis=0) & np.isfinite(unit.fronthaul)
    ranks = [space.shape[1] * bool(does) for space, does in zip(spaces, quantizes)]
    size.digital_size(unit, ranks, reduced).check(stepper.backend.name)
    if stepper.has_phases:
        size.analog_size(unit, ranks).check(stepper.backend.name)
    return spaces


def _random_design(unit: Instance, spaces: list[Array], rng: np.random.Generator) -> Precoders:
    """Uniform phases, and Gaussian precoders and noise factors, scaled to the fronthaul and to full power."""
    design = Precoders([], [], [])
    for errh, space in zip(unit.errhs, spaces):
        phases = rng.uniform(0, 2 * np.pi, (errh.antennas, errh.rf_chains))
        design.analog.append(errh.analog_from(phases) if unit.hybrid else np.eye(errh.antennas, dtype=complex))
        rank, streams = space.shape[1], len(unit.subfile_of_stream)
        draw = space @ rng.normal(size=(rank, streams + 2 * rank, 2)).view(complex)[..., 0]
        design.digital.append(draw[None, :, :streams])
        factor = draw[None, :, streams:] / math.sqrt(2 * max(rank, 1)) * math.isfinite(errh.fronthaul)
        design.quantization.append(factor @ formulas.adjoint(factor))
    design = feasibility.restored(unit, design)
    use = feasibility.power_use(unit, design)
    return design.scaled(1 / np.sqrt(np.where(use > 0, use, 1.0)))


def _admissible(stepper: Stepper, point: Point) -> Point:
    """The start, or where it breaks an added constraint, a point near it or near a weaker copy that does not."""
    if not stepper.custom:
        return point
    for amplitude in _START_AMPLITUDES:
        weaker = stepper.weakened(point, amplitude)
        found = stepper.admitted(weaker)
        if not found and stepper.digital in stepper.custom:
            found = stepper.digital_step(weaker, least=-math.inf)
        if found:
            return found
    cause = f" The last failure: {stepper.failure}" if stepper.failure else ""
    raise SolverError(f"found no design that meets the added constraints; give one that does as start=.{cause}")
