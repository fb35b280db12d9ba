"""A design as fixed beams with adjustable levels, and its rates, powers and loads as functions of those levels."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...model import formulas
from ...model.design import Precoders
from ...model.formulas import adjoint
from ...model.instance import Instance
from ...support.values import Array

_FAINTEST_MODE = 1e-4  # a quantizer's mode whose signal amplitude is below this share of its noise is dropped
_PER_BIT = 2 / math.log(2)


class Quantizer(NamedTuple):
    """One eRRH's quantized signal U = B A and noise B B^H, where the columns of B are its noise beams."""

    errh: int
    signals: Array  # beam numbers of the columns of U
    noises: Array  # beam numbers of the columns of B
    mixing: Array  # [subband] of A


class BeamSet:
    """Every column that an eRRH sends, of a stream or of quantization noise, is a beam. A level is a log amplitude.

    Each function of the [subband, beam] levels returns its values and their [value, subband, beam] Jacobian. At level
    zero the beams are those of `design`, which must be feasible for the normalised `instance`.
    """

    def __init__(self, instance: Instance, design: Precoders) -> None:
        self.instance, self._design = instance, design
        self.streams = len(instance.subfile_of_stream)
        self.quantizers: list[Quantizer] = []
        self.vectors: list[Array] = []  # [eRRH] of (subband, chains, beam)
        sources: list[int] = []  # a stream's number, or a further number for each noise beam
        load_matters = np.isfinite(instance.fronthaul) | instance.split(instance.read_quantities).loads
        for errh, (_, digital, covariance) in enumerate(design.by_errh()):
            sent = np.flatnonzero(digital.any(axis=(0, 1)))
            vectors, noise = digital[..., sent], digital[..., :0]
            remote = np.flatnonzero(instance.quantized[instance.subfile_of_stream[sent], errh])
            if remote.size and load_matters[errh]:
                noise, mixing = _noise_beams(vectors[..., remote], covariance)
                vectors[..., remote] = noise @ mixing
                noises = len(sources) + len(sent) + np.arange(noise.shape[2])
                self.quantizers.append(Quantizer(errh, len(sources) + remote, noises, mixing))
            first_noise = max([self.streams - 1, *sources]) + 1
            sources += [*sent, *range(first_noise, first_noise + noise.shape[2])]
            self.vectors.append(np.concatenate([vectors, noise], axis=2))
        self.source = np.array(sources, dtype=int)
        self.errh = np.repeat(np.arange(len(self.vectors)), [vectors.shape[2] for vectors in self.vectors])
        self._radiated = [analog @ vectors for analog, vectors in zip(design.analog, self.vectors)]
        self._heard = self._through(formulas.heard_channels(instance, design.combiners))
        self._leaks = [self._through(limit.through[:, None])[:, 0] for limit in instance.limits]
        self._power_rows = self._shares_of_limits()
        self._sums = (self.source[:, None] == np.arange(max([self.streams - 1, *sources]) + 1)).astype(complex)
        # [with the wanted part or without, user, part, source]
        self._counted = np.ones((2, *instance.wanted.shape, self._sums.shape[1]), dtype=bool)
        self._counted[..., : self.streams] = instance.interferes
        self._counted[0, ..., : self.streams] |= instance.subfile_of_stream == instance.wanted[:, :, None]

    def _through(self, channels: Array) -> Array:
        """[..., subcarrier, listener, output, beam], from [..., subcarrier, listener, eRRH, output, tx] matrices."""
        bands = self.instance.subband_of_subcarrier
        parts = [channels[..., n, :, : own.shape[1]] @ own[bands, None] for n, own in enumerate(self._radiated)]
        return np.concatenate(parts, axis=-1)

    def _shares_of_limits(self) -> Array:
        """[row, subband, beam]: the share that a beam takes of each eRRH's power, and then of each antenna's limit."""
        totals, by_antenna = [], []
        for number, (errh, beams) in enumerate(zip(self.instance.errhs, self._radiated)):
            powers = np.zeros((errh.antennas, len(beams), len(self.errh)))
            powers[..., self.errh == number] = abs(beams.swapaxes(0, 1)) ** 2 * self.instance.subband_shares[:, None]
            totals.append(powers.sum(axis=0))
            by_antenna += [own / limit for own, limit in zip(powers, errh.antenna_power or ())]
        return np.array(totals + by_antenna)

    def link_rates(self, levels: Array) -> tuple[Array, Array]:
        """[user and part] in bit/symbol."""
        instance = self.instance
        amplitudes = np.exp(levels)[instance.subband_of_subcarrier, None, None]
        rates = np.zeros(instance.wanted.shape)
        slopes = np.zeros((instance.subcarriers, *rates.shape, len(self.source)), dtype=complex)
        for sample in self._heard:
            heard = sample * amplitudes
            sizes, filters = mmse_filters((heard @ self._sums)[:, :, None] * self._counted[:, None, :, :, None])
            rates += (sizes[0] - sizes[1]).sum(axis=0)
            slopes += np.einsum("kuprb,kurb->kupb", (filters[0] - filters[1]).conj()[..., self.source], heard)
        summed = np.add.reduceat(slopes.real, instance.subband_edges[:-1]).reshape(len(levels), rates.size, -1)
        unit = math.log(2) * instance.samples * instance.subcarriers
        return rates.ravel() / unit, 2 / unit * summed.swapaxes(0, 1)

    def powers(self, levels: Array) -> tuple[Array, Array]:
        """The share that is used of each eRRH's power, and then of each antenna's limit."""
        shares = self._power_rows * np.exp(2 * levels)
        return shares.sum(axis=(1, 2)), 2 * shares

    def limit_use(self, levels: Array) -> tuple[Array, Array]:
        """[limit], of the network's, as a multiple of its level."""
        instance, shares = self.instance, np.zeros((len(self._leaks), *levels.shape))
        for share, leak in zip(shares, self._leaks):
            beams = leak * np.exp(levels)[instance.subband_of_subcarrier, None]
            crossed = ((beams @ self._sums)[..., self.source].conj() * beams).real.sum(axis=1)
            share[:] = np.add.reduceat(crossed, instance.subband_edges[:-1]) / instance.subcarriers
        return shares.sum(axis=(1, 2)), 2 * shares

    def loads(self, levels: Array) -> tuple[Array, Array]:
        """[eRRH] in bit/symbol: log2 det(I + A A^H)."""
        loads, slopes = np.zeros(len(self.vectors)), np.zeros((len(self.vectors), *levels.shape))
        for errh, signals, noises, mixing in self.quantizers:
            scaled = mixing * np.exp(levels[:, None, signals] - levels[:, noises, None])
            left, ratios, right = np.linalg.svd(scaled, full_matrices=False)
            shares = _PER_BIT * ratios**2 / (1 + ratios**2) * self.instance.subband_shares[:, None]
            loads[errh] = self.instance.subband_shares @ np.log1p(ratios**2).sum(axis=1) / math.log(2)
            slopes[errh][:, signals] = np.einsum("km,kms->ks", shares, abs(right) ** 2)
            slopes[errh][:, noises] = -np.einsum("km,knm->kn", shares, abs(left) ** 2)
        return loads, slopes

    def design(self, levels: Array) -> Precoders:
        """The matrices at these levels. Quantization covariances may be singular."""
        design = replace(self._design, digital=[], quantization=[])
        for errh, vectors in enumerate(self.vectors):
            beams, sources = vectors * np.exp(levels[:, None, self.errh == errh]), self.source[self.errh == errh]
            is_signal = sources < self.streams
            design.digital.append(np.zeros((*vectors.shape[:2], self.streams), dtype=complex))
            design.digital[errh][..., sources[is_signal]] = beams[..., is_signal]
            design.quantization.append(beams[..., ~is_signal] @ adjoint(beams[..., ~is_signal]))
        return design


