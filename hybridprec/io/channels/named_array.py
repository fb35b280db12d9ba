"""An array, or cells of arrays, whose axes have names, and of which only the wanted part is read."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ...support.values import Array
from ..hdf5 import check_size
from .axes import NAMES, Axes
from .cells import cells_of, filled, is_cells

Wanted: TypeAlias = Mapping[str, Sequence[int]]  # indices by the name of their axis


@dataclass(frozen=True)
class NamedArray:
    label: str
    grid: dict[str, int]  # the lengths of the axes of `cells`, which has none for a single array
    cells: Array
    inner: Axes
    matlab: bool

    @classmethod
    def fitted(cls, label: str, data: Any, axes: Axes, matlab: bool, spare: bool = True) -> NamedArray | None:
        """None where the names do not fit the data. `spare` allows axes of length 1 that have no name."""
        shapes = {entry.shape for entry in filled(data)}
        most = max(map(len, shapes))
        if (split := axes.split(data, most)) is None:
            return None
        grid, inner = split
        if any(inner.of(shape, matlab) is None for shape in shapes) or (most > len(inner.groups) and not spare):
            return None
        cells = data.reshape(tuple(grid.values())) if is_cells(data) else cells_of([data], ())
        return cls(label, grid, cells, inner, matlab)

    @property
    def names(self) -> list[str]:
        return [*self.grid, *self.inner.names]

    def lengths(self, name: str, wanted: Wanted | None = None) -> set[int]:
        """The lengths that an axis has in the wanted cells."""
        if name in self.grid:
            return {self.grid[name]}
        cells = self.cells
        for number, axis in enumerate(self.grid):
            cells = cells.take(wanted[axis], number) if wanted and axis in wanted else cells
        shapes = {entry.shape for entry in filled(cells) or filled(self.cells)}
        return {self._lengths(shape).get(name, 1) for shape in shapes}

    def block(self, wanted: Wanted) -> Array | None:
        """The wanted entries of one cell, with the axes NAMES; None if it is empty. An axis of length 1 stays so."""
        entry = self.cells[tuple(wanted[name][0] if length > 1 else 0 for name, length in self.grid.items())]
        if 0 in entry.shape:
            return None
        lengths = self._lengths(entry.shape)
        indices = {name: np.array(wanted[name]) for name, length in lengths.items() if name in wanted and length > 1}
        # The smallest slices that hold the indices, since a file on disk may be larger than memory.
        window = []
        for group in self.inner.of(entry.shape, self.matlab) or []:
            if len(group) == 1 and (name := group[0]) in indices:
                first, last = int(indices[name].min()), int(indices[name].max())
                step = math.gcd(*(indices[name] - first)) or 1
                window.append(slice(first, last + 1, step))
                indices[name], lengths[name] = (indices[name] - first) // step, (last - first) // step + 1
            else:
                window.append(slice(None))
        check_size(tuple(lengths.values()), self.label)
        block = np.reshape(entry[tuple(window)], tuple(lengths.values()))
        for number, name in enumerate(lengths):
            block = block.take(indices[name], number) if name in indices else block
        lengths = dict(zip(lengths, block.shape))
        order = [list(lengths).index(name) for name in NAMES if name in lengths]
        return block.transpose(order).reshape([lengths.get(name, 1) for name in NAMES])

    def _lengths(self, shape: tuple[int, ...]) -> dict[str, int]:
        lengths: dict[str, int] = {}
        # MATLAB drops trailing axes of length 1, which still have to fit their sizes.
        groups = self.inner.of(shape, self.matlab) or []
        for group, length in [*zip(groups, shape), *((group, 1) for group in self.inner.groups[len(shape) :])]:
            lengths |= self.inner.lengths(group, length)
        return lengths
