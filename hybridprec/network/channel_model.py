"""The paper's geometry, path loss and clustered channels between uniform linear arrays."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..support import units, values
from ..support.errors import InputError
from ..support.values import Array
from .nodes import Library
from .stacks import subcarrier_offsets

USUAL_BANDWIDTH, USUAL_CARRIER, USUAL_DELAY_SPREAD = 400e6, 28e9, 30e-9


class Band(NamedTuple):
    """What makes the paper's channels depend on frequency. In Hz and seconds."""

    subcarriers: int = 1
    bandwidth: float = USUAL_BANDWIDTH
    carrier: float = USUAL_CARRIER
    delay_spread: float = USUAL_DELAY_SPREAD

    @classmethod
    def checked(cls, given: Mapping[str, Any], library: Library) -> Band:
        """From the settings `subcarriers` and `delay_spread`, and the network's band as far as it has one."""
        band = cls(
            values.whole(given.get("subcarriers", 1), "subcarriers"),
            library.bandwidth or USUAL_BANDWIDTH,
            library.carrier or USUAL_CARRIER,
            units.duration(given.get("delay_spread", USUAL_DELAY_SPREAD), "delay_spread"),
        )
        if band.subcarriers > 1 and band.bandwidth > band.carrier:
            raise InputError("subcarriers would span more than the carrier; give both the bandwidth and the carrier.")
        return band


_NARROWBAND = Band()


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


def clustered_channels(
    rng: np.random.Generator, gains: Array, rx: int, tx: int, paths: int, band: Band = _NARROWBAND
) -> Array:
    """[user, eRRH, rx, tx]: sqrt(gain rx tx) times a sum of paths with unit Rayleigh gains and uniform angles.

    With several subcarriers it is [user, eRRH, subcarrier, rx, tx]. Each path then has an exponential delay, the arrays
    are half a wavelength apart at the carrier only, and the subcarrier there is the narrowband channel.
    The draws do not depend on the antenna counts, and further users leave those of the first ones unchanged.
    """
    arrival, departure, turn, level = np.moveaxis(rng.random((*gains.shape, paths, 4)), -1, 0)
    amplitudes = np.sqrt(-np.log1p(-level) * gains[..., None] * rx * tx) * np.exp(2j * np.pi * turn)

    def at(path_gains: Array, spacing: float) -> Array:
        arriving = array_response(rx, 2 * np.pi * arrival, spacing) * path_gains[..., None]
        return arriving.swapaxes(-1, -2) @ array_response(tx, 2 * np.pi * departure, spacing).conj()

    if band.subcarriers == 1:
        return at(amplitudes, 0.5)
    delays = rng.spawn(1)[0].exponential(band.delay_spread, amplitudes.shape)
    stack = [
        at(amplitudes * np.exp(-2j * np.pi * offset * delays), 0.5 * (1 + offset / band.carrier))
        for offset in subcarrier_offsets(band.subcarriers, band.bandwidth)
    ]
    return np.stack(stack, axis=-3)
