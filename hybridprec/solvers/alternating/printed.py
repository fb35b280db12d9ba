"""The paper's four algorithms and their alternation. Hard and soft transfer differ only in their builders."""

from __future__ import annotations

from ...model.record import Status
from .steps import Point, Stepper

TOLERANCE = 1e-4  # the paper's, in bit/symbol
SMALLEST_RADIUS = 1e-5
_CONTRACTION = 0.1


def alternate(stepper: Stepper, point: Point, tolerance: float) -> Status:
    """Optimise the digital and the analog part in turn, until a whole round gains no more than `tolerance`."""
    while True:
        before, stepper.failure = point.rate, None
        point = _optimise_digital(stepper, point, tolerance)
        if stepper.has_phases:
            point = _optimise_analog(stepper, point, tolerance)
        if point.rate - before <= tolerance or not stepper.has_phases:
            return stepper.stalled()


def _optimise_digital(stepper: Stepper, point: Point, tolerance: float) -> Point:
    while better := stepper.digital_step(point, least=point.rate):
        gain, point = better.rate - point.rate, stepper.record(better)
        if gain <= tolerance:
            break
    return point


def _optimise_analog(stepper: Stepper, point: Point, tolerance: float) -> Point:
    radius = stepper.first_radius
    while radius >= SMALLEST_RADIUS and (step := stepper.step(point, radius)):
        better = None
        if not step.overshoots:
            better = stepper.admitted(step.point, least=point.rate)
            if not better and stepper.custom and step.point.rate > point.rate + tolerance:
                # The exact phases broke an added constraint; the digital problem brings it back.
                better = stepper.digital_step(step.point, least=point.rate)
        if better:
            gain, point = better.rate - point.rate, stepper.record(better)
            if gain <= tolerance:
                break
        elif step.promised - point.rate <= tolerance:
            break  # a smaller trust region would promise still less
        else:
            radius *= _CONTRACTION
    return point
