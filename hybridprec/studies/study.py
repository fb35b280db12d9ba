"""What a study varies, as plain data, and the solves that follow from it."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..model.options import OPTION_NAMES, OPTIONS_OF_OUR_METHODS
from ..support import values
from ..support.errors import InputError
from ..version import __version__
from .fingerprint import fingerprint
from .settings import KIND, Functions, function_name, label, plain, readable, restored

EXTRAS = ("upper_bound", "lower_bound", "history")
COLUMNS = (
    "min_rate",
    "delivery_time",
    "status",
    "iterations",
    "seconds",
    "draw_seed",
    "message",
    "upper_bound",
    "history",
)
MAX_POINTS = 100_000
MAX_RESULTS = 50_000_000  # points times draws


class Case(NamedTuple):
    """One solve of each draw, and the points of the grid that show its result."""

    settings: dict[str, Any]
    points: list[int]
    parent: int | None = None  # the earlier case of its chain from whose solution it starts

    @property
    def function(self) -> str | None:
        """The name of the user's function, if that is the method."""
        return function_name(self.settings.get("method"))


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
    fingerprints: dict[str, str] = field(default_factory=dict)  # of the user's methods, by name
    functions: Functions = field(default_factory=dict)  # those methods, which are not stored

    @classmethod
    def checked(
        cls, vary: Any, curves: Any, fixed: Any, seed: Any, warm_start: Any, keep: Any, source: dict[str, Any]
    ) -> Study:
        functions: Functions = {}
        varied = _table(vary, "vary", "{'fronthaul': [1, 5]}")
        axes = {name: _axis(name, given, functions) for name, given in varied.items()}
        named = {
            name: _settings(settings, f"curve {name!r}", functions)
            for name, settings in _table(curves, "curves", "{'Hard': {'transfer': 'hard'}}").items()
        }
        for name in axes.keys() & fixed.keys():
            raise InputError(f"{name} is both varied and fixed; give it in one place.")
        if warm_start is not None:
            values.choice(warm_start, "warm_start, which names a varied parameter,", sorted({*axes, "precoder"}))
        wanted = [keep] if isinstance(keep, str) or not isinstance(keep, Iterable) else keep
        extras = sorted({values.choice(extra, "keep", EXTRAS) for extra in wanted})
        seed = values.whole(seed, "seed", least=0, most=2**63 - 1)
        shared = _settings(fixed, "the study", functions)
        prints = {name: fingerprint(function) for name, function in functions.items()}
        study = cls(axes, named, shared, seed, warm_start, extras, source, __version__, prints, functions)
        if study.size > MAX_POINTS:
            raise InputError(f"the study has {study.size:,} points, past the limit of {MAX_POINTS:,}; vary less.")
        return study

    def to_json(self) -> str:
        left_out = ("functions",) if self.fingerprints else ("functions", "fingerprints")
        return json.dumps({name: getattr(self, name) for name in self.__dataclass_fields__ if name not in left_out})

    @cached_property
    def holds_objects(self) -> bool:
        """Whether a setting is more than numbers and text, which the first formats do not provide for."""
        return f'"{KIND}": ' in self.to_json()

    def options(self, case: Case) -> dict[str, Any]:
        """The settings that `solve` takes."""
        own = {key: value for key, value in case.settings.items() if key in OPTION_NAMES}
        return {"method": "joint", **restored(own, self.functions)}

    def values_of(self, name: str, default: Any = None) -> list[Any]:
        """The plain values that a setting takes at any point."""
        shared = self.vary.get(name, [self.fixed.get(name)])
        found = [own for curve in self.curves.values() or [{}] for own in ([curve[name]] if name in curve else shared)]
        return [default if value is None else value for value in found]

    @classmethod
    def from_json(cls, text: str) -> Study:
        return cls(**json.loads(text))

    def differences(self, earlier: Study) -> list[str]:
        """One phrase for each way in which this study's numbers could differ from the earlier one's."""
        now, before = self._identity(), earlier._identity()
        return [
            f"{key} was {readable(before.get(key, 'not given'))}, and is now {readable(now.get(key, 'not given'))}"
            for key in now | before
            if now.get(key) != before.get(key)
        ]

    def _identity(self) -> dict[str, Any]:
        # Paths and the network function's name are left out: moving a file changes no number.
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
        has_our_methods = not all(map(function_name, self.values_of("method")))
        grid = itertools.product(enumerate(self.curves.values() or [{}]), *self.vary.values())
        for point, ((number, curve), *chosen) in enumerate(grid):
            place = dict(zip(self.vary, chosen))
            others = _key({name: value for name, value in place.items() if name != along})
            runs.setdefault((number, others), []).append((point, _relevant(self.fixed | place, curve, has_our_methods)))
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


def _relevant(shared: dict[str, Any], curve: dict[str, Any], has_our_methods: bool) -> dict[str, Any]:
    """A point's settings, without those that are meant for other points."""
    settings = shared | curve
    unused = ["cluster_size", "cluster_rule"] if settings.get("transfer", "soft") == "soft" else []
    if has_our_methods and function_name(settings.get("method")):
        unused += [key for key in OPTIONS_OF_OUR_METHODS if key not in curve]
    return {key: value for key, value in settings.items() if key not in unused}


def _key(settings: dict[str, Any]) -> str:
    return json.dumps(settings, sort_keys=True)


def _table(given: Any, what: str, example: str) -> Mapping[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(name, str) and name.strip() for name in given):
        raise InputError(f"{what} is {given!r}; give a table of names and values, such as {example}.")
    return given


def _settings(given: Any, what: str, functions: Functions) -> dict[str, Any]:
    table = _table(given, what, "{'transfer': 'hard'}")
    return {key: plain(value, key, functions if key == "method" else None) for key, value in table.items()}


def _axis(name: str, given: Any, functions: Functions) -> list[Any]:
    if name in ("curve", "draw", *COLUMNS):
        raise InputError(f"{name!r} is a column of the results, so it cannot be varied; rename the parameter.")
    if isinstance(given, str | Mapping | set | frozenset) or not np.iterable(given):
        raise InputError(f"vary.{name} is {given!r}; give a list of values, or move it to the fixed parameters.")
    known = functions if name == "method" else None
    axis = [plain(value, f"a value of {name}", known) for value in itertools.islice(given, MAX_POINTS + 1)]
    if not axis or len({label(value) for value in axis}) < len(axis):
        raise InputError(f"vary.{name} is {readable(axis)!r}; give at least one value, and each value once.")
    return axis
