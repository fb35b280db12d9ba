"""A network and a solve's options as HDF5 groups. docs/reference/file-format.md describes the layout."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import h5py
import numpy as np

from ...model.options import Options
from ...network.channel_errors import ChannelErrors, channel_errors_of
from ...network.network import Network
from ...network.nodes import Errh, User
from ...support.errors import InputError
from ...support.values import Array
from .. import hdf5

Links = dict[tuple[str, str], Array]  # by (user, eRRH)

_SMALLEST_COMPRESSED = 256  # entries; below this, the index of chunks is larger than the data
# Options that format 1 lacks are left out at their defaults.
_IMPLIED_OPTIONS = {"receiver": "digital", "objective": "min-rate"}


def write_fields(group: h5py.Group, fields: Mapping[str, Any]) -> None:
    """Text and single numbers become attributes, arrays datasets, and dicts groups. None is left out."""
    for key, value in fields.items():
        if isinstance(value, Mapping):
            write_fields(group.create_group(key), value)
        elif isinstance(value, str):
            group.attrs[key] = str(value)
        elif np.isscalar(value):
            # h5py would store a bool as an enumeration, which MATLAB reads as text.
            group.attrs[key] = int(value) if isinstance(value, bool) else value
        elif value is not None:
            filters = {"compression": "gzip", "fletcher32": True} if np.size(value) >= _SMALLEST_COMPRESSED else {}
            group.create_dataset(key, data=value, **filters)


def read_fields(group: h5py.Group) -> dict[str, Any]:
    """The attributes and datasets of one group, without its subgroups."""
    fields = {
        key: hdf5.text(value) if isinstance(value, str | bytes) else value.item() for key, value in group.attrs.items()
    }
    return fields | {key: hdf5.read_array(item) for key, item in group.items() if isinstance(item, h5py.Dataset)}


def numbered(group: h5py.Group | Mapping[str, Any]) -> list[Any]:
    """The members "0", "1", ... in that order."""
    return [group[str(number)] for number in range(len(group))]


def by_number(entries: Iterable[Any]) -> dict[str, Any] | None:
    """The fields of a group that `numbered` reads; None, for no group, if there are no entries."""
    return {str(number): entry for number, entry in enumerate(entries)} or None


def pair_table(pairs: Any) -> Any:
    return np.array(sorted(pairs), dtype=np.int64).reshape(-1, 2)


def network_fields(net: Network) -> dict[str, Any]:
    errhs, errors = list(net.errhs), channel_errors_of(net)
    links = {(user, errh): net.channel(user, errh) for user, errh, _ in net.radio_edges()}
    has_stacks = any(link.ndim > 2 for link in links.values())
    return {
        **vars(net.library),
        **({"links": _link_fields(net, links)} if has_stacks else {"channels": _padded(net, links)}),
        "errhs": by_number(_node_fields(errh) | {"cache": pair_table(errh.cache)} for errh in net.errhs.values()),
        "users": by_number(map(_node_fields, net.users.values())),
        "limits": by_number(vars(limit) | {"through": _by_errh(limit.through, errhs)} for limit in net.limits.values()),
        "channel_errors": errors and vars(errors) | {"estimates": _link_fields(net, errors.estimates)},
    }


def read_network(group: h5py.Group) -> Network:
    library = read_fields(group)
    library.pop("channels", None)
    net = Network(**library)
    for member in numbered(group["errhs"]):
        net.add_errh(**_read_node(member))
    for member in numbered(group["users"]):
        net.add_user(**_read_node(member))
    links = _read_links(net, group["links"]) if "links" in group else _unpadded(net, hdf5.read_array(group["channels"]))
    for (user, errh), link in links.items():
        net.set_channel(user, errh, link)
    for member in numbered(group.get("limits", {})):
        net.add_limit(**read_fields(member), through=_read_by_errh(member["through"], list(net.errhs)))
    if (errors := group.get("channel_errors")) is not None:
        estimates = _read_links(net, errors.get("estimates", {}))
        net.graph.graph["channel_errors"] = ChannelErrors(**read_fields(errors), estimates=estimates)
    return net


def option_fields(options: Options, errh_names: list[str]) -> dict[str, Any]:
    fields = {key: value for key, value in vars(options).items() if value != _IMPLIED_OPTIONS.get(key)}
    if options.assignment is not None:
        fields["assignment"] = _by_errh({name: pair_table(own) for name, own in options.assignment.items()}, errh_names)
    if options.analog is not None:
        fields["analog"] = _by_errh(options.analog, errh_names)
    if options.power_model is not None:
        fields["power_model"] = vars(options.power_model)
    if isinstance(options.rate_target, tuple):  # numbers and texts may mix
        fields["rate_target"] = by_number(options.rate_target)
    return fields


def read_options(group: h5py.Group, errh_names: list[str]) -> Options:
    fields = read_fields(group)
    for key, default in vars(Options()).items():
        if isinstance(default, bool) and key in fields:
            fields[key] = bool(fields[key])
    if "assignment" in group:
        own = _read_by_errh(group["assignment"], errh_names)
        fields["assignment"] = {name: pairs.tolist() for name, pairs in own.items()}
    if "analog" in group:
        fields["analog"] = _read_by_errh(group["analog"], errh_names)
    if "power_model" in group:
        fields["power_model"] = read_fields(group["power_model"])
    if "rate_target" in group:
        fields["rate_target"] = numbered(read_fields(group["rate_target"]))
    return Options.checked(fields)


def _node_fields(node: Errh | User) -> dict[str, Any]:
    return vars(node) | {"array": node.array and vars(node.array)}


def _read_node(group: h5py.Group) -> dict[str, Any]:
    return read_fields(group) | ({"array": read_fields(group["array"])} if "array" in group else {})


def _by_errh(entries: Mapping[str, Any], errh_names: list[str]) -> dict[str, Any]:
    return {str(errh_names.index(name)): entry for name, entry in entries.items()}


def _read_by_errh(group: h5py.Group, errh_names: list[str]) -> dict[str, Any]:
    return {errh_names[int(number)]: entry for number, entry in read_fields(group).items()}


def _link_fields(net: Network, links: Links) -> dict[str, Any] | None:
    users, errhs = list(net.users), list(net.errhs)
    return by_number(
        {"user": users.index(user), "errh": errhs.index(errh), "channel": link} for (user, errh), link in links.items()
    )


def _read_links(net: Network, group: h5py.Group) -> Links:
    users, errhs = list(net.users), list(net.errhs)
    return {(users[link["user"]], errhs[link["errh"]]): link["channel"] for link in map(read_fields, numbered(group))}


def _padded(net: Network, links: Links) -> Array:
    """[user, eRRH, rx, tx]."""
    sides = net.users, net.errhs
    largest = [max(node.antennas for node in nodes.values()) for nodes in sides]
    users, errhs = ({name: number for number, name in enumerate(nodes)} for nodes in sides)
    channels = np.zeros((len(users), len(errhs), *largest), dtype=complex)
    for (user, errh), link in links.items():
        channels[users[user], errhs[errh], : link.shape[0], : link.shape[1]] = link
    return channels


def _unpadded(net: Network, channels: Array) -> Links:
    errhs, users = net.errhs.values(), net.users.values()
    if channels.ndim != 4 or channels.shape[:2] != (len(users), len(errhs)):
        raise InputError(f"the channels have shape {channels.shape}, for {len(users)} users and {len(errhs)} eRRHs.")
    return {
        (user.name, errh.name): link[: user.antennas, : errh.antennas]
        for user, links in zip(users, channels)
        for errh, link in zip(errhs, links)
    }
