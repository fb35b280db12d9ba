"""Zero forcing across all eRRHs that have a stream, behind phase-matched analog beams.

A "tap" is one user's receive vector for one of its streams. Each stream is nulled at the taps that it would disturb.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...model import formulas
from ...model.design import Precoders
from ...model.formulas import adjoint
from ...model.freezing import HeldErrh
from ...model.instance import Instance
from ...network.nodes import Errh, dft_beams
from ...support.values import Array
from .beam_set import mmse_filters, with_plain_quantizers
from .factorisation import residual, settable, side_by_side
from .front_end import FrontEnd

_ROUNDS = 4  # of updating the receive vectors and the beams in turn
_LEAST_KEPT = 1e-4  # of a stream's amplitude, for its nulls to count as possible
_MULTICAST_STEPS = 30


class Taps(NamedTuple):
    user: Array  # [tap]
    stream: Array  # [tap]
    vectors: Array  # [tap, rx], of unit norm


def zero_forcing_designs(instance: Instance) -> Iterator[Precoders]:
    """Beams for all subfiles, then for fewer of each file, which need fewer nulls. The instance is normalised.

    Where the network has upper limits, each is tried with nulls through those too, and without.
    """
    gains = instance.snr[:, None, :] * (instance.available * np.where(instance.cached, 1.0, 0.5))[instance.wanted]
    strength = np.full(len(instance.subfiles), np.inf)
    np.minimum.at(strength, instance.wanted, gains.sum(axis=2))
    ranks = (-strength.reshape(-1, instance.parts)).argsort(axis=1, kind="stable").argsort(axis=1).ravel()
    combiners = _matched_combiners(instance)
    channels = _typical(instance, formulas.heard_channels(instance, combiners))
    ceilings = [_typical(instance, limit.through[None, :, None])[:, 0] for limit in instance.limits if limit.is_ceiling]
    unguarded = channels[:, 0, :, :0]
    for count in sorted({instance.parts, (instance.parts + 1) // 2, 1}, reverse=True):
        taps = [_first_taps(instance, own, ranks, count) for own in channels]
        for guarded in [np.concatenate(ceilings, axis=2), unguarded] if ceilings else [unguarded]:
            design = _design(instance, channels, guarded, taps)
            yield with_plain_quantizers(instance, replace(design, combiners=combiners))


def _matched_combiners(instance: Instance) -> list[Array]:
    """The phases of each user's strongest modes, from the eRRHs that have its file."""
    combiners = []
    for user, (antennas, chains) in enumerate(instance.combiner_shapes):
        serving = instance.available[instance.wanted[user]].any(axis=0)
        links = instance.channels[:, :, user, :, :antennas] * serving[:, None, None]
        modes = np.linalg.svd(side_by_side(links))[0][:, :chains]
        combiners.append(np.exp(1j * np.angle(modes)) if chains < antennas else dft_beams(antennas, chains))
    return combiners


def _typical(instance: Instance, channels: Array) -> Array:
    """[subband, listener, eRRH, output, tx]: one channel that stands for all of a subband's samples and subcarriers.

    It is their principal component. Unlike their mean, that does not fade where they differ by a phase.
    """
    if len(channels) == 1 and instance.subbands == instance.subcarriers:
        return channels[0]
    typical = []
    for first, last in pairwise(instance.subband_edges):
        draws = channels[:, first:last].reshape(-1, channels.shape[2], math.prod(channels.shape[3:])).swapaxes(0, 1)
        _, strengths, components = np.linalg.svd(draws, full_matrices=False)
        typical.append(components[:, 0] * strengths[:, :1] / math.sqrt(draws.shape[1]))
    return np.reshape(typical, (-1, *channels.shape[2:]))


def _first_taps(instance: Instance, channels: Array, ranks: Array, count: int) -> Taps:
    """For the `count` best subfiles of each file: orthogonal receive vectors along the strongest modes."""
    owner, taps = instance.subfile_of_stream, []
    for user, (links, subfiles) in enumerate(zip(channels, instance.wanted)):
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


def _design(instance: Instance, channels: Array, guarded: Array, taps: list[Taps]) -> Precoders:
    """For [subband] taps, `_typical` channels, and [subband, eRRH, output, tx] outputs that should get nothing."""
    analog = [np.eye(errh.antennas) for errh in instance.errhs]
    front = FrontEnd(instance, _matched_analog(instance, channels, taps) if instance.hybrid else analog)
    by_subband = []
    for links, guards, own in zip(front.behind(channels), front.behind(guarded), taps):
        beams = _beams(instance, own, links, guards, front.errh_of_row)
        for _ in range(_ROUNDS):
            own = _mmse_taps(own, links @ beams)
            beams = _beams(instance, own, links, guards, front.errh_of_row)
        by_subband.append(beams)
    return front.design(np.array(by_subband))


def _matched_analog(instance: Instance, channels: Array, taps: list[Taps]) -> list[Array]:
    """Each RF chain in turn takes the phases of the tap that depends most on its eRRH and is least served so far."""
    matched = np.einsum("ktr,ktern->kten", [own.vectors for own in taps], channels[:, taps[0].user].conj())
    matched *= instance.available[instance.subfile_of_stream[taps[0].stream], :, None]
    matched /= np.sqrt(np.maximum((abs(matched) ** 2).sum(axis=(0, 2, 3), keepdims=True), 1e-300))
    return [
        np.array(errh.analog)
        if isinstance(errh, HeldErrh)
        else _serving(errh, matched[:, :, number, : errh.antennas].T)
        for number, errh in enumerate(instance.errhs)
    ]


def _serving(errh: Errh, wanted: Array) -> Array:
    """The analog precoder for these [antenna, tap, subband] beams."""
    analog, unserved = np.zeros((errh.antennas, errh.rf_chains), dtype=complex), wanted
    for chain, wired in enumerate(errh.wiring().T):
        # Subarrays never share antennas, so they take turns by what the whole array still lacks.
        neediest = unserved[:, np.linalg.norm(unserved, axis=(0, 2)).argmax()]
        over_band = neediest @ adjoint(np.linalg.svd(neediest, full_matrices=False)[2][:1])
        analog[:, chain] = wired * settable(errh, np.angle(over_band))[:, 0]
        unserved = residual(analog[:, : chain + 1], wanted.reshape(errh.antennas, -1)).reshape(wanted.shape)
    return analog


def _mmse_taps(taps: Taps, received: Array) -> Taps:
    """The receive vectors that suit these [user, rx, stream] signals best."""
    vectors = mmse_filters(received)[1][taps.user, :, taps.stream]
    norms = np.linalg.norm(vectors, axis=1, keepdims=True)
    return taps._replace(vectors=np.where(norms > 0, vectors / np.maximum(norms, 1e-300), taps.vectors))


def _beams(instance: Instance, taps: Taps, links: Array, guards: Array, errh_of_row: Array) -> Array:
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
            kept = _without(own_rows, np.vstack([usable_rows[nulled], guards[:, usable]]), noise)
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
