"""A design as fixed beams with adjustable levels, and its rates, powers and loads as functions of those levels."""

from __future__ import annotations

import math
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
    mixing: Array  # A


class BeamSet:
    """Every column that an eRRH sends, of a stream or of quantization noise, is a beam. A level is a log amplitude.

    Each function of the [beam] levels returns its values and their [value, beam] Jacobian. At level zero the beams are
    those of `design`, which must be feasible for the normalised `instance`.
    """

    def __init__(self, instance: Instance, design: Precoders) -> None:
        self.instance, self.analog = instance, design.analog
        self.streams = len(instance.subfile_of_stream)
        self.quantizers: list[Quantizer] = []
        self.vectors: list[Array] = []  # [eRRH] of (chains, beam)
        sources: list[int] = []  # a stream's number, or a further number for each noise beam
        for errh, (_, digital, covariance) in enumerate(zip(*design)):
            sent = np.flatnonzero(digital.any(axis=0))
            vectors, noise = digital[:, sent], np.zeros((len(digital), 0))
            remote = np.flatnonzero(instance.quantized[instance.subfile_of_stream[sent], errh])
            if remote.size and math.isfinite(instance.fronthaul[errh]):
                noise, mixing = _noise_beams(vectors[:, remote], covariance)
                vectors[:, remote] = noise @ mixing
                noises = len(sources) + len(sent) + np.arange(len(mixing))
                self.quantizers.append(Quantizer(errh, len(sources) + remote, noises, mixing))
            first_noise = max([self.streams - 1, *sources]) + 1
            sources += [*sent, *range(first_noise, first_noise + noise.shape[1])]
            self.vectors.append(np.hstack([vectors, noise]))
        self.source = np.array(sources, dtype=int)
        self.errh = np.repeat(np.arange(len(self.vectors)), [vectors.shape[1] for vectors in self.vectors])
        radiated = [analog @ vectors for analog, vectors in zip(self.analog, self.vectors)]
        self._heard = np.concatenate(
            [instance.channels[:, n, :, : len(own)] @ own for n, own in enumerate(radiated)], 2
        )
        self._power_rows = self._shares_of_limits(radiated)
        self._sums = (self.source[:, None] == np.arange(max([self.streams - 1, *sources]) + 1)).astype(complex)
        # [with the wanted part or without, user, part, source]
        self._counted = np.ones((2, *instance.wanted.shape, self._sums.shape[1]), dtype=bool)
        self._counted[..., : self.streams] = instance.interferes
        self._counted[0, ..., : self.streams] |= instance.subfile_of_stream == instance.wanted[:, :, None]

    def _shares_of_limits(self, radiated: list[Array]) -> Array:
        """[limit, beam]: the share of each total or per-antenna power limit that a beam takes."""
        blocks = []
        for number, (errh, beams) in enumerate(zip(self.instance.errhs, radiated)):
            powers = abs(beams) ** 2
            shares = [
                powers.sum(axis=0),
                *(powers / np.array(errh.antenna_power)[:, None] if errh.antenna_power else ()),
            ]
            blocks.append(np.zeros((len(shares), len(self.errh))))
            blocks[-1][:, self.errh == number] = shares
        rows = np.vstack(blocks)
        return rows[rows.any(axis=1)]

    def link_rates(self, levels: Array) -> tuple[Array, Array]:
        """[user and part] in bit/symbol."""
        heard = self._heard * np.exp(levels)
        signals = (heard @ self._sums)[:, None] * self._counted[..., None, :]
        sizes, filters = mmse_filters(signals)
        slopes = np.einsum("uprb,urb->upb", (filters[0] - filters[1]).conj()[..., self.source], heard).real
        return (sizes[0] - sizes[1]).ravel() / math.log(2), _PER_BIT * slopes.reshape(-1, len(levels))

    def log_powers(self, levels: Array) -> tuple[Array, Array]:
        """[limit]: the logarithm of the share that is used."""
        shares = self._power_rows * np.exp(2 * levels)
        used = shares.sum(axis=1)
        return np.log(used), 2 * shares / used[:, None]

    def loads(self, levels: Array) -> tuple[Array, Array]:
        """[eRRH] in bit/symbol: log2 det(I + A A^H)."""
        loads, slopes = np.zeros(len(self.vectors)), np.zeros((len(self.vectors), len(levels)))
        for errh, signals, noises, mixing in self.quantizers:
            scaled = mixing * np.exp(levels[signals] - levels[noises, None])
            left, ratios, right = np.linalg.svd(scaled, full_matrices=False)
            shares = _PER_BIT * ratios**2 / (1 + ratios**2)
            loads[errh] = np.log1p(ratios**2).sum() / math.log(2)
            slopes[errh, signals], slopes[errh, noises] = shares @ abs(right) ** 2, -(abs(left) ** 2) @ shares
        return loads, slopes

    def design(self, levels: Array) -> Precoders:
        """The matrices at these levels. Quantization covariances may be singular."""
        design = Precoders(self.analog, [], [])
        for errh, vectors in enumerate(self.vectors):
            beams, sources = vectors * np.exp(levels[self.errh == errh]), self.source[self.errh == errh]
            is_signal = sources < self.streams
            design.digital.append(np.zeros((len(vectors), self.streams), dtype=complex))
            design.digital[errh][:, sources[is_signal]] = beams[:, is_signal]
            design.quantization.append(beams[:, ~is_signal] @ adjoint(beams[:, ~is_signal]))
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
    used = ratios >= _FAINTEST_MODE * min(ratios[0], 1.0)
    return factor @ left[:, used], ratios[used, None] * right[used]


def with_plain_quantizers(instance: Instance, design: Precoders) -> Precoders:
    """The design with noise shaped like each quantized signal, at the level that fills the fronthaul.

    The streams' ratios of signal to noise differ a little, so that the quantizer's modes are the beams themselves
    wherever those are independent.
    """
    covariances = []
    for errh, capacity in enumerate(instance.fronthaul):
        remote = formulas.quantized_columns(instance, design, errh)
        bits = min(capacity / max(int(np.linalg.matrix_rank(remote)) if remote.size else 0, 1), 60.0)
        shares = np.linspace(1.0, 0.9, remote.shape[1]) / (math.expm1(bits * math.log(2)) or 1.0)
        covariances.append((remote * shares) @ adjoint(remote))
    return design._replace(quantization=covariances)
