"""The statistics of a link's clusters: Tables 7.5-2 and 7.5-4, and 7.5-6 to 7.5-8."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .path_loss import Link

# The standard's names: shadowing and the Rice factor, in dB; the delay spread, in log10 seconds; the azimuth and zenith
# spreads of departure and arrival, in log10 degrees.
LARGE_SCALE = ("SF", "K", "DS", "ASD", "ASA", "ZSD", "ZSA")

# The lower triangles, in that order, by scenario and line of sight.
_CORRELATIONS: dict[tuple[str, bool], list[list[float]]] = {
    ("umi", True): [[.5], [-.4, -.7], [-.5, -.2, .5], [-.4, -.3, .8, .4], [0, 0, 0, .5, 0], [0, 0, .2, .3, 0, 0]],
    ("umi", False): [[0], [-.7, 0], [0, 0, 0], [-.4, 0, .4, 0], [0, 0, -.5, .5, 0], [0, 0, 0, .5, .2, 0]],
    ("uma", True): [[0], [-.4, -.4], [-.5, 0, .4], [-.5, -.2, .8, 0], [0, 0, -.2, .5, -.3], [-.8, 0, 0, 0, .4, 0]],
    ("uma", False): [[0], [-.4, 0], [-.6, 0, .4], [0, 0, .6, .4], [0, 0, -.5, .5, 0], [-.4, 0, 0, -.1, 0, 0]],
}  # fmt: skip


@dataclass(frozen=True)
class Parameters:
    """Of one link, with or without a line of sight. Angles are in degrees."""

    normals: dict[str, tuple[float, float]]  # the mean and deviation of each of LARGE_SCALE
    correlations: list[list[float]]
    clusters: int
    delay_scaling: float
    cross_polarization: tuple[float, float]  # the mean and deviation of the ratio, in dB
    cluster_delay_spread: float  # seconds
    cluster_azimuth_spreads: tuple[float, float]  # of departure and arrival
    angle_scalings: tuple[float, float]  # of azimuth and zenith, for this number of clusters
    zenith_offset: float  # of departure

    def draw(self, rng: np.random.Generator) -> dict[str, float]:
        """Correlated values of LARGE_SCALE."""
        lower = np.eye(len(LARGE_SCALE))
        lower[np.tril_indices_from(lower, -1)] = np.concatenate(self.correlations)
        scores = np.linalg.cholesky(lower + np.tril(lower, -1).T) @ rng.standard_normal(len(lower))
        return {key: self.normals[key][0] + self.normals[key][1] * score for key, score in zip(LARGE_SCALE, scores)}


def parameters(link: Link, in_sight: bool) -> Parameters:
    return (_micro if link.scenario == "umi" else _macro)(link, in_sight)


def _micro(link: Link, in_sight: bool) -> Parameters:
    f = math.log10(1 + max(link.carrier / 1e9, 2))
    kilometres, rise = link.ground_distance / 1000, link.user_height - link.errh_height
    if in_sight:
        normals = {
            "SF": (0.0, 4.0),
            "K": (9.0, 5.0),
            "DS": (-0.24 * f - 7.14, 0.38),
            "ASD": (-0.05 * f + 1.21, 0.41),
            "ASA": (-0.08 * f + 1.73, 0.014 * f + 0.28),
            "ZSD": (max(-0.21, -14.8 * kilometres + 0.01 * abs(rise) + 0.83), 0.35),
            "ZSA": (-0.1 * f + 0.73, -0.04 * f + 0.34),
        }
        return Parameters(normals, _CORRELATIONS["umi", True], 12, 3.0, (9, 3), 5e-9, (3, 17), (1.146, 1.104), 0.0)
    normals = {
        "SF": (0.0, 7.82),
        "K": (0.0, 0.0),
        "DS": (-0.24 * f - 6.83, 0.16 * f + 0.28),
        "ASD": (-0.23 * f + 1.53, 0.11 * f + 0.33),
        "ASA": (-0.08 * f + 1.81, 0.05 * f + 0.3),
        "ZSD": (max(-0.5, -3.1 * kilometres + 0.01 * max(rise, 0) + 0.2), 0.35),
        "ZSA": (-0.04 * f + 0.92, -0.07 * f + 0.41),
    }
    offset = -(10 ** (3.3 - 1.5 * math.log10(max(10, link.ground_distance))))
    return Parameters(normals, _CORRELATIONS["umi", False], 19, 2.1, (8, 3), 11e-9, (10, 22), (1.273, 1.184), offset)


def _macro(link: Link, in_sight: bool) -> Parameters:
    f = math.log10(max(link.carrier / 1e9, 6))
    lift, delay = link.user_height - 1.5, max(0.25, 6.5622 - 3.4084 * f) * 1e-9
    narrowing = -2.1 * link.ground_distance / 1000 - 0.01 * lift
    if in_sight:
        normals = {
            "SF": (0.0, 4.0),
            "K": (9.0, 3.5),
            "DS": (-0.0963 * f - 6.955, 0.66),
            "ASD": (0.1114 * f + 1.06, 0.28),
            "ASA": (1.81, 0.2),
            "ZSD": (max(-0.5, narrowing + 0.75), 0.4),
            "ZSA": (0.95, 0.16),
        }
        return Parameters(normals, _CORRELATIONS["uma", True], 12, 2.5, (8, 4), delay, (5, 11), (1.146, 1.104), 0.0)
    normals = {
        "SF": (0.0, 6.0),
        "K": (0.0, 0.0),
        "DS": (-0.204 * f - 6.28, 0.39),
        "ASD": (-0.1144 * f + 1.5, 0.28),
        "ASA": (-0.27 * f + 2.08, 0.11),
        "ZSD": (max(-0.5, narrowing + 0.9), 0.49),
        "ZSA": (-0.3236 * f + 1.512, 0.16),
    }
    exponent = (0.208 * f - 0.782) * math.log10(max(25, link.ground_distance)) - 0.13 * f + 2.03 - 0.07 * lift
    offset = 7.66 * f - 5.96 - 10**exponent
    return Parameters(normals, _CORRELATIONS["uma", False], 20, 2.3, (7, 3), delay, (2, 15), (1.289, 1.178), offset)
