"""Channels for a network from its nodes' positions and arrays."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ...support import limits, units, values
from ...support.errors import InputError
from ...support.values import Array
from ..arrays import LinearArray, PlanarArray
from ..network import Network
from ..nodes import Errh, User
from ..stacks import subcarrier_offsets
from .parameters import parameters
from .path_loss import Link, draw_environment_height, path_loss, sight_probability
from .rays import draw_rays

_ERRH_HEIGHTS = {"umi": 10.0, "uma": 25.0}
SCENARIOS = tuple(_ERRH_HEIGHTS)
_LOWEST, _HIGHEST_USER = 1.5, 22.5
_FARTHEST = 5000.0


def with_urban_channels(
    net: Network,
    scenario: str = "umi",
    *,
    subcarriers: int = 1,
    seed: int = 0,
    line_of_sight: bool | None = None,
    shadowing: bool = True,
) -> Network:
    """A copy of the network with every link drawn from 3GPP TR 38.901, for outdoor users.

    The channels are physical gains, so power and noise are in watts. The network needs a carrier, and each node a
    position. In the copy, a node without a height has the scenario's (eRRHs 10 or 25 m, users 1.5 m), and one without
    an array has a half-wavelength line that faces +x. With one seed, a link keeps its rays when arrays or subcarriers
    change, or nodes are added at the end.

    Args:
        scenario: "umi", a street canyon with eRRHs below the roofs, or "uma", with eRRHs above them.
        subcarriers: spread evenly over the bandwidth; number `subcarriers // 2` is at the carrier.
        line_of_sight: True or False for all links; by default each draws it by its distance.
        shadowing: whether the path loss has its log-normal spread.

    Example:
        >>> net = with_urban_channels(placed, "umi", subcarriers=16, seed=1)
    """
    if not isinstance(net, Network):
        raise InputError(f"with_urban_channels needs a Network, not a {type(net).__name__}.")
    scenario = values.choice(scenario.lower() if isinstance(scenario, str) else scenario, "scenario", SCENARIOS)
    for what, flag in (("line_of_sight", False if line_of_sight is None else line_of_sight), ("shadowing", shadowing)):
        if not isinstance(flag, bool | np.bool_):
            raise InputError(f"{what} is {flag!r}; give true or false, or leave it out.")
    subcarriers, seed = values.whole(subcarriers, "subcarriers"), values.whole(seed, "seed", least=0)
    carrier, twin = _checked_carrier(net, subcarriers), net.copy()
    twin.graph.graph.pop("channel_errors", None)
    errhs = _placed(twin, twin.errhs, _ERRH_HEIGHTS[scenario], math.inf)
    users = _placed(twin, twin.users, _LOWEST, _HIGHEST_USER)
    sizes = [sum(array.antennas for _, array in nodes.values()) for nodes in (users, errhs)]
    limits.check_entries((subcarriers, *sizes), "the channels", "use fewer subcarriers")
    offsets = subcarrier_offsets(subcarriers, net.bandwidth or 0.0)
    for row, (user, (end, rx)) in enumerate(users.items()):
        for column, (errh, (start, tx)) in enumerate(errhs.items()):
            link = Link(scenario, carrier, math.dist(start[:2], end[:2]), start[2], end[2])
            if link.ground_distance > _FARTHEST:
                raise InputError(
                    f"{user!r} is {link.ground_distance:.0f} m from {errh!r}, but the model ends at {_FARTHEST:.0f} m; "
                    "give positions in metres."
                )
            rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(row, column)))
            is_clear = rng.random() < sight_probability(link)
            in_sight = bool(is_clear if line_of_sight is None else line_of_sight)
            table = parameters(link, in_sight)
            drawn = table.draw(rng)
            decibels = shadowing * drawn["SF"] - path_loss(link, in_sight, draw_environment_height(link, rng))
            rays = draw_rays(rng, table, drawn, (end - start) * carrier / units.SPEED_OF_LIGHT, in_sight)
            stack = 10 ** (decibels / 20) * rays.channel(rx, tx, carrier, offsets)
            twin.set_channel(user, errh, stack if subcarriers > 1 else stack[0])
    return twin


def _checked_carrier(net: Network, subcarriers: int) -> float:
    if (carrier := net.carrier) is None:
        raise InputError('the 3GPP model needs a carrier; give the network one, such as carrier="28 GHz".')
    if not 0.5e9 <= carrier <= 100e9:
        raise InputError(f"the carrier is {units.frequency_text(carrier)}, but the 3GPP model covers 0.5 to 100 GHz.")
    if subcarriers > 1 and net.bandwidth is None:
        raise InputError('subcarriers need a bandwidth to span; give the network one, such as bandwidth="400 MHz".')
    return carrier


def _placed(
    net: Network, nodes: Mapping[str, Errh | User], usual_height: float, highest: float
) -> dict[str, tuple[Array, PlanarArray]]:
    """Each node's point and array. What was assumed is written to the network, so that pictures and files have it."""
    placed = {}
    for name, node in nodes.items():
        if node.position is None:
            raise InputError(f"{name!r} has no position, which the 3GPP model needs; give it (x, y) or (x, y, z).")
        point, array = (*node.position, usual_height)[:3], node.array or LinearArray(node.antennas)
        if not _LOWEST <= point[2] <= highest:
            allowed = f"{_LOWEST} to {highest} m" if math.isfinite(highest) else f"{_LOWEST} m or more"
            raise InputError(
                f"{name!r} is {point[2]:g} m above the ground, but the 3GPP model needs {allowed}; "
                f"give (x, y) alone for {usual_height:g} m."
            )
        net.graph.nodes[name].update(position=point, array=array)
        placed[name] = np.array(point), array
    return placed
