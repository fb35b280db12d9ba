"""What a solution shows in a terminal or a notebook."""

from __future__ import annotations

import math

from ..model.evaluation import Evaluation, evaluate
from ..model.options import Options
from ..model.record import SolutionRecord, Status
from ..network.nodes import Errh, Library, User
from ..network.report import LONGEST_LIST, counted, subfile_list
from ..support.tables import Report, Table


def solution_line(solution: SolutionRecord) -> str:
    """One line that leaves the bound alone."""
    options = solution.options
    return (
        f"Solution: min_rate {_rate(solution.min_rate)} bit/symbol, {options.transfer} transfer, "
        f"{options.precoder}, {options.method}, {solution.status}"
    )


def solution_report(solution: SolutionRecord) -> Report:
    """Each user's rate, each eRRH's use of its resources, and how good the design is known to be."""
    net, evaluation = solution.network, evaluate(solution.network, solution)
    library = net.library
    weighted = " weighted" if solution.options.weights else ""
    user_rows = [_user_result(solution, user) for user in net.users.values()]
    errh_rows = [_errh_result(solution, evaluation, errh, library) for errh in net.errhs.values()]
    return Report(
        f"Minimum{weighted} rate: {_rate(solution.min_rate)} bit/symbol",
        [Table.of(user_rows, text=("by subfile",)), Table.of(errh_rows, text=("sent hard",))],
        [(label, value) for label, value in _solution_facts(solution, evaluation) if value],
    )


def _rate(value: float) -> str:
    return f"{value:.4f}" if value == 0 or value >= 0.01 else f"{value:.3e}"


def _user_result(solution: SolutionRecord, user: User) -> dict[str, str]:
    rates, weights = solution.rates[user.request], solution.options.weights
    return {
        "user": user.name,
        "file": str(user.request),
        "weight": f"{weights[user.request]:g}" if weights else "",
        "rate": _rate(rates.sum()),
        "by subfile": " + ".join(f"{rate:.3f}" for rate in rates) if 1 < len(rates) <= LONGEST_LIST else "",
    }


def _errh_result(solution: SolutionRecord, evaluation: Evaluation, errh: Errh, library: Library) -> dict[str, str]:
    price = solution.shadow_prices.get(errh.name)
    return {
        "eRRH": errh.name,
        "power": f"{evaluation.powers[errh.name]:.4g} of {errh.power:.4g}",
        "fronthaul": f"{round(evaluation.fronthaul_loads[errh.name], 6):.4g} of {errh.fronthaul:.4g}",
        "gain per dB": f"{price.power:z.3f}" if price else "",
        "gain per bit": f"{price.fronthaul:z.3f}" if price else "",
        "sent hard": subfile_list(solution.assignment.get(errh.name, ()), library.subfiles),
    }


def _solution_facts(solution: SolutionRecord, evaluation: Evaluation) -> list[tuple[str, str]]:
    gain, steps = solution.polish_gain, counted(solution.iterations, "iteration")
    return [
        ("Limited by", str(evaluation.limit)),
        ("Upper bound", _bound_description(solution)),
        ("Delivery time", _delivery_description(solution)),
        ("Problem", problem_description(solution.options)),
        ("Method", f"{solution.options.method}, {steps} in {solution.seconds:.3g} s, seed {solution.options.seed}"),
        ("Back end", solution.backend or "none used"),
        ("Polish gain", "" if gain is None else f"{gain:.2g} bit/symbol"),
        ("Status", f"{solution.status}: {solution.status.advice}"),
        *(("Note", note) for note in solution.notes),
        *(("Violation", violation) for violation in evaluation.violations),
    ]


def _bound_description(solution: SolutionRecord) -> str:
    # Whoever pressed Ctrl-C does not want to wait for a bound.
    if solution.status == Status.INTERRUPTED and callable(solution.bound) and "upper_bound" not in vars(solution):
        return "not computed after the interrupt"
    if not math.isfinite(solution.upper_bound):
        return "none known"
    return f"{_rate(solution.upper_bound)} bit/symbol (gap {solution.gap:.2%})"


def _delivery_description(solution: SolutionRecord) -> str:
    if math.isinf(solution.network.library.file_size):
        return ""
    return f"{solution.delivery_time:.4g} intervals" if math.isfinite(solution.delivery_time) else "never"


def problem_description(options: Options) -> str:
    words = [f"{options.transfer} transfer", "hybrid precoder" if options.precoder == "hybrid" else "fully digital"]
    if options.assignment is not None:
        words.append("given assignment")
    elif options.chooses_assignment:
        words.append("optimised assignment")
    elif options.transfer == "hard":
        words.append(f"clusters of {options.cluster_size} ({options.cluster_rule})")
    return ", ".join([*words, f"{options.decoding} decoding"])
