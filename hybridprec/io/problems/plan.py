"""Assemble a network from channel matrices and settings that are given once or node by node."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...network import caching
from ...network.arrays import checked_array
from ...network.channel_errors import channel_errors_of, with_channel_errors
from ...network.network import Network
from ...network.random_network import _chains
from ...support import limits, units, values
from ...support.errors import InputError
from ...support.values import Array
from ..channels.ordered import links_of
from .node_settings import ALTERNATIVES, spread

LIBRARY_KEYS = ("files", "subfiles", "file_size", "streams", "bandwidth", "carrier")
# The name of each setting, as in `random_network`, and the argument of `add_errh` or `add_user` that it gives.
ERRH_SETTINGS = {
    "errh_names": "name",
    "errh_positions": "position",
    **{key: key for key in ("antennas", "rf_chains", "power", "fronthaul", "cache", "cache_fraction")},
    **{key: key for key in ("phase_bits", "connection", "antenna_power", "codebook", "array")},
}
USER_SETTINGS = {
    "user_names": "name",
    "user_positions": "position",
    "user_antennas": "antennas",
    "user_rf_chains": "rf_chains",
    "requests": "request",
    "noise": "noise",
    "noise_figure": "noise_figure",
    "user_array": "array",
}
# Likewise for `with_channel_errors`.
ERROR_SETTINGS = {"nmse": "nmse", "error_samples": "samples", "error_seed": "seed"}
SETTINGS = (*LIBRARY_KEYS, *ERRH_SETTINGS, *USER_SETTINGS, *ERROR_SETTINGS)
_POLICY_KEYS = ("zipf", "cache_policy", "cache_size")


def network_from_channels(channels: Any, *, seed: int = 0, **settings: Any) -> Network:
    """A network with these channels: an array [user, eRRH, rx, tx], or nested lists [user][eRRH] of matrices.

    In place of (rx, tx), a link may be a stack: (subcarrier, rx, tx) or (sample, subcarrier, rx, tx). Give stacks as
    nested lists, or as `load_channels` returns them: other tools' arrays have as many axes, in another order.

    A node's setting is one value for all, a list with one value per node, or a dict by node name.

    Args:
        settings:
            Of the library: `files` (enough for the requests), `subfiles` (1), `file_size` (infinite), `streams` (1),
            `bandwidth`, `carrier`.
            Of eRRHs: `power` (1), `fronthaul` (infinite), `rf_chains` (4, or the antennas if fewer), `cache` (empty)
            or `cache_fraction`, `phase_bits`, `connection`, `antenna_power`, `codebook`, `array`, `errh_names`,
            `errh_positions`.
            Of users: `noise` (1) or `noise_figure`, `requests` (user k asks for file k), `user_rf_chains`,
            `user_array`, `user_names`, `user_positions`.
            Of `with_channel_errors`: `nmse`, `error_samples`, `error_seed`.
            Of caching, as in `random_network`: `zipf`, `cache_policy`, `cache_size`.
        seed: of the caches and requests that these settings leave to chance.

    Example:
        >>> net = network_from_channels(np.ones((3, 2, 1, 8)), power="20 dB", fronthaul=[5, 10], rf_chains=2)
    """
    links = links_of(channels)
    plan = Plan({}, [{} for _ in range(links.shape[1])], [{} for _ in links], links)
    return plan.with_settings(settings, seed)


@dataclass
class Plan:
    """The arguments from which a network will be built. What they leave out takes a default."""

    library: dict[str, Any]
    errhs: list[dict[str, Any]]
    users: list[dict[str, Any]]
    links: Array | None = field(default=None, repr=False)  # [user, eRRH] of matrices or their stacks
    limits: list[dict[str, Any]] = field(default_factory=list, repr=False)
    errors: dict[str, Any] = field(default_factory=dict)
    settled: tuple[str, ...] = ()  # settings from which others were worked out

    def __post_init__(self) -> None:
        for kind, nodes in (("errh", self.errhs), ("user", self.users)):
            for number, node in enumerate(nodes):
                node.setdefault("name", f"{kind}{number}")

    @classmethod
    def of(cls, net: Network) -> Plan:
        """The plan that builds this network again."""
        links = np.empty((len(net.users), len(net.errhs)), dtype=object)
        errhs, users = ([dict(vars(node)) for node in nodes.values()] for nodes in (net.errhs, net.users))
        drawn = channel_errors_of(net)
        for user, errh in np.ndindex(links.shape):
            link = users[user]["name"], errhs[errh]["name"]
            links[user, errh] = drawn.estimates[link] if drawn and link in drawn.estimates else net.channel(*link)
        errors = {key: getattr(drawn, key) for key in ERROR_SETTINGS.values()} if drawn else {}
        power_limits = [dict(vars(limit)) for limit in net.limits.values()]
        settled = tuple(key for key in ("bandwidth", "carrier") if getattr(net, key) is not None)
        return cls(dict(vars(net.library)), errhs, users, links, power_limits, errors, settled)

    def apply(self, settings: Mapping[str, Any]) -> None:
        """Replace what the plan says by these settings."""
        for first, second in ALTERNATIVES:
            if settings.get(first) is not None and settings.get(second) is not None:
                raise InputError(f"{first} and {second} both set the {first}; give only one of them.")
        for key in settings.keys() & self.settled:
            raise InputError(
                f"this network's noise, rates or channels may come from its {key}, so that cannot be replaced; "
                "change it in the problem file or function that makes the network."
            )
        old_names = [errh["name"] for errh in self.errhs]
        # Names come first, because other settings may refer to them.
        for key, value in sorted(settings.items(), key=lambda item: not item[0].endswith("_names")):
            if key in LIBRARY_KEYS:
                self.library[key] = value
            elif key in ERRH_SETTINGS:
                spread(key, value, self.errhs, ERRH_SETTINGS[key], "eRRH")
            elif key in USER_SETTINGS:
                spread(key, value, self.users, USER_SETTINGS[key], "user")
            elif key in ERROR_SETTINGS:
                self.errors[ERROR_SETTINGS[key]] = value
            else:
                mend = units.setting_suggestion(key, SETTINGS + _POLICY_KEYS)
                raise InputError(f"this network has no setting {key!r}. {mend}")
        renamed = {str(old): errh["name"] for old, errh in zip(old_names, self.errhs)}
        self.limits = [
            {**limit, "through": {renamed.get(name, name): matrix for name, matrix in limit["through"].items()}}
            for limit in self.limits
        ]

    def apply_but_caching(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Like `apply`, but return the settings that `with_caching` must apply to the finished network."""
        self.apply({key: value for key, value in settings.items() if key not in _POLICY_KEYS})
        return {key: value for key, value in settings.items() if key in _POLICY_KEYS}

    def with_settings(self, settings: Mapping[str, Any], seed: int) -> Network:
        """The network with these settings, and with whatever they leave to chance drawn from the seed."""
        policy = self.apply_but_caching(settings)
        net = self.network(caching.caching_generators(seed)[0])
        return self.with_errors(caching.with_caching(net, seed, **policy) if policy else net)

    def with_errors(self, net: Network) -> Network:
        """The finished network with the plan's channel errors. An `nmse` of None turns them off."""
        if _given(self.errors) and "nmse" not in self.errors:
            raise InputError("error_samples and error_seed are for channel errors; give their size with nmse.")
        return net if self.errors.get("nmse") is None else with_channel_errors(net, **_given(self.errors))

    def network(self, cache_rng: np.random.Generator) -> Network:
        users = [{"request": number, **_given(user)} for number, user in enumerate(self.users)]
        # A request that is no index is left for add_user to refuse.
        requests = [user["request"] for user in users if isinstance(user["request"], int | float | np.number)]
        enough = max((int(request) + 1 for request in requests if 0 <= request < limits.MAX_FILES), default=1)
        net = Network(**{"files": enough, **_given(self.library)})
        for number, errh in enumerate(self.errhs):
            shown = {} if self.links is None else {"antennas": self.links[0, number].shape[-1]}
            _add_errh(net, {"power": 1.0, "fronthaul": math.inf, **shown, **_given(errh)}, cache_rng)
        for number, user in enumerate(users):
            unsized = None if "array" in user else 1
            net.add_user(**{"antennas": unsized if self.links is None else self.links[number, 0].shape[-2], **user})
        if self.links is not None:
            for (row, column), link in np.ndenumerate(self.links):
                if np.any(link):
                    net.set_channel(users[row]["name"], self.errhs[column]["name"], link)
        for limit in self.limits:
            net.add_limit(**limit)
        return net


def _given(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in arguments.items() if value is not None}


def _add_errh(net: Network, errh: dict[str, Any], cache_rng: np.random.Generator) -> None:
    if array := checked_array(errh.get("array"), f"eRRH {errh['name']!r}: array"):
        errh.setdefault("antennas", array.antennas)
    if "antennas" not in errh:
        raise InputError(f"eRRH {errh['name']!r} lacks the key 'antennas'; add it, or an array.")
    antennas = values.whole(errh["antennas"], f"eRRH {errh['name']!r}: antennas")
    errh["rf_chains"] = _chains(errh.get("rf_chains"), antennas)
    if "cache_fraction" in errh:
        library = net.library
        size = caching.size_of_fraction(errh.pop("cache_fraction"), library.files, library.subfiles)
        errh["cache"] = caching.filled_caches("random", {"own": size}, library, cache_rng)["own"]
    net.add_errh(**errh)
