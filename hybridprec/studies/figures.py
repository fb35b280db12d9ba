"""The paper's six result figures, from the study files that ship with the package."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import ScalarFormatter

from ..io.atomic import replacing
from ..io.problems.problem_file import shipped_folder
from .drawing import COLOURS
from .results import Results
from .study_file import read_study
from .sweep import sweep

# One column of an IEEE page, with fonts that its PDF checker accepts.
_WIDTH_INCHES = 3.5
_STYLE: dict[Any, Any] = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 9,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "legend.columnspacing": 1.0,
    "legend.labelspacing": 0.3,
    "lines.linewidth": 1.0,
    "axes.linewidth": 0.6,
    "pdf.fonttype": 42,
    "savefig.dpi": 300,
}
_SYMBOLS = {"N_F": r"N_\mathrm{F}", "xi": r"\xi"}


def study_path(name: str) -> Path:
    return shipped_folder() / "studies" / f"{name}.toml"


def make_figure(name: str, folder: Path, draws: int | None = None, **arguments: Any) -> Results:
    """Run or resume one figure's study, and write NAME.h5, .csv, .png and .pdf to the folder."""
    # Trajectories are shown draw by draw, so more draws would only crowd them.
    shows_draws = "history" in read_study(study_path(name)).get("keep", ())
    results = sweep(study_path(name), draws=None if shows_draws else draws, output=folder / f"{name}.h5", **arguments)
    results.to_csv(folder / f"{name}.csv", each_draw=shows_draws)
    with matplotlib.rc_context(_STYLE):
        figure = trajectories(results) if shows_draws else _means(results)
        # Without a date, the same results give the same files.
        for suffix, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
            with replacing(folder / f"{name}.{suffix}") as temporary:
                figure.savefig(temporary, metadata=metadata)
    return results


def _means(results: Results) -> Figure:
    rows = (len(results.curves) + 1) // 2
    figure = Figure(figsize=(_WIDTH_INCHES, 2.7 + 0.14 * rows), layout="constrained")
    ax = results.plot(ax=figure.subplots())
    ax.set_ylim(bottom=0)
    lines, names = ax.get_legend_handles_labels()
    ax.legend().remove()
    figure.legend(lines, map(_typeset, names), loc="outside lower center", ncols=2, handlelength=2.6)
    return figure


def _typeset(name: str) -> str:
    return re.sub(r"(N_F|xi)=([\d.]+)", lambda match: f"${_SYMBOLS[match[1]]}={match[2]}$", name)


def trajectories(results: Results) -> Figure:
    figure = Figure(figsize=(_WIDTH_INCHES, 3.6), layout="constrained")
    transfers = results.axes["transfer"]
    dashes: dict[str, Any] = dict(zip(results.axes["method"], ("-", "--")))
    panels = dict(zip(transfers, figure.subplots(len(transfers), sharex=True)))
    for row in results.table.reset_index().dropna(subset="min_rate").itertuples():
        steps, style = (
            np.arange(1, len(row.history) + 1),
            {"color": COLOURS[row.draw + 1], "linestyle": dashes[row.method]},
        )
        panels[row.transfer].plot(steps, row.history, marker="o", markersize=3, markevery=[-1], **style)
    for transfer, ax in panels.items():
        ax.set_title(f"{transfer.capitalize()} transfer", fontsize="medium", pad=3)
        ax.set(xscale="log", ylim=(0, None))
        ax.xaxis.set_major_formatter(ScalarFormatter())
        ax.grid(alpha=0.3, linewidth=0.5)
        ax.set_ylabel("Min. rate (bit/symbol)")
    ax.set_xlabel("Accepted step (the start is step 1)")
    keys = [Line2D([], [], color=COLOURS[draw + 1], label=f"Draw {draw}") for draw in range(results.draws)]
    keys += [Line2D([], [], color="0.3", linestyle=dash, label=method.capitalize()) for method, dash in dashes.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), handlelength=1.6, handletextpad=0.4)
    return figure
