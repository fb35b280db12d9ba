"""Judge any design from its matrices alone."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..network.network import Network
from ..support.errors import InputError
from ..support.values import Array
from . import feasibility, formulas
from .allocation import allocate, spare_fronthaul
from .bottleneck import Bottleneck, find_bottleneck
from .design import Design, Precoders, stacked, subbands_of
from .instance import Instance
from .options import Options
from .record import SolutionRecord, delivery_time, rate_table, user_rates
from .score import score_of, value_of

_TRANSFER_OPTIONS = {"transfer", "cluster_size", "cluster_rule", "assignment"}


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What a design achieves and uses, in bit/symbol and the network's power units.

    Attributes:
        value: the objective; NaN if the design is infeasible, so that it cannot pass for a result.
        min_rate: what the matrices deliver, feasible or not.
        rates: [file, subfile], delivered.
        user_rates: by user name, the rate of its file.
        link_rates: by user name, [subfile]: the rate at which it could decode each of its subfiles.
        powers: by eRRH name, the transmit power with the quantization noise, as a mean over subcarriers.
        fronthaul_loads: by eRRH name, hard and soft together.
        delivery_time: the file size over the slowest user's rate, in transmission intervals.
        violations: one sentence for each broken constraint or untrue rate.
        limit: what holds the minimum rate down, as a `Bottleneck`.
        limit_powers: the power through each of the network's limits, by name.
    """

    min_rate: float
    rates: Array
    user_rates: dict[str, float]
    link_rates: dict[str, Array]
    powers: dict[str, float]
    fronthaul_loads: dict[str, float]
    delivery_time: float
    violations: tuple[str, ...]
    limit: Bottleneck
    value: float = math.nan
    limit_powers: dict[str, float] = field(default_factory=dict)

    @property
    def feasible(self) -> bool:
        """Whether there are no `violations`. Each constraint may be missed by a relative 1e-6."""
        return not self.violations


def evaluate(
    net: Network,
    design: Design | None = None,
    *,
    analog: Mapping[str, Any] | None = None,
    digital: Mapping[str, Any] | None = None,
    quantization: Mapping[str, Any] | None = None,
    combiners: Mapping[str, Any] | None = None,
    **options: Any,
) -> Evaluation:
    r"""Evaluate a `Solution`, a `Design` or loose matrices on a network, and return an `Evaluation`.

    User k can decode subfile s at this rate in bit/symbol, as a mean over samples and subcarriers:

    .. math:: \log_2 \det (I + A_{ks}^H \Pi_{ks}^{-1} A_{ks}), \qquad A_{ks} = \sum_i H_{ki} F_i U_{is},

    where :math:`\Pi_{ks}` is the covariance of the noise, the quantization noise and the other subfiles.

    Args:
        design: or in its place the next four.
        analog, digital, quantization, combiners: matrices by node name, in the shapes of `Design`.
        options: those of `solve` that define the problem, such as `transfer`, `cluster_size`, `weights` or `objective`.
            A solution brings its own. Other designs count as fully digital if they have no analog part, as soft
            transfer if they have quantization noise, and as having hybrid receivers if they have combiners.

    The network may differ from a solution's own, as true channels do from estimates; the solution then keeps its hard
    transfers. On its own network the rates that it reports are checked too, unless options are overridden.

    Example:
        >>> evaluate(net, digital={"north": {(0, 0): [[0.6], [-0.8j]]}}, transfer="hard").min_rate
    """
    if (design is None) == (digital is None) or (design is not None and (analog or quantization or combiners)):
        raise InputError("evaluate needs either a solution, or matrices as digital=, analog= and quantization=.")
    if design is None:
        design = Design(analog or {}, digital or {}, quantization or {}, combiners or {})
    elif not isinstance(design, Design):
        raise InputError(f"evaluate cannot judge a {type(design).__name__}; give a Solution or a Design.")
    instance, precoders = instance_of(net, design, **options)
    per_user = np.zeros(instance.wanted.shape)
    # Rates mean nothing when a quantization "covariance" would subtract noise.
    if all(map(feasibility.is_covariance, precoders.quantization)):
        per_user = formulas.link_rates(instance, precoders)
    achievable = formulas.decodable_by_all(instance, per_user)
    loads = formulas.quantization_loads(instance, precoders)
    rates = allocate(instance, achievable, spare_fronthaul(instance, loads), precoders=precoders)
    claim_faults: list[str] = []
    if isinstance(design, SolutionRecord) and not options and _is_own_network(net, instance, design):
        claimed = _claimed_rates(net, instance, design)
        claim_faults = _claim_faults(instance, design, claimed, achievable, spare_fronthaul(instance, loads))
        # The best split of a file among its subfiles is not unique, so keep the solution's if it is as good.
        best, own = (score_of(instance, precoders, each) for each in (rates, claimed))
        if not claim_faults and not feasibility.exceeds(best, own):
            rates = np.minimum(claimed, achievable)
    table, names = rate_table(net, instance.subfiles, rates), [errh.name for errh in instance.errhs]
    violations = (
        *feasibility.violations(instance, precoders, rates),
        *feasibility.missed_demands(instance, precoders, rates),
        *claim_faults,
    )
    uses = formulas.limit_use(instance, precoders).tolist()
    return Evaluation(
        min_rate=instance.min_rate(rates),
        rates=table,
        user_rates=user_rates(net, table),
        link_rates={user.name: own for user, own in zip(instance.users, per_user)},
        powers=dict(zip(names, formulas.powers(instance, precoders).tolist())),
        fronthaul_loads=dict(zip(names, (loads + rates @ instance.hard).tolist())),
        delivery_time=delivery_time(net, table),
        violations=violations,
        value=math.nan if violations else value_of(instance, precoders, rates),
        limit_powers={name: use * limit.level for (name, limit), use in zip(net.limits.items(), uses)},
        limit=find_bottleneck(instance, precoders, rates, per_user, loads),
    )


