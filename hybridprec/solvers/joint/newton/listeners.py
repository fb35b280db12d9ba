"""The curvature of the rates and the limits in what is sent and in the combiners' phases, one draw at a time.

A term's rate is -log e, where e = |f^H W^H [Y I] - unit row|^2 is the error of the best filter f behind the combiner
W, for the columns Y that disturb or carry it. The curvature of e is that for a fixed filter, less what the filter
gains by following. Both are sums of squares.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dsyrk

from ....model.formulas import adjoint
from ....support.values import Array
from ...kernels.structures import Signals
from .chart import Chart, Tangents
from .places import Places


class Decoders(NamedTuple):
    """Each term's best filter on one draw. The first axis is the term."""

    extended: Array  # [rx, column + rx]: [Y I]
    white: Array  # [output, column + rx]: `whitening` W^H [Y I], which has orthonormal rows
    whitening: Array  # [output, output]
    filters: Array  # [1, output]: f^H
    residuals: Array  # [1, column + rx]
    errors: Array

    @classmethod
    def of(cls, heard: Array, combiners: Array, is_own: Array) -> Decoders:
        extended = np.concatenate([heard, np.tile(np.eye(heard.shape[1]), (len(heard), 1, 1))], axis=2)
        combined = adjoint(combiners) @ extended
        covariance = combined @ adjoint(combined)
        # The ridge is for outputs that a combiner lacks or repeats.
        covariance += np.eye(covariance.shape[1]) * (1e-15 * covariance + 1e-15)
        whitening = np.linalg.inv(np.linalg.cholesky(covariance))
        white = whitening @ combined
        own = is_own @ adjoint(white)
        residuals = own @ white - is_own
        return cls(extended, white, whitening, own @ whitening, residuals, np.vecdot(residuals, residuals).real[:, 0])


