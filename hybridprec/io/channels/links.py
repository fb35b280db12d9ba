"""Gather the wanted part of a named array into one stack of matrices for each link."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

from ...support.errors import InputError
from ...support.values import Array
from ..hdf5 import check_size
from .axes import CHOSEN, NAMES, NODES
from .named_array import NamedArray, Wanted


def gathered(gains: NamedArray, wanted: Wanted, over_paths: Callable[[Array, Wanted], Array]) -> Array:
    """An object array [user, eRRH] of (draw, snapshot, subcarrier, rx, tx) arrays, with zeros for empty cells.

    Args:
        wanted: the indices on each of NODES and CHOSEN.
        over_paths: takes the complex block of one cell and what is wanted of it, and leaves one path.
    """
    links = np.empty([len(wanted[name]) for name in NODES], dtype=object)
    stack = tuple(len(wanted[name]) for name in CHOSEN)
    on_grid = [enumerate(wanted.get(name, range(length))) for name, length in gains.grid.items()]
    for cell in itertools.product(*on_grid):
        place = {name: position for name, (position, _) in zip(gains.grid, cell)}
        here = {**wanted, **{name: [index] for name, (_, index) in zip(gains.grid, cell)}}
        if (block := gains.block(here)) is None:
            continue
        block = over_paths(_complex(block, place.get("part")), here)[..., 0, 0]
        check_size((links.size, *stack, *block.shape[-2:]), f"{gains.label}: the chosen part")
        # A cell without a subcarrier axis, say, is the same on all subcarriers.
        slots = tuple(slice(place[name], place[name] + 1) if name in place else slice(None) for name in CHOSEN)
        rows, columns = ([place[name]] if name in place else range(len(wanted[name])) for name in NODES)
        block = np.broadcast_to(block, (len(rows), len(columns), *block.shape[2:]))
        for (row, user), (column, errh) in itertools.product(enumerate(rows), enumerate(columns)):
            if links[user, errh] is None:
                links[user, errh] = np.zeros((*stack, *block.shape[-2:]), dtype=complex)
            _check_shape(block.shape[-2:], links[user, errh].shape[-2:], gains.label, user, errh)
            links[user, errh][slots] += block[row, column]
    return _with_blocked_links(links, stack, gains.label)


def stacked(link: Array, samples: bool, subcarriers: bool) -> Array:
    """One link of `gathered` as (rx, tx), (subcarrier, rx, tx) or (sample, subcarrier, rx, tx)."""
    kept = (math.prod(link.shape[:2]), link.shape[2]) if samples else link.shape[2:3] if subcarriers else ()
    return link.reshape(*kept, *link.shape[-2:])


def _complex(block: Array, part: int | None) -> Array:
    """The real and imaginary parts joined, whether they share the block or it is one of them."""
    if part is None and block.shape[NAMES.index("part")] == 1:
        return block.astype(complex)
    joined = np.zeros((*block.shape[:-1], 1), dtype=complex)
    joined.view(float)[..., slice(None) if part is None else slice(part, part + 1)] = block
    return joined


def _with_blocked_links(links: Array, stack: tuple[int, ...], label: str) -> Array:
    """Fill empty cells with zeros, sized by the other links of the same user and eRRH."""
    rx: dict[int, int] = {}
    tx: dict[int, int] = {}
    for (user, errh), link in np.ndenumerate(links):
        if link is not None:
            rows, columns = np.shape(link)[-2:]
            _check_shape((rows, columns), (rx.setdefault(user, rows), tx.setdefault(errh, columns)), label, user, errh)
    widest = max(tx.values(), default=1)
    for (user, errh), link in np.ndenumerate(links):
        if link is None:
            # A node with no link at all does not show its size.
            links[user, errh] = np.zeros((*stack, rx.get(user, 1), tx.get(errh, widest)), dtype=complex)
    return links


def _check_shape(shape: tuple[int, ...], expected: tuple[int, ...], label: str, user: int, errh: int) -> None:
    if shape != expected:
        raise InputError(
            f"{label}: the channel from eRRH {errh} to user {user} has shape {shape}, but their other channels "
            f"need {expected} (user antennas, eRRH antennas). Check the axes, or transpose it."
        )
