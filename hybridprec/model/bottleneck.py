"""Name the constraint that holds a design's minimum rate down."""

from __future__ import annotations

import enum
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..support.values import Array
from . import formulas
from .allocation import allocate, spare_fronthaul
from .design import Precoders
from .feasibility import power_use
from .instance import Instance

# A limit counts as reached within this fraction.
_NEAR = 1e-3


class Limit(enum.StrEnum):
    """The kinds of bottleneck."""

    NO_LINK = "no link"
    NOT_AVAILABLE = "not available"
    FILE_SIZE = "file size"
    FRONTHAUL = "fronthaul"
    POWER = "power"
    ADDED_LIMIT = "limit"
    RATE_TARGET = "rate target"
    INTERFERENCE = "interference"


@dataclass(frozen=True)
class Bottleneck:
    """What holds the minimum rate down.

    Attributes:
        kind: "no link", "not available", "file size", "fronthaul", "power", "limit", "rate target" or "interference".
        nodes: the names of those at which it binds.
        description: a sentence that says so.
    """

    kind: Limit
    nodes: tuple[str, ...]
    description: str

    def __str__(self) -> str:
        return self.description


def unreachable_users(instance: Instance) -> Bottleneck | None:
    """The users who can be sent nothing at all, whatever the design."""
    unlinked = ~(instance.snr > 0).any(axis=1)
    if unlinked.any():
        names = _user_names(instance, unlinked)
        return Bottleneck(Limit.NO_LINK, names, f"user {_listed(names)} has no link to any eRRH with power")
    unserved = ~(instance.available[instance.wanted] & (instance.snr > 0)[:, None, :]).any(axis=(1, 2))
    if unserved.any():
        names = _user_names(instance, unserved)
        text = f"no eRRH that reaches user {_listed(names)} caches the requested file or has fronthaul that brings it"
        return Bottleneck(Limit.NOT_AVAILABLE, names, text)
    return None


def find_bottleneck(
    instance: Instance, precoders: Precoders, rates: Array, per_user: Array, loads: Array
) -> Bottleneck:
    """The limit on these [subfile] rates, given the [user, part] link rates and the quantization loads."""
    if unreachable := unreachable_users(instance):
        return unreachable
    nearly_more = instance.min_rate(rates) * (1 + _NEAR)
    files = instance.wanted[:, 0] // instance.parts
    file_rates = rates[instance.wanted].sum(axis=1) / instance.min_rate_weights[files]
    slowest = _user_names(instance, file_rates <= nearly_more)
    if nearly_more >= instance.subfile_size * instance.parts / instance.min_rate_weights.max():
        return Bottleneck(Limit.FILE_SIZE, slowest, "the file size: the whole file arrives in one interval")
    if nearly_more >= instance.min_rate(instance.rate_caps):
        text = f"availability: a subfile for user {_listed(slowest)} is at no eRRH in reach, and the rest arrive whole"
        return Bottleneck(Limit.NOT_AVAILABLE, slowest, text)
    at_target = np.isclose(rates[instance.wanted].sum(axis=1), instance.rate_targets[files], rtol=_NEAR, atol=0)
    if targeted := _user_names(instance, at_target & (instance.rate_targets[files] > 0) & (file_rates <= nearly_more)):
        return Bottleneck(Limit.RATE_TARGET, targeted, f"the rate target of user {_listed(targeted)}")
    carries = instance.hard.any(axis=0) | (loads > 0)
    saturated = _errh_names(instance, carries & (loads + rates @ instance.hard >= instance.fronthaul * (1 - _NEAR)))
    if saturated and _fronthaul_dominates(instance, precoders, per_user, loads, nearly_more):
        return Bottleneck(Limit.FRONTHAUL, saturated, f"the fronthaul of eRRH {_listed(saturated)}")
    uses = zip(instance.limits, formulas.limit_use(instance, precoders))
    if reached := tuple(limit.name for limit, use in uses if abs(use - 1) <= _NEAR):
        return Bottleneck(Limit.ADDED_LIMIT, reached, f"the limit {_listed(reached)}")
    use = power_use(instance, precoders)
    if at_full_power := _errh_names(instance, use >= 1 - _NEAR):
        also = f", and less so the fronthaul of {_listed(saturated)}" if saturated else ""
        return Bottleneck(Limit.POWER, at_full_power, f"the power of eRRH {_listed(at_full_power)}{also}")
    return Bottleneck(Limit.INTERFERENCE, slowest, f"interference or weak beams at user {_listed(slowest)}")


def _fronthaul_dominates(instance: Instance, precoders: Precoders, per_user: Array, loads: Array, rate: float) -> bool:
    """Whether hard transfers allow no more than `rate`, or quantization noise costs more than thermal noise."""
    generous = np.minimum(instance.rate_caps, rate * instance.min_rate_weights.max() * 2 + 1)
    if instance.min_rate(allocate(instance, generous, spare_fronthaul(instance, loads))) <= rate:
        return True
    if not loads.any() or not per_user.any():
        return False
    finer = replace(precoders, quantization=[covariance / 2 for covariance in precoders.quantization])
    quieter = replace(instance, users=tuple(replace(user, noise=user.noise / 2) for user in instance.users))
    with_finer_quantizers = instance.min_rate(formulas.achievable_rates(instance, finer))
    return with_finer_quantizers > instance.min_rate(formulas.achievable_rates(quieter, precoders))


def _user_names(instance: Instance, chosen: Any) -> tuple[str, ...]:
    return tuple(user.name for user, is_chosen in zip(instance.users, chosen) if is_chosen)


def _errh_names(instance: Instance, chosen: Array) -> tuple[str, ...]:
    return tuple(errh.name for errh, is_chosen in zip(instance.errhs, chosen) if is_chosen)


def _listed(names: tuple[str, ...]) -> str:
    return ", ".join(map(repr, names[:6])) + (f" and {len(names) - 6} more" if len(names) > 6 else "")
