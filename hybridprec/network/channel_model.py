"""The paper's geometry, path loss and clustered channels between uniform linear arrays."""

from __future__ import annotations

import numpy as np

from ..support.values import Array


def array_response(antennas: int, angles: Array, spacing: float = 0.5) -> Array:
    """[..., antenna]: unit-norm steering vectors for angles from broadside, with the spacing in wavelengths."""
    return np.exp(2j * np.pi * spacing * np.sin(angles)[..., None] * np.arange(antennas)) / np.sqrt(antennas)


def points_in_disc(rng: np.random.Generator, count: int, radius: float) -> Array:
    """[point, 2], uniform over the disc's area."""
    area, turn = rng.random((count, 2)).T
    return radius * np.sqrt(area)[:, None] * np.column_stack([np.cos(2 * np.pi * turn), np.sin(2 * np.pi * turn)])


def path_gain(distances: Array, reference_distance: float, exponent: float) -> Array:
    """The average power gain 1 / (1 + (d / d0)^alpha)."""
    return 1 / (1 + (distances / reference_distance) ** exponent)


def clustered_channels(rng: np.random.Generator, gains: Array, rx: int, tx: int, paths: int) -> Array:
    """[user, eRRH, rx, tx]: sqrt(gain rx tx) times a sum of paths with unit Rayleigh gains and uniform angles.

    The draws do not depend on the antenna counts, and further users leave those of the first ones unchanged.
    """
    arrival, departure, turn, level = np.moveaxis(rng.random((*gains.shape, paths, 4)), -1, 0)
    amplitudes = np.sqrt(-np.log1p(-level) * gains[..., None] * rx * tx) * np.exp(2j * np.pi * turn)
    arriving = array_response(rx, 2 * np.pi * arrival) * amplitudes[..., None]
    return arriving.swapaxes(-1, -2) @ array_response(tx, 2 * np.pi * departure).conj()
