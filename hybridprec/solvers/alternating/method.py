"""The paper's method: alternate between convex subproblems for the digital and the analog precoders."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...builders import size
from ...model import scaling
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
from .start import random_design, signal_spaces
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
            if point is None or not point.can_move:
                point = stepper.point(random_design(stepper.unit, spaces, np.random.default_rng([options.seed, run])))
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
    result = stepper.outcome(status)
    if instance.hybrid_receivers:
        held = "the combiners stayed as the start had them; method='joint' optimises them."
        result = replace(result, notes=(*result.notes, held))
    if prices is None or status is not Status.CONVERGED:
        return result
    return replace(result, prices=prices[0], limit_prices=prices[1])


def _run_from(stepper: Stepper, point: Point, options: Options) -> Status:
    iterate = alternate_with_momentum if options.accelerated else alternate
    tolerance = TOLERANCE if options.tolerance is None else options.tolerance
    stepper.budget, stepper.prices = stepper.solves + (options.max_iterations or _SOLVES_PER_START), None
    try:
        stepper.is_seeking = point.score < 0
        point = stepper.record(stepper.economised(_admissible(stepper, point)))
        return iterate(stepper, point, tolerance)
    except Stopped as stop:
        return stop.status


def _signal_spaces(stepper: Stepper) -> list[list[Array]]:
    """Each eRRH's `signal_spaces`. Refuses a network that is too large."""
    unit, reduced = stepper.unit, not stepper.custom
    least = size.least_ranks(unit)
    size.digital_size(unit, least, reduced).check(stepper.backend.name)
    spaces = [signal_spaces(unit, errh, reduced) for errh in range(len(unit.errhs))]
    ranks = least * [[space.shape[1] for space in by_subband] for by_subband in spaces]
    size.digital_size(unit, ranks, reduced).check(stepper.backend.name)
    if stepper.has_phases:
        size.analog_size(unit, ranks).check(stepper.backend.name)
    return spaces


def _admissible(stepper: Stepper, point: Point) -> Point:
    """The start, or where it breaks an added constraint, a point near it or near a weaker copy that does not."""
    if not stepper.custom:
        return point
    for amplitude in _START_AMPLITUDES:
        weaker = stepper.weakened(point, amplitude)
        found = stepper.admitted(weaker)
        if not found and stepper.digital in stepper.custom:
            found = stepper.digital_step(weaker.precoders, least=-math.inf)
        if found:
            return found
    cause = f" The last failure: {stepper.failure}" if stepper.failure else ""
    raise SolverError(f"found no design that meets the added constraints; give one that does as start=.{cause}")
