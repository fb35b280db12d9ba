"""What a solution shows in a terminal or a notebook."""

from __future__ import annotations

import math

from ..model.evaluation import Evaluation, evaluate
from ..model.objectives import OBJECTIVES
from ..model.options import Options
from ..model.record import SolutionRecord, Status
from ..network.nodes import Errh, User
from ..network.power_limit import PowerLimit
from ..network.report import LONGEST_LIST, counted, subfile_list
from ..support import units
from ..support.tables import Report, Table
from .scales import PER_SYMBOL, Scale, rate_scale, value_bound, value_scale

_OWN_RATES = Scale(1.0, PER_SYMBOL)


def solution_line(solution: SolutionRecord) -> str:
    """One line that leaves the bound alone."""
    options = solution.options
    value = Scale(1.0, OBJECTIVES[options.objective].unit).text(solution.value)
    return (
        f"Solution: {options.objective.replace('min-rate', 'min_rate')} {value}, {options.transfer} transfer, "
        f"{options.precoder}, {options.method}, {solution.status}"
    )


def solution_report(solution: SolutionRecord, fresh_rate: float | None) -> Report:
    """Each user's rate, the use of each eRRH's resources and of each limit, and how good the design is known to be."""
    net, evaluation = solution.network, evaluate(solution.network, solution)
    tables = [
        Table.of([_user_result(solution, user) for user in net.users.values()], text=("by subfile",)),
        Table.of([_errh_result(solution, evaluation, errh) for errh in net.errhs.values()], text=("sent hard",)),
        Table.of([_limit_result(solution, evaluation, limit) for limit in net.limits.values()]),
    ]
    facts = _outcome_facts(solution, evaluation, fresh_rate) + _method_facts(solution)
    facts += [("Violation", violation) for violation in evaluation.violations]
    return Report(
        _title(solution), [table for table in tables if table.rows], [(label, value) for label, value in facts if value]
    )


def problem_description(options: Options) -> str:
    words = [f"{options.transfer} transfer", "hybrid precoder" if options.precoder == "hybrid" else "fully digital"]
    if options.analog is not None:
        words.append(f"phases held at {counted(len(options.analog), 'eRRH')}")
    if options.receiver == "hybrid":
        words.append("hybrid receivers")
    if options.assignment is not None:
        words.append("given assignment")
    elif options.chooses_assignment:
        words.append("optimised assignment")
    elif options.transfer == "hard":
        words.append(f"clusters of {options.cluster_size} ({options.cluster_rule})")
    return ", ".join([*words, f"{options.decoding} decoding"])


def _title(solution: SolutionRecord) -> str:
    objective, scale = OBJECTIVES[solution.options.objective], value_scale(solution)
    name = objective.description
    if solution.options.weights:
        name = name.replace("rate", "weighted rate") if "rate" in name else f"weighted {name}"
    own = "" if scale.unit == objective.unit else f" ({Scale(1.0, objective.unit).text(solution.value)})"
    return f"{name.capitalize()}: {scale.text(solution.value)}{own}"


def _user_result(solution: SolutionRecord, user: User) -> dict[str, str]:
    rates, options, scale = solution.rates[user.request], solution.options, rate_scale(solution)
    target = options.rate_target[user.request] if isinstance(options.rate_target, tuple) else options.rate_target
    is_split, decimals = 1 < len(rates) <= LONGEST_LIST, 3 if scale == _OWN_RATES else 1
    return {
        "user": user.name,
        "file": str(user.request),
        "weight": f"{options.weights[user.request]:g}" if options.weights else "",
        "target": scale.number(units.rate(target, "", solution.network.bandwidth, quiet=True)) if target else "",
        _heading("rate", scale): scale.number(rates.sum()),
        "by subfile": " + ".join(f"{rate * scale.factor:.{decimals}f}" for rate in rates) if is_split else "",
    }


def _errh_result(solution: SolutionRecord, evaluation: Evaluation, errh: Errh) -> dict[str, str]:
    price, scale = solution.shadow_prices.get(errh.name), rate_scale(solution)
    load, capacity = round(evaluation.fronthaul_loads[errh.name], 6) * scale.factor, errh.fronthaul * scale.factor
    digits, step = (4, "bit") if scale == _OWN_RATES else (5, scale.unit)
    return {
        "eRRH": errh.name,
        "power": f"{evaluation.powers[errh.name]:.4g} of {errh.power:.4g}",
        _heading("fronthaul", scale): f"{load:.{digits}g} of {capacity:.{digits}g}",
        "gain per dB": _gain(solution, price and price.power),
        f"gain per {step}": _gain(solution, price and price.fronthaul / scale.factor),
        "sent hard": subfile_list(solution.assignment.get(errh.name, ()), solution.rates.shape[1]),
    }


