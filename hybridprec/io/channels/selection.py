"""Which entries of an axis to take: one, or several as a list, a slice or text."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ...support import values
from ...support.errors import InputError

_FORMS = 'an index from 0, "all", a list such as "0,3,5", or start:stop:step such as "0:64:4"'


def is_several(given: Any) -> bool:
    """Whether a selection keeps its axis, as all but a single index do."""
    if isinstance(given, str):
        return not values.plain(given).strip().isdecimal()
    return isinstance(given, list | tuple | range | slice) or np.ndim(given) > 0


def selected(given: Any, what: str, count: int, of: str) -> list[int]:
    """The indices that a selection takes from `count` things."""
    entries = _parsed(values.plain(given), what) if isinstance(given, str) else given
    if isinstance(entries, slice):
        try:
            entries = range(count)[entries]
        except (TypeError, ValueError):
            raise InputError(f"{what} is {given!r}; give whole numbers, and a step that is not 0.") from None
    if not is_several(entries):
        return [values.index(entries[()] if isinstance(entries, np.ndarray) else entries, what, count, of)]
    if isinstance(entries, np.ndarray) and entries.size in entries.shape:
        entries = entries.ravel()
    if len(entries) == 0:
        raise InputError(f"{what} is {given!r}, which takes none of the {count} {of}; give {_FORMS}.")
    return [values.index(entry, f"an entry of {what}", count, of) for entry in entries]


def _parsed(text: str, what: str) -> slice | list[int]:
    if text.strip().lower() == "all":
        return slice(None)
    if bounds := re.fullmatch(r"\s*(-?\d+)?\s*:\s*(-?\d+)?\s*(?::\s*(-?\d+)?\s*)?", text):
        start, stop, step = (None if bound is None else int(bound) for bound in bounds.groups())
        if stop is not None and step is not None and 0 < stop < step:
            raise InputError(f"{what} is {text!r}, which looks like MATLAB's start:step:last; write start:stop:step.")
        return slice(start, stop, step)
    if not re.fullmatch(r"\s*\[?\s*-?\d+(?:[\s,]+-?\d+)*[\s,]*\]?\s*", text):
        raise InputError(f"{what} is {text!r}; give {_FORMS}.")
    return [int(entry) for entry in re.findall(r"-?\d+", text)]
