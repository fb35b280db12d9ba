"""The semidefinite relaxation of a network with one-antenna users and one stream a file."""

from __future__ import annotations

import math

import numpy as np

from ...model.instance import Instance
from ...support.values import Array
from .forms import Constraint, Variables, adjoint_form, at_least_zero, block_form, diagonal_form, powers_through
from .spaces import Space

# Finer quantization than this, for each file, is taken to be exact.
_EXACT_BITS = 25.0


def variable_count(instance: Instance, spaces: list[Space]) -> int:
    """At least as many as a `Lifting` has."""
    sizes = np.array([space.basis.shape[1] for space in spaces])
    quantized = instance.quantized.sum(axis=0)
    return int(((instance.available @ sizes + 1) ** 2).sum() + (sizes**2 + quantized * (quantized + 1)).sum()) + len(
        instance.files
    )


class Lifting:
    """Forms for the second moments of what is sent, on an instance with unit noise and powers.

    Attributes:
        covariances: [file] -> (coordinate, coordinate, term), for w w^H of its beam w across all eRRHs.
        beams: by file, (coordinate, term) for w itself, where a family needs it. Its `pivots` user hears it at phase 0.
        noises: by eRRH, the covariance of its quantization noise.
        signals, disturbances: (user, term): the power of the user's own file, and of all else with the thermal noise.
        loads, error_factors: by eRRH that quantizes files together: the nats that each takes, and the triangular L with
            L diag(L)^-1 L^H the covariance of the errors in estimating their symbols from what it sends.
        leverages: (file, term), for w^H X^+ w with X the covariance of all that is sent, if files outnumber RF chains.
        constraints: those that hold at any rates, in any cell.
    """

    def __init__(self, instance: Instance, spaces: list[Space], pivots: Array) -> None:
        self.instance, self.spaces, self.pivots = instance, spaces, pivots
        self.file_of_user = instance.wanted[:, 0]
        ends = np.cumsum([space.basis.shape[1] for space in spaces])
        self.places = [slice(end - space.basis.shape[1], end) for space, end in zip(spaces, ends)]
        self.errh_of = np.repeat(np.arange(len(spaces)), np.diff(ends, prepend=0))
        self.channels = self._in_coordinates(instance.channels[0, 0, :, :, 0].swapaxes(0, 1))
        quantized = instance.quantized & instance.available
        self.quantized = quantized & (instance.fronthaul < _EXACT_BITS * quantized.sum(axis=0))
        chains = [min(instance.chains(errh), space.basis.shape[1]) for errh, space in enumerate(spaces)]
        self.ranks = np.array(chains) * instance.available.any(axis=0)  # [eRRH]: the most dimensions that it sends in
        self.jointly_quantizing = [
            errh for errh, files in enumerate(self.quantized.T) if files.sum() > 1 and self.ranks[errh] > 1
        ]
        # The first pass only counts the variables.
        self._declare(variables := Variables(variable_count(instance, spaces)))
        self._declare(Variables(variables.used - 1))
        received = np.array([powers_through(self.channels, covariance) for covariance in self.covariances])
        is_own = self.file_of_user == np.arange(len(received))[:, None]
        self.signals = (received * is_own[:, :, None]).sum(axis=0)
        self.disturbances = self.one + (received * ~is_own[:, :, None]).sum(axis=0)
        sent = np.sum(self.covariances, axis=0)
        for errh, noise in self.noises.items():
            self.disturbances += powers_through(self.channels[:, self.places[errh]], noise)
            sent[self.places[errh], self.places[errh]] += noise
        by_antenna = [powers_through(space.basis, sent[place, place]) for space, place in zip(spaces, self.places)]
        self.powers = np.array([each.sum(axis=0) for each in by_antenna])
        self.constraints.append(self._power_limits(by_antenna, sent))
        norms = np.linalg.norm(instance.channels[0, 0, :, :, 0], axis=2).T
        self.strongest = (norms.T * instance.available[self.file_of_user]).sum(axis=1) ** 2  # [user]: of its signal

    def own_block(self, file: int | np.integer, errh: int) -> Array:
        """The part of a file's covariance that one eRRH sends."""
        return self.covariances[file][self.places[errh], self.places[errh]]

    def _in_coordinates(self, matrices: Array) -> Array:
        """(output, coordinate) from [eRRH, output, tx]."""
        return np.hstack([matrix[:, : len(basis)] @ basis for matrix, (basis, _) in zip(matrices, self.spaces)])

    def _declare(self, variables: Variables) -> None:
        self.one = variables.one
        self.constraints: list[Constraint] = []
        self.covariances: list[Array] = []
        self.beams: dict[int, Array] = {}
        self.noises: dict[int, Array] = {}
        self.loads: dict[int, Array] = {}
        self.error_factors: dict[int, Array] = {}
        self.leverages = variables.real(len(self.instance.files) * int(self.ranks.sum() < len(self.instance.files)))
        for file in range(len(self.instance.files)):
            self._declare_file(file, variables)
        for errh in np.flatnonzero(self.quantized.any(axis=0)).tolist():
            self._declare_quantizer(errh, variables)

    def _declare_file(self, file: int, variables: Variables) -> None:
        senders = self.instance.available[file]
        used = np.flatnonzero(senders[self.errh_of])
        alike = [
            np.searchsorted(used, self.places[errh].start + subarray)
            for errh in np.flatnonzero(senders)
            for subarray in self.spaces[errh].subarrays
        ]
        moments = variables.hermitian(len(used), alike)
        self.covariances.append(np.zeros((len(self.errh_of), len(self.errh_of), len(self.one)), dtype=complex))
        self.covariances[file][np.ix_(used, used)] = moments
        if not len(used):
            return
        if (self.file_of_user == file).sum() > 1 or self.quantized[file, self.jointly_quantizing].any():
            # The first axis lies along the pivot's channel, so a real weight on it is heard at a phase of 0 or pi.
            channel = self.channels[self.pivots[file], used]
            axes = np.linalg.qr(channel.conj()[:, None], mode="complete")[0] * math.sqrt(senders.sum())
            axes[:, 0] *= np.exp(-1j * np.angle(channel @ axes[:, 0]))
            beam = axes @ np.vstack([variables.real(1), variables.complex(len(used) - 1)])
            self.beams[file] = np.zeros((len(self.errh_of), len(self.one)), dtype=complex)
            self.beams[file][used] = beam
            moments = block_form([[moments, beam[:, None]], [beam.conj()[None], self.one[None, None]]])
        self.constraints.append(Constraint(moments))

    def _declare_quantizer(self, errh: int, variables: Variables) -> None:
        files, nats = np.flatnonzero(self.quantized[:, errh]), self.instance.fronthaul[errh] * math.log(2)
        signal = np.sum([self.own_block(file, errh) for file in files], axis=0)
        least = signal / math.expm1(nats)
        if errh not in self.jointly_quantizing:
            self.noises[errh] = least
            return
        extra = variables.hermitian(len(signal))
        self.noises[errh] = least + extra
        # Rate and distortion: the symbols' errors, given what is sent, have a determinant of at least 2^-C.
        beams = np.stack([self.beams[file][self.places[errh]] for file in files.tolist()], axis=1)
        errors, loads = variables.real(len(files)), variables.real(len(files)) * nats
        self.loads[errh] = loads
        factor = self.error_factors[errh] = variables.lower_triangle(len(files)) + diagonal_form(errors)
        zeros = np.zeros_like(beams)
        estimation = [
            [signal + self.noises[errh], beams, zeros],
            [adjoint_form(beams), diagonal_form(np.tile(self.one, (len(files), 1))), factor],
            [adjoint_form(zeros), adjoint_form(factor), diagonal_form(errors)],
        ]
        tangents = [
            errors * math.exp(load) + loads - (1 + load) * self.one for load in np.arange(0.0, min(nats, 12) + 0.1, 0.1)
        ]
        self.constraints += [Constraint(extra), Constraint(block_form(estimation))]
        self.constraints.append(at_least_zero(nats * self.one - loads.sum(axis=0), *tangents))

    def _power_limits(self, by_antenna: list[Array], sent: Array) -> Constraint:
        rows = [self.one - self.powers]
        for errh, used in zip(self.instance.errhs, by_antenna):
            if errh.antenna_power is not None:
                rows.append(np.minimum(errh.antenna_power, 1.0)[:, None] * self.one - used)
        for limit in self.instance.limits:
            if limit.is_ceiling:
                rows.append(self.one - powers_through(self._in_coordinates(limit.through[0]), sent).sum(axis=0))
        return at_least_zero(*rows)
