"""Index a layout's variables, so that NumPy can work on all of them at once."""

from __future__ import annotations

import numpy as np

from ....support.values import Array
from ...kernels.structures import Layout


class Places:
    """Where the variables of a layout sit, and what each of the phases and of one band's variables does.

    A variable adds `outer(left, right)` to what its eRRH sends. Its `left` is an antenna, a direction in the chains'
    span or a quantizer dimension's beam; its `right` is a column, or what a chain or a dimension carries.

    Args:
        ranks: [eRRH]: the quantizers' first dimensions, which are in use. The others' variables get no coordinate.
    """

    def __init__(self, layout: Layout, ranks: Array) -> None:
        self.layout, self.ranks, variables = layout, ranks, layout.phases + layout.band_size
        (_, tx, chains), columns = layout.analog.shape, layout.entry_at.shape[1]
        self.errhs, self.lefts, self.rights = np.zeros((3, variables), dtype=np.int64)
        self.units = np.zeros(variables, dtype=complex)  # zero for the phases of combiners
        for errh, chain in np.argwhere(layout.phase_at >= 0).tolist():
            antennas = np.arange(*layout.subarrays[errh, chain])
            self._put(layout.phase_at[errh, chain], errh, antennas, columns + chain, (1j,))
        for errh, (rows, rank) in enumerate(zip(layout.chains.tolist(), layout.ranks.tolist())):
            span, dimensions = tx + np.arange(rows), tx + chains + np.arange(rank)
            for dimension in range(rank):
                at = layout.phases + layout.mixer_at[errh] + 2 * dimension * rows
                self._put(at, errh, span, columns + chains + dimension)
            for column in np.flatnonzero(layout.entry_at[errh] >= 0).tolist():
                lefts = dimensions if layout.quantized[errh, column] else span
                self._put(layout.phases + layout.entry_at[errh, column], errh, lefts, column)
        self.shifters = int(np.count_nonzero(self.units[: layout.phases]))  # they come first
        # The shifters in the [eRRH, tx, chain] analog precoders.
        self.of_shifter = tuple(each[: self.shifters] for each in (self.errhs, self.lefts, self.rights - columns))
        is_mixer, is_entry = self.rights >= columns + chains, self.lefts >= tx + chains
        # A chain's weights are for the local streams and then the dimensions; so are a dimension's entries.
        slots = np.where(is_mixer, self.rights - columns - chains + layout.streams, self.rights)
        rows_of = self.lefts - tx - chains * is_entry
        # Among a band's complex variables: the weights and the entries, and their [eRRH, row, slot].
        pairs = slice(layout.phases, None, 2)
        self.weights, self.entries = np.flatnonzero(~is_entry[pairs]), np.flatnonzero(is_entry[pairs])
        self.of_weight = tuple(each[pairs][self.weights] for each in (self.errhs, rows_of, slots))
        self.of_entry = tuple(each[pairs][self.entries] for each in (self.errhs, rows_of, slots))

        # From here on, the axis is the coordinate: the phases, and then one band's.
        is_free = ~(is_mixer | is_entry) | (np.maximum(slots - layout.streams, rows_of * is_entry) < ranks[self.errhs])
        self.errhs, self.lefts, self.rights = self.errhs[is_free], self.lefts[is_free], self.rights[is_free]
        self.units, self.is_mixer, self.is_entry = self.units[is_free], is_mixer[is_free], is_entry[is_free]
        self.size, in_bands = len(self.units), np.tile(is_free[layout.phases :], len(layout.shares))
        self.free = np.flatnonzero(np.append(is_free[: layout.phases], in_bands))  # [all bands' coordinate] -> variable

    def _put(self, at: int, errh: int, lefts: Array, right: int, units: tuple[complex, ...] = (1, 1j)) -> None:
        own = slice(at, at + len(units) * len(lefts))
        self.errhs[own], self.lefts[own], self.rights[own] = errh, lefts.repeat(len(units)), right
        self.units[own] = units * len(lefts)

    def bands(self, vectors: Array) -> Array:
        """A complex [..., band, variable] view of [..., variable] vectors."""
        return (
            vectors[..., self.layout.phases :].view(complex).reshape(*vectors.shape[:-1], len(self.layout.shares), -1)
        )

    def weights_in(self, vectors: Array) -> Array:
        """[..., band, eRRH, chain, local stream or dimension]."""
        bands = self.bands(vectors)
        weights = np.zeros(
            (*bands.shape[:-1], *self.layout.analog.shape[::2], self.layout.entry_at.shape[1]), dtype=complex
        )
        weights[..., *self.of_weight] = bands[..., self.weights]
        return weights

    def set_weights(self, vectors: Array, weights: Array) -> None:
        self.bands(vectors)[..., self.weights] = weights[..., *self.of_weight]
