"""The second derivatives of the Lagrangian in a chart's coordinates, band by band. They are exact at an optimum."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ....model.formulas import adjoint
from ....support.values import Array
from ...kernels.structures import LEAST_DISTORTION, Signals
from .chart import Chart, Tangents
from .listeners import Listeners
from .places import Places


class Hessian:
    """For one layout. Bands are coupled only through the phases."""

    def __init__(self, places: Places) -> None:
        self.places, self.listeners = places, Listeners(places)
        errhs = range(len(places.layout.chains))
        self.of_errh = [np.flatnonzero((places.errhs == errh) & (places.units != 0)) for errh in errhs]
        self._flat = [own[:, None] + places.size * own for own in self.of_errh]

    def of_band(self, chart: Chart, signals: Signals, band: int, worths: Array, check: Callable[[], None]) -> Array:
        """The band's part of the Hessian of `-worths @ measures`, over the phases and its own coordinates.

        Only the lower triangle is right. `check` is called for each draw.
        """
        layout, size, tangents = self.places.layout, self.places.size, chart.tangents(signals, band)
        result, in_sent = np.zeros((size, size), order="F"), np.zeros(signals.sent.shape[1:], dtype=complex)
        for draw in range(*layout.first_draw[band : band + 2]):
            check()
            in_sent += self.listeners.add(result, chart, tangents, signals, (band, draw), worths)
        prices, of_rows = np.zeros(in_sent.shape[:2]), worths[layout.first_power :]
        for (errh, first, last), limit, worth in zip(layout.power_rows, layout.power_limits, of_rows):
            prices[errh, first:last] -= 2 * worth * layout.shares[band] / limit
        in_sent -= prices[:, :, None] * signals.sent[band]
        for errh, flat in enumerate(self._flat):
            block = self._of_sending(errh, tangents, in_sent[errh], prices[errh])
            if self.places.ranks[errh]:
                self._add_quantizer(
                    block, errh, tangents, in_sent[errh], worths[layout.load_at[errh]] * layout.shares[band]
                )
            result.ravel(order="F")[flat] += block
        return result

    def _of_sending(self, errh: int, tangents: Tangents, in_sent: Array, prices: Array) -> Array:
        """What one eRRH's power adds, and the second derivatives of its signal, whose gradient is `in_sent`."""
        places, own = self.places, self.of_errh[errh]
        lefts, scalars, count = places.lefts[own], tangents.scalars[own], np.searchsorted(own, places.shifters)
        left, right = tangents.left[errh][:, lefts] * scalars, tangents.right[errh, places.rights[own]]
        block = (adjoint(left) * prices @ left * (right.conj() @ right.T)).real.copy()
        # A phase turns whatever its chain's weights change by. Only the gradient outside the span counts.
        pulled, chains = left[:, :count].T @ in_sent.conj() @ right.T, places.of_shifter[2][own[:count]]
        turns = (pulled * (tangents.in_chains[errh][:, lefts] * scalars)[chains]).real
        block[:count] -= turns
        block[:, :count] -= turns.T
        block[range(count), range(count)] += abs(scalars[:count]) * pulled.diagonal().imag
        return block

    def _add_quantizer(self, block: Array, errh: int, tangents: Tangents, in_sent: Array, worth: float) -> None:
        """The product of the mixer and the entries, and the load, which has this `worth`."""
        places, layout, own = self.places, self.places.layout, self.of_errh[errh]
        mixers, entries = np.flatnonzero(places.is_mixer[own]), np.flatnonzero(places.is_entry[own])
        lefts, rights, scalars = places.lefts[own], places.rights[own], tangents.scalars[own]
        (_, tx, chains), count = layout.analog.shape, in_sent.shape[1]
        dimensions, columns = lefts[entries] - tx - chains, rights[entries]
        pulled = (adjoint(in_sent) @ tangents.left[errh][:, lefts[mixers]] * scalars[mixers])[columns]
        is_same = dimensions[:, None] == rights[mixers] - count - chains
        block[entries[:, None], mixers] -= (scalars[entries, None] * pulled).real * is_same
        carried = tangents.right[errh, count + chains :][: layout.ranks[errh]]
        of_noise = np.sqrt((np.arange(count) >= layout.streams) + LEAST_DISTORTION)
        load = _of_log_det(carried, dimensions, columns, scalars[entries])
        load -= _of_log_det(carried * of_noise, dimensions, columns, scalars[entries] * of_noise[columns])
        block[entries[:, None], entries] -= worth * load


def _of_log_det(matrix: Array, rows: Array, columns: Array, scalars: Array) -> Array:
    """The Hessian of log det(Q Q^H), for coordinates that each add their scalar to one entry of Q."""
    inverse = np.linalg.inv(matrix @ adjoint(matrix))
    dual = adjoint(matrix) @ inverse
    outside, turned = np.eye(len(dual)) - dual @ matrix, dual[columns][:, rows] * scalars
    grown = scalars.conj()[:, None] * inverse[rows][:, rows] * outside.T[columns][:, columns] * scalars
    return np.asarray(2 * (grown - turned * turned.T).real)