def mmse_filters(signals: Array) -> tuple[Array, Array]:
    """log det C and C^-1 X for C = I + X X^H, from a stack of [rx, source] signals X.

    At high SNR the I would be rounded away in C. So this factorises [X I]^H = Q R, where Q's last rows are R^-1.
    """
    *stack, antennas, sources = signals.shape
    noise = np.broadcast_to(np.eye(antennas), (*stack, antennas, antennas))
    basis, factor = np.linalg.qr(np.concatenate([adjoint(signals), noise], axis=-2))
    sizes = 2 * np.log(abs(np.diagonal(factor, axis1=-2, axis2=-1))).sum(axis=-1)
    return sizes, basis[..., sources:, :] @ adjoint(basis[..., :sources, :])


def _noise_beams(remote: Array, covariance: Array) -> tuple[Array, Array]:
    """B and A with B A = U, from the modes of the quantizer. Noise in a mode that carries no signal is left out."""
    factor = np.linalg.cholesky(covariance)
    left, ratios, right = np.linalg.svd(np.linalg.solve(factor, remote), full_matrices=False)
    used = ratios > _FAINTEST_MODE * np.minimum(ratios[:, :1], 1.0)
    kept = used.any(axis=0)
    return (factor @ left * used[:, None])[..., kept], ((ratios * used)[..., None] * right)[:, kept]


def with_plain_quantizers(instance: Instance, design: Precoders) -> Precoders:
    """The design with noise shaped like each quantized signal, at the level that fills the fronthaul.

    The streams' ratios of signal to noise differ a little, so that the quantizer's modes are the beams themselves
    wherever those are independent.
    """
    covariances = []
    for errh, capacity in enumerate(instance.fronthaul):
        remote = formulas.quantized_columns(instance, design, errh)
        modes = instance.subband_shares @ np.linalg.matrix_rank(remote) if remote.any() else 1.0
        bits = min(capacity / modes, 60.0)
        shares = np.linspace(1.0, 0.9, remote.shape[2]) / (math.expm1(bits * math.log(2)) or 1.0)
        covariances.append((remote * shares) @ adjoint(remote))
    return replace(design, quantization=covariances)
