"""The constraint families that the four subproblems share, at unit noise and unit power."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from picos.constraints import Constraint

from ..model.instance import Instance
from ..network.nodes import Errh
from ..support.values import Array
from .affine import Affine, nonnegative, product_at_least_square, squared_norm_at_most
from .receivers import Receiver
from .transmitters import Quantizer, Transmitter

_LN2 = math.log(2)
# A subfile with less than this share of its file's rate has a zero filter in effect. Its rate is fixed at zero,
# because its cone would have no interior.
_NEGLIGIBLE_SHARE = 1e-7
_NEGLIGIBLE_CAPACITY = 1e-9
# The inner bound on the logarithm is a geometric mean of at least this many terms for each diagonal entry of B.
_TERMS_PER_ENTRY = 8
# In nats. A larger unused capacity adds nothing to one step, and would spoil the scale of the solver's residuals.
_LARGEST_SLACK = 1000.0


class Rates(NamedTuple):
    """The delivery rates in bit/symbol."""

    subfiles: Affine
    minimum: Affine
    ceilings: Array  # [subfile]: what the rate bounds can reach at most; zero where the rate is fixed at zero


def rate_variables(instance: Instance, receivers: list[Receiver], capacities: Array) -> Rates:
    """A variable for the minimum rate, and for each subfile that can get through at all."""
    present, ceilings = np.full((2, len(instance.subfiles)), np.inf)
    for receiver in receivers:
        present[receiver.subfile] = min(present[receiver.subfile], receiver.rate)
        ceilings[receiver.subfile] = min(ceilings[receiver.subfile], receiver.ceiling / _LN2)
    of_file = present.reshape(-1, instance.parts).sum(axis=1).repeat(instance.parts)
    is_free = (present > _NEGLIGIBLE_SHARE * of_file) & ~instance.hard[:, capacities < _NEGLIGIBLE_CAPACITY].any(axis=1)
    rates = Affine.along("rates", np.zeros(len(is_free) + 1), np.eye(len(is_free) + 1)[np.append(is_free, True)])
    return Rates(rates[:-1], rates[-1], np.where(is_free, ceilings, 0.0))


def delivery(instance: Instance, rates: Rates) -> Constraint:
    """Each file has the minimum rate times its weight, and each subfile a rate between zero and its size."""
    membership = np.eye(len(instance.files)).repeat(instance.parts, axis=0)
    margins = [
        rates.subfiles @ membership - rates.minimum[None] @ instance.weights[None],
        rates.subfiles[rates.ceilings > 0],
        instance.subfile_size - rates.subfiles[rates.ceilings > instance.subfile_size],
    ]
    return nonnegative("delivery margins", Affine.joined(margins))


def rate_bounds(instance: Instance, receivers: list[Receiver], outputs: list[Affine], rates: Rates) -> list[Constraint]:
    """Each subfile's rate is at most the weighted-MSE bound of each user who wants it.

    Args:
        outputs: for each eRRH, its signal F [U B] as it leaves all receivers' filters.
    """
    streams = len(instance.subfile_of_stream)
    coherent = sum((output[:, :streams] for output in outputs[1:]), outputs[0][:, :streams])
    heard = Affine.joined([coherent, *(output[:, streams:] for output in outputs)])
    constraints, first, width = [], 0, heard.constant.shape[1]
    for receiver in receivers:
        rows, own = slice(first, first + len(receiver.filter)), instance.columns[receiver.subfile]
        first = rows.stop
        counts, target = np.ones(width, dtype=bool), np.zeros((len(receiver.filter), width), dtype=complex)
        counts[:streams] = instance.interferes[receiver.user, receiver.part]
        counts[own], target[:, own] = True, receiver.target
        error = heard[rows, counts] - target[:, counts]
        name = f"rate of subfile {instance.subfiles[receiver.subfile]} at {instance.users[receiver.user].name}"
        constraints.append(
            squared_norm_at_most(name, error, receiver.ceiling - rates.subfiles[receiver.subfile] * _LN2)
        )
    return constraints


def power_limit(name: str, signal: Affine, limit: float) -> Constraint:
    """The signal's power is at most `limit`. Its multiplier is per relative change of the limit."""
    return squared_norm_at_most(name, signal * (1 / math.sqrt(limit)), Affine(np.ones(())))


def antenna_limits(errh: Errh, transmitter: Transmitter) -> list[Constraint]:
    """Each antenna keeps to its own limit. Those that the total power or a fixed signal settles are left out."""
    signals = ((n, transmitter.for_power(np.eye(1, errh.antennas, n))) for n in range(len(errh.antenna_power or ())))
    return [
        power_limit(f"power of antenna {antenna} of {errh.name}", signal, limit)
        for (antenna, signal), limit in zip(signals, errh.antenna_power or ())
        if limit < errh.power and any(slope.any() for slope in signal.slopes.values())
    ]


def trust_region(errh: Errh, steps: Affine, radius: float) -> list[Constraint]:
    """No phase moves by more than `radius`."""
    moves = [steps[slope.any(axis=0)] * (1 / radius) for slope in steps.slopes.values()]
    return [nonnegative(f"trust region of {errh.name}", Affine.joined([1 - move, move + 1])) for move in moves]


def hard_fronthaul(instance: Instance, errh: int, rates: Rates, capacity: float) -> list[Constraint]:
    """The subfiles sent hard fit the capacity. Empty where they cannot exceed it."""
    sent = instance.hard[:, errh].astype(float)
    if rates.ceilings @ sent <= capacity:
        return []
    return [nonnegative(f"free fronthaul of {instance.errhs[errh].name}", capacity - rates.subfiles @ sent)]


def soft_fronthaul(instance: Instance, errh: int, rates: Rates, quantizer: Quantizer) -> list[Constraint]:
    """The log-det upper bound on the quantized load, with any subfiles sent hard, fits the capacity.

    The last constraint is the capacity's, in bits. In whitened coordinates, with n rows, the bound in nats is
    `load at the point + |[U B]|^2 - n - 2 sum(log diagonal)`.
    """
    name = f"fronthaul of {instance.errhs[errh].name}"
    cones, minus_log = _minus_log_product(f"log-det[{errh}]", quantizer.diagonal)
    slack = min(instance.fronthaul[errh] * _LN2 - quantizer.load, _LARGEST_SLACK)
    room = (slack + len(quantizer.diagonal.constant) - minus_log * 2) * (1 / _LN2)
    hard_load = rates.subfiles @ instance.hard[:, errh].astype(float)
    return [*cones, squared_norm_at_most(name, quantizer.whitened * (1 / math.sqrt(_LN2)), room - hard_load)]


def _minus_log_product(name: str, entries: Affine) -> tuple[list[Constraint], Affine]:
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
