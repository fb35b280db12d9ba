"""A network and a solve's options as HDF5 groups. docs/file-format.md describes the layout."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

from ...model.instance import Instance
from ...model.options import Options
from ...network.network import Network
from ...support.errors import InputError
from .. import hdf5

_SMALLEST_COMPRESSED = 256  # entries; below this, the index of chunks is larger than the data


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


def numbered(group: h5py.Group) -> list[Any]:
    """The members "0", "1", ... in that order."""
    return [group[str(number)] for number in range(len(group))]


def pair_table(pairs: Any) -> Any:
    return np.array(sorted(pairs), dtype=np.int64).reshape(-1, 2)


def network_fields(net: Network, instance: Instance) -> dict[str, Any]:
    return {
        **vars(net.library),
        "channels": instance.channels,
        "errhs": {str(n): {**vars(errh), "cache": pair_table(errh.cache)} for n, errh in enumerate(instance.errhs)},
        "users": {str(n): vars(user) for n, user in enumerate(instance.users)},
    }


def read_network(group: h5py.Group) -> Network:
    library = read_fields(group)
    channels = library.pop("channels")
    net = Network(**library)
    for member in numbered(group["errhs"]):
        net.add_errh(**read_fields(member))
    for member in numbered(group["users"]):
        net.add_user(**read_fields(member))
    errhs, users = net.errhs.values(), net.users.values()
    if channels.ndim != 4 or channels.shape[:2] != (len(users), len(errhs)):
        raise InputError(f"the channels have shape {channels.shape}, for {len(users)} users and {len(errhs)} eRRHs.")
    for user, links in zip(users, channels):
        for errh, link in zip(errhs, links):
            net.set_channel(user.name, errh.name, link[: user.antennas, : errh.antennas])
    return net


def option_fields(options: Options, errh_names: list[str]) -> dict[str, Any]:
    fields = dict(vars(options))
    if options.assignment is not None:
        fields["assignment"] = {
            str(errh_names.index(name)): pair_table(own) for name, own in options.assignment.items()
        }
    return fields


def read_options(group: h5py.Group, errh_names: list[str]) -> Options:
    fields = read_fields(group)
    for key, default in vars(Options()).items():
        if isinstance(default, bool) and key in fields:
            fields[key] = bool(fields[key])
    if "assignment" in group:
        fields["assignment"] = {errh_names[int(n)]: own.tolist() for n, own in read_fields(group["assignment"]).items()}
    return Options.checked(fields)
