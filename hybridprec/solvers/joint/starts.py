"""Starting designs built from the channels. Random matrices end in much poorer local optima."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...model import formulas, scaling
from ...model.design import Precoders
from ...model.formulas import adjoint
from ...model.freezing import HeldErrh
from ...model.instance import Instance
from ...network.nodes import dft_beams
from ...support.values import Array
from .layout import subfile_caps
from .opening import split_forms
from .race import Start

_TINY = 1e-150
# Power iterations: the first start aims at the strongest directions, and the others keep more of their randomness.
_FIRST_ROUNDS, _LATER_ROUNDS = 3, 1
# A stream's amplitude is its gain to this power: between equal powers (0) and equal SNRs (-1/2).
_GAIN_EXPONENT = -0.35
# How far weaker eRRHs are raised toward full power, from 0 to 1.
_LEVELLING = 0.8
# Quantized streams bring noise with them, so they start weaker.
_REMOTE_AMPLITUDE = 0.4
_REVIVAL = 1e-2  # of an eRRH's power


def later_start(instance: Instance, rng: np.random.Generator, number: int) -> Start:
    """The kinds take turns, since each has networks on which all its starts fail alike."""
    if number % 2:
        return even_start(instance, rng, number - 1, climbs=number % 8 != 3)
    return Start(random_start(instance, rng) if number % 4 == 2 else channel_start(instance, rng, number))


def channel_start(instance: Instance, rng: np.random.Generator, number: int) -> Precoders:
    """Beams along strong channel directions, of which `rng` picks some; not yet feasible."""
    return _from_channels(instance, rng, number, _merits(instance, rng, number))


def even_start(instance: Instance, rng: np.random.Generator, number: int, climbs: bool) -> Start:
    """Likewise, but it opens with equal rates for as many subfiles of each file as its users can tell apart."""
    merits = _merits(instance, rng, number)
    outputs = [chains for _, chains in instance.combiner_shapes] or [user.antennas for user in instance.users]
    room = np.full(len(instance.subfiles), np.inf)
    np.minimum.at(room, instance.wanted, np.array(outputs)[:, None])
    ahead = (-merits.reshape(-1, instance.parts)).argsort(axis=1).argsort(axis=1).ravel()
    carriers = (subfile_caps(instance) > 0) & (ahead * instance.streams < room)
    split = split_forms(instance, carriers, np.ones(len(instance.files), dtype=bool))
    return Start(_from_channels(instance, rng, number, merits), split, climbs)


def random_start(instance: Instance, rng: np.random.Generator) -> Precoders:
    """Beams and powers that ignore the channels. Where streams outnumber antennas, chance picks which ones stay on."""
    shape = (len(instance.errhs), instance.channels.shape[-1], 2 * len(instance.subfile_of_stream))
    beams = rng.standard_normal(shape).view(complex) * instance.available[instance.subfile_of_stream].T[:, None]
    beams *= np.exp(rng.standard_normal(beams.shape[2]))
    beams /= np.linalg.norm(beams, axis=(1, 2), keepdims=True) + _TINY
    return with_combiners(instance, from_beams(instance, beams[None].repeat(instance.subbands, 0), rng), rng)


def zero_forcing_start(instance: Instance) -> Start:
    """The baseline's beams, which have their nulls from the first step on."""
    from ..baselines.zero_forcing import zero_forcing_designs  # scipy.optimize is slow to import

    return Start(scaling.from_normalised(instance, next(zero_forcing_designs(scaling.normalised(instance)))))


def revived(instance: Instance, precoders: Precoders, rng: np.random.Generator) -> Precoders:
    """The design with a little of everything switched on. What is exactly off has no gradient, and would stay off."""
    result = replace(precoders, digital=[], quantization=[])
    for errh, (analog, digital, covariance) in zip(instance.errhs, precoders.by_errh()):
        level = _REVIVAL * errh.power / np.vdot(analog, analog).real
        _, chains, streams = digital.shape
        noise = rng.standard_normal((chains, 2 * streams)).view(complex)
        result.digital.append(digital + noise * np.sqrt(level / (2 * streams)))
        # Coarser than the signals just added only as far as the fronthaul may be short.
        result.quantization.append(
            covariance + level * 2.0 ** -min(errh.fronthaul / errh.rf_chains, 40) * np.eye(chains)
        )
    return result


