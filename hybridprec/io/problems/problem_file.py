"""Problem files: a network and the options of its solve, in TOML."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...model.options import Options
from ...network.caching import with_caching
from ...network.network import Network
from ...network.random_network import DEFAULTS, random_network
from ...support import values
from ...support.errors import InputError
from ..channels.selection import is_several
from ..channels.stored_channels import PICK_KEYS, SOURCE_KEYS, StoredChannels
from ..paths import PathLike, existing_file, relative_path
from .node_settings import merged
from .plan import ERRH_SETTINGS, ERROR_SETTINGS, USER_SETTINGS, Plan
from .problem_channels import MODEL_KEYS, set_written_links, with_model_channels
from .problem_tables import RANDOM_KEYS, check_tables
from .toml_file import check_keys, read_toml
from .written_matrices import Matrices

_PER_NODE = {*ERRH_SETTINGS, *USER_SETTINGS} - {"antennas", "user_antennas", "array", "user_array"}
_UNDONE_BY = {
    "cache": ("cache_policy", "cache_size"),
    "cache_fraction": ("cache", "cache_size"),
    "cache_policy": ("cache",),
    "cache_size": ("cache", "cache_fraction"),
    "noise": ("noise_figure",),
    "noise_figure": ("noise",),
    "requests": ("zipf",),
    "zipf": ("requests",),
}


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
    package = Path(__file__).resolve().parents[2]
    return package / "problems" if (package / "problems").is_dir() else package.parent / "problems"


def shipped_problems() -> list[str]:
    return sorted(file.stem for file in shipped_folder().glob("*.toml"))


class Problem:
    """The content of a problem file.

    Attributes:
        options: the keyword arguments of `solve` that the file sets.
        tables: the parsed file.
    """

    def __init__(self, tables: Mapping[str, Any], folder: PathLike = ".", name: str = "") -> None:
        self.tables, self.name = tables, name
        with self._named_errors():
            check_tables(tables)
            self._channels: Mapping[str, Any] = tables.get("channels", {})
            written = self._channels.get("file")
            base = Path(folder).absolute()
            self._file = None if written is None else relative_path(written, base, "[channels] file")
            # Delays and frequencies may have files of their own.
            named = {key: self._channels.get(key) for key in ("delays", "frequencies")}
            beside = {key: relative_path(name, base, key) for key, name in named.items() if isinstance(name, str)}
            companions = {key: file for key, file in beside.items() if file.suffix and file.is_file()}
            self._channels = {**self._channels, **companions}
            self._matrices = Matrices(base, list(companions.values()))
            self._tables = self._matrices.in_tables(tables)
            self.options: dict[str, Any] = self._tables["solve"]
            Options.checked(self.options)

    @cached_property
    def network(self) -> Network:
        """The network as the file describes it."""
        return self.build()

    @property
    def files(self) -> list[Path]:
        """The data files that the problem reads."""
        return ([] if self._file is None else [self._file]) + self._matrices.files

    @property
    def draws(self) -> int | None:
        """How many different sets of channels `build` can give; None where they are random."""
        if "random" in self.tables or "model" in self._channels:
            return None
        with self._named_errors():
            return (
                1 if self._file is None or _has_samples(self._channels) else self._stored.length("draw", self._channels)
            )

    def build(self, draw: int | None = None, **overrides: Any) -> Network:
        """A new network.

        Args:
            draw: the index on the channel file's draw axis, or the seed of random channels; the file's if left out.
            overrides: settings of `network_from_channels` (one for all nodes, or one per node), and those of the
                channels: the keys of [channels] or [random].
        """
        with self._named_errors():
            if "random" in self.tables:
                table = self.tables.get("channel_errors", {})
                errors = {key: table[name] for key, name in ERROR_SETTINGS.items() if name in table}
                written = {**self._tables["random"], **self.tables.get("caching", {}), **errors}
                return _random_network(_overridden(written, overrides) | overrides, draw, self._tables["limit"])
            own_keys = PICK_KEYS if self._file else MODEL_KEYS.get(self._channels.get("model", ""), ())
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
            if draw is not None and _has_samples(channels) and not is_several(draw):
                values.index(draw, "draw", 1, "sets of channels, since the file's draws are samples")
            elif draw is not None:
                channels["draw"] = draw
            links, draw = self._stored.links(channels), None if _has_samples(channels) else channels.get("draw")
        elif draw is not None and "model" in channels:
            seed, draw = values.whole(draw, "draw", least=0), None
        elif draw is not None:
            values.index(draw, "draw", 1, "sets of channels")
        users, errhs = (None, None) if links is None else links.shape
        plan = Plan(
            dict(self.tables.get("library", {})),
            self._nodes("errh", errhs),
            self._nodes("user", users),
            links,
            self._tables["limit"],
            dict(self.tables.get("channel_errors", {})),
        )
        caching = _overridden(self.tables.get("caching", {}), overrides)
        if "cache" in overrides:
            caching.pop("cache", None)
        caching |= plan.apply_but_caching(overrides)
        channel_rng, cache_rng = np.random.default_rng([seed, int(draw or 0)]).spawn(2)
        net = plan.network(cache_rng)
        if "model" in channels:
            net = with_model_channels(net, channels, channel_rng)
        set_written_links(net, self._tables["link"])
        return plan.with_errors(with_caching(net, int(cache_rng.integers(2**63)), **caching) if caching else net)

    def _nodes(self, kind: str, count: int | None) -> list[dict[str, Any]]:
        nodes = self._tables.get(kind) or [{}] * (count or 0)
        if not nodes:
            raise InputError(f"there is no [[{kind}]] table; add one for each {kind}.")
        if count not in (None, len(nodes)):
            raise InputError(
                f"there are {len(nodes)} [[{kind}]] tables, but the channels have {count} {kind}s; check the axes, "
                f"give one table for each, or keep some with {kind}_indices."
            )
        return [merged(self._tables.get(f"all_{kind}s", {}), node) for node in nodes]

    @contextlib.contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.name}: {error}" if self.name else str(error)) from None


def _has_samples(channels: Mapping[str, Any]) -> bool:
    """Whether the file's draws are the samples of one network, and not a network each."""
    return is_several(channels.get("draw"))


def _overridden(written: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """What the file says, without what would undo one of the overrides."""
    undone = {key for override in overrides for key in _UNDONE_BY.get(override, ())}
    return {key: value for key, value in written.items() if key not in undone}


def _random_network(settings: dict[str, Any], draw: int | None, limits: list[dict[str, Any]]) -> Network:
    check_keys(settings, RANDOM_KEYS, "the random network")
    settings = {key: value for key, value in settings.items() if value is not None or key == "nmse"}
    seed = settings.pop("seed", 0)
    seed = seed if draw is None else draw
    # The model takes one value for all nodes. Values per node are applied to what it drew.
    later = {
        key: value
        for key, value in settings.items()
        if key not in DEFAULTS
        or key == "cache"
        or (key in _PER_NODE and isinstance(value, list | tuple | dict | np.ndarray))
    }
    net = random_network(seed, **{key: value for key, value in settings.items() if key not in later})
    if not later and not limits:
        return net
    plan = replace(Plan.of(net), limits=limits)
    plan.apply(later)
    net = plan.network(np.random.default_rng(int(seed)))
    if "cache_fraction" in later:
        net = with_caching(net, seed, cache_policy=settings.get("cache_policy"))
    return plan.with_errors(net)
