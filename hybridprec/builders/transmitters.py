"""One eRRH's signal F [U B] as an affine function of a subproblem's variables, where Omega = B B^H.

Omega enters the subproblems only through weighted traces and its determinant. With a triangular B these are squared
norms and a product of diagonal entries, so the subproblems need no semidefinite cone. Every variable is a step from
the expansion point, scaled so that a step of about one is a large one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..model.design import Precoders
from ..model.formulas import adjoint, covariance_factor
from ..model.instance import Instance
from ..support.values import Array
from .affine import Affine

# Directions weaker than this, in amplitude against the strongest, are left out of the variables.
_NEGLIGIBLE_ANALOG = 1e-7
_NEGLIGIBLE_QUANTIZED = 1e-5


class Quantizer(NamedTuple):
    """What the log-det bound needs, in coordinates where Sigma = U U^H + Omega is the identity at the point."""

    whitened: Affine  # [U B] of the quantized streams
    diagonal: Affine  # of the triangular B, over its value at the point
    load: float  # in nats, at the point


@dataclass(frozen=True, eq=False)
class Transmitter:
    """`analog @ baseband`, of which at most one varies."""

    analog: Affine  # (antennas, chains)
    baseband: Affine  # (chains, streams + columns of B)
    compact: Affine  # a small matrix whose squared norm is the transmit power
    quantizer: Quantizer | None = None
    phase_steps: Affine | None = None  # (antennas, chains), in radians

    def through(self, matrix: Array) -> Affine:
        """`matrix @ F @ [U B]`."""
        if self.analog.slopes:
            return (matrix @ self.analog) @ self.baseband.constant
        return (matrix @ self.analog.constant) @ self.baseband

    def for_power(self, matrix: Array) -> Affine:
        """`through`, but constant where each output passes a single phase shifter, so that phases cannot alter power.

        The expansion would claim a factor of 1 + delta^2 there, and an active limit would then forbid every step.
        """
        shifters = (matrix != 0) @ np.count_nonzero(self.analog.constant, axis=1)
        if self.analog.slopes and (shifters <= 1).all():
            return Affine(matrix @ self.analog.constant @ self.baseband.constant)
        return self.through(matrix)


def with_free_phases(instance: Instance, point: Precoders, errh: int, radius: float) -> Transmitter:
    """F + j F * delta, the first-order expansion of the analog precoder in its phases; the rest is fixed."""
    analog, (digital,), (covariance,) = list(point.by_errh())[errh]
    baseband = np.hstack([digital, _factor(covariance)])
    is_free = instance.errhs[errh].wiring() & baseband.any(axis=1) & instance.errhs[errh].has_free_phases
    steps = Affine.along(f"phases[{errh}]", np.zeros(analog.shape), radius * _unit_matrices(is_free))
    expanded = steps * (1j * analog) + analog
    same_covariance = adjoint(np.linalg.qr(adjoint(baseband)).R)
    # With one phase shifter per antenna, the power does not depend on the phases: see `Transmitter.for_power`.
    radiating = expanded if np.count_nonzero(analog) > len(analog) else Affine(analog)
    return Transmitter(expanded, Affine(baseband), radiating @ same_covariance, phase_steps=steps)


def with_free_baseband(instance: Instance, point: Precoders, errh: int, heard: Array | None) -> Transmitter:
    """Free digital precoders and quantization noise behind a fixed analog precoder.

    Args:
        heard: the only combinations of the antennas that matter beside the total power, if that is so. Streams that
            are not quantized then stay in their span, which holds an optimum.
    """
    analog, (digital,), (covariance,) = list(point.by_errh())[errh]
    beams, gains, mixer = _truncated_svd(analog, _NEGLIGIBLE_ANALOG)
    # In the coordinates of the orthonormal beams, power is a plain squared norm.
    to_beams, to_chains = gains[:, None] * mixer, adjoint(mixer) / gains
    sent = instance.available[instance.subfile_of_stream, errh]
    remote = sent & instance.quantized[instance.subfile_of_stream, errh] & math.isfinite(instance.fronthaul[errh])
    local = sent & ~remote
    span = np.eye(len(gains))
    if heard is not None and len(heard) < len(gains):
        span = np.linalg.qr(adjoint(heard @ beams))[0]
    noise = _factor(covariance) if remote.any() else covariance[:, :0]
    colour, whitened, levels = _whitened(to_beams @ (digital * remote), to_beams @ noise)

    # The rows of the variable matrix are coordinates in `span`, then in `colour`; its columns are streams, then B.
    plain, rank, streams = span.shape[1], len(levels), len(sent)
    centre = np.zeros((plain + rank, streams + rank), dtype=complex)
    centre[:plain, :streams] = adjoint(span) @ to_beams @ (digital * local)
    centre[plain:, :streams], centre[plain:, streams:] = whitened, np.diag(levels)
    is_complex = np.zeros(centre.shape, dtype=bool)
    is_complex[:plain, :streams], is_complex[plain:, :streams] = local, remote
    is_complex[plain:, streams:] = np.tri(rank, k=-1, dtype=bool)
    on_diagonal = np.zeros(centre.shape, dtype=bool)
    on_diagonal[plain:, streams:] = np.eye(rank, dtype=bool)
    units = _unit_matrices(is_complex)
    directions = np.concatenate([units, 1j * units, _unit_matrices(on_diagonal) * levels[:, None, None]])
    free = Affine.along(f"baseband[{errh}]", centre, directions)

    compact = np.hstack([span, colour]) @ free
    quantizer = None
    if rank:
        diagonal = free[on_diagonal].map(np.real) * (1 / levels)
        quantizer = Quantizer(free[plain:, :], diagonal, -2 * float(np.log(levels).sum()))
    return Transmitter(Affine(analog), to_chains @ compact, compact, quantizer)


def _whitened(signal: Array, noise: Array) -> tuple[Array, Array, Array]:
    """R, Z and d with U = R Z, Omega = R diag(d)^2 R^H and Z Z^H + diag(d)^2 = I, over the range of Sigma."""
    if not noise.size:
        return noise, signal[:0], np.zeros(0)
    axes, amplitudes, rows = _truncated_svd(np.hstack([signal, noise]), _NEGLIGIBLE_QUANTIZED)
    streams = signal.shape[1]
    rotation, levels, _ = np.linalg.svd(rows[:, streams:], full_matrices=False)
    return (axes * amplitudes) @ rotation, adjoint(rotation) @ rows[:, :streams], np.maximum(levels, 1e-20)


def _truncated_svd(matrix: Array, negligible: float) -> tuple[Array, Array, Array]:
    left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    kept = sizes > negligible * sizes.max(initial=0.0)
    return left[:, kept], sizes[kept], right[kept]


def _factor(covariance: Array) -> Array:
    """B with B B^H = Omega; it has no columns where Omega is zero."""
    return covariance_factor(covariance) if covariance.any() else covariance[:, :0]


def _unit_matrices(places: Array) -> Array:
    """One matrix for each true entry, with a one there and zeros elsewhere."""
    rows, columns = np.nonzero(places)
    units = np.zeros((len(rows), *places.shape))
    units[np.arange(len(rows)), rows, columns] = 1.0
    return units
