"""Problem files: a network and the options of its solve, in TOML."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..model import values
from ..model.errors import InputError
from ..model.network import Network
from ..model.options import OPTION_NAMES, Options
from ..model.random_network import DEFAULTS, random_network
from .channel_file import PICK_KEYS, SOURCE_KEYS, StoredChannels
from .paths import PathLike, existing_file, relative_path
from .plan import ERRH_SETTINGS, LIBRARY_KEYS, SETTINGS, USER_SETTINGS, Plan, merged
from .problem_channels import MODEL_KEYS, draw_clustered_channels, set_written_links
from .toml_file import check_keys, read_toml

_TABLES = ("library", "all_errhs", "errh", "all_users", "user", "channels", "link", "random", "solve")
_NODE_KEYS = {"errh": tuple(ERRH_SETTINGS.values()), "user": tuple(USER_SETTINGS.values())}
_FILE_KEYS = ("file", *SOURCE_KEYS, *PICK_KEYS)
_RANDOM_KEYS = ("seed", *dict.fromkeys([*DEFAULTS, *SETTINGS]))


def load_problem(path: PathLike) -> Problem:
    """Read a TOML problem file, or take a shipped problem by its name, such as "munich".

    Example:
        >>> problem = load_problem("munich")
        >>> solution = hp.solve(problem.network, **problem.options)
    """
    file = problem_path(path)
    return Problem(read_toml(file), file.parent, str(path))


def problem_path(path: PathLike) -> Path:
    """The user's file of that name if there is one, and otherwise the shipped problem."""
    if isinstance(path, str) and not os.path.isfile(path) and path.replace("_", "").replace("-", "").isalnum():
        for folder in (Path(), shipped_folder()):
            if (folder / f"{path}.toml").is_file():
                return folder / f"{path}.toml"
        raise InputError(f"there is no file or shipped problem {path!r}. Shipped: {', '.join(shipped_problems())}.")
    return existing_file(path)


