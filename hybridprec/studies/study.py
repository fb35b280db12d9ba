"""What a study varies, as plain data, and the solves that follow from it."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..model.options import OPTION_NAMES
from ..support import values
from ..support.errors import InputError
from ..version import __version__

EXTRAS = ("upper_bound", "history")
COLUMNS = ("min_rate", "delivery_time", "status", "iterations", "seconds", "draw_seed", "message", *EXTRAS)
MAX_POINTS = 100_000
MAX_RESULTS = 50_000_000  # points times draws


class Case(NamedTuple):
    """One solve of each draw, and the points of the grid that show its result."""

    settings: dict[str, Any]
    points: list[int]
    parent: int | None = None  # the earlier case of its chain from whose solution it starts

    @property
    def options(self) -> dict[str, Any]:
        """The settings that `solve` takes."""
        return {"method": "joint"} | {key: value for key, value in self.settings.items() if key in OPTION_NAMES}


@dataclass(frozen=True)
class Study:
    """Everything that determines a study's numbers. A point is one curve at one value of each varied parameter."""

    vary: dict[str, list[Any]]
    curves: dict[str, dict[str, Any]]
    fixed: dict[str, Any]
    seed: int
    warm_start: str | None
    keep: list[str]
    source: dict[str, Any]  # where the networks come from
    version: str = __version__

    @classmethod
    def checked(
        cls, vary: Any, curves: Any, fixed: Any, seed: Any, warm_start: Any, keep: Any, source: dict[str, Any]
    ) -> Study:
        axes = {name: _axis(name, given) for name, given in _table(vary, "vary", "{'fronthaul': [1, 5]}").items()}
        named = {
            name: _settings(settings, f"curve {name!r}")
            for name, settings in _table(curves, "curves", "{'Hard': {'transfer': 'hard'}}").items()
        }
        for name in axes.keys() & fixed.keys():
            raise InputError(f"{name} is both varied and fixed; give it in one place.")
        if warm_start is not None:
            values.choice(warm_start, "warm_start, which names a varied parameter,", sorted({*axes, "precoder"}))
        wanted = [keep] if isinstance(keep, str) or not isinstance(keep, Iterable) else keep
        extras = sorted({values.choice(extra, "keep", EXTRAS) for extra in wanted})
        seed = values.whole(seed, "seed", least=0, most=2**63 - 1)
        study = cls(axes, named, _settings(fixed, "the study"), seed, warm_start, extras, source)
        if study.size > MAX_POINTS:
            raise InputError(f"the study has {study.size:,} points, past the limit of {MAX_POINTS:,}; vary less.")
        return study

    def to_json(self) -> str:
        return json.dumps({name: getattr(self, name) for name in self.__dataclass_fields__})

    @classmethod
    def from_json(cls, text: str) -> Study:
        return cls(**json.loads(text))

    def differences(self, earlier: Study) -> list[str]:
        """One phrase for each way in which this study's numbers could differ from the earlier one's."""
        now, before = self._identity(), earlier._identity()
        return [
            f"{key} was {before.get(key, 'not given')}, and is now {now.get(key, 'not given')}"
            for key in now | before
            if now.get(key) != before.get(key)
        ]

    def _identity(self) -> dict[str, Any]:
        # Paths and function names are left out: moving a file changes no number.
        return {
            **{f"curve {name!r}": settings for name, settings in self.curves.items()},
            **self.fixed,
            **{f"vary.{name}": axis for name, axis in self.vary.items()},
            "the list of curves": list(self.curves),
            "the list of varied parameters": list(self.vary),
            "seed": self.seed,
            "warm_start": self.warm_start,
            "keep": self.keep,
            "the kind of network": self.source["kind"],
            "the checksum of the given network and channels": self.source["checksum"],
            "the version of hybridprec": self.version,
        }

    @cached_property
    def axes(self) -> dict[str, list[Any]]:
        """The labels along each axis of the grid, with the curves first."""
        curves = {"curve": list(self.curves)} if self.curves else {}
        return curves | {name: [label(value) for value in axis] for name, axis in self.vary.items()}

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def chains(self) -> list[list[Case]]:
        """Groups of solves that start from each other; single solves without warm starts. None is repeated."""
        along = None if self.warm_start == "precoder" else self.warm_start
        runs: dict[Any, list[tuple[int, dict[str, Any]]]] = {}
        grid = itertools.product(enumerate(self.curves.values() or [{}]), *self.vary.values())
        for point, ((number, curve), *chosen) in enumerate(grid):
            place = dict(zip(self.vary, chosen))
            others = _key({name: value for name, value in place.items() if name != along})
            runs.setdefault((number, others), []).append((point, _relevant(self.fixed | place | curve)))
        chains: dict[tuple[str, ...], dict[str, Case]] = {}
        for run in runs.values():
            keys = [_key(settings) for _, settings in run]
            cases = chains.setdefault(tuple(dict.fromkeys(keys)), {})
            for key, (point, settings) in zip(keys, run):
                cases.setdefault(key, Case(settings, [], len(cases) - 1 if cases else None)).points.append(point)
        separate = [list(cases.values()) for cases in chains.values()]
        return _with_digital_twins_joined(separate) if self.warm_start else separate

    @property
    def cases(self) -> list[Case]:
        return [case for chain in self.chains for case in chain]

    def draw_seed(self, draw: Any) -> Any:
        """The seed of a draw, or of an array of draws. It has 32 bits, which any generator takes, and never repeats."""
        offset, stride = self._seed_line
        return (offset + draw * stride) % 2**32

    @cached_property
    def _seed_line(self) -> tuple[int, int]:
        offset, stride = np.random.SeedSequence(self.seed).generate_state(2).tolist()
        return offset, stride | 1


