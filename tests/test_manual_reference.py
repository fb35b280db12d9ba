"""The manual's reference names everything that is public."""

import dataclasses
import enum
import inspect
import json
import pkgutil
import re
from pathlib import Path

import pytest

import hybridprec as hp
from hybridprec.cli.dispatch import COMMANDS, build_parser
from hybridprec.cli.summary import json_summary
from hybridprec.io.channels.layouts import LAYOUTS
from hybridprec.io.problems import plan, problem_channels, problem_file, problem_tables
from hybridprec.model.options import CHOICES, OPTION_NAMES
from hybridprec.network.caching import CACHING_KEYS
from hybridprec.network.random_network import DEFAULTS
from hybridprec.studies import study_file

REFERENCE = Path(__file__).resolve().parents[1] / "docs" / "reference"
PAGES = {page.stem: page.read_text(encoding="utf-8") for page in REFERENCE.glob("*.md")}
DIRECTIVES = dict(re.findall(r"^\.\. auto\w+:: ([\w.]+).*\n((?:   :.*\n)*)", PAGES["api"], re.MULTILINE))
# Arguments whose name says it all.
PLAIN = {"self", "net", "solution", "path", "ax", "name", "user", "errh", "antennas", "seed"}


def missing(names, text):
    return [name for name in names if not re.search(rf"\b{re.escape(name)}\b", text)]


def in_code(page):
    return " ".join(re.findall(r"`+([^`]+)`+", PAGES[page]))


def shown_members(owner, settings):
    """Autodoc leaves out those without a docstring in silence."""
    bases = owner.__mro__ if "inherited-members" in settings else [owner]
    members = {name: member for base in bases for name, member in vars(base).items() if not name.startswith("_")}
    fields = [*getattr(owner, "__dataclass_fields__", ()), *getattr(owner, "_fields", ())]
    return {
        name: getattr(owner, name)
        for name, member in members.items()
        if name not in fields and not isinstance(member, enum.Enum) and missing([name], settings)
    }


def test_every_public_name_is_listed():
    public = [
        f"{module.__name__}.{name}" for module in (hp, hp.builders, hp.plotting, hp.testing) for name in module.__all__
    ]
    assert set(public) - set(DIRECTIVES) == {"hybridprec.__version__"}


@pytest.mark.parametrize("name", DIRECTIVES)
def test_every_member_and_argument_is_described(name):
    item = pkgutil.resolve_name(name)
    members = shown_members(item, DIRECTIVES[name]) if inspect.isclass(item) else {}
    for label, part in {name: item, **members}.items():
        text = inspect.getdoc(part)
        assert text, f"{label} has no docstring"
        if not callable(part):
            assert ": " not in text.splitlines()[0], f"Sphinx would show what precedes the colon as {label}'s type"
        if inspect.isfunction(part) and "Args:" in text:
            assert missing(set(inspect.signature(part).parameters) - PLAIN, text) == [], label
    if dataclasses.is_dataclass(item) and "The fields are the arguments" not in item.__doc__:
        assert missing([field.name for field in dataclasses.fields(item)], item.__doc__) == []


@pytest.mark.parametrize(
    ("item", "names"),
    [
        (hp.random_network, DEFAULTS),
        (hp.network_from_channels, set(plan.SETTINGS) - {"antennas", "user_antennas"}),
        (hp.solve, [choice for choices in CHOICES.values() for choice in choices]),
        (hp.load_channels, LAYOUTS),
        (hp.Status, list(hp.Status)),
    ],
)
def test_every_keyword_and_choice_is_described(item, names):
    assert missing(names, item.__doc__) == []


def test_every_command_and_flag_is_described():
    assert [command for command in COMMANDS if f"`{command}" not in PAGES["cli"]] == []
    commands = build_parser()._subparsers._group_actions[0].choices
    bare = [(name, action.dest) for name, parser in commands.items() for action in parser._actions if not action.help]
    assert bare == []


def test_every_json_key_is_listed():
    keys = json.loads(json_summary(hp.solve(hp.random_network(), method="joint", starts=1)))
    assert missing(keys, in_code("cli")) == []


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("problem-files", [*problem_tables._TABLES, *problem_tables.RANDOM_KEYS, *OPTION_NAMES, *CACHING_KEYS]),
        ("problem-files", [*plan.SETTINGS, *plan.ERRH_SETTINGS.values(), *plan.USER_SETTINGS.values()]),
        ("problem-files", [key for model, keys in problem_channels.MODEL_KEYS.items() for key in (model, *keys)]),
        ("problem-files", problem_file.shipped_problems()),
        ("channel-files", [*problem_file.SOURCE_KEYS, *problem_file.PICK_KEYS, *LAYOUTS]),
        ("study-files", study_file._KEYS),
    ],
)
def test_every_key_is_listed(page, names):
    assert missing(names, in_code(page)) == []
    assert missing(["no_such_key"], in_code(page)) == ["no_such_key"]
