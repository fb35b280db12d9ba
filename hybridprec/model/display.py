"""What a network and a solution show in a terminal or a notebook."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from itertools import groupby

import numpy as np

from .errors import InputError
from .evaluation import Evaluation, evaluate
from .network import Network
from .nodes import Errh, Library, User
from .options import Options
from .solution import Solution, Status
from .tables import Report, Table
from .values import Subfile

_LONGEST_LIST = 8


def network_line(net: Network) -> str:
    """One line from the graph as it stands, so that it also works on a network that would be refused."""
    kinds = Counter(kind for _, kind in net.graph.nodes(data="kind"))
    links = sum("channel" in edge for *_, edge in net.graph.edges(data=True))
    counts = {"eRRH": kinds["errh"], "user": kinds["user"], "radio link": links, "file": net.graph.graph.get("files")}
    return "Network: " + ", ".join(counted(count, noun) for noun, count in counts.items())


def solution_line(solution: Solution) -> str:
    """One line that leaves the bound alone."""
    options = solution.options
    return (
        f"Solution: min_rate {_rate(solution.min_rate)} bit/symbol, {options.transfer} transfer, "
        f"{options.precoder}, {options.method}, {solution.status}"
    )


def network_report(net: Network) -> Report:
    """The eRRHs, the users and the library; or the reason why the network cannot be used."""
    try:
        library, errhs = net.library, net.errhs
        errh_rows = [_errh_description(errh, library) for errh in errhs.values()]
        user_rows = [_user_description(net, user, errhs) for user in net.users.values()]
    except InputError as error:
        return Report(network_line(net), [], [("Not valid", str(error))])
    tables = [Table.of(errh_rows, text=("hardware", "cache")), Table.of(user_rows, text=("best eRRH",))]
    return Report(network_line(net), tables, [("Library", _library_description(library))])


def solution_report(solution: Solution) -> Report:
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


def counted(count: object, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def subfile_list(subfiles: Iterable[Subfile], parts: int, most: int = _LONGEST_LIST) -> str:
    """Such as "0 2[1]": all of file 0, and subfile 1 of file 2."""
    words = []
    for file, group in groupby(sorted(subfiles), key=lambda subfile: subfile[0]):
        held = [str(part) for _, part in group]
        words.append(str(file) if len(held) == parts else f"{file}[{','.join(held)}]")
    return " ".join(words if len(words) <= most else [*words[: most - 1], f"+{len(words) - most + 1} more"])


def _rate(value: float) -> str:
    return f"{value:.4f}" if value == 0 or value >= 0.01 else f"{value:.3e}"


def _library_description(library: Library) -> str:
    size = f"{library.file_size:g} bit/symbol" if math.isfinite(library.file_size) else "unlimited size"
    fewest, most = np.min(library.streams), np.max(library.streams)
    streams = counted(most, "stream") if fewest == most else f"{fewest} to {most} streams"
    return f"{counted(library.files, 'file')} of {size}, each in {counted(library.subfiles, 'subfile')} of {streams}"


def _errh_description(errh: Errh, library: Library) -> dict[str, str]:
    hardware = [f"{errh.phase_bits}-bit phases"] if errh.phase_bits else []
    if errh.connection == "partial":
        hardware.append("subarrays")
    if errh.antenna_power:
        low, high = min(errh.antenna_power), max(errh.antenna_power)
        hardware.append(f"{low:.4g}{f' to {high:.4g}' if high > low else ''} per antenna")
    return {
        "eRRH": errh.name,
        "antennas": str(errh.antennas),
        "RF chains": str(errh.rf_chains),
        "power": f"{errh.power:.4g}",
        "fronthaul": f"{errh.fronthaul:.4g}",
        "hardware": ", ".join(hardware),
        "cache": subfile_list(errh.cache, library.subfiles) or "empty",
    }


def _user_description(net: Network, user: User, errhs: dict[str, Errh]) -> dict[str, str]:
    gains = {name: np.linalg.norm(net.channel(user.name, name)) ** 2 for name in net.graph[user.name] if name in errhs}
    snr = {name: gain * errhs[name].power / user.noise for name, gain in gains.items() if gain * errhs[name].power > 0}
    best = max(snr, key=snr.__getitem__, default="")
    return {
        "user": user.name,
        "antennas": str(user.antennas),
        "file": str(user.request),
        "noise": f"{user.noise:.4g}",
        "links": str(np.count_nonzero(list(gains.values()))),
        "best eRRH": best,
        "its SNR": f"{10 * math.log10(snr[best]):.1f} dB" if best else "",
    }


def _user_result(solution: Solution, user: User) -> dict[str, str]:
    rates, weights = solution.rates[user.request], solution.options.weights
    return {
        "user": user.name,
        "file": str(user.request),
        "weight": f"{weights[user.request]:g}" if weights else "",
        "rate": _rate(rates.sum()),
        "by subfile": " + ".join(f"{rate:.3f}" for rate in rates) if 1 < len(rates) <= _LONGEST_LIST else "",
    }


def _errh_result(solution: Solution, evaluation: Evaluation, errh: Errh, library: Library) -> dict[str, str]:
    price = solution.shadow_prices.get(errh.name)
    return {
        "eRRH": errh.name,
        "power": f"{evaluation.powers[errh.name]:.4g} of {errh.power:.4g}",
        "fronthaul": f"{round(evaluation.fronthaul_loads[errh.name], 6):.4g} of {errh.fronthaul:.4g}",
        "gain per dB": f"{price.power:z.3f}" if price else "",
        "gain per bit": f"{price.fronthaul:z.3f}" if price else "",
        "sent hard": subfile_list(solution.assignment.get(errh.name, ()), library.subfiles),
    }


def _solution_facts(solution: Solution, evaluation: Evaluation) -> list[tuple[str, str]]:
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


def _bound_description(solution: Solution) -> str:
    # Whoever pressed Ctrl-C does not want to wait for a bound.
    if solution.status == Status.INTERRUPTED and callable(solution.bound) and "upper_bound" not in vars(solution):
        return "not computed after the interrupt"
    if not math.isfinite(solution.upper_bound):
        return "none known"
    return f"{_rate(solution.upper_bound)} bit/symbol (gap {solution.gap:.2%})"


def _delivery_description(solution: Solution) -> str:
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
