"""Path loss and the chance of a line of sight: Tables 7.4.1-1 and 7.4.2-1."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...support.units import SPEED_OF_LIGHT

NEAREST = 10.0  # metres along the ground; the formulas start here


@dataclass(frozen=True)
class Link:
    """All that the statistics of a link depend on. Lengths are in metres."""

    scenario: str  # "umi" or "uma"
    carrier: float  # Hz
    ground_distance: float
    errh_height: float
    user_height: float


def sight_probability(link: Link) -> float:
    """The chance that an outdoor user sees the eRRH."""
    if (distance := link.ground_distance) <= 18:
        return 1.0
    decay = 36.0 if link.scenario == "umi" else 63.0
    at_street_level = 18 / distance + math.exp(-distance / decay) * (1 - 18 / distance)
    return min(at_street_level * (1 + _height_bonus(link)), 1.0)


def path_loss(link: Link, in_sight: bool, environment_height: float = 1.0) -> float:
    """In dB, without shadowing."""
    ground, rise = max(link.ground_distance, NEAREST), link.errh_height - link.user_height
    log_distance, log_carrier = math.log10(math.hypot(ground, rise)), math.log10(link.carrier / 1e9)
    clearances = (link.errh_height - environment_height) * (link.user_height - environment_height)
    breakpoint_distance = 4 * clearances * link.carrier / SPEED_OF_LIGHT
    if link.scenario == "umi":
        intercept, slope = 32.4, 21.0
        blocked = 22.4 + 35.3 * log_distance + 21.3 * log_carrier - 0.3 * (link.user_height - 1.5)
    else:
        intercept, slope = 28.0, 22.0
        blocked = 13.54 + 39.08 * log_distance + 20 * log_carrier - 0.6 * (link.user_height - 1.5)
    direct = intercept + slope * log_distance + 20 * log_carrier
    if ground > breakpoint_distance:  # from there on, 40 dB a decade
        direct += (40 - slope) * (log_distance - math.log10(math.hypot(breakpoint_distance, rise)))
    return direct if in_sight else max(direct, blocked)


def draw_environment_height(link: Link, rng: np.random.Generator) -> float:
    """1 m, but sometimes the height of a roof for a high user in a macro cell."""
    chance, pick = rng.random(2)
    roofs = range(12, math.floor(min(link.user_height, link.errh_height) - 1.5) + 1, 3)
    return roofs[int(pick * len(roofs))] if roofs and chance > 1 / (1 + _height_bonus(link)) else 1.0


def _height_bonus(link: Link) -> float:
    if link.scenario == "umi" or link.user_height <= 13 or (distance := link.ground_distance) <= 18:
        return 0.0
    return ((link.user_height - 13) / 10) ** 1.5 * 1.25 * (distance / 100) ** 3 * math.exp(-distance / 150)