def instance_of(net: Network, design: Design, **overrides: Any) -> tuple[Instance, Precoders]:
    """The problem that a design is meant for, with the hard transfers that it uses, and its stacked matrices."""
    options = options_of(design, **overrides)
    instance = Instance.of(net, options)
    precoders = stacked(instance, design)
    keeps_transfers = options.transfer != "soft" and not overrides.keys() & _TRANSFER_OPTIONS
    if options.chooses_assignment or (
        keeps_transfers and isinstance(design, SolutionRecord) and not _is_own_network(net, instance, design)
    ):
        instance = with_used_transfers(instance, options, design, precoders)
    return instance, precoders


def with_used_transfers(instance: Instance, options: Options, design: Design, precoders: Precoders) -> Instance:
    """The instance with a solution's own hard transfers; or, under hard transfer, with those that a design needs."""
    if isinstance(design, SolutionRecord):
        return instance.with_transfer(instance.assignment_mask(design.assignment), options.transfer == "mixed")
    if options.transfer != "hard":
        return instance
    used = [[digital[..., columns].any() for digital in precoders.digital] for columns in instance.columns]
    return instance.with_transfer(np.array(used), quantize_rest=False)


def options_of(design: Design, **overrides: Any) -> Options:
    """A solution's options, or those that another design's matrices imply, with overrides."""
    if isinstance(design, SolutionRecord):
        implied = dict(vars(design.options))
        if overrides.get("objective", design.options.objective) != design.options.objective:
            implied["power_model"] = None
    else:
        is_quantized = isinstance(design.quantization, Mapping) and any(map(np.any, design.quantization.values()))
        implied = {
            "transfer": "soft" if is_quantized else "hard",
            "precoder": "hybrid" if design.analog else "digital",
            "receiver": "hybrid" if design.combiners else "digital",
        }
    return Options.checked(implied | {"subbands": subbands_of(design)} | overrides)


def _is_own_network(net: Network, instance: Instance, solution: SolutionRecord) -> bool:
    """Whether users hear on `net` what they did on the network that was solved."""
    if net is solution.network:
        return True
    own = Instance.of(solution.network, solution.options)
    return np.array_equal(own.channels, instance.channels) and np.array_equal(own.noise, instance.noise)


def _claimed_rates(net: Network, instance: Instance, solution: SolutionRecord) -> Array:
    expected = (net.library.files, net.library.subfiles)
    if solution.rates.shape != expected:
        raise InputError(f"the solution has {solution.rates.shape} (files, subfiles), but the network {expected}.")
    return np.array([solution.rates[subfile] for subfile in instance.subfiles])


def _claim_faults(
    instance: Instance, solution: SolutionRecord, claimed: Array, achievable: Array, spare: Array
) -> list[str]:
    faults = [
        f"subfile {subfile}: the reported rate is {rate:.7g}, but the matrices support 0 to {limit:.7g}"
        for subfile, rate, limit in zip(instance.subfiles, claimed, achievable)
        if rate < 0 or feasibility.exceeds(rate, limit, unit=1.0)
    ]
    faults += [
        f"eRRH {errh.name!r}: the reported rates need {load:.7g} of fronthaul, but {room:.7g} is free"
        for errh, load, room in zip(instance.errhs, claimed @ instance.hard, spare)
        if feasibility.exceeds(load, room, unit=1.0)
    ]
    smallest = instance.min_rate(claimed)
    if not abs(solution.min_rate - smallest) <= feasibility.TOLERANCE * max(smallest, 1.0):
        faults.append(f"min_rate is reported as {solution.min_rate:.7g}, but the file rates give {smallest:.7g}")
    return faults
