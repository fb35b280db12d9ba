"""The gradients of the rates and the limits in plain NumPy. The compiled kernels share no code with these.

The gradient of a real f in a complex matrix X is the G with df = Re tr(G^H dX). Quantization noise is B B^H = Omega.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..support.values import Array
from . import formulas
from .design import Precoders
from .formulas import adjoint
from .instance import Instance


class Decoding(NamedTuple):
    """Each rate's gradient in the streams at its user's antennas is `receivers @ pulls`, in nats at unit noise.

    All have the leading axes [sample, subcarrier, user, part].
    """

    columns: Array  # [..., rx, column]: streams and noise sources at the antennas, with 1 for the part axis
    receivers: Array  # [..., rx, the part's stream]: A, with A A^H = Pi^-1 - (Pi + S S^H)^-1
    pulls: Array  # [..., the part's stream, column]

    @classmethod
    def of(cls, instance: Instance, precoders: Precoders) -> Decoding:
        columns = formulas.arriving_columns(instance, precoders, instance.channels)
        columns /= np.sqrt(instance.noise)[:, None, None]
        (users, rx, count), combiners = columns.shape[-3:], precoders.combiners
        bases = formulas.combiner_bases(instance, combiners) if combiners else np.tile(np.eye(rx), (users, 1, 1))
        heard = adjoint(bases) @ columns
        disturbing = formulas.disturbing_columns(instance, heard)
        whitening = formulas.whitened(np.eye(heard.shape[-2]), disturbing)
        signals = whitening @ formulas.signals_of_parts(instance, heard)
        directions, strengths, mixtures = np.linalg.svd(signals, full_matrices=False)
        totals = np.hypot(1, strengths)
        filters = adjoint(whitening) @ (directions * (strengths / totals)[..., None, :])
        places = adjoint(formulas.signals_of_parts(instance, np.eye(count)))
        pulls = (mixtures / totals[..., None]) @ places - adjoint(filters) @ disturbing
        return cls(columns[..., None, :, :], bases[:, None] @ filters, 2 * pulls)

    def in_combiner_phases(self, user: int, combiner: Array) -> Array:
        """[part, antenna, chain]. The filter behind the combiner is optimal, so it need not follow."""
        columns, receivers, pulls = (each[:, :, user] for each in self)
        in_receivers = (columns @ adjoint(pulls) - 2 * receivers)[..., : len(combiner), :]
        filters = np.linalg.pinv(combiner, rtol=formulas.COMBINER_RANK_TOLERANCE) @ receivers[..., : len(combiner), :]
        return np.asarray(((in_receivers @ adjoint(filters)).mean(axis=(0, 1)) * combiner.conj()).imag / math.log(2))


def in_signals(instance: Instance, precoders: Precoders, decoding: Decoding, errh: int) -> Iterator[Array]:
    """For each subband, [rate and then limit, antenna, column]: the gradients in what one eRRH sends, F [U B]."""
    analog, streams, edges = precoders.analog[errh], len(instance.subfile_of_stream), instance.subband_edges
    arriving = [formulas.arriving_columns(instance, precoders, limit.through[:, None]) for limit in instance.limits]
    for band, sources in enumerate(noise_sources(precoders.quantization[errh])):
        members, noise = slice(edges[band], edges[band + 1]), analog @ sources
        links = instance.channels[:, members, :, errh, :, : len(analog)] / np.sqrt(instance.noise)[:, None, None]
        seen = adjoint(links)[..., None, :, :] @ decoding.receivers[:, members]
        pulls = np.concatenate([decoding.pulls[:, members, ..., :streams], -2 * adjoint(seen) @ noise], axis=-1)
        slopes = [_summed(seen, pulls) / (instance.samples * math.log(2))]
        for limit, columns in zip(instance.limits, arriving):
            through = limit.through[members, errh, :, : len(analog)]
            outputs = np.concatenate([columns[members, 0, :, :streams], through @ noise], axis=-1)
            slopes.append(2 * _summed(adjoint(through)[None, :, None, None], outputs[None, :, None, None]))
        yield np.concatenate(slopes) / instance.subcarriers


def noise_sources(covariances: Array) -> Array:
    """B for each subband; it has no columns where an eRRH quantizes nothing."""
    return formulas.covariance_factor(covariances) if covariances.any() else covariances[..., :0]


def _summed(left: Array, right: Array) -> Array:
    """[user * part, row, column]: the products of two [sample, subcarrier, user, part] stacks, summed over draws."""
    count = left.shape[2] * left.shape[3]
    rows = left.transpose(2, 3, 4, 0, 1, 5).reshape(count, left.shape[4], -1)
    return np.asarray(rows @ right.transpose(2, 3, 0, 1, 4, 5).reshape(count, -1, right.shape[5]))
