"""Where a study's networks come from: the paper's model, a function, a problem file or one given network."""

from __future__ import annotations

import hashlib
import inspect
import json
import os
import zlib
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np

from ..io.problems.plan import SETTINGS, Plan
from ..io.problems.problem_file import load_problem
from ..model.options import OPTION_NAMES
from ..network.caching import CACHING_KEYS
from ..network.channel_errors import ChannelErrors
from ..network.network import Network
from ..network.power_limit import PowerLimit
from ..network.random_network import DEFAULTS, random_network
from ..support import values
from ..support.errors import InputError
from ..support.units import setting_suggestion
from .settings import restored
from .study import Case, Study

RANDOM, FUNCTION, PROBLEM, NETWORK = "the paper's model", "a function", "a problem file", "a given network"
LIMIT = "limit."  # before its name, in the setting of a limit's level


class Source:
    """The paper's random model, and the base of the other sources."""

    draws: int | None = None  # how many there are, if they run out
    failures_are_input_errors = True

    def describe(self) -> dict[str, Any]:
        """What is stored with the results."""
        return {"kind": RANDOM, "name": "", "checksum": ""}

    def options(self) -> dict[str, Any]:
        """Solve options that come with the networks."""
        return {}

    def check(self, names: Collection[str]) -> None:
        """Refuse a parameter that neither this source nor `solve` knows."""
        _check_names(names, DEFAULTS)

    def parameters(self, case: Case) -> dict[str, Any]:
        return {key: value for key, value in case.settings.items() if key not in OPTION_NAMES}

    def key(self, case: Case) -> str:
        """The same for cases that have the same networks."""
        return json.dumps(self.parameters(case), sort_keys=True)

    def network(self, study: Study, case: Case, draw: int) -> Network:
        # Copies, so that a function that edits a list cannot reach other solves.
        own = restored(self.parameters(case), study.functions)
        levels = {key.removeprefix(LIMIT): own.pop(key) for key in list(own) if key.startswith(LIMIT)}
        net = self._build(draw, study.draw_seed(draw), own)
        return _with_levels(net, levels) if levels else net

    def _build(self, draw: int, seed: int, parameters: dict[str, Any]) -> Network:
        return random_network(seed, **parameters)


class _Function(Source):
    failures_are_input_errors = False

    def __init__(self, function: Callable[..., Network]) -> None:
        self._function = function
        self._names = list(inspect.signature(function).parameters)
        self._takes_draw = "draw" in self._names[1:]

    def describe(self) -> dict[str, Any]:
        return {"kind": FUNCTION, "name": getattr(self._function, "__name__", ""), "checksum": ""}

    def check(self, names: Collection[str]) -> None:
        given = dict.fromkeys(name for name in names if not name.startswith(LIMIT))
        own = self.parameters(Case(given, [])) | ({"draw": 0} if self._takes_draw else {})
        try:
            inspect.signature(self._function).bind(0, **own)
        except TypeError as error:
            unknown = [name for name in own if name not in self._names]
            hint = setting_suggestion(unknown[0], [*self._names[1:], *OPTION_NAMES]) if unknown else ""
            raise InputError(
                f"the network function cannot be called as function(seed{''.join(f', {name}=...' for name in own)}): "
                f"{error}. {hint}".rstrip()
            ) from None

    def parameters(self, case: Case) -> dict[str, Any]:
        named = {key: value for key, value in case.settings.items() if key in self._names[1:] and key != "seed"}
        return super().parameters(case) | named

    def _build(self, draw: int, seed: int, parameters: dict[str, Any]) -> Network:
        net = self._function(seed, **parameters | ({"draw": draw} if self._takes_draw else {}))
        if not isinstance(net, Network):
            raise InputError(f"the network function returned a {type(net).__name__}; return a Network.")
        return net.copy()  # the function may edit one network for every draw


class _ProblemFile(Source):
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._problem = load_problem(path)
        self._name = os.path.abspath(path) if os.path.exists(path) else os.fspath(path)
        self.draws = self._problem.draws

    def describe(self) -> dict[str, Any]:
        digest = hashlib.sha256()
        for path in self._problem.files:
            with Path(path).open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        return {"kind": PROBLEM, "name": self._name, "checksum": digest.hexdigest()[:16]}

    def options(self) -> dict[str, Any]:
        return dict(self._problem.options)

    def check(self, names: Collection[str]) -> None:
        """Building the first draw does it, since the names depend on the problem."""

    def _build(self, draw: int, seed: int, parameters: dict[str, Any]) -> Network:
        return self._problem.build(seed if self.draws is None else draw, **parameters)


