"""Analog precoders F that let F U come close to a fully digital target X, in the Frobenius norm."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...model.formulas import adjoint
from ...network.channel_model import array_response
from ...network.nodes import Errh, User
from ...support.values import Array

_OVERSAMPLING = 8  # steering vectors per antenna
_MOST_ATOMS = 4096
_MODES_PER_LINK = 2
_STARTS = 8
_MOST_ALTERNATIONS = 60
# Directions of F weaker than this are left unused: fitting to them would take huge, cancelling digital weights.
WEAKEST_DIRECTION = 1e-3


def fit_error(analog: Array, target: Array) -> Array:
    """The norm of X - F U for the best U. `analog` may be a stack of candidates."""
    return np.linalg.norm(residual(analog, target), axis=(-2, -1))


def residual(analog: Array, target: Array) -> Array:
    return target - analog @ (np.linalg.pinv(analog, rtol=WEAKEST_DIRECTION) @ target)


def settable(errh: Errh, phases: Array) -> Array:
    """The unit-modulus columns nearest to these [antenna, column] phases that the eRRH's shifters can set."""
    return replace(errh, rf_chains=1).analog_from(phases)


def side_by_side(stack: Array) -> Array:
    """One matrix with the same X X^H, and so the same fits, as the [..., antenna, column] matrices in a row."""
    row = np.moveaxis(stack, -2, 0).reshape(stack.shape[-2], -1)
    return adjoint(np.linalg.qr(adjoint(row))[1]) if row.shape[1] > len(row) else row


def omp_analog(errh: Errh, target: Array, channels: Array) -> Array:
    """El Ayach et al.'s spatially sparse precoder, for a [subband, tx, stream] target and [..., link, rx, tx] channels.

    The dictionary is the codebook, or else a grid of steering vectors. Channels may come from another array, so a
    second pursuit may also pick the phases of the links' strongest modes. The closer fit is kept.
    """
    target = side_by_side(target)
    if errh.beams is not None:
        return matching_pursuit(replace(errh, codebook=None), target, np.angle(errh.beams))
    steering, links = _steering_grid(errh), np.moveaxis(channels, -3, 0).reshape(channels.shape[-3], -1, errh.antennas)
    modes = np.linalg.svd(links, full_matrices=False)[2][:, :_MODES_PER_LINK].conj().reshape(-1, errh.antennas)
    candidates = [
        matching_pursuit(errh, target, np.angle(atoms).T) for atoms in (steering, np.vstack([steering, modes]))
    ]
    return min(candidates, key=lambda analog: float(fit_error(analog, target)))


def _steering_grid(errh: Errh) -> Array:
    """[atom, antenna], even in the phase steps along the array; a half-wavelength line where none is given."""
    if errh.array is None:
        sines = np.linspace(-1, 1, min(_OVERSAMPLING * errh.antennas, _MOST_ATOMS), endpoint=False)
        return array_response(errh.antennas, np.arcsin(sines))
    indices = errh.array.indices()
    sizes = indices.max(axis=1) + 1
    finer = np.clip((_MOST_ATOMS / errh.antennas) ** (1 / max(sum(sizes > 1), 1)), 1, _OVERSAMPLING)
    counts = [int(size * finer) if size > 1 else 1 for size in sizes]
    return np.exp(2j * np.pi * (np.indices(counts).reshape(3, -1).T / counts) @ indices)


def matching_pursuit(errh: Errh, target: Array, phases: Array) -> Array:
    """Give each RF chain in turn the column of [antenna, atom] `phases` that best matches what is still unfitted."""
    atoms = settable(errh, phases)
    analog, unfitted = np.zeros((errh.antennas, errh.rf_chains), dtype=complex), target
    for chain, wired in enumerate(errh.wiring().T):
        matches = np.linalg.norm(adjoint(atoms[wired]) @ unfitted[wired], axis=1)
        analog[wired, chain] = atoms[wired, matches.argmax()]
        unfitted = residual(analog[:, : chain + 1], target)
    return analog


def pe_altmin_analog(errh: Errh, target: Array, rng: np.random.Generator) -> Array:
    """Yu et al.'s alternating minimisation by phase extraction: the closest fit from several random starts.

    It alternates between each subband's semi-unitary D nearest to F^H X, and the phases F of the sum of their X D^H.
    Subarrays make the columns of F orthogonal, so there D = F^H X itself is the best digital precoder, up to scale.
    A codebook's nearest beams are taken at the end.
    """
    shifters = replace(errh, codebook=None)
    analog = shifters.analog_from(rng.uniform(0, 2 * np.pi, (_STARTS, errh.antennas, errh.rf_chains)))
    for _ in range(_MOST_ALTERNATIONS):
        digital = adjoint(analog) @ target[:, None]
        if errh.connection == "full":
            left, _, right = np.linalg.svd(digital, full_matrices=False)
            digital = left @ right
        previous, analog = analog, shifters.analog_from(np.angle((target[:, None] @ adjoint(digital)).sum(axis=0)))
        if abs(analog - previous).max() < 1e-4:
            break
    analog = np.array([errh.analog_from(phases) for phases in np.angle(analog)])
    return analog[fit_error(analog, side_by_side(target)).argmin()]


def as_errh(user: User) -> Errh:
    """The user's phase shifters and RF chains, described as a transmitter's, for the same algorithms to set."""
    chains = user.rf_chains or 1
    return Errh(
        user.name, user.antennas, chains, 1.0, 0.0, frozenset(), None, None, "full", None, None, array=user.array
    )
