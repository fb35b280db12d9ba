"""Zero forcing across all eRRHs that have a stream, behind phase-matched analog beams.

A "tap" is one user's receive vector for one of its streams. Each stream is nulled at the taps that it would disturb.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ...model.design import Precoders
from ...model.formulas import adjoint
from ...model.instance import Instance
from ...support.values import Array
from .beam_set import mmse_filters, with_plain_quantizers
from .factorisation import WEAKEST_DIRECTION, residual, settable

_ROUNDS = 4  # of updating the receive vectors and the beams in turn
_LEAST_KEPT = 1e-4  # of a stream's amplitude, for its nulls to count as possible
_MULTICAST_STEPS = 30


class Taps(NamedTuple):
    user: Array  # [tap]
    stream: Array  # [tap]
    vectors: Array  # [tap, rx], of unit norm


def zero_forcing_designs(instance: Instance) -> Iterator[Precoders]:
    """Beams for all subfiles, then for fewer of each file, which need fewer nulls. The instance is normalised."""
    gains = instance.snr[:, None, :] * (instance.available * np.where(instance.cached, 1.0, 0.5))[instance.wanted]
    strength = np.full(len(instance.subfiles), np.inf)
    np.minimum.at(strength, instance.wanted, gains.sum(axis=2))
    ranks = (-strength.reshape(-1, instance.parts)).argsort(axis=1, kind="stable").argsort(axis=1).ravel()
    for count in sorted({instance.parts, (instance.parts + 1) // 2, 1}, reverse=True):
        yield with_plain_quantizers(instance, _design(instance, _first_taps(instance, ranks, count)))


def _first_taps(instance: Instance, ranks: Array, count: int) -> Taps:
    """For the `count` best subfiles of each file: orthogonal receive vectors along the strongest modes."""
    owner, taps = instance.subfile_of_stream, []
    for user, (links, subfiles) in enumerate(zip(instance.channels, instance.wanted)):
        covariances, free = links @ adjoint(links), np.eye(links.shape[1], dtype=complex)
        streams = np.flatnonzero(np.isin(owner, subfiles) & (ranks[owner] < count))
        for stream in streams[ranks[owner[streams]].argsort(kind="stable")]:
            heard = covariances[instance.available[owner[stream]]].sum(axis=0)
            gains, vectors = np.linalg.eigh(free @ heard @ free)
            if gains[-1] > 1e-10 * heard.trace().real:
                free = free - np.outer(vectors[:, -1], vectors[:, -1].conj())
            else:  # no mode is left, so this stream shares the strongest
                vectors = np.linalg.eigh(heard)[1]
            taps.append((user, stream, vectors[:, -1]))
    return Taps(*map(np.array, zip(*taps)))


def _design(instance: Instance, taps: Taps) -> Precoders:
    analog = _matched_analog(instance, taps) if instance.hybrid else [np.eye(errh.antennas) for errh in instance.errhs]
    # In orthonormal bases of what each eRRH can radiate, a beam's norm is its power.
    bases = [scipy.linalg.orth(matrix, WEAKEST_DIRECTION) for matrix in analog] if instance.hybrid else analog
    links = np.concatenate([instance.channels[:, n, :, : len(basis)] @ basis for n, basis in enumerate(bases)], axis=2)
    errh_of_row = np.repeat(np.arange(len(bases)), [basis.shape[1] for basis in bases])
    beams = _beams(instance, taps, links, errh_of_row)
    for _ in range(_ROUNDS):
        taps = _mmse_taps(taps, links @ beams)
        beams = _beams(instance, taps, links, errh_of_row)
    digital = [beams[errh_of_row == number] for number in range(len(bases))]
    if instance.hybrid:
        digital = [np.linalg.pinv(adjoint(basis) @ matrix) @ own for matrix, basis, own in zip(analog, bases, digital)]
    return Precoders(analog, digital, [])


def _matched_analog(instance: Instance, taps: Taps) -> list[Array]:
    """Each RF chain in turn takes the phases of the tap that depends most on its eRRH and is least served so far."""
    matched = np.einsum("tr,tern->ten", taps.vectors, instance.channels[taps.user].conj())
    matched *= instance.available[instance.subfile_of_stream[taps.stream], :, None]
    matched /= np.maximum(np.linalg.norm(matched, axis=(1, 2), keepdims=True), 1e-300)
    analogs = []
    for number, errh in enumerate(instance.errhs):
        wanted = unserved = matched[:, number, : errh.antennas].T
        analog = np.zeros((errh.antennas, errh.rf_chains), dtype=complex)
        for chain, wired in enumerate(errh.wiring().T):
            # Subarrays never share antennas, so they take turns by what the whole array still lacks.
            neediest = np.linalg.norm(unserved, axis=0).argmax()
            analog[:, chain] = wired * settable(errh, np.angle(unserved[:, [neediest]]))[:, 0]
            unserved = residual(analog[:, : chain + 1], wanted)
        analogs.append(analog)
    return analogs


def _mmse_taps(taps: Taps, received: Array) -> Taps:
    """The receive vectors that suit these [user, rx, stream] signals best."""
    vectors = mmse_filters(received)[1][taps.user, :, taps.stream]
    norms = np.linalg.norm(vectors, axis=1, keepdims=True)
    return taps._replace(vectors=np.where(norms > 0, vectors / np.maximum(norms, 1e-300), taps.vectors))


def _beams(instance: Instance, taps: Taps, links: Array, errh_of_row: Array) -> Array:
    """[row, stream]: beams of equal power, at which the busiest eRRH uses all that it has."""
    rows = np.einsum("tr,trn->tn", taps.vectors.conj(), links[taps.user])
    owner, streams = instance.subfile_of_stream, np.unique(taps.stream)
    parts, beams = owner[taps.stream] % instance.parts, np.zeros((rows.shape[1], len(owner)), dtype=complex)
    for stream in streams:
        usable, own = instance.available[owner[stream], errh_of_row], taps.stream == stream
        disturbed = ~own & (instance.interferes[taps.user, parts, stream] | (owner[taps.stream] == owner[stream]))
        strangers = disturbed & ~np.isin(taps.user, taps.user[own])
        own_rows, usable_rows = rows[own][:, usable], rows[:, usable]
        # Where all nulls are impossible, those at other users come first. If they are too, they are only approached.
        for nulled, noise in ((disturbed, 0.0), (strangers, 0.0), (disturbed, len(streams) / len(instance.errhs))):
            kept = _without(own_rows, usable_rows[nulled], noise)
            if (np.linalg.norm(kept, axis=1) > _LEAST_KEPT * np.linalg.norm(own_rows, axis=1)).all():
                break
        beams[usable, stream] = _shared_beam(kept)
    busiest = np.bincount(errh_of_row, (abs(beams) ** 2).sum(axis=1)).max()
    return beams / np.sqrt(busiest or 1.0)


def _without(own: Array, others: Array, noise: float) -> Array:
    """The rows `own` less their projection on the rows `others`; with `noise`, that of regularised zero forcing."""
    if not others.size:
        return own
    _, gains, directions = np.linalg.svd(others, full_matrices=False)
    is_real = gains > 1e-9 * gains[0]
    removed = gains[is_real] ** 2 / (gains[is_real] ** 2 + noise)
    return own - (own @ adjoint(directions[is_real]) * removed) @ directions[is_real]


def _shared_beam(rows: Array) -> Array:
    """A unit beam that gives each row much gain: the matched one, or for multicast a reweighted sum of those."""
    norms = np.linalg.norm(rows, axis=1)
    if not norms.all():
        return np.zeros(rows.shape[1])
    if len(rows) == 1:
        return rows[0].conj() / norms[0]
    weights, beams = 1 / norms**2, [np.linalg.svd(rows / norms[:, None], full_matrices=False)[2][0].conj()]
    for _ in range(_MULTICAST_STEPS):
        beam = adjoint(rows) @ (weights * np.exp(1j * np.angle(rows @ beams[-1])))
        beams.append(beam / np.linalg.norm(beam))
        gains = abs(rows @ beams[-1])
        weights *= np.sqrt(gains.mean() / np.maximum(gains, 0.1 * gains.mean()))
    return max(beams, key=lambda beam: abs(rows @ beam).min())
