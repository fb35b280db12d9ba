"""The rays of one link: steps 5 to 11 of section 7.5."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from ...support.values import Array
from ..arrays import PlanarArray, angles_of, unit_vectors
from .parameters import Parameters

# Table 7.5-3, in units of a cluster's spread, and the sub-cluster of each ray by Table 7.5-5.
_OFFSETS = np.outer([0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551], [1, -1]).ravel()
_SUB_CLUSTERS = np.repeat([0, 0, 0, 0, 1, 1, 2, 2, 1, 0], 2)
_CLUSTER_SHADOWING_DB, _WEAKEST_CLUSTER, _CLUSTER_ZENITH_SPREAD = 3.0, 10**-2.5, 7.0
# Polynomials in the Rice factor, in dB, that keep the spreads right beside a direct ray.
_DELAY_CORRECTION = (0.7705, -0.0433, 0.0002, 0.000017)
_AZIMUTH_CORRECTION = (1.1035, -0.028, -0.002, 0.0001)
_ZENITH_CORRECTION = (1.3086, 0.0339, -0.0077, 0.0002)


class Rays(NamedTuple):
    """Their powers sum to about 1. A direct ray comes last."""

    delays: Array  # [ray], seconds after the first
    departures: Array  # [ray, 3], unit vectors away from the eRRH
    arrivals: Array  # [ray, 3], unit vectors away from the user
    couplings: Array  # [ray, 2, 2], from the sent to the received field, each along zenith and azimuth

    def channel(self, rx: PlanarArray, tx: PlanarArray, carrier: float, offsets: Array) -> Array:
        """(subcarrier, rx, tx) at these offsets from the carrier, in Hz. The arrays are steered at each frequency."""
        received = (rx.polarized(self.arrivals) @ self.couplings).swapaxes(0, 1)
        sent = tx.polarized(self.departures).swapaxes(1, 2)
        stack = np.empty((len(offsets), rx.antennas, tx.antennas), dtype=complex)
        for matrix, offset in zip(stack, offsets):
            stretch = 1 + offset / carrier
            arriving = rx.steering(stretch * self.arrivals).T * np.exp(-2j * np.pi * offset * self.delays)
            leaving = sent * tx.steering(stretch * self.departures)[:, None]
            matrix[:] = (received * arriving[..., None]).reshape(rx.antennas, -1) @ leaving.reshape(-1, tx.antennas)
        return stack


def draw_rays(
    rng: np.random.Generator, table: Parameters, drawn: Mapping[str, float], path: Array, in_sight: bool
) -> Rays:
    """`drawn` has the large-scale values, and `path` leads from the eRRH to the user, in wavelengths."""
    rice = 10 ** (drawn["K"] / 10) if in_sight else 0.0
    delays, powers = _clusters(rng, table, 10 ** drawn["DS"])
    powers /= 1 + rice
    with_direct = powers + (np.arange(len(powers)) == 0) * rice / (1 + rice)
    depths = -np.log(with_direct / with_direct.max())
    delay_fix, azimuth_fix, zenith_fix = (
        polyval(drawn["K"], terms) if in_sight else 1.0
        for terms in (_DELAY_CORRECTION, _AZIMUTH_CORRECTION, _ZENITH_CORRECTION)
    )
    sub_clusters = np.isin(np.arange(len(powers)), powers.argsort()[-2:])[:, None] * _SUB_CLUSTERS

    def deviations(spread: float, distances: Array, within: float) -> Array:
        """[ray]: degrees off the direct path. Rays are paired at random within their cluster or sub-cluster."""
        centres = spread * (rng.choice([-1, 1], len(distances)) * distances + rng.standard_normal(len(distances)) / 7)
        shuffled = np.empty(sub_clusters.shape)
        picks = _OFFSETS[(sub_clusters + rng.random(sub_clusters.shape)).argsort()]
        np.put_along_axis(shuffled, sub_clusters.argsort(kind="stable"), picks, axis=1)
        return ((centres - in_sight * centres[0])[:, None] + within * shuffled).ravel()

    across = np.sqrt(depths) / (0.7 * table.angle_scalings[0] * azimuth_fix)
    down = depths / (table.angle_scalings[1] * zenith_fix)
    ends = []
    for end, direct, azimuth_within, zenith_within, offset in (
        ("D", path, table.cluster_azimuth_spreads[0], 3 / 8 * 10 ** table.normals["ZSD"][0], table.zenith_offset),
        ("A", -path, table.cluster_azimuth_spreads[1], _CLUSTER_ZENITH_SPREAD, 0.0),
    ):
        azimuth, elevation = angles_of(direct)
        azimuths = azimuth + deviations(min(10 ** drawn[f"AS{end}"], 104), across, azimuth_within)
        zeniths = 90 - elevation + offset + deviations(min(10 ** drawn[f"ZS{end}"], 52), down, zenith_within)
        folded = abs((zeniths + 180) % 360 - 180)
        ends.append(unit_vectors(np.append(azimuths, azimuth), np.append(90 - folded, elevation)))

    ray_delays = delays[:, None] / delay_fix + 1.28 * table.cluster_delay_spread * sub_clusters
    scattered = _couplings(rng, table, np.repeat(powers / len(_OFFSETS), len(_OFFSETS)))
    direct = np.sqrt(rice / (1 + rice)) * np.exp(-2j * np.pi * np.linalg.norm(path)) * np.diag([1, -1])
    return Rays(np.append(ray_delays, 0.0), ends[0], ends[1], np.concatenate([scattered, [direct]]))


def _clusters(rng: np.random.Generator, table: Parameters, delay_spread: float) -> tuple[Array, Array]:
    """The delays, rising from 0, and the powers of the clusters that are strong enough to keep."""
    delays = np.sort(rng.exponential(table.delay_scaling * delay_spread, table.clusters))
    delays -= delays[0]
    powers = np.exp(-delays * (1 - 1 / table.delay_scaling) / delay_spread)
    powers *= 10 ** (rng.normal(0, _CLUSTER_SHADOWING_DB, table.clusters) / 10)
    kept = powers >= _WEAKEST_CLUSTER * powers.max()
    return delays[kept], powers[kept] / powers.sum()


def _couplings(rng: np.random.Generator, table: Parameters, powers: Array) -> Array:
    leaks = 10 ** (-rng.normal(*table.cross_polarization, len(powers)) / 20)
    moduli = np.sqrt(powers)[:, None, None] * np.where(np.eye(2), 1.0, leaks[:, None, None])
    return moduli * np.exp(2j * np.pi * rng.random(moduli.shape))
