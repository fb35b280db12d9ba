"""Say which axis of a stored array is which."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from ...support import values
from ...support.errors import InputError
from .cells import as_vector, is_cells

NODES = ("user", "errh")
CHOSEN = ("draw", "snapshot", "subcarrier")
ANTENNAS = ("rx", "tx")
SUMMED = ("path", "part")
NAMES = (*NODES, *CHOSEN, *ANTENNAS, *SUMMED)

Group: TypeAlias = tuple[str, ...]  # the names that share one stored axis, the slowest first


@dataclass(frozen=True)
class Axes:
    """Names for stored axes, in their order."""

    groups: tuple[Group, ...]
    braced: int = 0  # how many of the first are marked as those of cells
    sizes: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def parsed(cls, written: Any, sizes: Any = None) -> Axes:
        """From text such as "{user},(errh tx),draw", or a list of names."""
        text = ",".join(map(str, written)) if isinstance(written, list | tuple) else written
        if not isinstance(text, str):
            raise InputError(f'axes is {written!r}; give names in quotes, such as "user,errh,rx,tx".')
        if "{" in text and not re.match(r"\s*\{.*\}", text):
            raise InputError(f'axes is {text!r}; put the cell axes first, as in "{{user,errh}},rx,tx".')
        known = _checked_sizes(sizes)
        # Without a size to split by, or round the whole list, parentheses are only punctuation.
        is_plain = re.fullmatch(r"\s*\([^()]*,[^()]*\)\s*", text) or not (known or "part" in text.lower())
        words = re.findall(r"\([^()]*\)|[^\s,;{}\[\]()]+", re.sub("[()]", " ", text) if is_plain else text)
        groups = tuple(
            tuple(values.choice(name, "a name in axes", NAMES) for name in re.findall(r"[^\s,;()]+", word.lower()))
            for word in words
        )
        axes = cls(groups, len(re.findall(r"\w+", text.rpartition("}")[0])), known)
        if repeated := [name for name in axes.names if axes.names.count(name) > 1]:
            raise InputError(f"axes is {text!r}, with {repeated[0]!r} twice; name each axis once.")
        if stray := [name for name in known if name not in axes.names]:
            raise InputError(f"sizes has {stray[0]!r}, which the axes ({text}) do not name; remove it.")
        return axes

    @property
    def names(self) -> list[str]:
        return [name for group in self.groups for name in group]

    def split(self, data: Any, most: int) -> tuple[dict[str, int], Axes] | None:
        """The lengths of the grid of cells by name, and the axes of the arrays in it, which have up to `most`."""
        if not is_cells(data):
            lacks_grid = most <= len(self.groups) - self.braced
            return {}, Axes(self.groups[self.braced if lacks_grid else 0 :], sizes=self.sizes)
        shape = data.shape
        # A MATLAB cell vector has two axes, which may be named as two or as one.
        names_all = len(self.groups) >= len(shape) + most and self._can_be_cells(len(shape))
        if self.braced != len(shape) and (self.braced or not names_all):
            shape = as_vector(shape)
        if self.braced not in (0, len(shape)) or not self._can_be_cells(len(shape)):
            return None
        grid: dict[str, int] = {}
        for group, length in zip(self.groups, shape):
            grid |= self.lengths(group, length)
        return grid, Axes(self.groups[len(shape) :], sizes=self.sizes)

    def of(self, shape: tuple[int, ...], matlab: bool) -> list[Group] | None:
        """The names on each axis of one array: none on a spare one of length 1. None for all if it does not fit."""
        groups = list(self.groups)
        if len(shape) <= len(groups):
            return groups[: len(shape)] if matlab or len(shape) == len(groups) else None
        if all(length == 1 for length in shape[len(groups) :]):
            return groups + [()] * (len(shape) - len(groups))
        if sum(length != 1 for length in shape) == len(groups):
            return [() if length == 1 else groups.pop(0) for length in shape]
        return None

    def lengths(self, group: Group, length: int) -> dict[str, int]:
        """The lengths of the names that share a stored axis of this length."""
        sizes, written = {"part": 2, **self.sizes}, f"({' '.join(group)})" if group[1:] else "".join(group)
        unknown = [name for name in group if name not in sizes]
        if len(unknown) > 1:
            raise InputError(f"the axis {written} cannot be split; give all its lengths but one in sizes= (--sizes).")
        known = math.prod(sizes.get(name, 1) for name in group)
        if length % known or (not unknown and length != known):
            given = ", ".join(f"{name} = {sizes[name]}" for name in group if name in sizes)
            raise InputError(f"the axis {written} has length {length}, which does not fit {given}; check the axes.")
        return {name: sizes.get(name, length // known) for name in group}

    def _can_be_cells(self, count: int) -> bool:
        return len(self.groups) >= count and not any(set(ANTENNAS) & set(group) for group in self.groups[:count])


def _checked_sizes(sizes: Any) -> dict[str, int]:
    if isinstance(sizes, str) and re.fullmatch(r"(?:[\s,]*[a-z]+\s*[=:]\s*\d+)+\s*", sizes):
        sizes = {name: int(length) for name, length in re.findall(r"([a-z]+)\s*[=:]\s*(\d+)", sizes)}
    if not isinstance(sizes, Mapping | None):
        raise InputError(f'sizes is {sizes!r}; give lengths by name, such as {{"tx": 4}}, or tx=4 as a flag.')
    return {
        values.choice(name, "a name in sizes", NAMES[:-1]): values.whole(length, f"the size of {name}")
        for name, length in (sizes or {}).items()
    }
