"""Whoever hears the eRRHs: users' MMSE receivers, which bound their rates from below, and the network's limits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..model import formulas
from ..model.design import Precoders
from ..model.formulas import adjoint
from ..model.instance import Instance
from ..support.values import Array


class Listener(NamedTuple):
    """The power `|paths x - target|^2` of an error, summed over the subbands, where x is the eRRHs' F [U B].

    A subband's samples and subcarriers are further rows, scaled so that the sum is their mean over the whole band.
    """

    paths: list[Array]  # by subband: (row, eRRH, tx)
    targets: list[Array]  # by subband: (row, stream)
    counts: Array  # [stream]: it adds to the error, as all quantization noise does

    @classmethod
    def of(cls, instance: Instance, paths: Array, targets: Array, counts: Array) -> Listener:
        """From [sample, subcarrier, output, eRRH, tx] paths and [sample, subcarrier, output, stream] targets."""
        scale, bands = 1 / math.sqrt(len(paths) * instance.subcarriers), list(pairwise(instance.subband_edges))

        def by_subband(stack: Array) -> list[Array]:
            return [scale * stack[:, first:last].reshape(-1, *stack.shape[3:]) for first, last in bands]

        return cls(by_subband(paths), by_subband(targets), counts)

    def compressed(self, analog: Sequence[Array] | None) -> Listener:
        """The same, with no more rows than antennas and targets; or than chains, behind a fixed `analog`."""
        result = Listener([], [], self.counts)
        for paths, target in zip(self.paths, self.targets):
            inputs = [paths.reshape(len(paths), -1)]
            if analog is not None:
                inputs = [paths[:, errh, : len(each)] @ each for errh, each in enumerate(analog)]
            seen = np.hstack([*inputs, target])
            seen = seen[:, seen.any(axis=0)]
            if len(seen) > seen.shape[1]:
                rows = adjoint(np.linalg.qr(seen).Q)
                paths, target = np.tensordot(rows, paths, 1), rows @ target
            result.paths.append(paths)
            result.targets.append(target)
        return result


class Receiver(NamedTuple):
    """One user's best linear receivers for one subfile, at the expansion point.

    The mean rate in nats is at least `ceiling` less the listener's error for any precoders, and equal to that at the
    point. The paths end in the MMSE filter times the root of the weight matrix, and the target is that root.
    """

    user: int
    subfile: int
    listener: Listener
    rate: float  # in nats, at the point
    ceiling: float


def mmse_receivers(instance: Instance, point: Precoders) -> list[Receiver]:
    """A receiver for every user and each of its subfiles, behind the point's combiners. Noise must be of unit power."""
    receivers, channels = [], formulas.heard_channels(instance, point.combiners)
    heard, distortion = formulas.arriving(instance, point, channels)
    for (user, part), subfile in np.ndenumerate(instance.wanted):
        streams, own, counts = heard[:, :, user], instance.columns[subfile], instance.interferes[user, part].copy()
        signal, others = streams[..., own], streams[..., counts]
        disturbance = np.eye(streams.shape[-2]) + distortion[:, :, user] + others @ adjoint(others)
        matched = adjoint(np.linalg.solve(disturbance, signal))
        sinr, axes = np.linalg.eigh(matched @ signal)
        sinr = np.maximum(sinr, 0.0)
        roots = np.sqrt(1 + sinr)[..., None]
        weighted, rate = adjoint(axes) @ matched / roots, float(np.log1p(sinr).sum(axis=-1).mean())
        ceiling = rate + sinr.shape[-1] - float((abs(weighted) ** 2).sum(axis=(-2, -1)).mean())
        targets = np.zeros((*sinr.shape, len(counts)), dtype=complex)
        counts[own], targets[..., own] = True, roots * adjoint(axes)
        paths = (weighted[:, :, None] @ channels[:, :, user]).swapaxes(2, 3)
        receivers.append(Receiver(user, int(subfile), Listener.of(instance, paths, targets, counts), rate, ceiling))
    return receivers


def power_meter(instance: Instance, through: Array) -> Listener:
    """The listener whose error is the mean power through [subcarrier, eRRH, output, tx] matrices."""
    paths, streams = through.swapaxes(1, 2)[None], len(instance.subfile_of_stream)
    return Listener.of(instance, paths, np.zeros((*paths.shape[:3], streams)), np.ones(streams, dtype=bool))


def paths_from(instance: Instance, listeners: Sequence[Listener], errh: int) -> list[Array]:
    """By subband, (all listeners' rows, antennas): how that eRRH's antennas reach them."""
    antennas = instance.errhs[errh].antennas
    return [
        np.vstack([np.zeros((0, antennas)), *(listener.paths[band][:, errh, :antennas] for listener in listeners)])
        for band in range(instance.subbands)
    ]