def _from_channels(instance: Instance, rng: np.random.Generator, number: int, merits: Array) -> Precoders:
    beams = _strong_beams(instance, rng, _LATER_ROUNDS if number else _FIRST_ROUNDS, merits)
    return with_combiners(instance, from_beams(instance, beams, rng), rng)


def _merits(instance: Instance, rng: np.random.Generator, number: int) -> Array:
    """[subfile]: the larger takes the stronger modes of its file. In the first start, chance only breaks ties."""
    return _reach(instance) * np.exp(rng.standard_normal(len(instance.subfiles)) * (1.0 if number else 1e-6))


def _reach(instance: Instance) -> Array:
    """[subfile]: a guess at the SNR with which it could reach the weakest of its users, if it were sent alone."""
    coarseness = 2.0 ** -np.minimum(instance.fronthaul / len(instance.files), 60.0)
    snr, own = instance.snr[:, None, :], instance.wanted
    amplitudes = np.sqrt(snr * instance.available[own] / (1 + snr * coarseness * ~instance.cached[own]))
    reach = np.full(len(instance.subfiles), np.inf)
    np.minimum.at(reach, own, amplitudes.sum(axis=2) ** 2)
    return reach * (subfile_caps(instance) > 0)


def _strong_beams(instance: Instance, rng: np.random.Generator, rounds: int, merits: Array) -> Array:
    """[subband, eRRH, tx, stream] at unit power: a few power iterations per stream, on what earlier ones leave free.

    All subbands begin from the same random beams, so that a flat channel is treated as one subcarrier is.
    """
    *stack, users, errhs, rx, tx = instance.channels.shape
    scale = np.sqrt(instance.power / instance.noise[:, None])[:, :, None, None]
    channels = (instance.channels * scale).swapaxes(3, 4).reshape(*stack, users, rx, errhs * tx)
    file_of_user, bands = instance.wanted[:, 0] // instance.parts, instance.subband_of_subcarrier[:, None]
    members = (file_of_user == np.arange(len(instance.files))[:, None]).astype(complex)
    multicast = (members.real.sum(axis=1) > 1)[:, None]
    counts = instance.streams.reshape(-1, instance.parts).sum(axis=1)
    first = np.cumsum(counts) - counts
    beams = np.zeros((instance.subbands, counts.sum(), errhs * tx), dtype=complex)
    owner, whole = instance.subfile_of_stream, channels
    in_turn = np.lexsort((-merits[owner], owner // instance.parts))
    for slot in range(counts.max()):
        streams = in_turn[first + np.minimum(slot, counts - 1)]
        allowed = np.repeat(instance.available[instance.subfile_of_stream[streams]], tx, axis=1)
        beam = (rng.standard_normal((len(counts), 2 * errhs * tx)).view(complex) * allowed)[None].repeat(len(beams), 0)
        back = adjoint(channels)
        for _ in range(rounds):
            heard = channels @ beam[bands, file_of_user, :, None]
            gains = _by_subband(instance, np.vecdot(heard[..., 0], heard[..., 0]).real) + _TINY
            # Dividing by the gain favours a file's weakest user; keeping the old beam stops that from oscillating.
            pulls = _by_subband(instance, (back @ heard)[..., 0]) / gains[..., None]
            beam = _unit(members @ pulls * allowed + multicast * beam)
        heard, in_all = ((each @ beam[bands, file_of_user, :, None])[..., 0] for each in (channels, whole))
        free, gain = (np.vecdot(each, each).real.mean(axis=(0, 1)) + _TINY for each in (heard, in_all))
        weakest = np.full(len(counts), np.inf)
        np.minimum.at(weakest, file_of_user, gain)
        kept = np.zeros(len(counts))
        np.maximum.at(kept, file_of_user, free / gain)
        beams[:, streams[slot < counts]] = (beam * (weakest / kept)[:, None] ** _GAIN_EXPONENT)[:, slot < counts]
        direction = _unit(heard)[..., None]
        channels = channels - 0.98 * direction * (adjoint(direction) @ channels)
    by_errh = beams.swapaxes(1, 2).reshape(len(beams), errhs, tx, -1)
    levels = np.sqrt(instance.subband_shares @ (abs(by_errh) ** 2).sum(axis=(2, 3)))[:, None, None] + _TINY
    return by_errh / (levels**_LEVELLING * levels.max() ** (1 - _LEVELLING))


def _by_subband(instance: Instance, per_draw: Array) -> Array:
    """[subband, ...]: the sums of [sample, subcarrier, ...] values."""
    return np.add.reduceat(per_draw.sum(axis=0), instance.subband_edges[:-1])


def _unit(rows: Array) -> Array:
    return rows / np.sqrt(np.vecdot(rows, rows).real + _TINY**2)[..., None]


def from_beams(instance: Instance, beams: Array, rng: np.random.Generator) -> Precoders:
    """A design whose eRRHs send roughly these [subband, eRRH, tx, stream] beams, given at unit power."""
    design = Precoders([], [], [])
    for number, errh in enumerate(instance.errhs):
        wanted = beams[:, number, : errh.antennas] * np.sqrt(errh.power)
        if not instance.hybrid:
            analog = inverse_gram = np.eye(errh.antennas, dtype=complex)
        else:
            analog = np.array(errh.analog) if isinstance(errh, HeldErrh) else fitted_analog(errh.wiring(), wanted, rng)
            inverse_gram = np.linalg.inv(adjoint(analog) @ analog + 1e-6 * np.eye(analog.shape[1]))
        is_remote = instance.quantized[instance.subfile_of_stream, number]
        wanted[..., is_remote] *= _REMOTE_AMPLITUDE
        # White, and too fine: making the point feasible raises it to what the fronthaul allows.
        noise = (abs(wanted[..., is_remote]) ** 2).sum(axis=(1, 2)) * 2.0 ** -min(errh.fronthaul + 6, 30.0)
        design.analog.append(analog)
        design.digital.append(inverse_gram @ (adjoint(analog) @ wanted))
        design.quantization.append(inverse_gram * noise[:, None, None])
    return design


def with_combiners(instance: Instance, precoders: Precoders, rng: np.random.Generator) -> Precoders:
    """The design with combiners, if the instance has any, that gather each user's own streams."""
    combiners = []
    if instance.hybrid_receivers:
        heard, _ = formulas.arriving(instance, precoders, instance.channels)
        for user, (antennas, chains) in enumerate(instance.combiner_shapes):
            own = heard[:, :, user, :antennas][..., np.isin(instance.subfile_of_stream, instance.wanted[user])]
            wiring, own = np.ones((antennas, chains), dtype=bool), own.reshape(-1, *own.shape[2:])
            combiners.append(fitted_analog(wiring, own, rng) if chains < antennas else dft_beams(antennas, chains))
    return replace(precoders, combiners=combiners)


def fitted_analog(wiring: Array, beams: Array, rng: np.random.Generator) -> Array:
    """Phase shifters whose columns nearly span the strongest of the (subband, antennas, stream) beams."""
    # Weak beams are for strong users, and must not be left out for that.
    beams = beams / (np.sqrt((abs(beams) ** 2).sum(axis=1).mean(axis=0)) + _TINY) ** 0.5
    faint = 1e-3 * abs(beams).max() + _TINY
    beams = beams.swapaxes(0, 1).reshape(len(wiring), -1) / np.sqrt(len(beams))
    spread = rng.standard_normal((len(wiring), 2 * wiring.shape[1])).view(complex)
    if not wiring.all():
        covariance = beams @ (adjoint(beams) @ spread)
        for _ in range(4):
            covariance = beams @ (adjoint(beams) @ (wiring * np.exp(1j * np.angle(covariance))))
        return wiring * np.exp(1j * np.angle(covariance))
    directions = np.linalg.svd(np.hstack([beams, spread * faint]), full_matrices=False)[0]
    return np.exp(1j * np.angle(directions[:, : wiring.shape[1]]))