class Listeners:
    """The users and the limits of one layout."""

    def __init__(self, places: Places) -> None:
        self.places = places
        layout, streams = places.layout, places.layout.streams
        (draws, errhs, _, tx), users, own = layout.links.shape, len(layout.own_streams), layout.entry_at.shape[1]
        links = np.zeros((draws, users + 1, errhs, layout.rx, tx), dtype=complex)  # the last takes the padding
        links[:, layout.listeners, np.arange(errhs)[:, None]] = layout.links.reshape(draws, errhs, -1, layout.rx, tx)
        self.links, self.users = links[:, :users], np.arange(users).repeat(np.diff(layout.first_term))
        columns = np.arange(streams + errhs * (own - streams))
        heard_as = np.arange(own) + (own - streams) * np.arange(errhs)[:, None] * (np.arange(own) >= streams)
        self.heard_as = (heard_as[:, :, None] == columns) + 0j  # [eRRH, its column, a user's column]
        first = layout.own_streams[self.users, :1]
        stream = first + (np.arange(len(first)) - layout.first_term[self.users])[:, None]
        parts = np.pad(layout.part_of_stream, (0, len(columns) - streams))
        is_removed = (first <= columns) & (columns < stream) & (layout.successive | (parts == parts[stream]))
        self.is_left = ~is_removed[:, None]  # [term, 1, column]
        self.is_own = (np.arange(len(columns) + layout.rx) == stream)[:, None] + 0j

    def add(
        self, result: Array, chart: Chart, tangents: Tangents, signals: Signals, at: tuple[int, int], worths: Array
    ) -> Array:
        """Add one (band, draw) to the lower triangle, and return the [eRRH, tx, column] gradient in what is sent."""
        layout, (band, draw), terms = self.places.layout, at, len(self.users)
        weights = worths[layout.measure_of_term] / len(layout.links)
        sent, tangents = signals.sent[band] @ self.heard_as, tangents._replace(right=tangents.right @ self.heard_as)
        heard = (self.links[draw] @ sent).sum(axis=1)[self.users] * self.is_left
        combiners = signals.combiners[self.users] if signals.combiners.shape[2] else np.eye(layout.rx)
        in_sent = self._add_rates(result, chart, tangents, draw, heard, combiners, np.maximum(weights[:terms], 0.0))
        for output in np.flatnonzero(weights[terms:]).tolist():
            probe, weight = layout.probes[draw, :, output, None], 2 * weights[terms + output]
            arrivals = self._spread(tangents, probe) * tangents.right[self.places.errhs, self.places.rights]
            _add_squares(result, -weight, arrivals)
            in_sent += weight * adjoint(probe) * (probe @ sent).sum(axis=0)
        return np.asarray(in_sent @ self.heard_as.swapaxes(1, 2))

    def _spread(self, tangents: Tangents, through: Array) -> Array:
        """[coordinate, ..., output]: each one's left vector through [..., eRRH, output, tx] matrices."""
        seen = np.moveaxis(through @ tangents.left, (-3, -1), (0, 1))[self.places.errhs, self.places.lefts]
        seen *= tangents.scalars.reshape(-1, *[1] * (seen.ndim - 1))
        return np.asarray(seen)

    def _add_rates(
        self, result: Array, chart: Chart, tangents: Tangents, draw: int, heard: Array, combiners: Array, weights: Array
    ) -> Array:
        places, links, (terms, _, count) = self.places, self.links[draw], heard.shape
        decoders = Decoders.of(heard, combiners, self.is_own)
        roots = np.sqrt(2 * weights / decoders.errors)[:, None, None]
        receivers = roots * np.concatenate([decoders.filters, decoders.whitening], axis=1) @ adjoint(combiners)
        through = receivers[:, None] @ links[self.users]
        # Both are [coordinate, term, 1 + output]: the filter's part, and then the whitened outputs'.
        seen = self._spread(tangents, through)
        back = np.concatenate([decoders.residuals, decoders.white], axis=1)[..., :count].conj() * self.is_left
        back = (tangents.right @ back.reshape(-1, count).T)[places.errhs, places.rights].reshape(seen.shape)

        leaks = np.zeros(
            (places.size, terms, count + places.layout.rx * (places.shifters < places.layout.phases)), complex
        )
        leaks[..., :count] = (tangents.right[:, :, None] * self.is_left[:, 0])[places.errhs, places.rights]
        leaks *= seen[..., :1]
        follows = (back[..., 1:] * seen[..., :1]).conj()
        follows += seen[..., 1:] * back[..., :1]
        slopes = seen[..., 0] * back[..., 0]
        for user in np.flatnonzero(places.layout.combiner_at >= 0).tolist():
            own, (antennas, chains) = (
                slice(*places.layout.first_term[user : user + 2]),
                places.layout.combiner_shapes[user],
            )
            chain, antenna = np.divmod(np.arange(antennas * chains), antennas)
            rows = places.layout.combiner_at[user] + np.arange(len(chain))
            extended, white, whitening, filters, residuals, _ = (each[own] for each in decoders)
            turns = roots[own, 0] * (1j * combiners[own.start, antenna, chain]).conj() * chart.scales[rows]
            filtered, errors = turns * filters[:, 0, chain], (extended @ adjoint(residuals))[:, antenna, 0]
            leak = filtered[..., None] * extended[:, antenna]
            follow = white @ adjoint(leak) + whitening[..., chain] * (turns * errors)[:, None]
            leaks[rows, own], follows[rows, own] = leak.swapaxes(0, 1), follow.transpose(2, 0, 1)
            slopes[rows, own] = (filtered * errors).T
            filtered = filtered * roots[own, 0]
            result[rows, rows] += (filtered * errors).imag.sum(axis=0) * chart.scales[rows]
            cross = (self._spread(tangents, links[user])[:, antenna] * (back[:, own, 0] @ filtered)).real
            result[:, rows] += cross
            result[rows] += cross.T
        _add_squares(result, 1.0, leaks)
        _add_squares(result, -1.0, follows)
        _add_squares(result, -1.0, slopes.real * np.sqrt(2 / decoders.errors))
        pulls = roots * decoders.residuals[..., :count] * self.is_left
        return np.asarray(-through[:, :, 0].conj().transpose(1, 2, 0) @ pulls[:, 0])


def _add_squares(result: Array, weight: float, rows: Array) -> None:
    """Add the real inner products of [coordinate, ...] rows to the lower triangle."""
    flat = np.ascontiguousarray(rows).reshape(len(rows), -1).view(float)
    dsyrk(weight, flat.T, beta=1.0, c=result, trans=1, lower=1, overwrite_c=1)
