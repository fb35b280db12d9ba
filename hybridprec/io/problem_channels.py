"""Channels that a problem file draws from the paper's model, or gives link by link."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..model import values
from ..model.channel_model import clustered_channels, path_gain
from ..model.errors import InputError
from ..model.network import Network
from ..model.random_network import DEFAULTS
from .hdf5 import check_size

MODEL_KEYS = ("paths", "reference_distance", "path_loss_exponent")


def draw_clustered_channels(net: Network, settings: Mapping[str, Any], rng: np.random.Generator) -> None:
    """Give every link a clustered channel, with the path loss of the distance between its nodes."""
    given = DEFAULTS | dict(settings)
    paths = values.whole(given["paths"], "paths", most=1000)
    reference = values.amount(given["reference_distance"], "reference_distance", zero=False)
    exponent = values.amount(given["path_loss_exponent"], "path_loss_exponent")
    errhs, users = net.errhs.values(), net.users.values()
    check_size((sum(user.antennas for user in users), sum(errh.antennas for errh in errhs)), "the whole channel")
    points = {name: _point(name, node.position) for name, node in [*net.errhs.items(), *net.users.items()]}
    # One stream per user, so that a node added at the end leaves the other links as they were.
    for user, own_rng in zip(users, rng.spawn(len(users))):
        for errh in errhs:
            gain = path_gain(np.linalg.norm(points[user.name] - points[errh.name], keepdims=True), reference, exponent)
            net.set_channel(
                user.name, errh.name, clustered_channels(own_rng, gain, user.antennas, errh.antennas, paths)[0]
            )


def _point(name: str, position: tuple[float, ...] | None) -> values.Array:
    if position is None:
        raise InputError(f"{name!r} has no position, which the clustered model needs; add position = [x, y].")
    return np.array([*position, 0.0][:3])


def set_written_link(net: Network, link: Mapping[str, Any]) -> None:
    """Set one [[link]]. A channel of 0 blocks it."""
    user, errh = link["user"], link["errh"]
    if not (isinstance(user, str) and isinstance(errh, str)):
        raise InputError(f"a [[link]] joins {user!r} and {errh!r}; give the names of a user and an eRRH, in quotes.")
    channel = _complex_entries(link["channel"], f"the channel from {errh!r} to {user!r}")
    net.set_channel(user, errh, np.zeros_like(net.channel(user, errh)) if channel == 0 else channel)


def _complex_entries(written: Any, what: str) -> Any:
    """TOML has no complex numbers, so they are text: "1+2j", or "1+2i" as MATLAB prints them."""
    if isinstance(written, list):
        return [_complex_entries(entry, what) for entry in written]
    if not isinstance(written, str):
        return written
    try:
        return complex(re.sub(r"i$", "j", re.sub(r"\s*([-+])\s*", r"\1", written.strip().replace("\u2212", "-"))))
    except ValueError:
        raise InputError(f'{what} holds {written!r}; give numbers, or text like "0.5-2j".') from None
