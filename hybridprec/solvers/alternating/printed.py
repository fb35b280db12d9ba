"""The paper's four algorithms and their alternation. Hard and soft transfer differ only in their builders."""

from __future__ import annotations

from ...model.record import Status
from .steps import Point, Stepper

TOLERANCE = 1e-4  # the paper's, in bit/symbol; see `Stepper.gain` for other objectives
SMALLEST_RADIUS = 1e-5
_CONTRACTION = 0.1


def alternate(stepper: Stepper, point: Point, tolerance: float) -> Status:
    """Optimise the digital and the analog part in turn, until a whole round gains no more than `tolerance`."""
    while True:
        before, stepper.failure = point, None
        point = _optimise_digital(stepper, point, tolerance)
        if stepper.has_phases and point.can_move:
            point = _optimise_analog(stepper, point, tolerance)
        if stepper.gain(before, point.score) <= tolerance or not (stepper.has_phases and point.can_move):
            return stepper.stalled()


def _optimise_digital(stepper: Stepper, point: Point, tolerance: float) -> Point:
    while point.can_move and (better := stepper.digital_step(point.precoders, least=point.score)):
        gain, point = stepper.gain(point, better.score), stepper.record(better)
        if gain <= tolerance:
            break
    return point


def _optimise_analog(stepper: Stepper, point: Point, tolerance: float) -> Point:
    radius = stepper.first_radius
    while radius >= SMALLEST_RADIUS and (step := stepper.step(point.precoders, radius)):
        promised = stepper.gain(point, step.promised)
        better = None if step.overshoots else stepper.admitted(step.point, least=point.score)
        broke_addition = stepper.custom and not step.overshoots and stepper.gain(point, step.point.score) > tolerance
        if not better and (broke_addition or (stepper.has_side_conditions and promised > tolerance)):
            # The exact phases missed a constraint that their expansion met; the digital problem brings it back.
            better = stepper.digital_step(step.exact, least=point.score)
        if better:
            gain, point = stepper.gain(point, better.score), stepper.record(better)
            if gain <= tolerance:
                break
        elif promised <= tolerance:
            break  # a smaller trust region would promise still less
        else:
            radius *= _CONTRACTION
    return point
