"""Say which axis of a stored array is which."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ...support import values
from ...support.errors import InputError
from .variables import as_vector, is_cells

KEPT = ("user", "errh", "rx", "tx")
CHOSEN = ("subcarrier", "snapshot", "draw")
# Braces mark the axes that are usually cells or lists. A single array may lack them.
LAYOUTS = {
    "sionna-rt": "user,rx,errh,tx,snapshot,subcarrier",
    "sionna-phy": "draw,user,rx,errh,tx,snapshot,subcarrier",
    "deepmimo": "{errh},user,rx,tx,subcarrier",
    "quadriga": "{user,errh},rx,tx,subcarrier,snapshot",
}
_HOW = (
    f'axes= (--axes), such as "user,errh,rx,tx", from the names {", ".join(KEPT + CHOSEN)}, '
    f"or a layout= (--layout) from {', '.join(LAYOUTS)}"
)


@dataclass(frozen=True)
class Axes:
    """Names for the axes of the grid of cells (none for a single array), and for those of each array."""

    grid: dict[str, int]  # with their lengths
    inner: tuple[str, ...]

    def of(self, shape: tuple[int, ...], matlab: bool) -> list[str | None] | None:
        """The name of each axis of one array: None for a spare one of length 1. None for all if it does not fit."""
        names: list[str | None] = list(self.inner)
        if len(shape) <= len(names):
            return names[: len(shape)] if matlab or len(shape) == len(names) else None
        if all(length == 1 for length in shape[len(names) :]):
            return names + [None] * (len(shape) - len(names))
        if sum(length != 1 for length in shape) == len(names):
            return [None if length == 1 else names.pop(0) for length in shape]
        return None


def fitted_axes(label: str, data: Any, layout: str | None, axes: str | Sequence[str] | None, matlab: bool) -> Axes:
    """The axes that the user named, checked against the data."""
    if layout is not None and axes is not None:
        raise InputError("layout and axes both say which axis is which; give only one of them.")
    shapes = [entry.shape for entry in (data.flat if is_cells(data) else [data]) if 0 not in entry.shape]
    if not shapes:
        raise InputError(f"{label} is empty; give an array with channels in it.")
    found = _described(label, data, shapes)
    if layout is None and axes is None:
        one_cell = ' Cell axes come first; variable="NAME[0]" takes one cell alone.' if is_cells(data) else ""
        raise InputError(f"{found}. Say which axis is which with {_HOW}.{one_cell}")
    written = axes if layout is None else LAYOUTS[values.choice(layout, "layout", list(LAYOUTS))]
    names, braced = _parsed(written)
    most = max(map(len, shapes))
    fitted: Axes | None
    if is_cells(data):
        fitted = _with_grid(data.shape, names, braced, most)
    else:
        fitted = Axes({}, names[braced:] if most <= len(names) - braced else names)
    # A layout names every axis, so one that is left over shows that the layout is wrong.
    if not fitted or any(fitted.of(s, matlab) is None for s in shapes) or (layout and most > len(fitted.inner)):
        given = f"the layout {layout!r} has" if layout else "axes names"
        raise InputError(f"{found}, but {given} {len(names)} axes ({written}). Name each axis once with {_HOW}.")
    return fitted


def _with_grid(shape: tuple[int, ...], names: tuple[str, ...], braced: int, inner: int) -> Axes | None:
    # A MATLAB cell vector has two axes, which may be named as two or as one.
    names_all = len(names) >= len(shape) + inner and not {"rx", "tx"} & set(names[: len(shape)])
    if braced != len(shape) and (braced or not names_all):
        shape = as_vector(shape)
    if braced not in (0, len(shape)) or len(names) < len(shape) or {"rx", "tx"} & set(names[: len(shape)]):
        return None
    return Axes(dict(zip(names, shape)), names[len(shape) :])


def _parsed(axes: Any) -> tuple[tuple[str, ...], int]:
    """The names, and how many of them are in braces."""
    if isinstance(axes, list | tuple):
        axes = ",".join(map(str, axes))
    if not isinstance(axes, str):
        raise InputError(f"axes is {axes!r}; give {_HOW}.")
    words = re.findall(r"[^\s,;{}\[\]()]+", axes.lower())
    names = tuple(values.choice(word, "a name in axes", KEPT + CHOSEN) for word in words)
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"axes is {axes!r}, with {repeated[0]!r} twice; name each axis once.")
    braces = re.match(r"\s*\{(.*)\}", axes)
    if "{" in axes and not braces:
        raise InputError(f'axes is {axes!r}; put the cell axes first, as in "{{user,errh}},rx,tx".')
    return names, len(re.findall(r"\w+", braces[1])) if braces else 0


def _described(label: str, data: Any, shapes: list[tuple[int, ...]]) -> str:
    if not is_cells(data):
        return f"{label} has shape {data.shape}"
    distinct = [str(shape) for shape in dict.fromkeys(shapes)]
    return f"{label} has {data.shape} cells of shape {', '.join(distinct[:4])}{', ...' if distinct[4:] else ''}"
