"""Starting designs built from the channels. Random matrices end in much poorer local optima."""

from __future__ import annotations

import numpy as np

from ...model.design import Precoders
from ...model.formulas import adjoint
from ...model.instance import Instance
from ...support.values import Array

_TINY = 1e-150
# Power iterations: the first start aims at the strongest directions, and the others keep more of their randomness.
_FIRST_ROUNDS, _LATER_ROUNDS = 3, 1
# A stream's amplitude is its gain to this power: between equal powers (0) and equal SNRs (-1/2).
_GAIN_EXPONENT = -0.35
# How far weaker eRRHs are raised toward full power, from 0 to 1.
_LEVELLING = 0.8
# Quantized streams bring noise with them, so they start weaker.
_REMOTE_AMPLITUDE = 0.4


def channel_start(instance: Instance, rng: np.random.Generator, number: int) -> Precoders:
    """Beams along strong channel directions, of which `rng` picks some; not yet feasible."""
    return from_beams(instance, _strong_beams(instance, rng, _LATER_ROUNDS if number else _FIRST_ROUNDS), rng)


def _strong_beams(instance: Instance, rng: np.random.Generator, rounds: int) -> Array:
    """[eRRH, tx, stream] at unit power: a few power iterations per stream, on what earlier streams leave free."""
    users, errhs, rx, tx = instance.channels.shape
    scale = np.sqrt(instance.power / instance.noise[:, None])[:, :, None, None]
    channels = (instance.channels * scale).swapaxes(1, 2).reshape(users, rx, errhs * tx)
    file_of_user = instance.wanted[:, 0] // instance.parts
    members = (file_of_user == np.arange(len(instance.files))[:, None]).astype(complex)
    multicast = (members.real.sum(axis=1) > 1)[:, None]
    counts = instance.streams.reshape(-1, instance.parts).sum(axis=1)
    first = np.cumsum(counts) - counts
    beams = np.zeros((counts.sum(), errhs * tx), dtype=complex)
    for slot in range(counts.max()):
        streams = first + np.minimum(slot, counts - 1)
        allowed = np.repeat(instance.available[instance.subfile_of_stream[streams]], tx, axis=1)
        beam = rng.standard_normal((len(counts), 2 * errhs * tx)).view(complex) * allowed
        back = adjoint(channels)
        for _ in range(rounds):
            heard = channels @ beam[file_of_user][:, :, None]
            gains = np.vecdot(heard[..., 0], heard[..., 0]).real + _TINY
            # Dividing by the gain favours a file's weakest user; keeping the old beam stops that from oscillating.
            beam = _unit(members @ ((back @ heard)[..., 0] / gains[:, None]) * allowed + multicast * beam)
        heard = (channels @ beam[file_of_user][:, :, None])[..., 0]
        weakest = np.full(len(counts), np.inf)
        np.minimum.at(weakest, file_of_user, np.vecdot(heard, heard).real)
        beams[streams[slot < counts]] = (beam * (weakest[:, None] + _TINY) ** _GAIN_EXPONENT)[slot < counts]
        direction = _unit(heard)[:, :, None]
        channels = channels - 0.98 * direction * (adjoint(direction) @ channels)
    by_errh = beams.T.reshape(errhs, tx, -1)
    levels = np.linalg.norm(by_errh, axis=(1, 2))[:, None, None] + _TINY
    return by_errh / (levels**_LEVELLING * levels.max() ** (1 - _LEVELLING))


def _unit(rows: Array) -> Array:
    return rows / np.sqrt(np.vecdot(rows, rows).real + _TINY**2)[:, None]


def from_beams(instance: Instance, beams: Array, rng: np.random.Generator) -> Precoders:
    """A design whose eRRHs send roughly these [eRRH, tx, stream] beams, given at unit power."""
    design = Precoders([], [], [])
    for number, errh in enumerate(instance.errhs):
        wanted = beams[number, : errh.antennas] * np.sqrt(errh.power)
        analog = fitted_analog(errh.wiring(), wanted, rng) if instance.hybrid else np.eye(errh.antennas, dtype=complex)
        inverse_gram = np.linalg.inv(adjoint(analog) @ analog + 1e-6 * np.eye(analog.shape[1]))
        is_remote = instance.quantized[instance.subfile_of_stream, number]
        wanted[:, is_remote] *= _REMOTE_AMPLITUDE
        # White, and too fine: making the point feasible raises it to what the fronthaul allows.
        noise = (
            inverse_gram
            * np.vdot(wanted[:, is_remote], wanted[:, is_remote]).real
            * 2.0 ** -min(errh.fronthaul + 6, 30.0)
        )
        design.analog.append(analog)
        design.digital.append(inverse_gram @ (adjoint(analog) @ wanted))
        design.quantization.append(noise)
    return design


def fitted_analog(wiring: Array, beams: Array, rng: np.random.Generator) -> Array:
    """Phase shifters whose columns nearly span the strongest of the beams."""
    # Weak beams are for strong users, and must not be left out for that.
    beams = beams / (np.linalg.norm(beams, axis=0) + _TINY) ** 0.5
    spread = rng.standard_normal((len(wiring), 2 * wiring.shape[1])).view(complex)
    covariance = beams @ (adjoint(beams) @ spread)
    if not wiring.all():
        for _ in range(4):
            covariance = beams @ (adjoint(beams) @ (wiring * np.exp(1j * np.angle(covariance))))
        return wiring * np.exp(1j * np.angle(covariance))
    padded = np.hstack([beams, spread * (1e-3 * abs(beams).max() + _TINY)])
    return np.exp(1j * np.angle(np.linalg.svd(padded, full_matrices=False)[0][:, : wiring.shape[1]]))
