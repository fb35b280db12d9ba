"""Tell whether a function may have changed between two runs."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import inspect
import sysconfig
from collections.abc import Iterator, Mapping
from types import CodeType, ModuleType
from typing import Any

import numpy as np

_MOST_OBJECTS = 20_000
_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def fingerprint(function: Any) -> str:
    """A hash of its code and of the data and the user's functions that it names. Comments and layout do not count.

    Files that it reads and installed packages are not seen, and another Python may give another hash.
    """
    digest, waiting, seen = hashlib.sha256(), [function], dict[int, Any]()
    while waiting and len(seen) < _MOST_OBJECTS:
        item = waiting.pop()
        if isinstance(item, bytes | str | int | float | complex | np.generic | None):
            digest.update(repr(item).encode())
        elif id(item) not in seen:
            seen[id(item)] = item  # kept alive, so that no other object takes its id
            with contextlib.suppress(Exception):  # the user's objects may do anything when they are looked at
                waiting += _parts(item)
    return digest.hexdigest()[:16]


def _parts(item: Any) -> list[Any]:
    if isinstance(item, np.ndarray):
        return item.ravel().tolist() if item.dtype == object else [item.shape, hashlib.sha256(item.tobytes()).digest()]
    if isinstance(item, Mapping):
        return list(item.items())
    if isinstance(item, list | tuple | set | frozenset):
        return sorted(item, key=repr) if isinstance(item, set | frozenset) else list(item)
    if isinstance(item, CodeType):
        return [item.co_code, item.co_consts, item.co_names]
    if isinstance(item, functools.partial):
        return [item.func, item.args, item.keywords]
    if inspect.ismethod(item):
        return [item.__func__, item.__self__]
    if isinstance(item, ModuleType) or _is_installed(item):
        return [getattr(item, "__name__", type(item).__name__), getattr(item, "__wrapped__", None)]
    if inspect.isfunction(item):
        names = list(_names(item.__code__))
        named = [item.__globals__.get(name) for name in names]
        modules = [vars(each) for each in named if isinstance(each, ModuleType) and not _is_installed(each)]
        named += [module.get(name) for module in modules for name in names]
        closure = [cell.cell_contents for cell in item.__closure__ or ()]
        return [item.__code__, item.__defaults__, item.__kwdefaults__, closure, named]
    members = {key: value for key, value in vars(item).items() if key == "__call__" or not key.startswith("__")}
    return [members] if inspect.isclass(item) else [members, type(item)]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_installed(item: Any) -> bool:
    """Whether it comes from Python itself, an installed package or this one."""
    is_code = inspect.isroutine(item) or inspect.isclass(item) or inspect.ismodule(item)
    module = inspect.getmodule(item if is_code else type(item))
    if module is None or module.__name__ == "__main__":
        return False
    file = getattr(module, "__file__", None)
    return file is None or file.startswith(_INSTALLED) or module.__name__.partition(".")[0] == "hybridprec"
