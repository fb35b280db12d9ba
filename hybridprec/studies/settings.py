"""A study's settings as plain data, so that a stored study is the study that ran.

What JSON has no form for is a table whose `KIND` says what it stands for. Of a function, only its name is kept.
"""

from __future__ import annotations

import json
import math
import zlib
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from ..model.options import OWN_METHOD
from ..model.power_model import PowerModel
from ..network.arrays import PlanarArray
from ..support.errors import InputError

KIND = "$kind"
Functions = dict[str, Callable[..., Any]]
_CLASSES: dict[str, Any] = {"PowerModel": PowerModel, "PlanarArray": PlanarArray}


def plain(value: Any, what: str, functions: Functions | None = None) -> Any:
    """The value as JSON returns it. It may be a function where there are `functions` to add it to."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if (numbers := _complex_array(value)) is not None:
        return {KIND: "complex", "real": plain(numbers.real, what), "imag": plain(numbers.imag, what)}
    if isinstance(value, list | tuple | range):
        return [plain(entry, what) for entry in value]
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {key: plain(entry, what) for key, entry in value.items()}
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and not math.isnan(value)):
        return value
    if isinstance(value, slice):
        return {KIND: "slice", "ends": plain([value.start, value.stop, value.step], what)}
    if type(value) in _CLASSES.values():
        own = {field.name: getattr(value, field.name) for field in fields(value)}
        changed = {field.name: own[field.name] for field in fields(value) if own[field.name] != field.default}
        return {KIND: type(value).__name__, **plain(changed, what)}
    if callable(value) and functions is not None:
        return {KIND: "function", "name": _registered(value, functions)}
    raise InputError(
        f"{what} is {value!r}, which cannot be stored with the results; give numbers, text or lists of them. "
        "A network function can look other objects up by name."
    )


def restored(value: Any, functions: Functions) -> Any:
    """A new copy of what a plain value stands for."""
    if isinstance(value, list):
        return [restored(entry, functions) for entry in value]
    if not isinstance(value, dict):
        return value
    content = {key: restored(entry, functions) for key, entry in value.items() if key != KIND}
    match value.get(KIND):
        case None:
            return content
        case "complex":
            return np.array(content["real"]) + 1j * np.array(content["imag"])
        case "slice":
            return slice(*content["ends"])
        case "function":
            return functions.get(content["name"], OWN_METHOD)
        case kind:
            return _CLASSES[kind](**content)


def label(value: Any) -> Any:
    """A varied value as it appears in a table's index."""
    shown = readable(plain(value, "the value"))
    if shown is None:
        return "none"
    return json.dumps(shown) if isinstance(shown, list | dict) else shown


def readable(value: Any) -> Any:
    """A plain value with short text for the objects in it."""
    if isinstance(value, list):
        return [readable(entry) for entry in value]
    if not isinstance(value, dict):
        return value
    match value.get(KIND):
        case None:
            return {key: readable(entry) for key, entry in value.items()}
        case "complex":
            is_number = not isinstance(value["real"], list)
            return str(restored(value, {})) if is_number else f"matrix {zlib.crc32(json.dumps(value).encode()):08x}"
        case "slice":
            return ":".join("" if end is None else str(end) for end in value["ends"]).removesuffix(":")
        case "function":
            return value["name"]
    size = [f"{value['rows']}x{value['columns']}"] if "rows" in value else []
    others = [f"{key}={entry}" for key, entry in value.items() if key not in (KIND, "rows", "columns")]
    return ", ".join(size + others) or "default"


def function_name(method: Any) -> str | None:
    """The name that a plain `method` gives the user's function, if it is one."""
    return method["name"] if isinstance(method, dict) and method.get(KIND) == "function" else None


def name_of(function: Any) -> str:
    """Also of a `functools.partial`, and of an object that can be called."""
    inner = getattr(function, "func", function)
    return str(getattr(function, "__name__", getattr(inner, "__name__", type(inner).__name__)))


def _registered(function: Callable[..., Any], functions: Functions) -> str:
    """Functions that share a name, as lambdas do, are numbered."""
    name, count = name_of(function), 1
    while functions.setdefault(name, function) != function:
        count += 1
        name = f"{name_of(function)} {count}"
    return name


def _complex_array(value: Any) -> Any:
    if not isinstance(value, list | tuple | complex):
        return None
    try:
        numbers = np.asarray(value)
    except ValueError:  # ragged
        return None
    return numbers if numbers.dtype.kind == "c" else None