def _limit_result(solution: SolutionRecord, evaluation: Evaluation, limit: PowerLimit) -> dict[str, str]:
    return {
        "limit": limit.name,
        "power": f"{evaluation.limit_powers[limit.name]:.4g}",
        "allowed": limit.bound_text(),
        "gain per dB": _gain(solution, solution.limit_prices.get(limit.name)),
    }


def _heading(name: str, scale: Scale) -> str:
    return name if scale == _OWN_RATES else f"{name} ({scale.unit})"


def _gain(solution: SolutionRecord, price: float | None) -> str:
    """A shadow price, in the unit that the value is shown in."""
    if price is None:
        return ""
    scale = value_scale(solution)
    if OBJECTIVES[solution.options.objective].unit == PER_SYMBOL:
        return f"{price * scale.factor:z.3f}"
    return f"{price * scale.factor * (abs(price) > 1e-9 * solution.value):z.3g}"


def _outcome_facts(solution: SolutionRecord, evaluation: Evaluation, fresh_rate: float | None) -> list[tuple[str, str]]:
    rates, is_min_rate = rate_scale(solution), solution.options.objective == "min-rate"
    side = "Lower" if OBJECTIVES[solution.options.objective].is_minimised else "Upper"
    return [
        ("Minimum rate", "" if is_min_rate else f"{rates.text(solution.min_rate)}, limited by {evaluation.limit}"),
        (
            "Fresh rate",
            "" if fresh_rate is None else f"{rates.text(fresh_rate)}, the minimum rate on errors not designed for",
        ),
        ("Limited by", str(evaluation.limit) if is_min_rate else ""),
        (f"{side} bound", _bound_description(solution)),
        ("Stationarity", _stationarity_description(solution) if evaluation.feasible else ""),
        ("Delivery time", _delivery_description(solution)),
        ("Problem", problem_description(solution.options)),
        ("Channels", _channel_description(solution)),
    ]


def _method_facts(solution: SolutionRecord) -> list[tuple[str, str]]:
    options, scale, steps = solution.options, value_scale(solution), counted(solution.iterations, "iteration")
    gains = {"Polish gain": solution.polish_gain, "Promised gain": solution.promised_gain}
    return [
        ("Method", f"{options.method}, {steps} in {solution.seconds:.3g} s, seed {options.seed}"),
        ("Back end", solution.backend or "none used"),
        *(
            (name, f"{gain * scale.factor:.2g} {scale.unit}".rstrip())
            for name, gain in gains.items()
            if gain is not None
        ),
        ("Status", f"{solution.status}: {solution.status.advice}"),
        *(("Note", note) for note in solution.notes),
    ]


def _bound_description(solution: SolutionRecord) -> str:
    # Whoever pressed Ctrl-C does not want to wait for a bound.
    if solution.status == Status.INTERRUPTED and callable(solution.bound) and "_known_bound" not in vars(solution):
        return "not computed after the interrupt"
    side, bound = value_bound(solution)
    if not math.isfinite(bound) or (side == "lower" and bound == 0):
        return "none known"
    asked = "" if solution.stated_gap is None else f"; certify was asked for {solution.stated_gap:.2%}"
    return f"{value_scale(solution).text(bound)} (gap {solution.gap:z.2%}{asked})"


def _stationarity_description(solution: SolutionRecord) -> str:
    options = solution.options
    is_free = options.analog is None and all(errh.has_free_phases for errh in solution.network.errhs.values())
    held = "" if is_free or options.precoder == "digital" else ", with phases held"
    return f"{solution.stationarity:.1e} (0 at a local optimum{held})"


def _delivery_description(solution: SolutionRecord) -> str:
    if math.isinf(solution.network.library.file_size):
        return ""
    return f"{solution.delivery_time:.4g} intervals" if math.isfinite(solution.delivery_time) else "never"


def _channel_description(solution: SolutionRecord) -> str:
    net = solution.network
    words = [] if net.bandwidth is None else [units.frequency_text(net.bandwidth)]
    if (subcarriers := net.subcarriers) > 1:
        words.append(f"{subcarriers} subcarriers in {counted(solution.options.subbands or subcarriers, 'subband')}")
    if (samples := net.samples) > 1:
        words.append(f"rates are means over {samples} samples")
    return ", ".join(words)
