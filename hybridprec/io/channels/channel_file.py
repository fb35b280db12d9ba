"""Read other tools' channel arrays into [user, eRRH, rx, tx]."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...support import limits, values
from ...support.errors import InputError
from ...support.values import Array
from ..hdf5 import check_size
from .axes import CHOSEN, KEPT, fitted_axes
from .containers import contents_of
from .variables import NUMERIC_KINDS, Contents, cells_of, in_memory, is_cells

SOURCE_KEYS = ("layout", "variable", "axes")
PICK_KEYS = (*CHOSEN, "user_indices", "errh_indices", "conjugate", "scale")


def load_channels(
    source: Any,
    layout: str | None = None,
    variable: str | Sequence[str] | None = None,
    axes: str | Sequence[str] | None = None,
    *,
    subcarrier: int | None = None,
    snapshot: int | None = None,
    draw: int | None = None,
    user_indices: Sequence[int] | None = None,
    errh_indices: Sequence[int] | None = None,
    conjugate: bool = False,
    scale: float = 1.0,
) -> Array:
    """Channels as a complex array [user, eRRH, rx, tx], for y = H x.

    Where the links differ in size, the result is an object array [user, eRRH] of (rx, tx) matrices.

    Args:
        source: a .npy, .npz, HDF5 or MATLAB file; or an array, nested lists of arrays, or a dict of those.
        layout: "sionna-rt", "sionna-phy", "deepmimo" or "quadriga". Give this or `axes`.
        variable: which array of the file, where it holds several. "H[0]" takes one cell; a list of names or a
            pattern like "bs*" joins several arrays along a first axis.
        axes: the stored axes in order, such as "rx,tx,user,errh", from user, errh, rx, tx, subcarrier, snapshot and
            draw. The axes of cells come first. An axis that is left out has length 1.
        subcarrier, snapshot, draw: the 0-based index to take on each of these axes.
        user_indices, errh_indices: the nodes to keep, in this order; all if left out.
        conjugate: true for files written for y = h^H x.
        scale: multiplies every entry.

    Example:
        >>> load_channels(np.ones((8, 4, 100)), axes="tx,user,draw", draw=0, conjugate=True).shape
        (4, 1, 1, 8)
    """
    stored = StoredChannels(source, layout, variable, axes)
    picks = (subcarrier, snapshot, draw, user_indices, errh_indices, conjugate, scale)
    links = stored.links(**dict(zip(PICK_KEYS, picks)))
    for (user, errh), link in np.ndenumerate(links):
        values.matrix(link, f"{stored.label}: the channel from eRRH {errh} to user {user}", np.shape(link), "rx, tx")
    return np.array(links.tolist()) if len({link.shape for link in links.flat}) == 1 else links


class StoredChannels:
    """Channel data whose axes are known, from which any subcarrier, snapshot or draw can be taken."""

    def __init__(self, source: Any, layout: Any = None, variable: Any = None, axes: Any = None) -> None:
        is_file = isinstance(source, str | os.PathLike)
        contents = contents_of(source) if is_file else Contents("the channel data", dict(in_memory(source)))
        self.label, data = contents.choose(variable)
        self._matlab = contents.matlab or (isinstance(source, Mapping) and "__header__" in source)
        self._axes = fitted_axes(self.label, data, layout, axes, self._matlab)
        self._cells = data.reshape(tuple(self._axes.grid.values())) if is_cells(data) else cells_of([data], ())

    def length(self, axis: str) -> int:
        """The length of an axis; the shortest, where cells differ."""
        if axis in self._axes.grid:
            return self._axes.grid[axis]
        shapes = {entry.shape for entry in self._cells.flat if 0 not in entry.shape}
        return min(dict(zip(self._names(shape), shape)).get(axis, 1) for shape in shapes)

    def links(
        self,
        user_indices: Any = None,
        errh_indices: Any = None,
        conjugate: Any = False,
        scale: Any = 1.0,
        **chosen: Any,
    ) -> Array:
        """An object array [user, eRRH] of complex (rx, tx) matrices. The arguments are those of `load_channels`."""
        if not isinstance(conjugate, bool | np.bool_):
            raise InputError(f"conjugate is {conjugate!r}; give true or false.")
        scale = values.amount(scale, "scale", zero=False)
        places = {axis: self._place(axis, chosen.get(axis)) for axis in CHOSEN}
        grid = _arranged(self._cells, list(self._axes.grid), places, KEPT[:2])
        blocks = {
            place: self._block(entry, places) for place, entry in np.ndenumerate(grid) if 0 not in np.shape(entry)
        }
        sizes = {block.shape[:2] for block in blocks.values()}
        if len(sizes) != 1:
            raise InputError(f"{self.label}: the cells must agree in their (users, eRRHs), but have {sorted(sizes)}.")
        users, errhs = sizes.pop()
        kept_users = _kept(user_indices, "user", grid.shape[0] * users)
        kept_errhs = _kept(errh_indices, "errh", grid.shape[1] * errhs)
        links = np.empty((len(kept_users), len(kept_errhs)), dtype=object)
        for row, column in np.ndindex(links.shape):
            cell, inside = zip(divmod(kept_users[row], users), divmod(kept_errhs[column], errhs))
            if cell in blocks:
                link = np.array(blocks[cell][inside], dtype=complex, order="C")
                link.view(float)[...] *= scale  # a complex product would turn an infinite entry into NaN
                links[row, column] = link.conj() if conjugate else link
        return _with_blocked_links(links, self.label)

    def _names(self, shape: tuple[int, ...]) -> list[str | None]:
        return self._axes.of(shape, self._matlab) or []

    def _place(self, axis: str, given: Any) -> int:
        count = self.length(axis)
        if given is None and count > 1:
            raise InputError(f"{self.label} has {count} {axis}s; choose one with {axis}= (--{axis}), 0 to {count - 1}.")
        return values.index(0 if given is None else given, axis, count, f"{axis}s of {self.label}")

    def _block(self, entry: Any, places: Mapping[str, int]) -> Array:
        names = self._names(entry.shape)
        check_size(tuple(length for name, length in zip(names, entry.shape) if name in KEPT), self.label)
        block = _arranged(entry, names, places, KEPT)
        if block.dtype.kind not in NUMERIC_KINDS:
            raise InputError(f"{self.label} holds {block.dtype} entries; give arrays of numbers.")
        return block


def _arranged(data: Any, names: Sequence[str | None], places: Mapping[str, int], kept: Sequence[str]) -> Array:
    """The chosen part of the data, with exactly the kept axes, in their order."""
    starts = [None if name in kept else places.get(name or "", 0) for name in names]
    # Slices and not indices, so that the result is an array even where one cell is left.
    part = data[tuple(slice(None) if start is None else slice(start, start + 1) for start in starts)] if names else data
    part = np.asarray(part if hasattr(part, "dtype") else part[()])
    order = [names.index(name) for name in kept if name in names]
    lengths = dict(zip(names, part.shape))
    return np.moveaxis(part, order, range(len(order))).reshape([lengths.get(name, 1) for name in kept])


def _kept(indices: Any, kind: str, count: int) -> list[int]:
    key = f"{kind}_indices"
    if indices is None:
        indices = range(count)
    elif not isinstance(indices, list | tuple | range | np.ndarray):
        indices = [indices]
    if not 0 < len(indices) < limits.MAX_NODES:
        raise InputError(f"there are {len(indices):,} {kind}s; keep 1 to {limits.MAX_NODES - 1:,} with {key}=.")
    return [values.index(index, f"an entry of {key}", count, f"{kind}s") for index in indices]


def _with_blocked_links(links: Array, label: str) -> Array:
    """Fill empty cells with zeros, sized by the other links of the same user and eRRH."""
    rx: dict[int, int] = {}
    tx: dict[int, int] = {}
    for (user, errh), link in np.ndenumerate(links):
        if link is not None:
            expected = (rx.setdefault(user, len(link)), tx.setdefault(errh, np.shape(link)[1]))
            if np.shape(link) != expected:
                raise InputError(
                    f"{label}: the channel from eRRH {errh} to user {user} has shape {np.shape(link)}, but their "
                    f"other links need {expected} (user antennas, eRRH antennas). Check the axes, or transpose it."
                )
    for (user, errh), link in np.ndenumerate(links):
        if link is None:
            # A node with no link at all does not show its size.
            links[user, errh] = np.zeros((rx.get(user, 1), tx.get(errh, max(tx.values(), default=1))), dtype=complex)
    return links
