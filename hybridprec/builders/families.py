"""The constraint families that the four subproblems share, at unit noise and unit power."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from picos.constraints import Constraint

from ..model.instance import Instance
from ..network.nodes import Errh
from ..support.values import Array
from .affine import Affine, nonnegative, product_at_least_square
from .listeners import Listener, Receiver
from .quadratic import Quadratic
from .transmitters import Transmitter

# Where there are demands, rates and lower limits keep this much in hand, so that the solver's error cannot miss one.
DEMAND_MARGIN = 3e-7
_LN2 = math.log(2)
# A subfile with less than this share of what it adds to has a zero filter in effect. Its rate is fixed at zero,
# because its cone would have no interior.
_NEGLIGIBLE_SHARE = 1e-7
_NEGLIGIBLE_CAPACITY = 1e-9
# The inner bound on the logarithm is a geometric mean of at least this many terms for each diagonal entry of B.
_TERMS_PER_ENTRY = 8
# In bits. A larger unused capacity adds nothing to one step, and would spoil the scale of the solver's residuals.
_LARGEST_SLACK = 1000.0 / _LN2


class Rates(NamedTuple):
    """The delivery rates in bit/symbol."""

    subfiles: Affine
    ceilings: Array  # [subfile]: what the rate bounds can reach at most; zero where the rate is fixed at zero


def rate_variables(instance: Instance, receivers: list[Receiver], capacities: Array) -> Rates:
    """A variable for each subfile that can get through at all."""
    present, ceilings = np.full((2, len(instance.subfiles)), np.inf)
    for receiver in receivers:
        present[receiver.subfile] = min(present[receiver.subfile], receiver.rate)
        ceilings[receiver.subfile] = min(ceilings[receiver.subfile], receiver.ceiling / _LN2)
    is_free = present > _NEGLIGIBLE_SHARE * _rates_to_match(instance, present)
    is_free &= ~instance.hard[:, capacities < _NEGLIGIBLE_CAPACITY].any(axis=1)
    rates = Affine.along("rates", np.zeros(len(is_free)), np.eye(len(is_free))[is_free])
    return Rates(rates, np.where(is_free, ceilings, 0.0))


def _rates_to_match(instance: Instance, rates: Array) -> Array:
    """[subfile]: the rate at which it alone would make up a form that it adds to; at most the sum of all rates."""
    wanted = [factor for factor in (*instance.factors, instance.demands) if factor is not None and factor.exponent > 0]
    matches = np.full(len(rates), rates.sum())
    for form in (instance.quantity_slopes @ form for factor in wanted for form in factor.forms):
        matches[form > 0] = np.minimum(matches[form > 0], form @ rates / form[form > 0])
    return matches


def delivery(instance: Instance, rates: Rates) -> list[Constraint]:
    """Each subfile has a rate between zero and its size."""
    capped = rates.subfiles[rates.ceilings > instance.subfile_size]
    margins = Affine.joined([rates.subfiles[rates.ceilings > 0], instance.subfile_size - capped])
    return [nonnegative("delivery margins", margins)] if margins.slopes else []


def errors(
    listeners: Sequence[Listener], transmitters: Sequence[Transmitter], paths: Sequence[Sequence[Array]]
) -> list[Quadratic]:
    """Each listener's error power. `paths` holds `listeners.paths_from` each eRRH."""
    totals = [Quadratic(Affine(np.zeros(())))] * len(listeners)
    for band in range(len(paths[0]) if listeners else 0):
        outputs = [transmitter.through(own[band], band) for transmitter, own in zip(transmitters, paths)]
        streams, first = len(listeners[0].counts), 0
        coherent = sum((output[:, :streams] for output in outputs[1:]), outputs[0][:, :streams])
        heard = Affine.joined([coherent, *(output[:, streams:] for output in outputs)])
        noises = heard.constant.shape[1] - streams
        for number, listener in enumerate(listeners):
            counts = np.append(listener.counts, np.ones(noises, dtype=bool))
            target = np.hstack([listener.targets[band], np.zeros((len(listener.targets[band]), noises))])[:, counts]
            totals[number] += Quadratic.squared_norm(heard[first : first + len(target), counts] - target)
            first += len(target)
    return totals