def label(value: Any) -> Any:
    """A varied value as it appears in a table's index."""
    plain = _plain(value, "the value")
    if plain is None:
        return "none"
    return json.dumps(plain) if isinstance(plain, list | dict) else plain


def _with_digital_twins_joined(chains: list[list[Case]]) -> list[list[Case]]:
    """Start each fully digital solve from the hybrid one at the same point, which it then cannot fall below."""

    def but_for_precoder(chain: list[Case]) -> tuple[str, ...]:
        return tuple(_key(case.settings | {"precoder": None}) for case in chain)

    digital = [chain[0].settings.get("precoder") == "digital" for chain in chains]
    joined = [list(chain) for chain, is_digital in zip(chains, digital) if not is_digital]
    twins = {but_for_precoder(chain): chain for chain in joined}
    for chain in itertools.compress(chains, digital):
        if twin := twins.get(but_for_precoder(chain)):
            twin += [case._replace(parent=number) for number, case in enumerate(chain)]
        else:
            joined.append(chain)
    return joined


def _relevant(settings: dict[str, Any]) -> dict[str, Any]:
    if settings.get("transfer", "soft") == "soft":
        return {key: value for key, value in settings.items() if key not in ("cluster_size", "cluster_rule")}
    return settings


def _key(settings: dict[str, Any]) -> str:
    return json.dumps(settings, sort_keys=True)


def _table(given: Any, what: str, example: str) -> Mapping[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(name, str) and name.strip() for name in given):
        raise InputError(f"{what} is {given!r}; give a table of names and values, such as {example}.")
    return given


def _settings(given: Any, what: str) -> dict[str, Any]:
    return {key: _plain(value, key) for key, value in _table(given, what, "{'transfer': 'hard'}").items()}


def _axis(name: str, given: Any) -> list[Any]:
    if name in ("curve", "draw", *COLUMNS):
        raise InputError(f"{name!r} is a column of the results, so it cannot be varied; rename the parameter.")
    if isinstance(given, str | Mapping | set | frozenset) or not np.iterable(given):
        raise InputError(f"vary.{name} is {given!r}; give a list of values, or move it to the fixed parameters.")
    axis = [_plain(value, f"a value of {name}") for value in itertools.islice(given, MAX_POINTS + 1)]
    if not axis or len({label(value) for value in axis}) < len(axis):
        raise InputError(f"vary.{name} is {axis!r}; give at least one value, and each value once.")
    return axis


def _plain(value: Any, what: str) -> Any:
    """The value as JSON returns it, so that a stored study is the study that ran."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(entry, what) for entry in value]
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {key: _plain(entry, what) for key, entry in value.items()}
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and not math.isnan(value)):
        return value
    raise InputError(
        f"{what} is {value!r}, which cannot be stored with the results; give real numbers, text or lists of them. "
        "A network function can look other objects up by name."
    )
