"""Random networks from the paper's simulation model."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..support import limits, values
from ..support.errors import InputError, suggestion
from . import caching
from .channel_model import clustered_channels, path_gain, points_in_disc
from .network import Network
from .nodes import Library

# Table II of the paper, with the file size, power and fronthaul that its figures use most.
DEFAULTS: dict[str, Any] = {
    "errhs": 3,
    "users": 3,
    "antennas": 16,
    "rf_chains": None,  # 4, or as many as there are antennas
    "user_antennas": 16,
    "user_rf_chains": None,  # likewise
    "files": 4,
    "subfiles": 2,
    "file_size": 20.0,
    "streams": 1,
    "power": 100.0,
    "fronthaul": 5.0,
    "noise": 1.0,
    "cache_fraction": 0.5,
    "cache_size": None,  # in subfiles, in place of cache_fraction: one number, one per eRRH, or some by name
    "cache_policy": "random",
    "cache": None,  # lists by eRRH name, in place of what the policy gives them
    "zipf": 0.0,  # the exponent of the files' popularity
    "errh_seed": None,  # holds the eRRHs where that seed puts them
    "paths": 5,
    "radius": 500.0,
    "reference_distance": 50.0,
    "path_loss_exponent": 3.0,
    "phase_bits": None,
    "connection": "full",
    "antenna_power": None,
}
_USUAL_CHAINS = 4


def random_network(seed: int = 0, **overrides: Any) -> Network:
    """A draw of the paper's model: nodes in a disc, clustered channels, random caches and random requests.

    `overrides` replace entries of `DEFAULTS`. Positions, channels, caches and requests come from separate random
    streams, so networks of one seed differ only in what was overridden, and a larger cache contains a smaller one.
    The eRRHs are named "errh0", "errh1", ... and the users "user0", "user1", ...

    Example:
        >>> net = random_network(seed=1, users=8, files=10, power="20 dB")
    """
    for key in overrides:
        if key not in DEFAULTS:
            raise InputError(f"random_network has no parameter {key!r}. {suggestion(key, DEFAULTS)}")
    given = DEFAULTS | overrides
    net = Network(given["files"], given["subfiles"], given["file_size"], given["streams"])
    library = net.library
    errhs, users = (values.whole(given[key], key, most=limits.MAX_NODES // 2) for key in ("errhs", "users"))
    tx, rx = (values.whole(given[key], key, most=limits.MAX_ANTENNAS) for key in ("antennas", "user_antennas"))
    paths = values.whole(given["paths"], "paths", most=1000)
    limits.check_entries((users, errhs, max(rx, paths), max(tx, paths)), "the channels", "use fewer nodes or antennas")
    errh_rng, user_rng, channel_rng, cache_rng, request_rng = np.random.default_rng(
        values.whole(seed, "seed", least=0)
    ).spawn(5)
    if given["errh_seed"] is not None:
        errh_rng = np.random.default_rng(values.whole(given["errh_seed"], "errh_seed", least=0)).spawn(1)[0]
    if overrides.get("cache_fraction") is not None and given["cache_size"] is not None:
        raise InputError("cache_fraction and cache_size both set the size of the caches; give only one of them.")

    radius = values.amount(given["radius"], "radius")
    errh_points, user_points = points_in_disc(errh_rng, errhs, radius), points_in_disc(user_rng, users, radius)
    for (name, cache), point in zip(_caches(given, errhs, library, cache_rng).items(), errh_points):
        net.add_errh(
            name,
            antennas=tx,
            rf_chains=_chains(given["rf_chains"], tx),
            cache=cache,
            position=point,
            **{key: given[key] for key in ("power", "fronthaul", "phase_bits", "connection", "antenna_power")},
        )
    requests = caching.draw_requests(request_rng, users, library.files, given["zipf"])
    chains = _chains(given["user_rf_chains"], rx)
    for number, (point, request) in enumerate(zip(user_points, requests)):
        net.add_user(f"user{number}", rx, request, given["noise"], rf_chains=chains, position=point)

    gains = path_gain(
        np.linalg.norm(user_points[:, None] - errh_points, axis=-1),
        values.amount(given["reference_distance"], "reference_distance", zero=False),
        values.amount(given["path_loss_exponent"], "path_loss_exponent"),
    )
    for user, links in enumerate(clustered_channels(channel_rng, gains, rx, tx, paths)):
        for errh, channel in enumerate(links):
            net.set_channel(f"user{user}", f"errh{errh}", channel)
    return net


def _chains(given: Any, antennas: int) -> Any:
    return min(_USUAL_CHAINS, antennas) if given is None else given


def _caches(given: dict[str, Any], errhs: int, library: Library, rng: np.random.Generator) -> dict[str, Any]:
    names = [f"errh{number}" for number in range(errhs)]
    usual = caching.size_of_fraction(given["cache_fraction"], library.files, library.subfiles)
    sizes = caching.cache_sizes(given["cache_size"], dict.fromkeys(names, usual), library)
    filled = caching.filled_caches(given["cache_policy"], sizes, library, rng)
    return filled | caching.given_caches(given["cache"], names)
