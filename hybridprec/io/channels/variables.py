"""What a channel file holds: a tree of arrays, cells and structs, and the choice of one variable in it."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ...support import values
from ...support.errors import InputError, suggestion
from .cells import as_vector, cells_of, is_cells
from .nodes import DEEPEST, Variable, as_node, opened

_REAL_WORD = re.compile(r"(?<![A-Za-z])(?:real|re)(?![a-z])|Re(?:al)?(?![a-z])|(?<=[Hh])(?:real|re)$")
_IMAGINARY_WORDS = {"real": "imag", "re": "im", "Real": "Imag", "Re": "Im"}


@dataclass(frozen=True)
class Contents:
    """The variables of one file, or of data in memory."""

    origin: str
    root: Any  # a node, as in `nodes`
    matlab: bool = False  # so arrays have at least two axes, and no further trailing ones of length 1
    names_parts: bool = False  # the header of a text matrix speaks of imaginary parts

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """By name. The field of a struct array, or of structs in cells, counts as cells."""
        return dict(_listed(self.root, "", (), 0))

    def listing(self) -> str:
        entries = [f"{name} ({variable})" if name else str(variable) for name, variable in self.variables.items()]
        more = f" and {len(entries) - 12} more" if len(entries) > 12 else ""
        return f"{self.origin} holds {', '.join(entries[:12]) or 'nothing'}{more}"

    def names(self, wanted: str | Sequence[str] | None) -> str | list[str]:
        """The one name, or the several, that `variable=` stands for."""
        if wanted is None:
            return self._only_candidate()
        if isinstance(wanted, str) and "*" in wanted and wanted not in self.variables:
            pattern = wanted.lstrip("/").replace("/", ".")
            found = [name for name in self.variables if fnmatch.fnmatch(name.replace("/", "."), pattern)]
            return parts_among(found) if len(found) == 2 and parts_among(found) else _in_order(found) or wanted
        if isinstance(wanted, str):
            return wanted
        if not isinstance(wanted, list | tuple) or not wanted or not all(isinstance(name, str) for name in wanted):
            raise InputError(f"variable is {wanted!r}; give a name or a list of names. {self.listing()}.")
        return list(wanted)

    def label(self, names: str | list[str]) -> str:
        return f"{self.origin}: {names if isinstance(names, str) else ', '.join(names)}".removesuffix(": ")

    def read(self, names: str | list[str], keep_lists: bool = False) -> Any:
        """An array or cells. Several names become cells, and with `keep_lists` so does a list of equal arrays."""
        if not isinstance(names, str):
            return cells_of([self.read(name) for name in names], (len(names),))

        def walk(node: Any, path: str, depth: int) -> Any:
            node = opened(node, keep_lists)
            if depth > DEEPEST:
                raise InputError(f"{self.label(names)} is nested past the limit of {DEEPEST} levels; flatten it.")
            if brackets := re.match(r"\[(\d+(?:, *\d+)*)\]", path):
                if "," in brackets[1] and brackets[0] == path:
                    node = walk(node, "", depth + 1)  # so that "H[1,0]" reaches into cells inside cells
                cell = _one_cell(node, names.removesuffix(path), [int(entry) for entry in brackets[1].split(",")])
                return walk(cell, path[brackets.end() :], depth + 1)
            if is_cells(node):
                return cells_of([walk(entry, path, depth + 1) for entry in node.flat], node.shape)
            if isinstance(node, Mapping) and (step := _step(node, path)):
                return walk(step[0], step[1], depth + 1)
            if not isinstance(node, Mapping | Variable) and (not path or 0 in node.shape):
                return node
            raise self._refusal(names, node, path)

        return walk(self.root, names, 0)

    def _refusal(self, name: str, node: Any, path: str) -> InputError:
        if path:
            mend = 'Pick a cell as in "H[0]", counting from 0.' if re.search("[{(]", name) else ""
            return InputError(f"{self.listing()}, but no variable {name!r}. {mend or suggestion(name, self.variables)}")
        if isinstance(node, Mapping):
            field = f"{name}.{next(iter(node), 'H')}".lstrip(".")
            return InputError(f"{self.listing()}. {name!r} is a struct; name a field of it, such as {field!r}.")
        found = f"{name!r}" if name else "That"
        return InputError(f"{self.listing()}. {found} is no array of numbers, but holds {node.kind}; name another.")

    def _only_candidate(self) -> str:
        usable = [name for name, variable in self.variables.items() if variable.is_usable]
        if len(usable) > 1:
            usable = [name for name in usable if not self.variables[name].is_scalar] or usable
        if len(usable) == 1:
            return usable[0]
        if not usable:
            raise InputError(f"{self.listing()}, but no array of numbers; give a file with channels.")
        raise InputError(f"{self.listing()}. Name the channels with variable= (--variable on the command line).")


def parts_among(names: Sequence[str], of: str | None = None) -> list[str]:
    """Two names that differ as "H_re" and "H_im" do, in that order, one of which is `of`; or none."""
    for name in names:
        twin = _REAL_WORD.sub(lambda word: _IMAGINARY_WORDS[word[0]], name)
        if twin != name and twin in names and of in (None, name, twin):
            return [name, twin]
    return []


def _listed(data: Any, name: str, grid: tuple[int, ...], depth: int) -> Iterator[tuple[str, Variable]]:
    node = as_node(data)
    variable = Variable.of(node)
    inside = _inside(node) if depth < DEEPEST and variable.kind in ("cell", "struct") else None
    if isinstance(inside, Mapping):
        for key, field in inside.items():
            if not str(key).startswith("__"):
                yield from _listed(field, f"{name}.{key}" if name else str(key), grid, depth + 1)
    elif inside is not None:
        # The first entry that is not empty stands for all.
        first = next((entry for entry in inside.flat if 0 not in Variable.of(as_node(entry)).shape), None)
        shape = as_vector(grid) + as_vector(inside.shape) if grid else inside.shape
        yield from _listed(first, name, shape, depth + 1)
    elif grid:
        yield name, Variable("cell" if variable.is_usable else f"{variable.kind} cells", grid, entry=variable.shape)
    else:
        yield name, variable


def _inside(node: Any) -> Any:
    try:
        return opened(node)
    except InputError:
        return None  # too large or damaged, which is said if it is chosen


def _step(fields: Mapping[Any, Any], path: str) -> tuple[Any, str] | None:
    """The field with which a path begins, and the rest. Names may hold dots themselves, so the longest wins."""
    keys = {str(key): key for key in fields}
    for rest in (path, path.lstrip("./")):
        for end in [len(rest), *reversed([mark.start() for mark in re.finditer(r"[./\[]", rest)])]:
            if rest[:end] in keys:
                return fields[keys[rest[:end]]], rest[end:]
    return None


def _one_cell(cells: Any, name: str, indices: list[int]) -> Any:
    if isinstance(cells, Mapping) and not any(indices):
        return cells  # a struct array of one
    if not is_cells(cells):
        raise InputError(f"{name} is no cell array; drop the brackets, and choose a part with axes= and draw=.")
    shape = as_vector(cells.shape) if len(indices) == 1 else cells.shape
    if len(indices) != len(shape):
        raise InputError(f"{name} has cells of shape {cells.shape}; give {cells.ndim} indices in the brackets.")
    place = tuple(values.index(index, f"the index of {name}", count, "cells") for index, count in zip(indices, shape))
    return cells.reshape(shape)[place]


def _in_order(names: list[str]) -> list[str]:
    """Sorted with numbers by their value, so that bs10 follows bs9."""
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))
