"""The strongest modes of the files' channels, per unit of priced power, with their derivatives."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...model.formulas import adjoint
from ...support.values import Array
from .relaxation import Relaxation
from .tariff import Tariff
from .waterfilling import strongest_modes

BATCH_ENTRIES = 2**19
LEAST_DEFINITENESS = 1e-6  # of prices that lower limits reduce, far above rounding


class Gains(NamedTuple):
    gains: Array  # [band, file, term, mode]
    back: Callable[[Array], tuple[Array, Array, Array]]  # to the amplitudes, and the logarithms of both prices


class Modes:
    """The eigenvalues of Y Phi^-1 Y^H, for a file's stacked channels Y and the matrix Phi of prices."""

    def __init__(self, relaxed: Relaxation, audiences: list[Array], tariff: Tariff, senders: Array, count: int) -> None:
        self.count, self.bands = count, len(relaxed.shares)
        is_plain = tariff.is_uniform and not tariff.limits

        def links(users: Array) -> Array:
            stacked = relaxed.stacked(users)
            if is_plain and stacked.shape[2] < stacked.shape[3]:  # any basis of an eRRH's antennas will do
                stacked = adjoint(np.asarray(np.linalg.qr(adjoint(stacked), mode="r")))
            return stacked.reshape(*stacked.shape[:2], len(users), relaxed.rx, -1).transpose(0, 2, 3, 1, 4)

        sizes = np.array([len(users) for users in audiences])
        self.groups = [  # files, and their [band, file, 1, user, rx, eRRH, tx] links
            (files, np.ascontiguousarray(np.stack([links(audiences[file]) for file in files], axis=1)[:, :, None]))
            for files in (np.flatnonzero(sizes == size) for size in np.unique(sizes))
        ]
        through = [relaxed.limits[number].swapaxes(1, 2) for number in tariff.limits]
        self.through = np.concatenate(through, axis=1) if through else None  # [band, output, eRRH, tx]
        self.outputs = np.eye(len(through)).repeat([each.shape[1] for each in through], axis=0)  # [output, limit]
        self.signs = self.outputs @ tariff.signs
        # Any eRRH may send noise for a lower limit's sake, so the prices must be definite on them all.
        self.reach = senders | tariff.has_floors

    def __call__(self, amplitude: Array, antennas: Array, limits: Array) -> Gains:
        """For links scaled by [file, term, user, eRRH], at [file, term, eRRH, tx] and [file, term, limit] prices."""
        gains = np.zeros((self.bands, *amplitude.shape[:2], self.count))
        slopes = [np.zeros((*gains.shape, *each.shape[2:])) for each in (amplitude, antennas, limits)]
        for files, links in self.groups:
            users, scale = links.shape[3], antennas[files] ** -0.5
            factors = amplitude[files, :, :users, None, :, None] * scale[:, :, None, None]
            batch = max(BATCH_ENTRIES // (amplitude.shape[1] * (links[0].size + self._limit_entries(files))), 1)
            for bands in (slice(first, first + batch) for first in range(0, self.bands, batch)):
                scaled = links[bands] * factors
                rows = scaled.reshape(*scaled.shape[:3], users * scaled.shape[4], -1)
                if self.through is None:
                    values, vectors = strongest_modes(rows @ adjoint(rows), self.count)
                    place = (bands, files, slice(None), slice(values.shape[-1]))
                else:
                    roots = np.sqrt(limits[files] @ self.outputs.T)[..., None, None]
                    leaks = (
                        self.through[bands, None, None] * roots * (scale * self.reach[files, :, :, None])[:, :, None]
                    )
                    rows, filters = self._avoiding(rows, leaks.reshape(*leaks.shape[:4], -1))
                    values, vectors = self._signed_modes(rows, filters)
                    place = (bands, files, slice(None), slice(values.shape[-1]))
                    slopes[2][place] = -(abs(adjoint(vectors) @ filters) ** 2) * self.signs @ self.outputs
                gains[place] = values
                # [band, file, term, mode, eRRH, tx]: the conjugates of the modes' beams, in units of price
                beams = (adjoint(vectors) @ rows).reshape(*values.shape, *scaled.shape[-2:])
                used = beams.real**2 + beams.imag**2
                slopes[1][place] = -(used if antennas.shape[3] > 1 else used.sum(axis=-1, keepdims=True))
                by_user = vectors.conj().reshape(*scaled.shape[:5], -1).swapaxes(-1, -2)
                heard = by_user @ links[bands].reshape(*links[bands].shape[:5], -1)
                heard = heard.reshape(*heard.shape[:5], *scaled.shape[-2:]).swapaxes(3, 4)
                overlaps = np.vecdot((beams * scale[:, :, None])[:, :, :, :, None], heard).real
                slopes[0][(*place, slice(users))] = 2 * overlaps

        def back(d_gains: Array) -> tuple[Array, Array, Array]:
            first, second, third = (np.einsum("bftm,bftm...->ft...", d_gains, each) for each in slopes)
            return first, second, third

        return Gains(gains, back)

    def _limit_entries(self, files: Array) -> int:
        return 0 if self.through is None else len(files) * (self.through[0].size + len(self.signs) ** 2)

    def _avoiding(self, rows: Array, leaks: Array) -> tuple[Array, Array]:
        """Z and T for which Y (I + B^H signs B)^-1 Y^H = Z Z^H + T signs T^H. Errors in T count to second order."""
        unit = (1 + np.vecdot(leaks, leaks).real)[..., None] ** -0.5
        inner = (np.diag(self.signs) + leaks @ adjoint(leaks)) * unit * adjoint(unit)
        floors = int((self.signs < 0).sum())
        if floors and not np.linalg.eigvalsh(inner)[..., floors - 1].max() < -LEAST_DEFINITENESS:
            raise np.linalg.LinAlgError("a lower limit pays for more than its power costs")
        filters = adjoint(unit * np.linalg.solve(inner, unit * leaks @ adjoint(rows)))
        return rows - filters @ leaks, filters

    def _signed_modes(self, rows: Array, filters: Array) -> tuple[Array, Array]:
        values, vectors = strongest_modes(rows @ adjoint(rows) + filters * self.signs @ adjoint(filters), self.count)
        cancelled = np.vecdot(filters, filters * (self.signs < 0)).real.sum(axis=-1, keepdims=True)
        return values + 16 * np.finfo(float).eps * rows.shape[-1] * cancelled, vectors