def rate_bound(instance: Instance, receiver: Receiver, error: Quadratic, rates: Rates) -> Constraint:
    """The subfile's rate is at most the weighted-MSE bound of this user who wants it."""
    name = f"rate of subfile {instance.subfiles[receiver.subfile]} at {instance.users[receiver.user].name}"
    nats = rates.subfiles[receiver.subfile] * (_LN2 * (1 + DEMAND_MARGIN * (instance.demands is not None)))
    return error.at_most(name, receiver.ceiling - nats)


def power_limit(name: str, power: Quadratic, limit: float) -> Constraint:
    """Its multiplier is per relative change of the limit."""
    return (power * (1 / limit)).at_most(name, 1.0)


def power_limits(instance: Instance, number: int, transmitter: Transmitter) -> list[Constraint]:
    """Each antenna's own limit, and last the total one. Those that are settled anyway are left out."""
    errh, amplitudes = instance.errhs[number], np.sqrt(instance.subband_shares)
    if not transmitter.power.varies:
        return []
    limits = [
        (f"antenna {antenna} of {errh.name}", transmitter.power_through([row * each for each in amplitudes]), limit)
        for antenna, limit in enumerate(errh.antenna_power or ())
        for row in [np.eye(1, errh.antennas, antenna)]
        if limit < errh.power
    ]
    limits.append((errh.name, transmitter.power, errh.power))
    return [power_limit(f"power of {name}", power, limit) for name, power, limit in limits if power.varies]


def trust_region(errh: Errh, steps: Affine, radius: float) -> list[Constraint]:
    """No step is larger than `radius`."""
    moves = [steps[slope.any(axis=0)] * (1 / radius) for slope in steps.slopes.values()]
    return [nonnegative(f"trust region of {errh.name}", Affine.joined([1 - move, move + 1])) for move in moves]


def fronthaul_load(
    instance: Instance, errh: int, rates: Rates, transmitter: Transmitter
) -> tuple[list[Constraint], Quadratic]:
    """Cones, and in bits the subfiles sent hard plus the log-det upper bound on whatever quantizers vary.

    In whitened coordinates, with n rows, a subband's bound in nats is
    `load at the point + |[U B]|^2 - n - 2 sum(log diagonal)`.
    """
    cones, load = [], Quadratic(rates.subfiles @ instance.hard[:, errh].astype(float))
    for band, (share, quantizer) in enumerate(zip(instance.subband_shares, transmitter.quantizers)):
        if quantizer is not None:
            tree, minus_log = minus_log_product(f"log-det[{errh}, {band}]", quantizer.diagonal)
            rest = Quadratic(minus_log * 2 + (quantizer.load - len(quantizer.diagonal.constant)))
            load += (Quadratic.squared_norm(quantizer.whitened) + rest) * (share / _LN2)
            cones += tree
    return cones, load


def fronthaul_limit(instance: Instance, errh: int, rates: Rates, load: Quadratic, capacity: float) -> list[Constraint]:
    """The load fits the capacity. Empty where it cannot exceed it."""
    if load.curvature:
        capacity = min(capacity, float(load.tangent.constant) + _LARGEST_SLACK)
    elif rates.ceilings @ instance.hard[:, errh] <= capacity:
        return []
    return [load.at_most(f"fronthaul of {instance.errhs[errh].name}", capacity)]


def minus_log_product(name: str, entries: Affine) -> tuple[list[Constraint], Affine]:
    """Cones and an upper bound on `-sum(log entries)` that has its value and slope where all entries are one.

    PICOS gives neither back end an exponential cone. So a tree of rotated cones keeps the geometric mean of the
    entries and of k copies of a variable s at one or more. Then `-sum(log entries) <= k log s <= k (s - 1)`.
    """
    count = len(entries.constant)
    depth = math.ceil(math.log2(_TERMS_PER_ENTRY * count))
    nodes = sum(math.ceil(count / 2**height) for height in range(1, depth + 1))
    # One variable for s, and one for each node but the root.
    unknowns = Affine.along(name, np.ones(nodes), np.eye(nodes))
    filler, means = unknowns[0], iter([*(unknowns[node] for node in range(1, nodes)), Affine(np.ones(()))])
    level, cones = [entries[entry] for entry in range(count)], []
    for _ in range(depth):
        pairs = list(zip(level[::2], [*level[1::2], filler]))
        level = [next(means) for _ in pairs]
        cones += [product_at_least_square(f"mean in {name}", *pair, mean) for pair, mean in zip(pairs, level)]
    return cones, (filler - 1) * (2**depth - count)
