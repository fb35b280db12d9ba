"""Spread a setting over nodes: one value for all, a list with one for each, or a dict by name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...support import values
from ...support.errors import InputError

# Two ways to say one thing.
ALTERNATIVES = (("cache", "cache_fraction"), ("noise", "noise_figure"))


def merged(node: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A node's arguments with changes. What is given one way replaces what was given the other way."""
    replaced = {key for pair in ALTERNATIVES if changes.keys() & pair for key in pair}
    return {key: value for key, value in node.items() if key not in replaced} | dict(changes)


def spread(key: str, value: Any, nodes: list[dict[str, Any]], argument: str, kind: str) -> None:
    names, value = [node["name"] for node in nodes], _without_matlab_axes(key, value)
    if isinstance(value, Mapping) and not (argument == "array" and value.keys() & {"rows", "columns"}):
        by_place = {names.index(values.choice(name, f"a name in {key}", names)): own for name, own in value.items()}
    elif not _is_per_node(key, value, len(nodes)):
        by_place = dict.fromkeys(range(len(nodes)), value)
    elif len(value) == len(nodes):
        by_place = dict(enumerate(value))
    else:
        raise InputError(f"{key} has {len(value)} entries; give one for each of the {len(nodes)} {kind}s.")
    for place, own in by_place.items():
        if own is not None or argument != "name":
            nodes[place] = merged(nodes[place], {argument: own})


def _without_matlab_axes(key: str, value: Any) -> Any:
    """`loadmat` gives a number as a (1, 1) array, and a list as (1, K) or (K, 1). Rows of pairs keep their axes."""
    if not isinstance(value, np.ndarray) or value.ndim != 2 or 1 not in value.shape:
        return value
    if value.dtype != object and key in ("cache", "codebook", "errh_positions", "user_positions"):
        return value
    return values.single(value) if value.size == 1 else values.listed(value)


def _is_per_node(key: str, value: Any, count: int) -> bool:
    if not _is_list(value):
        return False
    if key == "codebook":
        is_row = [_is_list(entry) and not any(map(_is_list, entry)) for entry in value]
        return not all(is_row)
    if key != "cache":
        return True
    is_pair = [_is_list(entry) and len(entry) == 2 and not any(map(_is_list, entry)) for entry in value]
    if len(value) == count > 1 and all(is_pair) and not all(isinstance(entry, tuple) for entry in value):
        raise InputError(
            f"cache is {value!r}, which could be (file, subfile) pairs for all eRRHs or whole files for each; "
            "give each eRRH its own list of pairs, or a table by eRRH name."
        )
    return any(
        isinstance(entry, set | frozenset) or (_is_list(entry) and not pair) for entry, pair in zip(value, is_pair)
    )


def _is_list(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str)
