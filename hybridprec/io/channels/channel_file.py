"""Read other tools' channel arrays into [user, eRRH, rx, tx]."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ...support.errors import InputError
from ...support.values import Array
from .ordered import LinkStacks
from .stored_channels import PICK_KEYS, StoredChannels

Selection: TypeAlias = int | str | slice | Sequence[int] | None


def load_channels(
    source: Any,
    layout: str | None = None,
    variable: str | Sequence[str] | None = None,
    axes: str | Sequence[str] | None = None,
    *,
    sizes: Mapping[str, int] | str | None = None,
    delays: Any = None,
    frequencies: Any = None,
    subcarrier: Selection = None,
    snapshot: Selection = None,
    draw: Selection = None,
    user_indices: Selection = None,
    errh_indices: Selection = None,
    conjugate: bool = False,
    scale: float = 1.0,
) -> Array:
    r"""Channels as a complex array [user, eRRH, rx, tx], for y = H x.

    `channels[user, errh]` is what `Network.set_channel` takes: (rx, tx); (subcarrier, rx, tx) for several subcarriers;
    (sample, subcarrier, rx, tx) for several snapshots or draws. Where the links differ in size, the result is an
    object array [user, eRRH] of those.

    Args:
        source: a .npy, .npz, HDF5, MATLAB or text file; or an array, or lists and dicts of arrays.
        layout: "sionna-rt", "sionna-cir", "sionna-phy", "deepmimo", "quadriga" or "quadriga-lib". Give this or `axes`.
        variable: which array of the file, where it holds several. "H[0]" takes one cell, and "ue.H" a field of every
            struct in `ue`. A list of names or a pattern like "bs*" joins several arrays along a first axis.
        axes: the stored axes in order, such as "rx,tx,user,errh", from user, errh, rx, tx, subcarrier, snapshot, draw,
            path (summed) and part (real, imaginary). The axes of cells come first. One that is left out has length 1.
        sizes: lengths by name, which split an axis that several names share, as in "(errh tx),user".
        delays, frequencies: of the paths in seconds, and of the subcarriers in Hz from the carrier, for
            :math:`H(f) = \sum_p a_p e^{-j 2 \pi f \tau_p}`. Each is an array, a variable of the source, or a file.
        subcarrier, snapshot, draw: a 0-based index; or several, as "all", a list, a slice or text like "0:64:4".
        user_indices, errh_indices: the nodes to keep, in this order; all if left out.
        conjugate: true for files written for :math:`y = h^H x`.
        scale: multiplies every entry.

    Example:
        >>> load_channels(np.ones((8, 4, 100)), axes="tx,user,draw", draw=0, conjugate=True).shape
        (4, 1, 1, 8)
    """
    stored = StoredChannels(source, layout, variable, axes, sizes, delays)
    picks = (subcarrier, snapshot, draw, frequencies, user_indices, errh_indices, conjugate, scale)
    links = stored.links(dict(zip(PICK_KEYS, picks)))
    for (user, errh), link in np.ndenumerate(links):
        if not np.isfinite(link).all():
            place = np.argwhere(~np.isfinite(link))[0].tolist()
            raise InputError(
                f"{stored.label}: the channel from eRRH {errh} to user {user} holds {np.asarray(link)[*place]} at "
                f"{place}; replace NaN and infinite entries."
            )
    if len({link.shape for link in links.flat}) > 1:
        return links
    channels = np.array(links.tolist())
    return channels.view(LinkStacks) if channels.ndim > 4 else channels
