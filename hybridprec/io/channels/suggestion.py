"""The likeliest way to read a channel file, for a person to check. Loading itself never guesses."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from ...support.errors import InputError
from .cells import as_vector, filled, is_cells, is_real
from .layouts import DEEPMIMO_FIELD
from .variables import Contents, parts_among

_LIKE_CHANNELS = re.compile(r"(?:^|[./_])(?:h|g|chan|cfr|csi|coeff)", re.IGNORECASE)
_SAMPLED_ENTRIES = 1_000_000


def mean_gain(data: Any) -> float:
    """The mean of |h|^2 over an array or cells; over the first million entries or so of a larger one."""
    total, count = 0.0, 0
    for entry in filled(data):
        shape = list(entry.shape)
        while math.prod(shape) > _SAMPLED_ENTRIES:
            shape[shape.index(max(shape))] //= 2
        sample = np.abs(np.asarray(entry[tuple(slice(length) for length in shape)], dtype=complex))
        total, count = total + float(np.vdot(sample, sample)), count + sample.size
        if count > _SAMPLED_ENTRIES:
            break
    return total / max(count, 1)


def readable(contents: Contents) -> dict[str, Any]:
    """The data of each variable that holds numbers, or the error that reading it gives."""
    found: dict[str, Any] = {}
    for name, variable in contents.variables.items():
        try:
            if variable.is_usable:
                found[name] = contents.read(name)
        except InputError as error:
            found[name] = error
    return found


def likeliest_options(contents: Contents, arrays: dict[str, Any]) -> dict[str, Any]:
    """`variable`, and `layout` or `axes`, judged from the names and shapes of these arrays of the contents."""

    def promise(name: str) -> tuple[int, ...]:
        size = sum(math.prod(entry.shape) for entry in filled(arrays[name]))
        is_complex = not is_real(arrays[name]) or bool(parts_among(list(arrays), of=name))
        return size > 1, name.endswith(DEEPMIMO_FIELD), is_complex, bool(_LIKE_CHANNELS.search(name)), size

    name = max(arrays, key=promise)
    numbered = [other for other in arrays if re.fullmatch(rf"{re.escape(name.rstrip('0123456789'))}\d+", other)]
    variable: Any = parts_among(list(arrays), of=name) or (numbered if name in numbered and numbered[1:] else name)
    data = contents.read(variable)
    if variable == numbered and variable == contents.names(pattern := f"{name.rstrip('0123456789')}*"):
        variable = pattern
    options = {"variable": variable} if len(arrays) > 1 else {}
    is_pair = bool(parts_among(list(arrays), of=name))
    layout = _layout(name, data, arrays)
    if layout and (layout.startswith("sionna") or not is_pair):
        return options | {"layout": layout}
    return options | {"axes": _axes(data, contents, is_pair)}


def _layout(name: str, data: Any, arrays: dict[str, Any]) -> str | None:
    most = max(len(entry.shape) for entry in filled(data))
    if name.endswith(DEEPMIMO_FIELD) or (is_cells(data) and data.ndim == 1 and most in (4, 5)):
        return "deepmimo"
    if name == "coeff" and "delay" in arrays and is_cells(data) and data.ndim == 3:
        return "quadriga-lib"
    axes = most - (not is_cells(data) and is_real(data) and data.shape[:1] == (2,))
    if axes == 6:
        paths = filled(data)[0].shape[-2:-1]
        has_delays = any(arrays[key].shape[-1:] == paths for key in arrays.keys() & {"tau", "delays"})
        return "sionna-cir" if has_delays else "sionna-rt"
    if is_cells(data) and len(as_vector(data.shape)) == 2 and most in (3, 4):
        return "quadriga"
    return "sionna-phy" if axes == 7 else None


def _axes(data: Any, contents: Contents, is_pair: bool) -> str:
    shape = max((entry.shape for entry in filled(data)), key=lambda shape: (len(shape), math.prod(shape)))
    names: dict[int, str] = {}
    if is_real(data) and not is_pair and len(shape) > 2 and 2 in (shape[0], shape[-1]):
        names[0 if shape[0] == 2 else len(shape) - 1] = "part"

    def free() -> list[int]:
        return [place for place in range(len(shape)) if place not in names]

    # People draw round numbers of channels, and build large arrays of a power of two.
    if len(free()) > 2 and (rounds := [place for place in free() if shape[place] >= 20 and shape[place] % 10 == 0]):
        names[rounds[-1]] = "draw"

    def like_tx(place: int) -> tuple[int, ...]:
        # In a tie, MATLAB code tends to have column vectors, and Python code rows.
        return shape[place] > 2 and shape[place].bit_count() == 1, shape[place], -place if contents.matlab else place

    if free():
        names[max(free(), key=like_tx)] = "tx"
    grid = as_vector(data.shape) if is_cells(data) else ()
    outer = ["part"] * is_pair + ["user", "errh", "snapshot", "subcarrier"][: len(grid) - is_pair]
    if outer == ["user"] and free() and len({entry.shape for entry in filled(data)}) > 1:
        outer = ["errh"]
    nodes = [node for node in ("user", "errh") if node not in outer and outer[-1:] != ["user"]]
    if len(free()) > len(nodes):
        tx = next(place for place, name in names.items() if name == "tx")
        names[min(free(), key=lambda place: (abs(place - tx), place))] = "rx"
    spare = [
        name for name in (*nodes, "subcarrier", "snapshot", "draw", "path") if name not in (*outer, *names.values())
    ]
    # There are usually more users than eRRHs.
    names |= zip(sorted(free()[:2], key=lambda place: -shape[place]) + free()[2:], spare)
    inner = [names[place] for place in sorted(names)]
    if contents.names_parts and len(inner) == 2:
        inner = ["user", "(tx part)"]
    return ",".join(outer + inner)
