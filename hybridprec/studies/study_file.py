"""Read a study from a TOML file."""

from __future__ import annotations

import importlib.util
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..io.paths import PathLike, existing_file, relative_path
from ..io.problems.problem_file import load_problem, problem_path
from ..io.problems.toml_file import check_keys, read_toml
from ..model.options import OPTION_NAMES
from ..network.random_network import DEFAULTS
from ..support.errors import InputError, suggestion

_PASSED_ON = ("draws", "seed", "warm_start", "keep")
_TABLES = ("fixed", "vary", "curves")
_KEYS = (*_PASSED_ON, *_TABLES, "problem", "function")


def read_study(path: PathLike) -> dict[str, Any]:
    """The arguments of `sweep`, with the fixed parameters under "fixed"."""
    content, folder = read_toml(path), existing_file(path).absolute().parent
    for key in content:
        if key not in _KEYS and key in (*DEFAULTS, *OPTION_NAMES):
            raise InputError(f"{path}: {key} stands outside any table; move it under [fixed] or [vary].")
    check_keys(content, _KEYS, str(path))
    arguments = {key: content[key] for key in _PASSED_ON if key in content}
    for name in _TABLES:
        table = content.get(name, {})
        if not isinstance(table, dict):
            raise InputError(f"{path}: {name} is {table!r:.60}; give a table that starts with the line [{name}].")
        for key in table.keys() & (set(_KEYS) - {"seed"}) if name != "curves" else ():
            raise InputError(f"{path}: {key} stands under [{name}]; move it to the top, above the first table.")
        arguments[name] = _with_none(table)
    if "problem" in content and "function" in content:
        raise InputError(f"{path} has both a problem and a function; the networks come from one, so remove the other.")
    if "problem" in content:
        arguments["network"] = _problem(content["problem"], folder, f"{path}: problem")
    if "function" in content:
        arguments["network"] = _function(content["function"], folder, f"{path}: function")
    return arguments


def files_of_study(path: PathLike) -> list[Path]:
    """The study file and those that it names, directly or through its problem. No code is run."""
    content, files = read_toml(path), [existing_file(path)]
    folder = files[0].absolute().parent
    if "problem" in content:
        problem = _problem(content["problem"], folder, f"{path}: problem")
        files += [problem_path(problem), *load_problem(problem).files]
    if "function" in content:
        files.append(_function_place(content["function"], folder, f"{path}: function")[0])
    return files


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


def _function_place(written: Any, folder: Path, what: str) -> tuple[Path, str]:
    file_name, _, name = str(written).rpartition(":")
    if not file_name.strip().endswith(".py"):
        raise InputError(f'{what} is {written!r}; give a Python file and a function in it, such as "networks.py:make".')
    return existing_file(relative_path(file_name, folder, what)), name


def _function(written: Any, folder: Path, what: str) -> Callable[..., Any]:
    file, name = _function_place(written, folder, what)
    spec = importlib.util.spec_from_file_location(f"_study_{file.stem}", file)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))  # so that it can import its neighbours
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise InputError(f"{what}: running {file} failed with {type(error).__name__}: {error}") from error
    finally:
        # A function that cannot be imported is sent to workers whole, so they need no copy of the file.
        del sys.modules[spec.name]
    functions = {key: value for key, value in vars(module).items() if callable(value) and not key.startswith("__")}
    if name.strip() not in functions:
        raise InputError(f"{what}: {file} has no function {name!r}. {suggestion(name, functions)}")
    return functions[name.strip()]
