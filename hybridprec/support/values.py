"""Turn what a user typed into checked numbers. `what` names the node and key in every message."""

from __future__ import annotations

import math
import re
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .errors import InputError, suggestion

Array: TypeAlias = NDArray[Any]
Subfile: TypeAlias = tuple[int, int]

_QUANTITY = re.compile(r"\s*+([-+]?(?>\d+\.?\d*|\.\d+)(?:[eE][-+]?\d++)?)\s*+(\S*+)\s*+")
_DECIBEL_OFFSETS = {"db": 0.0, "dbw": 0.0, "dbm": -30.0}
_WATTS = {"": 1.0, "W": 1.0, "w": 1.0, "kW": 1e3, "mW": 1e-3, "uW": 1e-6, "nW": 1e-9, "pW": 1e-12}
_NUMBERS = (int, float, np.integer, np.floating)
# Hyphens, dashes and minus signs; the Greek mu, to which the micro sign folds; marks that have no width.
_LOOK_ALIKES = str.maketrans(
    "\u2010\u2011\u2012\u2013\u2014\u2212\u02d7\u2796\u03bc",
    "--------u",
    "\u00ad\u200b\u200c\u200d\u200e\u200f\u202a\u202c\u2060\ufeff",
)
# Not superscripts or fractions: Unicode would fold ten squared to 102.
_SAME_MEANING = ("<wide>", "<small>", "<font>", "<square>", "<noBreak>")


def plain(text: str) -> str:
    """Typed numbers and units with ASCII in the place of look-alikes: mu, minus signs, wide digits, odd spaces.

    Not for names, which keep their characters.
    """
    return text if text.isascii() else "".join(map(_folded, text)).translate(_LOOK_ALIKES)


def _folded(character: str) -> str:
    is_alike = character.isspace() or character in "\N{MICRO SIGN}\N{KELVIN SIGN}"
    if is_alike or unicodedata.decomposition(character).startswith(_SAME_MEANING):
        return unicodedata.normalize("NFKC", character)
    return str(unicodedata.decimal(character, character))


def is_number(value: object) -> bool:
    return isinstance(value, _NUMBERS) and not isinstance(value, bool)


def single(value: Any) -> Any:
    """The entry of an array that has only one, as `loadmat` returns a number or a word; anything else as it is."""
    while isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return value


def listed(value: Any) -> list[Any] | None:
    """The entries of a list, where a (1, K) or (K, 1) array counts as one; None for a single value."""
    if not isinstance(value, np.ndarray):
        return list(value) if isinstance(value, list | tuple) else None
    if value.size == 1:
        return None
    return [single(entry) for entry in (np.asarray(value).ravel() if value.size in value.shape else value)]


def _shown(value: object) -> str:
    return "missing" if value is None else repr(value)


def quantity(value: object) -> tuple[float, str] | None:
    """The number and the unit of text such as "30 dBm"; None for anything else."""
    value = single(value)
    match = _QUANTITY.fullmatch(plain(value)) if isinstance(value, str) else None
    return (float(match[1]), match[2]) if match else None


def _unquoted(value: object) -> str:
    return ", without quotes" if (typed := quantity(value)) and not typed[1] else ""


def whole(value: Any, what: str, least: int = 1, most: float = math.inf) -> int:
    """An integer from `least` to `most`."""
    value = single(value)
    if not (is_number(value) and (isinstance(value, int) or float(value).is_integer())):
        raise InputError(f"{what} is {_shown(value)}; give a whole number{_unquoted(value)}.")
    if value < least:
        raise InputError(f"{what} is {value}; give {least} or more.")
    if value > most:
        raise InputError(f"{what} is {value}, past the limit of {most:,}; give a smaller number.")
    return int(value)


def amount(value: Any, what: str, *, zero: bool = True, infinite: bool = False, wanted: str = "a number") -> float:
    """A real number that is not negative. `"inf"` counts as infinity."""
    value = single(value)
    if isinstance(value, str) and plain(value).strip().lower() in ("inf", "infinity", "\N{INFINITY}"):
        value = math.inf
    elif isinstance(value, int) and abs(value) > sys.float_info.max:
        value = math.inf if value > 0 else -math.inf
    if not is_number(value) or math.isnan(value):
        quotes = _unquoted(value)
        raise InputError(f"{what} is {_shown(value)}; give {'a number' if quotes else wanted}{quotes}.")
    if value < 0 or (value == 0 and not zero):
        raise InputError(f"{what} is {value}; give {'zero or more' if zero else 'a number above zero'}.")
    if math.isinf(value) and not infinite:
        raise InputError(f"{what} is infinite; give a finite number.")
    return float(value)


