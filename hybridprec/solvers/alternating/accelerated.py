"""The same subproblems, with momentum and a trust region that also grows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...builders.transmitters import noisy_streams
from ...model import formulas
from ...model.design import Precoders
from ...model.instance import Instance
from ...model.record import Status
from ...support.values import Array
from .printed import SMALLEST_RADIUS
from .steps import Point, Stepper

_LARGEST_RADIUS = 0.3  # beyond this, the Taylor step seldom keeps its promise
# Momentum builds over several rounds, so one poor round does not show that the run has converged.
_QUIET_ROUNDS = 3


def alternate_with_momentum(stepper: Stepper, point: Point, tolerance: float) -> Status:
    """Take one analog and one digital step per round, from a point beyond the last along the last round's move.

    A round whose true score falls is dropped, and the next starts without momentum.
    """
    previous, streak, quiet, radius = point, 0, 0, stepper.first_radius
    while quiet < _QUIET_ROUNDS and point.can_move:
        origin, stepper.failure = point, None
        if streak:
            weight = streak / (streak + 2)
            origin = stepper.point(_extrapolated(stepper.unit, previous.precoders, point.precoders, weight))
            if not origin.can_move:
                origin = point
            elif stepper.custom and stepper.has_phases:
                origin = _within_additions(stepper, origin) or point
        turned = origin.precoders
        if stepper.has_phases:
            turned, radius = _turn_phases(stepper, origin, radius)
        better = stepper.digital_step(turned, least=point.score)
        if better:
            quiet = quiet + 1 if stepper.gain(point, better.score) <= tolerance else 0
            previous, point, streak = point, stepper.record(better), streak + 1
        elif streak:
            streak = 0
        elif turned is not origin.precoders and radius > SMALLEST_RADIUS:
            radius, quiet = radius / 8, quiet + 1
        else:
            break
    return stepper.stalled()


def _within_additions(stepper: Stepper, point: Point) -> Point | None:
    """A point nearby that meets the added constraints, which small phase steps could not bring back."""
    for amplitude in (0.99, 0.95, 0.8):
        if weaker := stepper.admitted(stepper.weakened(point, amplitude)):
            return weaker
    step = stepper.step(point.precoders)
    return step.point if step else None


def _turn_phases(stepper: Stepper, origin: Point, radius: float) -> tuple[Precoders, float]:
    """The better of `origin` and an analog step from it, and the next radius."""
    step = stepper.step(origin.precoders, radius)
    if step is None:
        return origin.precoders, radius
    if stepper.has_side_conditions:
        # The exact phases miss these slightly, so only the digital step that follows can show what they are worth.
        return step.exact, min(1.2 * radius, stepper.first_radius)
    gain, promised = step.point.score - origin.score, step.promised - origin.score
    if gain > 0.7 * promised:
        radius = min(1.5 * radius, _LARGEST_RADIUS)
    elif gain < 0.25 * promised:
        radius = max(radius / 2, SMALLEST_RADIUS)
    return (step.point if gain > 0 else origin).precoders, radius


def _extrapolated(instance: Instance, old: Precoders, new: Precoders, weight: float) -> Precoders:
    """`new + weight * (new - old)`, in the phases and in coordinates that keep the fronthaul load smooth."""
    ahead = replace(new, analog=[], digital=[], quantization=[])
    for errh, remote, before, after in zip(instance.errhs, noisy_streams(instance), old.by_errh(), new.by_errh()):
        turn = weight * np.angle(after[0] * before[0].conj()) * errh.has_free_phases
        ahead.analog.append(after[0] * np.exp(1j * turn))
        pairs = zip(_split(*before[1:], remote), _split(*after[1:], remote))
        digital, root = (second + weight * (second - first) for first, second in pairs)
        digital[..., remote] = root @ digital[..., remote]
        ahead.digital.append(digital)
        ahead.quantization.append(root @ formulas.adjoint(root))
    return ahead


def _split(digital: Array, covariance: Array, remote: Array) -> tuple[Array, Array]:
    """The digital precoder with its quantized columns whitened by the Hermitian root of Omega, and that root."""
    if not (remote.any() and covariance.any()):
        return digital, np.zeros_like(covariance)
    powers, axes = np.linalg.eigh(covariance)
    amplitudes = np.sqrt(np.maximum(powers, 1e-15 * powers[:, -1:]))[:, None]
    whitened = digital.copy()
    whitened[..., remote] = (axes / amplitudes) @ formulas.adjoint(axes) @ digital[..., remote]
    return whitened, (axes * amplitudes) @ formulas.adjoint(axes)
