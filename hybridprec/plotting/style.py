"""The colours, text settings and axes that all pictures share. Nothing here changes Matplotlib's own settings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..network.network import Network
from ..results.solution import Solution
from ..support.errors import InputError

INK, GREY, PALE, FRONTHAUL = "#222222", "#8a8a8a", "#dddddd", "#d55e00"
# Okabe and Ito's colours, which colour-blind readers can tell apart, less the one kept for the fronthaul.
_FEW_COLOURS = ("#0072b2", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#8c6d31")
# For any text that may hold a node's name.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
SMALL, NORMAL, TITLE = 8, 9, 10


def new_figure(width: float, height: float) -> Figure:
    from matplotlib import pyplot  # chooses a display back end, which callers with their own axes may not want

    return pyplot.figure(figsize=(width, height), layout="constrained")


def axes_or_new(ax: Axes | None, width: float, height: float) -> Axes:
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"ax is a {type(ax).__name__}; give one Matplotlib Axes, or leave it out.")
    return new_figure(width, height).add_subplot() if ax is None else ax


def require_solution(given: object) -> None:
    if not isinstance(given, Solution):
        raise InputError(f"cannot plot a {type(given).__name__}; give a Solution from solve or load_solution.")


def file_colours(net: Network) -> dict[int, Any]:
    """One colour for each requested file, the same in every picture."""
    files = sorted({user.request for user in net.users.values()})
    palette: list[Any] = list(_FEW_COLOURS)
    if len(files) > len(palette):
        # Dark shades first, without the greys that mark what is unused.
        palette = [matplotlib.colormaps["tab20"](entry) for entry in (*range(0, 20, 2), *range(1, 20, 2))]
        palette = [colour for colour in palette if colour[0] != colour[2]]
    return {file: palette[number % len(palette)] for number, file in enumerate(files)}


def finish(ax: Axes, title: str, xlabel: str = "", ylabel: str = "", grid: Any = None) -> Axes:
    ax.set_title(title, loc="left", fontsize=TITLE, **LITERAL)
    ax.set_xlabel(xlabel, fontsize=NORMAL, **LITERAL)
    ax.set_ylabel(ylabel, fontsize=NORMAL, **LITERAL)
    ax.tick_params(labelsize=SMALL)
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    if grid:
        ax.grid(axis=grid, color=PALE, linewidth=0.5)
    return ax


def legend_below(ax: Axes, entries: Sequence[tuple[Artist, str]], columns: int, drop: float = 31) -> None:
    """A legend `drop` points under the axes, where it hides no data."""
    if not entries:
        return
    handles, labels = zip(*entries)
    legend = ax.legend(
        handles, labels, loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=drop / SMALL, ncols=columns,
        fontsize=SMALL, frameon=False, columnspacing=1.2, handletextpad=0.5, handlelength=1.7,
    )  # fmt: skip
    for text in legend.get_texts():
        text.set(**LITERAL)


def number(value: float, digits: int = 4) -> str:
    """A few digits, but no exponent for the thousands of Mbit/s."""
    return f"{value:.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.{digits}g}"


def shortened(name: str, most: int = 20) -> str:
    """The name, without its middle if it would crowd out the picture."""
    return name if len(name) <= most else f"{name[: most // 2]}\N{HORIZONTAL ELLIPSIS}{name[1 - most // 2 :]}"
