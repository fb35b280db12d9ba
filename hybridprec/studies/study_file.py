"""Read a study from a TOML file."""

from __future__ import annotations

import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from ..io.paths import PathLike, existing_file, relative_path
from ..io.problems.problem_file import load_problem, problem_path
from ..io.problems.toml_file import check_keys, read_toml
from ..io.problems.written_matrices import Matrices
from ..model.options import OPTION_NAMES
from ..network.random_network import DEFAULTS
from ..support.errors import InputError, suggestion
from .sources import LIMIT

_PASSED_ON = ("draws", "seed", "warm_start", "keep")
_TABLES = ("fixed", "vary", "curves")
_KEYS = (*_PASSED_ON, *_TABLES, "problem", "function")


def read_study(path: PathLike) -> dict[str, Any]:
    """The arguments of `sweep`, with the fixed parameters under "fixed"."""
    files = _Files(path)
    return _arguments(path, files, files.function)


def files_of_study(path: PathLike) -> list[Path]:
    """The study file and those that it names, directly or through its problem. No code is run."""
    files = _Files(path)
    network = _arguments(path, files, files.place_of_function).get("network")
    if isinstance(network, str | Path):
        files.read += [problem_path(network), *load_problem(network).files]
    return files.read


def _arguments(path: PathLike, files: _Files, function: Callable[[Any, str], Any]) -> dict[str, Any]:
    content = read_toml(path)
    for key in content:
        if key not in _KEYS and key in (*DEFAULTS, *OPTION_NAMES):
            raise InputError(f"{path}: {key} stands outside any table; move it under [fixed] or [vary].")
    check_keys(content, _KEYS, str(path))

    def read(key: str, value: Any) -> Any:
        if key == "method" and isinstance(value, str) and (":" in value or ".py" in value):
            return function(value, f"{path}: method")
        return files.with_matrices(key, value)

    arguments = {key: content[key] for key in _PASSED_ON if key in content}
    for name in _TABLES:
        table = content.get(name, {})
        if not isinstance(table, dict):
            raise InputError(f"{path}: {name} is {table!r:.60}; give a table that starts with the line [{name}].")
        for key in table.keys() & (set(_KEYS) - {"seed"}) if name != "curves" else ():
            raise InputError(f"{path}: {key} stands under [{name}]; move it to the top, above the first table.")
        if name == "curves":
            arguments[name] = {curve: _settings(own, read) for curve, own in _with_none(table).items()}
        else:
            arguments[name] = _settings(_with_none(table), read, are_axes=name == "vary")
    if "problem" in content and "function" in content:
        raise InputError(f"{path} has both a problem and a function; the networks come from one, so remove the other.")
    if "problem" in content:
        arguments["network"] = _problem(content["problem"], files.folder, f"{path}: problem")
    if "function" in content:
        arguments["network"] = function(content["function"], f"{path}: function")
    return arguments


def _settings(table: Any, read: Callable[[str, Any], Any], are_axes: bool = False) -> Any:
    """What is malformed is left for the study to name."""
    if not isinstance(table, dict):
        return table
    if isinstance(levels := table.get("limit"), dict):  # TOML reads limit.radar as a table
        table = {key: value for key, value in table.items() if key != "limit"}
        table |= {LIMIT + name: level for name, level in levels.items()}
    if not are_axes:
        return {key: read(key, value) for key, value in table.items()}
    return {key: [read(key, value) for value in own] if isinstance(own, list) else own for key, own in table.items()}


def _problem(written: Any, folder: Path, what: str) -> PathLike:
    beside = relative_path(written, folder, what)
    return beside if beside.exists() or beside.suffix else written


def _with_none(value: Any) -> Any:
    """TOML has no null, so "none" stands for it."""
    if isinstance(value, dict):
        return {key: _with_none(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_with_none(entry) for entry in value]
    return None if value == "none" else value


class _Files:
    """Reads the matrices and functions that a study file names, and remembers the files."""

    def __init__(self, path: PathLike) -> None:
        self.read = [existing_file(path)]
        self.folder = self.read[0].absolute().parent
        self._matrices, self._modules = Matrices(self.folder, self.read), dict[Path, ModuleType]()

    def with_matrices(self, key: str, value: Any) -> Any:
        return self._matrices.with_analog(self._matrices.with_codebook({key: value}))[key]

    def place_of_function(self, written: Any, what: str) -> tuple[Path, str]:
        file_name, _, name = str(written).rpartition(":")
        if not file_name.strip().endswith(".py"):
            raise InputError(
                f'{what} is {written!r}; give a Python file and a function in it, such as "networks.py:make".'
            )
        self.read.append(existing_file(relative_path(file_name, self.folder, what)))
        return self.read[-1], name

    def function(self, written: Any, what: str) -> Callable[..., Any]:
        file, name = self.place_of_function(written, what)
        if file not in self._modules:
            self._modules[file] = _module(file, what)
        content = vars(self._modules[file])
        functions = {key: value for key, value in content.items() if callable(value) and not key.startswith("__")}
        if name.strip() not in functions:
            raise InputError(f"{what}: {file} has no function {name!r}. {suggestion(name, functions)}")
        return functions[name.strip()]


def _module(file: Path, what: str) -> ModuleType:
    module = sys.modules[f"_study_{file.stem}"] = ModuleType(f"_study_{file.stem}")
    module.__file__ = str(file)
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))  # so that it can import its neighbours
    try:
        # Not imported: Python's cache of bytecode misses an edit within the same second that keeps the size.
        exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))
    except Exception as error:
        raise InputError(f"{what}: running {file} failed with {type(error).__name__}: {error}") from error
    finally:
        # A function that cannot be imported is sent to workers whole, so they need no copy of the file.
        del sys.modules[module.__name__]
    return module
