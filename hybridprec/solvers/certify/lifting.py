"""The semidefinite relaxation of a network with one-antenna users and one stream a file."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...model.instance import Instance
from ...support.values import Array
from .forms import Constraint, Variables, at_least_zero, explaining, powers_through
from .spaces import Space

# Finer quantization than this, for each file, is taken to be exact.
_EXACT_BITS = 25.0


class Bottleneck(NamedTuple):
    """Coordinates in which more files are sent than there are RF chains."""

    coordinates: Array
    files: Array
    rank: int


class Lifting:
    """Forms for the second moments of what is sent, on an instance with unit noise and powers.

    Attributes:
        covariances: [file] -> (coordinate, coordinate, term), for w w^H of its beam w across all eRRHs.
        beams: by file, (coordinate, term) for w itself, where a family needs it. Its `pivots` user hears it at phase 0.
        noise: (coordinate, coordinate, term), the block-diagonal covariance of the quantization noises.
        least_noise: [file, eRRH]: the noise that comes with each unit of a quantized signal, at the least.
        signals, disturbances: (user, term): the power of the user's own file, and of all else with the thermal noise.
        constraints: those that hold at any rates, in any cell.
    """

    def __init__(self, instance: Instance, spaces: list[Space], pivots: Array, variables: Variables) -> None:
        self.instance, self.spaces, self.pivots = instance, spaces, pivots
        self.file_of_user = instance.wanted[:, 0]
        ends = np.cumsum([space.basis.shape[1] for space in spaces])
        self.places = [slice(end - space.basis.shape[1], end) for space, end in zip(spaces, ends)]
        self.errh_of = np.repeat(np.arange(len(spaces)), np.diff(ends, prepend=0))
        self.lengths = np.concatenate([np.linalg.norm(space.basis, axis=0) for space in spaces])
        self.channels = self._in_coordinates(instance.channels[0, 0, :, :, 0].swapaxes(0, 1))
        quantized = instance.quantized & instance.available
        self.quantized = quantized & (instance.fronthaul < _EXACT_BITS * quantized.sum(axis=0))
        bits = np.where(self.quantized, instance.fronthaul, 1.0)
        self.least_noise = self.quantized / np.expm1(bits * math.log(2))
        chains = [min(instance.chains(errh), space.basis.shape[1]) for errh, space in enumerate(spaces)]
        self.ranks = np.array(chains) * instance.available.any(axis=0)  # [eRRH]: the most dimensions that it sends in
        self.jointly_quantizing = [
            errh for errh, files in enumerate(self.quantized.T) if files.sum() > 1 and self.ranks[errh] > 1
        ]
        self.bottlenecks = list(self._bottlenecks())
        self.one = variables.one
        self.constraints: list[Constraint] = []
        self.covariances: list[Array] = []
        self.beams: dict[int, Array] = {}
        for file in range(len(instance.files)):
            self._declare_file(file, variables)
        self.noise = np.zeros_like(self.covariances[0])
        for errh, place in enumerate(self.places):
            if errh in self.jointly_quantizing:
                self.noise[place, place] = variables.hermitian(place.stop - place.start)
            else:
                self.noise[place, place] = sum(
                    least * self.own_block(file, errh) for file, least in enumerate(self.least_noise[:, errh])
                )
        received = np.array([powers_through(self.channels, covariance) for covariance in self.covariances])
        is_own = self.file_of_user == np.arange(len(received))[:, None]
        self.signals = (received * is_own[:, :, None]).sum(axis=0)
        self.disturbances = self.one + (received * ~is_own[:, :, None]).sum(axis=0)
        self.disturbances += powers_through(self.channels, self.noise)
        sent = np.sum(self.covariances, axis=0) + self.noise
        by_antenna = [powers_through(space.basis, sent[place, place]) for space, place in zip(spaces, self.places)]
        self.powers = np.array([each.sum(axis=0) for each in by_antenna])
        self.constraints.append(self._power_limits(by_antenna, sent))
        norms = np.linalg.norm(instance.channels[0, 0, :, :, 0], axis=2).T
        self.strongest = (norms.T * instance.available[self.file_of_user]).sum(axis=1) ** 2  # [user]: of its signal

    def own_block(self, file: int | np.integer, errh: int) -> Array:
        """The part of a file's covariance that one eRRH sends."""
        return self.covariances[file][self.places[errh], self.places[errh]]

    def covariance_of(self, files: Array) -> Array:
        return np.asarray(np.sum([self.covariances[file] for file in files], axis=0))

    def beams_of(self, files: Array) -> Array:
        """(coordinate, file, term)."""
        return np.stack([self.beams[file] for file in files.tolist()], axis=1)

    def _in_coordinates(self, matrices: Array) -> Array:
        """(output, coordinate) from [eRRH, output, tx]."""
        return np.hstack([matrix[:, : len(basis)] @ basis for matrix, (basis, _) in zip(matrices, self.spaces)])

    def _bottlenecks(self) -> Iterator[Bottleneck]:
        """Of each subarray or eRRH, and of them all."""
        groups = [(np.arange(len(self.errh_of)), self.ranks.sum())] if np.count_nonzero(self.ranks) > 1 else []
        for space, place, rank in zip(self.spaces, self.places, self.ranks):
            groups += [(place.start + each, 1) for each in space.subarrays] or [
                (np.arange(place.start, place.stop), rank)
            ]
        for coordinates, rank in groups:
            coordinates = coordinates[self.ranks[self.errh_of[coordinates]] > 0]
            files = np.flatnonzero(self.instance.available[:, self.errh_of[coordinates]].any(axis=1))
            if rank < min(len(coordinates), len(files)):
                yield Bottleneck(coordinates, files, int(rank))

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
        is_squeezed = any(file in bottleneck.files for bottleneck in self.bottlenecks)
        if (self.file_of_user == file).sum() > 1 or self.quantized[file, self.jointly_quantizing].any() or is_squeezed:
            beam = _heard_as_real(self.channels[self.pivots[file], used], variables)
            self.beams[file] = np.zeros((len(self.errh_of), len(self.one)), dtype=complex)
            self.beams[file][used] = beam
            self.constraints.append(explaining(moments, beam[:, None], self.one[None, None]))
        else:
            self.constraints.append(Constraint(moments))

    def _power_limits(self, by_antenna: list[Array], sent: Array) -> Constraint:
        rows = [self.one - self.powers]
        for errh, used in zip(self.instance.errhs, by_antenna):
            if errh.antenna_power is not None:
                rows.append(np.minimum(errh.antenna_power, 1.0)[:, None] * self.one - used)
        for limit in self.instance.limits:
            if limit.is_ceiling:
                rows.append(self.one - powers_through(self._in_coordinates(limit.through[0]), sent).sum(axis=0))
        return at_least_zero(*rows)


def _heard_as_real(channel: Array, variables: Variables) -> Array:
    """(coordinate, term) for a beam heard at a phase of 0 or pi. The strongest coordinate makes up for the rest."""
    strongest = int(abs(channel).argmax())
    if channel[strongest] == 0:
        return variables.complex(len(channel))
    others = variables.complex(len(channel) - 1)
    balance = (np.delete(channel, strongest) @ others).imag / abs(channel[strongest])
    entry = (variables.real(1)[0] - 1j * balance) * np.exp(-1j * np.angle(channel[strongest]))
    return np.insert(others, strongest, entry, axis=0)
