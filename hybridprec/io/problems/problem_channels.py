"""Channels that a problem file draws from a model, or gives link by link."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...network.channel_model import Band, clustered_channels, path_gain
from ...network.network import Network
from ...network.nodes import Errh, User
from ...network.random_network import DEFAULTS
from ...network.urban.channels import SCENARIOS, with_urban_channels
from ...support import values
from ...support.errors import InputError
from ..hdf5 import check_size

MODEL_KEYS = {
    "clustered": ("paths", "reference_distance", "path_loss_exponent", "subcarriers", "delay_spread"),
    **dict.fromkeys(SCENARIOS, ("subcarriers", "line_of_sight", "shadowing")),
}


def with_model_channels(net: Network, table: Mapping[str, Any], rng: np.random.Generator) -> Network:
    """The network with the channels of the model that a [channels] table names."""
    settings = {key: table[key] for key in MODEL_KEYS[table["model"]] if key in table}
    if table["model"] in SCENARIOS:
        return with_urban_channels(net, table["model"], seed=int(rng.integers(2**63)), **settings)
    _draw_clustered_channels(net, settings, rng)
    return net


def _draw_clustered_channels(net: Network, settings: Mapping[str, Any], rng: np.random.Generator) -> None:
    """Give every link a clustered channel, with the path loss of the distance between its nodes."""
    given = DEFAULTS | dict(settings)
    paths = values.whole(given["paths"], "paths", most=1000)
    reference = values.amount(given["reference_distance"], "reference_distance", zero=False)
    exponent = values.amount(given["path_loss_exponent"], "path_loss_exponent")
    errhs, users = net.errhs.values(), net.users.values()
    nodes: list[Errh | User] = [*errhs, *users]
    if arrayed := [node.name for node in nodes if node.array is not None]:
        raise InputError(f'{arrayed[0]!r} has an array, which the clustered model does not use; set model = "umi".')
    band = Band.checked(given, net.library)
    whole = (band.subcarriers, sum(user.antennas for user in users), sum(errh.antennas for errh in errhs))
    check_size(whole, "the whole channel")
    # One stream per user, so that a node added at the end leaves the other links as they were.
    for user, own_rng in zip(users, rng.spawn(len(users))):
        for errh in errhs:
            gain = path_gain(np.array([math.dist(_point(user), _point(errh))]), reference, exponent)
            net.set_channel(
                user.name, errh.name, clustered_channels(own_rng, gain, user.antennas, errh.antennas, paths, band)[0]
            )


def _point(node: Errh | User) -> tuple[float, ...]:
    if node.position is None:
        raise InputError(f"{node.name!r} has no position, which the clustered model needs; add position = [x, y].")
    return (*node.position, 0.0)[:3]


def set_written_links(net: Network, links: list[Mapping[str, Any]]) -> None:
    """Set each [[link]]. A channel of 0 blocks it."""
    seen = set()
    for link in links:
        user, errh = link["user"], link["errh"]
        if not (isinstance(user, str) and isinstance(errh, str)):
            raise InputError(f"a [[link]] joins {user!r} and {errh!r}; give a user's and an eRRH's name, in quotes.")
        what = f"the channel from {errh!r} to {user!r}"
        if (user, errh) in seen:
            raise InputError(f"{what} is given twice; remove one [[link]].")
        seen.add((user, errh))
        channel = link["channel"]
        is_blocked = not isinstance(channel, np.ndarray) and channel == 0
        net.set_channel(user, errh, np.zeros_like(net.channel(user, errh)) if is_blocked else channel)