class _GivenNetwork(Source):
    def __init__(self, net: Network) -> None:
        self._network = net.copy()

    def describe(self) -> dict[str, Any]:
        return {"kind": NETWORK, "name": "", "checksum": f"{checksum(self._network):08x}"}

    def check(self, names: Collection[str]) -> None:
        _check_names(names, {*SETTINGS, *CACHING_KEYS})

    def _build(self, draw: int, seed: int, parameters: dict[str, Any]) -> Network:
        return Plan.of(self._network).with_settings(parameters, seed)


def source_of(network: Any) -> Source:
    """The source that the `network` argument of `sweep` stands for."""
    if network is None or network is random_network:
        return Source()
    if isinstance(network, Network):
        return _GivenNetwork(network)
    if isinstance(network, str | os.PathLike):
        return _ProblemFile(network)
    if callable(network):
        return _Function(network)
    raise InputError(
        f"network is a {type(network).__name__}; give a function of the seed, a problem file's path or a Network."
    )


def stored_source(study: Study) -> Source:
    """The source of a study that was read from a file, which holds no code and no channels."""
    kind, name = study.source["kind"], study.source["name"]
    if kind not in (RANDOM, PROBLEM):
        raise InputError(f"these results came from {kind}; give it again, as in load_results(path, network=...).")
    return source_of(name or None)


def _with_levels(net: Network, levels: dict[str, Any]) -> Network:
    """A copy whose limits have these levels, by name. None lifts a limit."""
    limits, changed = net.limits, net.copy()
    if not limits:
        raise InputError(f"{LIMIT}{next(iter(levels))} sets a limit's level, but the network has no limits; add one.")
    for name in levels:
        values.choice(name, f"the name after {LIMIT!r}", list(limits))
    del changed.graph.graph["limits"]
    for name, limit in limits.items():
        if (level := levels.get(name, limit.level)) is not None:
            changed.add_limit(name, limit.through, **{"at_most" if limit.at_most else "at_least": level})
    return changed


def checksum(net: Network) -> int:
    """Of all that a solve reads. Single precision keeps it the same on machines that round differently."""
    graph = net.graph
    value = zlib.crc32(_canonical(graph.graph))
    for name, node in graph.nodes(data=True):
        value = zlib.crc32(str(name).encode() + _canonical(node), value)
    for first, second, edge in graph.edges(data=True):
        value = zlib.crc32(f"{first}{second}".encode() + _canonical(edge), value)
    return value


def _canonical(attributes: dict[str, Any]) -> bytes:
    # These only describe where the channels came from, but for the array behind a codebook.
    parts, descriptive = [], ("position", "carrier", *(() if "codebook" in attributes else ("array",)))
    for key, value in attributes.items():
        if key in descriptive:
            continue
        is_matrix = isinstance(value, np.ndarray) and value.dtype.kind in "iufc"
        if is_matrix or (key == "codebook" and isinstance(value, tuple)):
            parts.append(np.asarray(value).astype(np.complex64).tobytes())
        elif isinstance(value, ChannelErrors):
            parts.append(_canonical({"nmse": value.nmse, "seed": value.seed}))  # the links hold the rest
        elif isinstance(value, PowerLimit):
            parts += [_canonical(vars(value) | {"through": list(value.through)}), _canonical(dict(value.through))]
        elif key == "limits" and isinstance(value, dict):
            parts.append(_canonical(value))
        elif isinstance(value, float):
            parts.append(b"%.7g" % value)
        else:
            parts.append(repr(sorted(value, key=repr) if isinstance(value, set | frozenset) else value).encode())
    return b",".join(parts)


def _check_names(names: Collection[str], parameters: Collection[str]) -> None:
    known = [*parameters, *OPTION_NAMES]
    for name in names:
        if name not in known and not name.startswith(LIMIT):
            mend = setting_suggestion(name, known)
            raise InputError(f"{name!r} is neither a network parameter nor a solve option. {mend}")
