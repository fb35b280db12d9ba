"""quadriga-lib's HDF5 files: a group for each link and snapshot, gathered into the cells `coeff` and `delay`."""

from __future__ import annotations

from functools import cache, partial
from pathlib import Path

import h5py
import numpy as np

from ...support.errors import InputError
from ...support.values import Array
from .. import hdf5
from .cells import MAX_CELLS
from .nodes import Variable


def is_quadriga_lib(file: h5py.File) -> bool:
    return all(isinstance(file.get(name), h5py.Dataset) for name in ("ChannelDims", "Order", "Version"))


def quadriga_lib_variables(file: h5py.File, path: Path) -> dict[str, Variable]:
    """Cells [ix, iy, snapshot] of (rx, tx, path) arrays; [ix, iy, iz, iw, snapshot] where those slots are used."""
    order = hdf5.read_array(file["Order"]).reshape(hdf5.read_array(file["ChannelDims"]), order="F")
    slots = np.argwhere(order)
    groups = {tuple(slot): f"channel_{order[tuple(slot)]}" for slot in slots}
    snapshots = max((int(file[name].attrs.get("NumSnap", 0)) for name in groups.values()), default=0)
    grid = tuple(int(last) + 1 for last in slots.max(axis=0, initial=0))
    shape = (*(grid if max(grid[2:]) > 1 else grid[:2]), snapshots)
    if np.prod(shape, dtype=float) > MAX_CELLS:
        raise InputError(f"{path} has {shape} links and snapshots, past the limit of {MAX_CELLS:,}; split it.")
    return {
        name: Variable("cell", shape, cache(partial(_cells, path.absolute(), groups, shape, datasets)))
        for name, datasets in (("coeff", ("coeff_re", "coeff_im")), ("delay", ("delay",)))
    }


def _cells(path: Path, groups: dict[tuple[int, ...], str], shape: tuple[int, ...], datasets: tuple[str, ...]) -> Array:
    cells, entries = np.empty(shape, dtype=object), 0
    with hdf5.reading(path) as file:
        for slot, name in groups.items():
            if (snapshots := int(file[name].attrs.get("NumSnap", 0))) not in (0, shape[-1]):
                raise InputError(f"{path}: {name} has {snapshots} snapshots and others {shape[-1]}; make them agree.")
            for snapshot in range(snapshots):
                if datasets[0] in (group := file[name].get(f"Snap_{snapshot}", {})):
                    hdf5.check_size((entries := entries + group[datasets[0]].size,), f"{path}: {datasets[0]}")
                    parts = [hdf5.read_array(group[dataset]).T for dataset in datasets]
                    cells[(*slot[: len(shape) - 1], snapshot)] = parts[0] + 1j * parts[1] if parts[1:] else parts[0]
    return cells
