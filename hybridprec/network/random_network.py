"""Random networks from the paper's simulation model."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..support import limits, units, values
from ..support.errors import InputError
from ..support.values import Array
from . import caching
from .arrays import checked_array
from .channel_errors import with_channel_errors
from .channel_model import (
    USUAL_BANDWIDTH,
    USUAL_CARRIER,
    USUAL_DELAY_SPREAD,
    Band,
    clustered_channels,
    path_gain,
    points_in_disc,
)
from .network import Network
from .nodes import Library
from .urban.channels import SCENARIOS, with_urban_channels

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
    "codebook": None,
    "bandwidth": None,
    "carrier": None,
    "noise_figure": None,  # in place of noise
    "subcarriers": 1,
    "delay_spread": USUAL_DELAY_SPREAD,  # the mean of the paths' exponential delays
    "nmse": None,  # of channel errors, as in with_channel_errors
    "error_samples": 64,
    "error_seed": None,  # by default the network's
    "channel_model": "clustered",  # or "umi" or "uma", which also take:
    "array": None,
    "user_array": None,
}
_USUAL_CHAINS = 4
# The 3GPP models give physical gains, so they start from a physical setting.
_URBAN_DEFAULTS = {
    "bandwidth": USUAL_BANDWIDTH,
    "carrier": USUAL_CARRIER,
    "power": 1.0,
    "noise": None,
    "noise_figure": "7 dB",
    "radius": 100.0,
}
_PAPER_KEYS = ("paths", "reference_distance", "path_loss_exponent", "delay_spread")
_URBAN_KEYS = ("array", "user_array")
# A setting on the left takes the place of the default on the right.
_REPLACES = {"array": "antennas", "user_array": "user_antennas", "noise": "noise_figure", "noise_figure": "noise"}
_ERRH_KEYS = ("power", "fronthaul", "phase_bits", "connection", "antenna_power", "codebook", "array")


def random_network(seed: int = 0, **overrides: Any) -> Network:
    """A draw of the paper's model: nodes in a disc, clustered channels, random caches and random requests.

    Positions, channels, caches and requests come from separate random streams, so networks of one seed differ only in
    what was overridden, and a larger cache contains a smaller one. The eRRHs are named "errh0", "errh1", ... and the
    users "user0", "user1", ...

    `subcarriers` span the `bandwidth` around the `carrier`, or 400 MHz around 28 GHz. `channel_model="umi"` or "uma"
    takes the channels of `with_urban_channels`, by default in that band, with 30 dBm, a noise figure of 7 dB and a
    radius of 100 m.

    Args:
        overrides: these, with the paper's defaults.
            Of the library: `files` (4), `subfiles` (2), `file_size` (20 bit/symbol), `streams` (1), `bandwidth`,
            `carrier`. Of eRRHs: `errhs` (3), `antennas` (16) or `array`, `rf_chains` (4), `power` (100), `fronthaul`
            (5 bit/symbol), `phase_bits`, `connection`, `antenna_power`, `codebook`, `errh_seed` (holds their places).
            Of users: `users` (3), `user_antennas` (16) or `user_array`, `user_rf_chains` (4), `noise` (1) or
            `noise_figure`. Of caching: `cache_fraction` (0.5), `cache_size`, `cache_policy`, `cache`, `zipf`.
            Of channels: `channel_model`, `radius` (500 m), `paths` (5), `reference_distance` (50 m),
            `path_loss_exponent` (3), `subcarriers` (1), `delay_spread` (30 ns), `nmse`, `error_samples`, `error_seed`.

    Example:
        >>> net = random_network(seed=1, users=8, files=10, power="20 dB")
        >>> net = random_network(subcarriers=16, nmse="-10 dB", error_samples=8)
    """
    given, seed = _settings(overrides), values.whole(seed, "seed", least=0)
    band = {key: given[key] for key in ("bandwidth", "carrier")}
    net = Network(given["files"], given["subfiles"], given["file_size"], given["streams"], **band)
    library = net.library
    errhs, users = (values.whole(given[key], key, most=limits.MAX_NODES // 2) for key in ("errhs", "users"))
    tx, rx = _antennas(given, "antennas", "array"), _antennas(given, "user_antennas", "user_array")
    errh_rng, user_rng, channel_rng, cache_rng, request_rng = np.random.default_rng(seed).spawn(5)
    if given["errh_seed"] is not None:
        errh_rng = np.random.default_rng(values.whole(given["errh_seed"], "errh_seed", least=0)).spawn(1)[0]

    radius = values.amount(given["radius"], "radius")
    errh_points, user_points = points_in_disc(errh_rng, errhs, radius), points_in_disc(user_rng, users, radius)
    errh = {"rf_chains": _chains(given["rf_chains"], tx), **{key: given[key] for key in _ERRH_KEYS}}
    for (name, cache), point in zip(_caches(given, errhs, library, cache_rng).items(), errh_points):
        net.add_errh(name, tx, cache=cache, position=point, **errh)
    requests = caching.draw_requests(request_rng, users, library.files, given["zipf"])
    user = {"rf_chains": _chains(given["user_rf_chains"], rx), "array": given["user_array"]}
    user |= {key: given[key] for key in ("noise", "noise_figure")}
    for number, (point, request) in enumerate(zip(user_points, requests)):
        net.add_user(f"user{number}", rx, request, position=point, **user)

    if given["channel_model"] == "clustered":
        distances = np.linalg.norm(user_points[:, None] - errh_points, axis=-1)
        _set_clustered_channels(net, given, channel_rng, distances, rx, tx)
    else:
        own_seed = int(channel_rng.integers(2**63))
        net = with_urban_channels(net, given["channel_model"], subcarriers=given["subcarriers"], seed=own_seed)
    if given["nmse"] is None:
        return net
    error_seed = seed % 2**63 if given["error_seed"] is None else given["error_seed"]
    return with_channel_errors(net, given["nmse"], given["error_samples"], error_seed)


def _settings(overrides: dict[str, Any]) -> dict[str, Any]:
    for key in overrides:
        if key not in DEFAULTS:
            raise InputError(f"random_network has no parameter {key!r}. {units.setting_suggestion(key, DEFAULTS)}")
    chosen = {key for key, value in overrides.items() if value is not None}
    if {"cache_fraction", "cache_size"} <= chosen:
        raise InputError("cache_fraction and cache_size both set the size of the caches; give only one of them.")
    if (unused := sorted(chosen & {"error_samples", "error_seed"})) and "nmse" not in overrides:
        raise InputError(f'{unused[0]} belongs to the channel errors; give their size too, such as nmse="-10 dB".')
    model = values.choice(overrides.get("channel_model", "clustered"), "channel_model", ("clustered", *SCENARIOS))
    is_urban = model in SCENARIOS
    if foreign := [key for key in (_PAPER_KEYS if is_urban else _URBAN_KEYS) if key in chosen]:
        needed = '"clustered"' if is_urban else '"umi" or "uma"'
        raise InputError(f"{foreign[0]} has no meaning in the {model} model; remove it, or set channel_model={needed}.")
    replaced = {default: None for key, default in _REPLACES.items() if key in chosen}
    return DEFAULTS | (_URBAN_DEFAULTS if is_urban else {}) | replaced | overrides | {"channel_model": model}


def _antennas(given: dict[str, Any], count_key: str, array_key: str) -> int:
    array = checked_array(given[array_key], array_key)
    if array is not None and given[count_key] is None:
        return array.antennas
    return values.whole(given[count_key], count_key, most=limits.MAX_ANTENNAS)


def _set_clustered_channels(
    net: Network, given: dict[str, Any], rng: np.random.Generator, distances: Array, rx: int, tx: int
) -> None:
    paths, band = values.whole(given["paths"], "paths", most=1000), Band.checked(given, net.library)
    shape = (*distances.shape, band.subcarriers, max(rx, paths), max(tx, paths))
    limits.check_entries(shape, "the channels", "use fewer nodes, subcarriers or antennas")
    gains = path_gain(
        distances,
        values.amount(given["reference_distance"], "reference_distance", zero=False),
        values.amount(given["path_loss_exponent"], "path_loss_exponent"),
    )
    for user, links in enumerate(clustered_channels(rng, gains, rx, tx, paths, band)):
        for errh, channel in enumerate(links):
            net.set_channel(f"user{user}", f"errh{errh}", channel)


def _chains(given: Any, antennas: int) -> Any:
    return min(_USUAL_CHAINS, antennas) if given is None else given


def _caches(given: dict[str, Any], errhs: int, library: Library, rng: np.random.Generator) -> dict[str, Any]:
    names = [f"errh{number}" for number in range(errhs)]
    usual = caching.size_of_fraction(given["cache_fraction"], library.files, library.subfiles)
    sizes = caching.cache_sizes(given["cache_size"], dict.fromkeys(names, usual), library)
    filled = caching.filled_caches(given["cache_policy"], sizes, library, rng)
    return filled | caching.given_caches(given["cache"], names)