def shipped_folder() -> Path:
    """problems/, which lies inside the package once installed and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "problems" if (package / "problems").is_dir() else package.parent / "problems"


def shipped_problems() -> list[str]:
    return sorted(file.stem for file in shipped_folder().glob("*.toml"))


class Problem:
    """The content of a problem file.

    Attributes:
        network: the network as the file describes it.
        options: the keyword arguments of `solve` that the file sets.
        tables: the parsed file.
    """

    def __init__(self, tables: Mapping[str, Any], folder: PathLike = ".", name: str = "") -> None:
        self.tables, self.name = tables, name
        with self._named_errors():
            _check_tables(tables)
            self.options: dict[str, Any] = dict(tables.get("solve", {}))
            Options.checked(self.options)
            self._channels: Mapping[str, Any] = tables.get("channels", {})
            written = self._channels.get("file")
            base = Path(folder).absolute()
            self._file = None if written is None else relative_path(written, base, "[channels] file")

    @cached_property
    def network(self) -> Network:
        return self.build()

    @property
    def files(self) -> list[Path]:
        """The data files that the problem reads."""
        return [] if self._file is None else [self._file]

    @property
    def draws(self) -> int | None:
        """How many different sets of channels `build` can give; None where they are random."""
        if "random" in self.tables or "model" in self._channels:
            return None
        with self._named_errors():
            return 1 if self._file is None else self._stored.length("draw")

    def build(self, draw: int | None = None, **overrides: Any) -> Network:
        """A new network.

        Args:
            draw: the index on the channel file's draw axis, or the seed of random channels; the file's if left out.
            overrides: settings of `network_from_channels` (one for all nodes, or one per node), and those of the
                channels: the keys of [channels] or [random].
        """
        with self._named_errors():
            if "random" in self.tables:
                return _random_network(merged(self.tables["random"], overrides), draw)
            own_keys = PICK_KEYS if self._file else MODEL_KEYS if "model" in self._channels else ()
            channels = {**self._channels, **{key: overrides.pop(key) for key in own_keys if key in overrides}}
            return self._explicit_network(channels, draw, overrides)

    def __repr__(self) -> str:
        return f"<Problem {self.name!r} with options {self.options}>"

    def __getstate__(self) -> dict[str, Any]:
        # A worker opens the channel file itself.
        return {key: value for key, value in vars(self).items() if key not in ("_stored", "network")}

    @cached_property
    def _stored(self) -> StoredChannels:
        return StoredChannels(self._file, *(self._channels.get(key) for key in SOURCE_KEYS))

    def _explicit_network(self, channels: dict[str, Any], draw: int | None, overrides: Mapping[str, Any]) -> Network:
        seed, links = values.whole(channels.get("seed", 0), "[channels] seed", least=0), None
        if self._file is not None:
            picks = {key: channels[key] for key in PICK_KEYS if key in channels}
            picks |= {} if draw is None else {"draw": draw}
            links, draw = self._stored.links(**picks), picks.get("draw")
        elif draw is not None and "model" in channels:
            seed, draw = values.whole(draw, "draw", least=0), None
        elif draw is not None:
            values.index(draw, "draw", 1, "sets of channels")
        users, errhs = (None, None) if links is None else links.shape
        plan = Plan(dict(self.tables.get("library", {})), self._nodes("errh", errhs), self._nodes("user", users), links)
        plan.apply(overrides)
        channel_rng, cache_rng = np.random.default_rng([seed, int(draw or 0)]).spawn(2)
        net = plan.network(cache_rng)
        if "model" in channels:
            draw_clustered_channels(net, {key: channels[key] for key in MODEL_KEYS if key in channels}, channel_rng)
        set_written_links(net, self.tables.get("link", []))
        return net

    def _nodes(self, kind: str, count: int | None) -> list[dict[str, Any]]:
        nodes = self.tables.get(kind) or [{}] * (count or 0)
        if not nodes:
            raise InputError(f"there is no [[{kind}]] table; add one for each {kind}.")
        if count not in (None, len(nodes)):
            raise InputError(
                f"there are {len(nodes)} [[{kind}]] tables, but the channels have {count} {kind}s; check the axes, "
                f"give one table for each, or keep some with {kind}_indices."
            )
        return [merged(self.tables.get(f"all_{kind}s", {}), node) for node in nodes]

    @contextlib.contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.name}: {error}" if self.name else str(error)) from None


def _random_network(settings: dict[str, Any], draw: int | None) -> Network:
    check_keys(settings, _RANDOM_KEYS, "the random network")
    seed = settings.pop("seed", 0)
    seed = seed if draw is None else draw
    if placed := [key for key in settings if key.endswith("_positions")]:
        raise InputError(
            f"{placed[0]} cannot move random nodes; list the nodes, with model = 'clustered' in [channels]."
        )
    # The model takes one value for all nodes. The rest is applied to what it drew.
    drawn = {
        key: value
        for key, value in settings.items()
        if key in DEFAULTS
        and (key not in SETTINGS or key in ("streams", "antennas", "user_antennas") or np.isscalar(value))
    }
    net = random_network(seed, **drawn)
    if len(drawn) == len(settings):
        return net
    plan = Plan.of(net)
    plan.apply({key: value for key, value in settings.items() if key not in drawn})
    return plan.network(np.random.default_rng(int(seed)))


def _check_tables(tables: Mapping[str, Any]) -> None:
    homes = {"library": LIBRARY_KEYS, "solve": OPTION_NAMES}
    for home, keys in homes.items():
        if stray := [key for key in tables if key in keys and not isinstance(tables[key], Mapping)]:
            raise InputError(f"the key {stray[0]!r} stands before any table; move it under [{home}].")
    check_keys(tables, _TABLES, "the file")
    for home, keys in (*homes.items(), ("random", _RANDOM_KEYS)):
        check_keys(tables.get(home, {}), keys, f"[{home}]")
    for kind, keys in _NODE_KEYS.items():
        _check_node(tables.get(f"all_{kind}s", {}), [key for key in keys if key != "name"], f"[all_{kind}s]")
        for number, node in enumerate(_repeated(tables, kind)):
            name = node.get("name") if isinstance(node, Mapping) else None
            _check_node(node, keys, f"[[{kind}]] {f'number {number + 1}' if name is None else repr(name)}")
    for link in _repeated(tables, "link"):
        check_keys(link, ("user", "errh", "channel"), "[[link]]", required=("user", "errh", "channel"))
    if "random" in tables:
        if others := [name for name in tables if name not in ("random", "solve")]:
            raise InputError(f"[random] draws the whole network; remove [{others[0]}] and set its keys in [random].")
    elif "channels" in tables:
        _check_channels(tables["channels"])
    elif "link" not in tables:
        raise InputError("there are no channels; add a [channels] table, [[link]] tables or a [random] table.")


def _repeated(tables: Mapping[str, Any], name: str) -> list[Any]:
    if not isinstance(tables.get(name, []), list):
        raise InputError(f"[{name}] repeats, so it takes double brackets: [[{name}]].")
    return list(tables.get(name, []))


def _check_node(node: Any, keys: Any, where: str) -> None:
    check_keys(node, keys, where)
    if "cache" in node and "cache_fraction" in node:
        raise InputError(f"{where} has both cache and cache_fraction; give only one of them.")


def _check_channels(table: Any) -> None:
    check_keys(table, (*_FILE_KEYS, "model", *MODEL_KEYS, "seed"), "[channels]")
    if ("file" in table) == ("model" in table):
        raise InputError('[channels] needs either file = "NAME" or model = "clustered".')
    source, other_keys = ("file", MODEL_KEYS) if "file" in table else ("model", _FILE_KEYS)
    if foreign := [key for key in table if key in other_keys]:
        raise InputError(f"[channels] has {foreign[0]!r}, which has no meaning beside {source!r}; remove it.")
    if source == "model":
        values.choice(table["model"], "[channels] model", ["clustered"])
