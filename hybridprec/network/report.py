"""What a network shows in a terminal or a notebook."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from itertools import groupby

import networkx as nx
import numpy as np

from ..support import units
from ..support.tables import Report, Table
from ..support.values import Subfile
from .nodes import Errh, Library, User
from .power_limit import PowerLimit

LONGEST_LIST = 8


def network_line(graph: nx.Graph) -> str:
    """One line from the graph as it stands, so that it also works on a network that would be refused."""
    kinds = Counter(kind for _, kind in graph.nodes(data="kind"))
    links = sum("channel" in edge for *_, edge in graph.edges(data=True))
    counts = {"eRRH": kinds["errh"], "user": kinds["user"], "radio link": links, "file": graph.graph.get("files")}
    return "Network: " + ", ".join(counted(count, noun) for noun, count in counts.items())


def network_report(
    title: str,
    library: Library,
    errhs: dict[str, Errh],
    users: dict[str, User],
    gains: dict[str, dict[str, float]],
    facts: list[tuple[str, str]],
) -> Report:
    """The eRRHs, the users and the library. `gains[user][eRRH]` is the power gain of each link that exists."""
    errh_rows = [_errh_description(errh, library) for errh in errhs.values()]
    user_rows = [_user_description(user, errhs, gains[name]) for name, user in users.items()]
    tables = [Table.of(errh_rows, text=("hardware", "cache")), Table.of(user_rows, text=("best eRRH",))]
    return Report(title, tables, [("Library", _library_description(library)), *facts])


def band_facts(library: Library) -> list[tuple[str, str]]:
    parts = [
        words.format(units.frequency_text(hertz))
        for words, hertz in (("{} wide", library.bandwidth), ("at {}", library.carrier))
        if hertz
    ]
    return [("Band", " ".join(parts))] if parts else []


def stack_facts(samples: int, subcarriers: int) -> list[tuple[str, str]]:
    axes = [counted(count, noun) for count, noun in ((samples, "sample"), (subcarriers, "subcarrier")) if count > 1]
    return [("Channels", " of ".join(axes))] if axes else []


def limit_facts(limits: dict[str, PowerLimit]) -> list[tuple[str, str]]:
    return [
        ("Limit", f"{name}: {limit.bound_text()} from {', '.join(limit.through)}") for name, limit in limits.items()
    ]


def counted(count: object, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def subfile_list(subfiles: Iterable[Subfile], parts: int, most: int = LONGEST_LIST) -> str:
    """Such as "0 2[1]": all of file 0, and subfile 1 of file 2."""
    words = []
    for file, group in groupby(sorted(subfiles), key=lambda subfile: subfile[0]):
        held = [str(part) for _, part in group]
        words.append(str(file) if len(held) == parts else f"{file}[{','.join(held)}]")
    return " ".join(words if len(words) <= most else [*words[: most - 1], f"+{len(words) - most + 1} more"])


def _library_description(library: Library) -> str:
    size = (
        units.rate_text(library.file_size, library.bandwidth) if math.isfinite(library.file_size) else "unlimited size"
    )
    fewest, most = np.min(library.streams), np.max(library.streams)
    streams = counted(most, "stream") if fewest == most else f"{fewest} to {most} streams"
    return f"{counted(library.files, 'file')} of {size}, each in {counted(library.subfiles, 'subfile')} of {streams}"


def _errh_description(errh: Errh, library: Library) -> dict[str, str]:
    hardware = [f"{errh.phase_bits}-bit phases"] if errh.phase_bits else []
    if errh.connection == "partial":
        hardware.append("subarrays")
    if (beams := errh.beams) is not None:
        hardware.append(f"codebook of {beams.shape[1]}")
    if errh.antenna_power:
        low, high = min(errh.antenna_power), max(errh.antenna_power)
        hardware.append(f"{low:.4g}{f' to {high:.4g}' if high > low else ''} per antenna")
    return {
        "eRRH": errh.name,
        "antennas": str(errh.array or errh.antennas),
        "RF chains": str(errh.rf_chains),
        "power": f"{errh.power:.4g}",
        "fronthaul": units.rate_text(errh.fronthaul, library.bandwidth)
        if library.bandwidth
        else f"{errh.fronthaul:.4g}",
        "hardware": ", ".join(hardware),
        "cache": subfile_list(errh.cache, library.subfiles) or "empty",
    }


def _user_description(user: User, errhs: dict[str, Errh], gains: dict[str, float]) -> dict[str, str]:
    snr = {name: gain * errhs[name].power / user.noise for name, gain in gains.items() if gain * errhs[name].power > 0}
    best = max(snr, key=snr.__getitem__, default="")
    return {
        "user": user.name,
        "antennas": str(user.array or user.antennas),
        "file": str(user.request),
        "noise": f"{user.noise:.4g}",
        "links": str(np.count_nonzero(list(gains.values()))),
        "best eRRH": best,
        "its SNR": f"{10 * math.log10(snr[best]):.1f} dB" if best else "",
    }
