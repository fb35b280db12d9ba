"""Rates, the use of power and fronthaul, and convergence."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ..model.bottleneck import Bottleneck, Limit
from ..model.evaluation import evaluate, instance_of
from ..model.feasibility import power_use
from ..model.formulas import quantization_loads
from ..network.report import counted
from ..results.solution import Solution
from . import style

_MOST_NAMES = 60
_RATE_LABEL = "rate (bit/symbol)"


def plot_rates(solution: Solution, ax: Axes | None = None) -> Axes:
    """Each user's rate, split by subfile, beside what its radio link could carry, the file size and the bound."""
    style.require_solution(solution)
    net, weights = solution.network, solution.options.weights
    evaluation, colours = evaluate(net, solution), style.file_colours(net)
    files = [user.request for user in net.users.values()]
    ax = style.axes_or_new(ax, 5.0, rows_height(len(files)))
    rows, rates = np.arange(len(files)), solution.rates[files]
    for part, end in zip(rates.T, rates.cumsum(axis=1).T):
        ax.barh(rows, part, 0.62, end - part, color=[colours[file] for file in files], edgecolor="white", linewidth=0.8)
    decodable = np.array([link.sum() for link in evaluation.link_rates.values()])
    (marks,) = ax.plot(decodable, rows, "D", color=style.INK, markerfacecolor="white", markersize=4, clip_on=False)
    entries: list[tuple[Artist, str]] = [(marks, "link could carry")]
    shown = decodable.max()
    if math.isfinite(solution.upper_bound):
        bounds = solution.upper_bound * np.array([weights[file] if weights else 1.0 for file in files])
        (line,) = ax.plot(bounds.repeat(2), (rows[:, None] + [-0.5, 0.5]).ravel(), "--", color=style.INK, linewidth=1)
        entries.append((line, "bound \N{MULTIPLICATION SIGN} weight" if weights else "bound on minimum"))
        shown = max(shown, bounds.max())
    # A file size far to the right limits nothing, and would only squeeze the bars.
    if (size := net.library.file_size) <= 2 * shown:
        entries.append((ax.axvline(size, color=style.GREY, linestyle=":", linewidth=1.4), "file size"))
        shown = max(shown, size)
    ax.set_xlim(0, 1.05 * shown or 1.0)
    style.finish(ax, _limit_title(evaluation.limit), _RATE_LABEL, grid="x")
    _name_rows(ax, list(net.users))
    style.legend_below(ax, entries, columns=3)
    return ax


def _limit_title(limit: Bottleneck) -> str:
    if limit.kind == Limit.FILE_SIZE:
        return "Limited by the file size"
    cause = {Limit.NO_LINK: "a missing link", Limit.NOT_AVAILABLE: "a missing subfile"}.get(limit.kind, limit.kind)
    names = ", ".join(map(style.shortened, limit.nodes))
    if len(names) > 20:
        names = counted(len(limit.nodes), "eRRH" if limit.kind in (Limit.POWER, Limit.FRONTHAUL) else "user")
    return f"Limited by {cause} at {names}"


def plot_resources(solution: Solution, ax: Axes | None = None) -> Axes:
    """The share that each eRRH uses of its tightest power limit, and of its fronthaul for data and for signals."""
    style.require_solution(solution)
    instance, precoders = instance_of(solution.network, solution)
    ax = style.axes_or_new(ax, 5.0, rows_height(2 * len(instance.errhs)))
    rows = np.arange(len(instance.errhs))
    power = [power_use(*arguments) for arguments in zip(instance.errhs, *precoders)]
    entries: list[tuple[Artist, str]] = [(ax.barh(rows - 0.18, power, 0.34, color=style.GREY)[0], "power")]
    capacity = np.where(instance.fronthaul > 0, instance.fronthaul, np.inf)
    hard = np.array([solution.rates[subfile] for subfile in instance.subfiles]) @ instance.hard / capacity
    soft = quantization_loads(instance, precoders) / capacity
    if instance.hard.any():
        entries.append((ax.barh(rows + 0.18, hard, 0.34, color="#f0a875")[0], "fronthaul, hard"))
    if instance.quantized.any():
        entries.append((ax.barh(rows + 0.18, soft, 0.34, hard, color=style.FRONTHAUL)[0], "fronthaul, quantized"))
    for row in np.flatnonzero(np.isinf(capacity))[:_MOST_NAMES].tolist():
        text = " unlimited fronthaul" if instance.fronthaul[row] else " no fronthaul"
        ax.text(0, row + 0.2, text, va="center", fontsize=style.SMALL - 1, color=style.FRONTHAUL)
    ax.axvline(1, color=style.INK, linewidth=1)
    ax.set_xlim(0, 1.04)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    style.finish(ax, "Power and fronthaul in use", "share of the limit", grid="x")
    _name_rows(ax, [errh.name for errh in instance.errhs])
    style.legend_below(ax, entries, columns=3)
    return ax


def plot_convergence(solution: Solution, ax: Axes | None = None) -> Axes:
    """The true minimum rate after each accepted step, under the proven upper bound."""
    style.require_solution(solution)
    ax = style.axes_or_new(ax, 5.0, 3.2)
    history = solution.history if len(solution.history) else np.array([solution.min_rate])
    label = f"{solution.options.method}: {solution.min_rate:.4g}"
    ax.plot(history, "o-", linewidth=1.6, markersize=4, markevery=[-1], label=label, clip_on=False, zorder=3)
    title = "Minimum rate / weight" if solution.options.weights else "Minimum rate"
    if math.isfinite(bound := solution.upper_bound):
        ax.axhline(bound, color=style.INK, linestyle="--", linewidth=1, label=f"upper bound: {bound:.4g}")
        ax.axhspan(solution.min_rate, bound, color=style.PALE, alpha=0.5, linewidth=0)
        title += f": gap {solution.gap:.1%}"
    # The limits take in what these axes already show, so that several solutions can share them.
    ax.set_xlim(0, 1.02 * max(1, *(np.max(line.get_xdata()) for line in ax.lines)))
    ax.set_ylim(0, 1.08 * max(np.max(line.get_ydata()) for line in ax.lines) or 1.0)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.legend(loc="lower right", fontsize=style.SMALL, frameon=False)
    return style.finish(ax, title, "accepted step", _RATE_LABEL, grid="y")


def rows_height(rows: int) -> float:
    """The inches that a chart needs for this many named rows."""
    return 1.7 + min(0.3 * rows, 1.2) + 0.11 * min(rows, _MOST_NAMES)


def _name_rows(ax: Axes, names: Sequence[str]) -> None:
    step = math.ceil(len(names) / _MOST_NAMES)
    ax.set_yticks(range(0, len(names), step), [style.shortened(name) for name in names[::step]], **style.LITERAL)
    ax.tick_params(axis="y", length=0, pad=5, labelsize=style.SMALL - (len(names) > 16))
    margin = 0.5 if len(names) > 1 else 1.0
    ax.set_ylim(len(names) - 1 + margin, -margin)
