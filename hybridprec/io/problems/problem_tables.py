"""The tables and keys that a problem file may have."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import chain
from typing import Any

from ...model.options import OPTION_NAMES
from ...network.caching import CACHING_KEYS
from ...network.random_network import DEFAULTS
from ...support import values
from ...support.errors import InputError
from ..channels.stored_channels import PICK_KEYS, SOURCE_KEYS
from .node_settings import ALTERNATIVES
from .plan import ERRH_SETTINGS, ERROR_SETTINGS, LIBRARY_KEYS, SETTINGS, USER_SETTINGS
from .problem_channels import MODEL_KEYS
from .toml_file import check_keys

# A position would not move a random node's channels with it.
RANDOM_KEYS = ("seed", *(key for key in dict.fromkeys([*DEFAULTS, *SETTINGS]) if not key.endswith("_positions")))
_BESIDE_RANDOM = ("random", "caching", "channel_errors", "limit", "solve")
_TABLES = ("library", "all_errhs", "errh", "all_users", "user", "channels", "link", *_BESIDE_RANDOM)
_NODE_KEYS = {"errh": tuple(ERRH_SETTINGS.values()), "user": tuple(USER_SETTINGS.values())}
_FILE_KEYS = ("file", *SOURCE_KEYS, *PICK_KEYS)


def check_tables(tables: Mapping[str, Any]) -> None:
    """Refuse unknown and misplaced keys. Their values are checked when the network is built."""
    if tables.keys() & {"vary", "curves", "draws"}:
        raise InputError("this is a study and not a problem; run it with `hybridprec sweep`.")
    homes = {"library": LIBRARY_KEYS, "solve": OPTION_NAMES}
    for home, keys in homes.items():
        if stray := [key for key in tables if key in keys and not isinstance(tables[key], Mapping)]:
            raise InputError(f"the key {stray[0]!r} stands before any table; move it under [{home}].")
    check_keys(tables, _TABLES, "the file")
    for home, keys in (*homes.items(), ("caching", CACHING_KEYS), ("random", RANDOM_KEYS)):
        check_keys(tables.get(home, {}), keys, f"[{home}]")
    for kind, keys in _NODE_KEYS.items():
        _check_node(tables.get(f"all_{kind}s", {}), [key for key in keys if key != "name"], f"[all_{kind}s]")
        for number, node in enumerate(_repeated(tables, kind)):
            name = node.get("name") if isinstance(node, Mapping) else None
            _check_node(node, keys, f"[[{kind}]] {f'number {number + 1}' if name is None else repr(name)}")
    for link in _repeated(tables, "link"):
        check_keys(link, ("user", "errh", "channel"), "[[link]]", required=("user", "errh", "channel"))
    for limit in _repeated(tables, "limit"):
        check_limit(limit, "[[limit]]")
    if "channel_errors" in tables:
        check_keys(tables["channel_errors"], ERROR_SETTINGS.values(), "[channel_errors]", required=("nmse",))
    if "random" in tables:
        if others := [name for name in tables if name not in _BESIDE_RANDOM]:
            raise InputError(f"[random] draws the whole network; remove [{others[0]}] and set its keys in [random].")
    elif "channels" in tables:
        _check_channels(tables["channels"])
    elif "link" not in tables:
        raise InputError("there are no channels; add a [channels] table, [[link]] tables or a [random] table.")


def check_limit(limit: Any, where: str) -> None:
    check_keys(limit, ("name", "through", "at_most", "at_least"), where, required=("name", "through"))


def _repeated(tables: Mapping[str, Any], name: str) -> list[Any]:
    if not isinstance(tables.get(name, []), list):
        raise InputError(f"[{name}] repeats, so it takes double brackets: [[{name}]].")
    return list(tables.get(name, []))


def _check_node(node: Any, keys: Any, where: str) -> None:
    check_keys(node, keys, where)
    for first, second in ALTERNATIVES:
        if first in node and second in node:
            raise InputError(f"{where} has both {first} and {second}; give only one of them.")


def _check_channels(table: Any) -> None:
    check_keys(table, dict.fromkeys(chain(_FILE_KEYS, ["model", "seed"], *MODEL_KEYS.values())), "[channels]")
    if ("file" in table) == ("model" in table):
        raise InputError('[channels] needs either file = "NAME" or model = "clustered", "umi" or "uma".')
    if "file" in table:
        source, own = "'file'", _FILE_KEYS
    else:
        model = values.choice(table["model"], "[channels] model", list(MODEL_KEYS))
        source, own = f"'model' = {model!r}", ("model", *MODEL_KEYS[model])
    if foreign := [key for key in table if key not in (*own, "seed")]:
        raise InputError(f"[channels] has {foreign[0]!r}, which has no meaning beside {source}; remove it.")
