"""Judge any design from its matrices alone."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..network.network import Network
from ..support.errors import InputError
from ..support.values import Array
from . import feasibility, formulas
from .allocation import allocate, spare_fronthaul
from .bottleneck import Bottleneck, find_bottleneck
from .design import Design, Precoders, stacked
from .instance import Instance
from .options import Options
from .record import SolutionRecord, delivery_time, rate_table, user_rates


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What a design achieves and uses, in bit/symbol and the network's power units.

    Attributes:
        rates: [file, subfile], delivered.
        link_rates: for each user, the rate at which it could decode each of its subfiles.
        violations: one sentence for each broken constraint or untrue rate.
        limit: what holds the minimum rate down.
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

    @property
    def feasible(self) -> bool:
        return not self.violations


def evaluate(
    net: Network,
    design: Design | None = None,
    *,
    analog: Mapping[str, Any] | None = None,
    digital: Mapping[str, Any] | None = None,
    quantization: Mapping[str, Any] | None = None,
    **options: Any,
) -> Evaluation:
    """Evaluate a `Solution`, a `Design` or loose matrices on a network.

    Args:
        options: those of `solve` that define the problem (`transfer`, `precoder`, `cluster_size`, `cluster_rule`,
            `assignment`, `decoding`, `weights`). A solution brings its own. Other designs count as fully digital if
            they have no analog part, and as soft transfer if they have quantization noise.

    The rates that a solution reports are checked too, unless options are overridden.

    Example:
        >>> evaluate(net, digital={"north": {(0, 0): [[0.6], [-0.8j]]}}, transfer="hard").min_rate
    """
    if (design is None) == (digital is None) or (design is not None and (analog or quantization)):
        raise InputError("evaluate needs either a solution, or matrices as digital=, analog= and quantization=.")
    if design is None:
        design = Design(analog or {}, digital or {}, quantization or {})
    elif not isinstance(design, Design):
        raise InputError(f"evaluate cannot judge a {type(design).__name__}; give a Solution or a Design.")
    instance, precoders = instance_of(net, design, **options)
    per_user = np.zeros(instance.wanted.shape)
    # Rates mean nothing when a quantization "covariance" would subtract noise.
    if all(map(feasibility.is_covariance, precoders.quantization)):
        per_user = formulas.link_rates(instance, precoders)
    achievable = formulas.decodable_by_all(instance, per_user)
    loads = formulas.quantization_loads(instance, precoders)
    rates = allocate(instance, achievable, spare_fronthaul(instance, loads))
    claim_faults: list[str] = []
    if isinstance(design, SolutionRecord) and not options:
        claimed = _claimed_rates(net, instance, design)
        claim_faults = _claim_faults(instance, design, claimed, achievable, spare_fronthaul(instance, loads))
        # The best split of a file among its subfiles is not unique, so keep the solution's if it is as good.
        if not claim_faults and not feasibility.exceeds(instance.objective(rates), instance.objective(claimed)):
            rates = np.minimum(claimed, achievable)
    table, names = rate_table(net, instance.subfiles, rates), [errh.name for errh in instance.errhs]
    return Evaluation(
        min_rate=instance.objective(rates),
        rates=table,
        user_rates=user_rates(net, table),
        link_rates={user.name: own for user, own in zip(instance.users, per_user)},
        powers=dict(zip(names, formulas.powers(precoders).tolist())),
        fronthaul_loads=dict(zip(names, (loads + rates @ instance.hard).tolist())),
        delivery_time=delivery_time(net, table),
        violations=(*feasibility.violations(instance, precoders, rates), *claim_faults),
        limit=find_bottleneck(instance, precoders, rates, per_user, loads),
    )


def instance_of(net: Network, design: Design, **overrides: Any) -> tuple[Instance, Precoders]:
    """The problem that a design is meant for, with the hard transfers that it uses, and its stacked matrices."""
    if isinstance(design, SolutionRecord):
        implied = dict(vars(design.options))
    else:
        is_quantized = isinstance(design.quantization, Mapping) and any(map(np.any, design.quantization.values()))
        implied = {"transfer": "soft" if is_quantized else "hard", "precoder": "hybrid" if design.analog else "digital"}
    options = Options.checked(implied | overrides)
    instance = Instance.of(net, options)
    precoders = stacked(instance, design)
    if options.chooses_assignment and isinstance(design, SolutionRecord):
        instance = instance.with_transfer(instance.assignment_mask(design.assignment), options.transfer == "mixed")
    elif options.chooses_assignment and options.transfer == "hard":
        used = [[digital[:, columns].any() for digital in precoders.digital] for columns in instance.columns]
        instance = instance.with_transfer(np.array(used), quantize_rest=False)
    return instance, precoders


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
    smallest = instance.objective(claimed)
    if not abs(solution.min_rate - smallest) <= feasibility.TOLERANCE * max(smallest, 1.0):
        faults.append(f"min_rate is reported as {solution.min_rate:.7g}, but the file rates give {smallest:.7g}")
    return faults
