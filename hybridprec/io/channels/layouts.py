"""Fit names to a stored array: those that the user gives, or those of another tool's layout."""

from __future__ import annotations

import warnings
from typing import Any

from ...support.errors import HybridprecWarning, InputError
from .axes import NAMES, Axes
from .cells import described, filled, is_cells, is_real
from .named_array import NamedArray

# Braces mark the axes that are usually cells or lists. A single array may lack them.
LAYOUTS = {
    "sionna-rt": "user,rx,errh,tx,snapshot,subcarrier",
    "sionna-cir": "user,rx,errh,tx,path,snapshot",
    "sionna-phy": "draw,user,rx,errh,tx,snapshot,subcarrier",
    "deepmimo": "{errh},user,rx,tx,subcarrier",
    "quadriga": "{user,errh},rx,tx,subcarrier,snapshot",
    "quadriga-lib": "{user,errh,snapshot},rx,tx,path",
}
DEEPMIMO_FIELD = "user.channel"  # of versions 2 and 3
_HOW = (
    f'axes= (--axes), such as "user,errh,rx,tx", from the names {", ".join(NAMES)}, '
    f"or a layout= (--layout) from {', '.join(LAYOUTS)}"
)


def named(label: str, data: Any, layout: str | None, axes: Any, sizes: Any, matlab: bool, timed: bool) -> NamedArray:
    """The data with its axes named. `timed` says that a snapshot was asked for."""
    if layout is not None and axes is not None:
        raise InputError("layout and axes both say which axis is which; give only one of them.")
    if not filled(data):
        raise InputError(f"{label} is empty; give an array with channels in it.")
    found = f"{label} has {described(data)}"
    if layout is None and axes is None:
        one_cell = ' Cell axes come first; variable="NAME[0]" takes one cell alone.' if is_cells(data) else ""
        raise InputError(f"{found}. Say which axis is which with {_HOW}.{one_cell} `hybridprec inspect` suggests them.")
    written = axes if layout is None else _layout_axes(layout, label, data, timed)
    parsed = Axes.parsed(written, sizes)
    # A layout names every axis, so one that is left over shows that the layout is wrong.
    if array := NamedArray.fitted(label, data, parsed, matlab, spare=layout is None):
        return array
    given = f"the layout {layout!r} has" if layout else "axes names"
    hint = ""
    if _may_be_parts(data) and "part" not in parsed.names:
        hint = ' Real and imaginary parts are the axis "part".'
    elif "(" in str(written) and not sizes:
        hint = ' Names in parentheses share an axis only with sizes= (--sizes), such as {"tx": 4}.'
    raise InputError(f"{found}, but {given} {len(parsed.groups)} axes ({written}). Name each once with {_HOW}.{hint}")


def _layout_axes(layout: str, label: str, data: Any, timed: bool) -> str:
    """The layout's axes, in that form of the tool's output which the data has."""
    axes, inner = LAYOUTS[layout], max(len(entry.shape) for entry in filled(data))
    if layout.startswith("sionna"):
        is_pair = _may_be_parts(data) and (is_cells(data) or (data.shape[0] == 2 and inner == axes.count(",") + 2))
        return f"part,{axes}" if is_pair else axes
    if layout != "deepmimo":
        return axes
    if is_cells(data) and label.endswith(DEEPMIMO_FIELD) and inner <= 3:
        return "{errh,user},rx,tx,subcarrier" if data.ndim == 2 else "{user},rx,tx,subcarrier"
    if inner == 5 and not is_cells(data) and not timed:
        warnings.warn(
            f"{label} has shape {data.shape}, and was read as stacked base stations (errh,user,rx,tx,subcarrier). If "
            "it is one station with a time axis (user,rx,tx,subcarrier,snapshot), give snapshot= (--snapshot). "
            "Naming the axes with axes= ends this warning.",
            HybridprecWarning,
            stacklevel=5,
        )
        return axes
    return f"{axes},snapshot" if inner >= 5 else axes


def _may_be_parts(data: Any) -> bool:
    return is_real(data) and (data.size == 2 if is_cells(data) else 2 in (*data.shape[:1], *data.shape[-1:]))
