"""Channel arrays, and writers for each kind of file."""

import h5py
import hdf5storage
import numpy as np
import scipy.io


def noise(*shape):
    rng = np.random.default_rng([*shape])
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def cell(rows):
    grid = np.empty((len(rows), len(rows[0])), dtype=object)
    for row, column in np.ndindex(grid.shape):
        grid[row, column] = rows[row][column]
    return grid


def write_npy(path, variables):
    with path.open("wb") as file:
        np.save(file, variables["H"])


def write_npz(path, variables):
    with path.open("wb") as file:
        np.savez_compressed(file, **variables)


def write_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        file.update(variables)


def as_matlab_keeps(value):
    """MATLAB drops trailing axes of length 1, which the Python writers do not."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return cell([[as_matlab_keeps(entry) for entry in row] for row in value])
    while np.ndim(value) > 2 and value.shape[-1] == 1:
        value = value[..., 0]
    return value


def write_v5(path, variables):
    scipy.io.savemat(path, {name: as_matlab_keeps(value) for name, value in variables.items()}, do_compression=True)


def write_v73(path, variables):
    kept = {name: as_matlab_keeps(value) for name, value in variables.items()}
    hdf5storage.savemat(str(path), kept, fmt="7.3", store_python_metadata=False, truncate_existing=True)


WRITERS = [write_npy, write_npz, write_hdf5, write_v5, write_v73]
MATLAB_WRITERS = [write_v5, write_v73]
