"""The page from the paper to the code names only things that exist."""

import ast
import dataclasses
import pkgutil
import re
from pathlib import Path

import pytest

from hybridprec.model.options import Options
from hybridprec.support.errors import InputError

PAGE = Path(__file__).resolve().parents[1] / "docs" / "theory" / "paper.md"


def exists(code):
    """Whether this is a valid `option=value` of solve, or a dotted name inside the package."""
    name, _, value = code.partition("=")
    try:
        if value:
            return bool(Options.checked({"method": "alternating", name: ast.literal_eval(value)}))
        path, _, last = f"hybridprec.{name}".rpartition(".")
        owner = pkgutil.resolve_name(path)
        is_field = dataclasses.is_dataclass(owner) and last in {field.name for field in dataclasses.fields(owner)}
        return is_field or pkgutil.resolve_name(f"{path}.{last}") is not None
    except (AttributeError, ImportError, InputError):
        return False


def test_every_code_name_exists():
    names = set(re.findall(r"`([^`]+)`", PAGE.read_text(encoding="utf-8"))) - {"hybridprec"}
    assert len(names) > 40
    assert sorted(name for name in names if not exists(name)) == []


@pytest.mark.parametrize(
    "code", ["model.formulas.absent", "absent.powers", "Design.absent", 'transfer="x"', "absent=1"]
)
def test_a_wrong_name_is_noticed(code):
    assert not exists(code)
