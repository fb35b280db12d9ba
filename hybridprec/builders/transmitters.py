"""One eRRH's signal F [U B] on each subband, as an affine function of a subproblem's variables, where Omega = B B^H.

Omega enters the subproblems only through weighted traces and its determinant. With a triangular B these are squared
norms and a product of diagonal entries, so the subproblems need no semidefinite cone. Every variable is a step from
the expansion point, scaled so that a step of about one is a large one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..model import formulas
from ..model.design import Precoders
from ..model.formulas import adjoint, covariance_factor
from ..model.instance import Instance
from ..support.values import Array
from .affine import Affine
from .quadratic import Quadratic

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
    """`analog @ baseband` on each subband, to first order where both vary."""

    analog: Affine  # (antennas, chains)
    basebands: Sequence[Affine]  # by subband: (chains, streams + columns of B)
    power: Quadratic
    quantizers: Sequence[Quantizer | None] = ()  # by subband
    phase_steps: Affine | None = None  # (antennas, chains), in radians
    gain_step: Affine | None = None  # the relative change of the whole baseband's amplitude

    def through(self, matrix: Array, subband: int) -> Affine:
        """`matrix @ F @ [U B]`."""
        return _product(matrix @ self.analog, self.basebands[subband])

    def power_through(self, matrices: Sequence[Array]) -> Quadratic:
        """The squared norm of `through`, summed over the subbands with a matrix for each."""
        outputs = (_product(_radiating(self.analog, each), band) for each, band in zip(matrices, self.basebands))
        return Quadratic.weighted_sum(np.ones(len(matrices)), map(Quadratic.squared_norm, outputs))


def _product(left: Affine, right: Affine) -> Affine:
    """To first order. The two share no variable."""
    fixed_left = left.constant @ right
    return Affine(fixed_left.constant, fixed_left.slopes | (left @ right.constant).slopes)


def _radiating(analog: Affine, matrix: Array) -> Affine:
    """`matrix @ analog`, but constant where each output passes one phase shifter, so that phases cannot alter power.

    The expansion would claim a factor of 1 + delta^2 there, and an active limit would then forbid every step.
    """
    shifters = (matrix != 0) @ np.count_nonzero(analog.constant, axis=1)
    return matrix @ (Affine(analog.constant) if (shifters <= 1).all() else analog)


def pays_for_power(instance: Instance) -> bool:
    return bool(instance.split(instance.read_quantities).powers.any())


def noisy_streams(instance: Instance) -> Array:
    """[eRRH, stream]: it is quantized, with noise that matters. On a free, infinite fronthaul it does not."""
    matters = np.isfinite(instance.fronthaul) | instance.split(instance.read_quantities).loads
    return (instance.available & instance.quantized & matters)[instance.subfile_of_stream].T


def with_free_phases(instance: Instance, point: Precoders, errh: int, radius: float) -> Transmitter:
    """F + j F * delta, the first-order expansion of the analog precoder in its phases.

    The baseband is fixed. Only where power is a cost or meets the network's limits does its amplitude vary: better
    phases pay off there through a weaker or a stronger signal, and with none the alternation would stall.
    """
    analog, hardware = point.analog[errh], instance.errhs[errh]
    bands = [np.hstack([each, _factor(noise)]) for each, noise in zip(point.digital[errh], point.quantization[errh])]
    whole = np.hstack([band * math.sqrt(share) for band, share in zip(bands, instance.subband_shares)])
    is_free = hardware.wiring() & whole.any(axis=1) & hardware.has_free_phases
    steps = Affine.along(f"phases[{errh}]", np.zeros(analog.shape), radius * _unit_matrices(is_free))
    has_gain = bool(whole.any() and (instance.limits or pays_for_power(instance)))
    gain = Affine.along(f"gain[{errh}]", np.zeros(()), np.full(int(has_gain), radius))

    def amplified(matrix: Array) -> Affine:
        return (gain + 1).map(lambda factor: np.multiply.outer(factor, matrix))

    expanded, same_covariance = steps * (1j * analog) + analog, adjoint(np.linalg.qr(adjoint(whole)).R)
    power = Quadratic.squared_norm(_product(_radiating(expanded, np.eye(len(analog))), amplified(same_covariance)))
    return Transmitter(expanded, [*map(amplified, bands)], power, phase_steps=steps, gain_step=gain)


def with_free_baseband(instance: Instance, point: Precoders, errh: int, heard: Sequence[Array] | None) -> Transmitter:
    """Free digital precoders and quantization noise behind a fixed analog precoder.

    Args:
        heard: by subband, the only combinations of the antennas that matter beside the total power, if that is so.
            Streams that are not quantized then stay in their span, which holds an optimum.
    """
    beams, gains, mixer = _truncated_svd(point.analog[errh], _NEGLIGIBLE_ANALOG)
    # In the coordinates of the orthonormal beams, power is a plain squared norm.
    to_beams, to_chains = gains[:, None] * mixer, adjoint(mixer) / gains
    remote = noisy_streams(instance)[errh]
    local = instance.available[instance.subfile_of_stream, errh] & ~remote
    # Where power is a cost, the signals may be far below the limit.
    stride = (math.sqrt(formulas.powers(instance, point).max()) if pays_for_power(instance) else 0.0) or 1.0
    signals, quantizers = [], []
    for band, (digital, covariance) in enumerate(zip(point.digital[errh], point.quantization[errh])):
        span = np.eye(len(gains))
        if heard is not None and len(heard[band]) < len(gains):
            span = np.linalg.qr(adjoint(heard[band] @ beams))[0]
        noise = _factor(covariance) if remote.any() else covariance[:, :0]
        name = f"baseband[{errh}, {band}]"
        signal, quantizer = _free_subband(name, to_beams @ digital, to_beams @ noise, local, remote, span, stride)
        signals.append(signal)
        quantizers.append(quantizer)
    power = Quadratic.weighted_sum(instance.subband_shares, map(Quadratic.squared_norm, signals))
    return Transmitter(Affine(point.analog[errh]), [to_chains @ signal for signal in signals], power, quantizers)


def _free_subband(
    name: str, digital: Array, noise: Array, local: Array, remote: Array, span: Array, stride: float
) -> tuple[Affine, Quantizer | None]:
    """[U B] around `digital` and `noise`. The `local` streams move in `span`, by `stride` for a step of one."""
    colour, whitened, levels = _whitened(digital * remote, noise)
    # The rows of the variable matrix are coordinates in `span`, then in `colour`; its columns are streams, then B.
    plain, rank, streams = span.shape[1], len(levels), len(local)
    centre = np.zeros((plain + rank, streams + rank), dtype=complex)
    centre[:plain, :streams] = adjoint(span) @ (digital * local) / stride
    centre[plain:, :streams], centre[plain:, streams:] = whitened, np.diag(levels)
    is_complex = np.zeros(centre.shape, dtype=bool)
    is_complex[:plain, :streams], is_complex[plain:, :streams] = local, remote
    is_complex[plain:, streams:] = np.tri(rank, k=-1, dtype=bool)
    on_diagonal = np.zeros(centre.shape, dtype=bool)
    on_diagonal[plain:, streams:] = np.eye(rank, dtype=bool)
    units = _unit_matrices(is_complex)
    directions = np.concatenate([units, 1j * units, _unit_matrices(on_diagonal) * levels[:, None, None]])
    free, quantizer = Affine.along(name, centre, directions), None
    if rank:
        diagonal = free[on_diagonal].map(np.real) * (1 / levels)
        quantizer = Quantizer(free[plain:, :], diagonal, -2 * float(np.log(levels).sum()))
    return np.hstack([span * stride, colour]) @ free, quantizer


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
