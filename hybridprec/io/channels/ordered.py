"""Channels whose axes are in our own order already: [user, eRRH], and then those of a link."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...support.errors import HybridprecWarning, InputError
from ...support.values import Array
from .cells import filled, is_cells, packed
from .stored_channels import StoredChannels
from .variables import Contents


class LinkStacks(np.ndarray[Any, Any]):
    """An array whose axes are known to be in our order, as the shape alone cannot tell it from another tool's."""

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array.view(LinkStacks) if array.ndim > 4 else np.asarray(array)[()]


def links_of(channels: Any) -> Array:
    """An object array [user, eRRH] of what `Network.set_channel` takes."""
    data = None if isinstance(channels, str | os.PathLike | Mapping) else Contents("the channels", channels).read("")
    if data is None or data.ndim not in ((2,) if is_cells(data) else (4, 5, 6)):
        shape = "" if data is None else f" of shape {data.shape}"
        raise InputError(
            f"the channels are a {type(channels).__name__}{shape}; give an array [user, eRRH, rx, tx] "
            "or lists [user][eRRH] of (rx, tx) matrices. load_channels reads files and other orders of axes."
        )
    is_nested = isinstance(channels, list | tuple) and all(isinstance(row, list | tuple) for row in channels)
    if data.ndim > 4 and not (is_nested or isinstance(channels, LinkStacks) or getattr(channels, "dtype", 0) == "O"):
        _doubt_axes(data.shape)
    depth = max((link.ndim for link in filled(data)), default=2) if is_cells(data) else data.ndim - 2
    if is_cells(data) and depth > 2:
        data = packed([link.reshape((1,) * (depth - link.ndim) + link.shape) for link in data.flat], data.shape)
    stack = ("draw", "subcarrier")[max(4 - depth, 0) :]
    return StoredChannels(data, axes=("user", "errh", *stack, "rx", "tx")).links(dict.fromkeys(stack, "all"))


def _doubt_axes(shape: tuple[int, ...]) -> None:
    if len(shape) == 6:
        raise InputError(
            f"the channels have shape {shape}, and the order of six axes cannot be known. For Sionna's, pass "
            'load_channels(x, layout="sionna-rt", subcarrier="all"); for stacks, load_channels(x, '
            'axes="user,errh,draw,subcarrier,rx,tx", draw="all", subcarrier="all").'
        )
    message = (
        "the channels were read as {} users, {} eRRHs, {} subcarriers, {} receive and {} transmit antennas. "
        "Other tools order five axes otherwise; name them, as in "
        'load_channels(x, axes="user,errh,subcarrier,rx,tx", subcarrier="all").'
    )
    warnings.warn(message.format(*shape), HybridprecWarning, stacklevel=4)