def power(value: Any, what: str, *, zero: bool = True) -> float:
    """A linear power, from a number or from text such as "20 dB", "30 dBm" or "1 W"."""
    value = single(value)
    if isinstance(value, str):
        number, unit = quantity(value) or (0.0, "?")
        if unit.lower() in _DECIBEL_OFFSETS:
            bels = (number + _DECIBEL_OFFSETS[unit.lower()]) / 10
            value = 10**bels if bels < 300 else math.inf
        elif unit in _WATTS:
            value = number * _WATTS[unit]
        else:
            raise InputError(f'{what} is {value!r}; give a linear number, or text like "20 dB", "30 dBm" or "1 W".')
    elif is_number(value) and value < 0:
        raise InputError(f'{what} is {value}, but plain powers are linear; for decibels write "{value} dB" or dBm.')
    return amount(value, what, zero=zero)


def choice(value: Any, what: str, known: Sequence[str]) -> str:
    """One of the known words."""
    value = single(value)
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{what} is {value!r}. {suggestion(value, known)}")
    return str(value)


def index(value: Any, what: str, count: int, of: str) -> int:
    """A position among `count` things."""
    value = single(value)
    if is_number(value) and not 0 <= value < count:
        raise InputError(f"{what} is {value}, outside the {count} {of}; indices are 0-based, so use 0 to {count - 1}.")
    return whole(value, what, least=0)


def subfile_set(entries: Any, what: str, files: int, subfiles: int) -> frozenset[Subfile]:
    """(file, subfile) pairs inside the library. A bare file index stands for all its subfiles.

    An array of two columns holds pairs, even if it has only one row.
    """
    if isinstance(entries, np.ndarray) and not (entries.shape[1:] == (2,) and all(map(is_number, entries.flat))):
        entries = listed(entries) if entries.size != 1 else [single(entries)]
    if isinstance(entries, str) or not isinstance(entries, Iterable):
        raise InputError(f"{what} is {entries!r}; give a list of (file, subfile) pairs, such as [(0, 0), (2, 1)].")
    pairs: set[Subfile] = set()
    for entry in entries:
        if type(entry) is tuple and len(entry) == 2 and _inside(*entry, files, subfiles):
            pairs.add(entry)
        elif is_number(single(entry)):
            file = index(entry, f"{what}: file", files, "files")
            pairs.update((file, part) for part in range(subfiles))
        elif len(pair := listed(entry) or []) == 2:
            label = f"{what} entry ({pair[0]}, {pair[1]})"
            file = index(pair[0], f"{label}: file", files, "files")
            pairs.add((file, index(pair[1], f"{label}: subfile", subfiles, "subfiles")))
        else:
            raise InputError(f"{what} entry is {entry!r}; give a (file, subfile) pair.")
    return frozenset(pairs)


def _inside(file: object, part: object, files: int, subfiles: int) -> bool:
    return type(file) is int and type(part) is int and 0 <= file < files and 0 <= part < subfiles


def position(value: Any, what: str) -> tuple[float, ...] | None:
    """Two or three finite coordinates, or nothing."""
    if value is None:
        return None
    point = [single(entry) for entry in listed(value) or ()]
    if not (len(point) in (2, 3) and all(is_number(entry) and math.isfinite(entry) for entry in point)):
        raise InputError(f"{what} is {value!r}; give (x, y) or (x, y, z) in metres.")
    return tuple(map(float, point))


def matrix(value: Any, what: str, shape: tuple[int, int], axes: str, leading: tuple[str, ...] = ()) -> Array:
    """A finite complex copy of the given shape, or a stack of such along the last few of the `leading` axes.

    A vector will do where one side has length 1.
    """
    wanted = f"{shape} ({axes})" + (f", or a stack ({', '.join(leading)}, {shape[0]}, {shape[1]})" if leading else "")
    try:
        given = np.asarray(value)
    except ValueError:
        raise InputError(f"{what} has rows of different lengths; give an array of {wanted}.") from None
    if given.dtype.kind not in "iufc":
        raise InputError(f"{what} does not hold numbers; give an array of {wanted}.")
    if given.ndim < 2 and 1 in shape and given.size == shape[0] * shape[1]:
        given = given.reshape(shape)
    if given.shape[-2:] != shape or given.ndim > 2 + len(leading) or given.size == 0:
        mend = "Check the sizes."
        if given.shape[-2:] == shape[::-1] != shape:
            mend = "It looks transposed: pass its transpose." if given.ndim == 2 else "Swap its last two axes."
        elif leading and given.shape[:2] == shape:
            mend = f"Move its {leading[-1]} axis to the front."
        raise InputError(f"{what} has shape {given.shape}, but needs {wanted}. {mend}")
    if not np.isfinite(given).all():
        place = np.argwhere(~np.isfinite(given))[0].tolist()
        raise InputError(f"{what} holds {given[*place]} at {place}; replace NaN and infinite entries.")
    return np.array(given, dtype=complex, order="C")


def row_count(value: Any) -> int:
    """The rows of a matrix or a stack; 1 for a vector, and for anything that `matrix` will refuse."""
    try:
        return int(np.shape(value)[-2])
    except (ValueError, IndexError):
        return 1
