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
from ..model.formulas import limit_use, quantization_loads
from ..model.objectives import OBJECTIVES
from ..network.network import Network
from ..network.report import counted
from ..results.solution import Solution
from ..support import units
from ..support.values import Array
from . import style

_MOST_NAMES = 60


def plot_rates(solution: Solution, ax: Axes | None = None) -> Axes:
    """Each user's rate, split by subfile, beside what its link could carry, the file size, its target and the bound."""
    style.require_solution(solution)
    net, weights = solution.network, solution.options.weights
    instance, (factor, unit) = instance_of(net, solution)[0], units.rate_unit(net.bandwidth)
    evaluation, colours = evaluate(net, solution), style.file_colours(net)
    files = [user.request for user in net.users.values()]
    ax = style.axes_or_new(ax, 5.0, rows_height(len(files)))
    rows, rates = np.arange(len(files)), factor * solution.rates[files]
    for part, end in zip(rates.T, rates.cumsum(axis=1).T):
        ax.barh(rows, part, 0.62, end - part, color=[colours[file] for file in files], edgecolor="white", linewidth=0.8)
    decodable = factor * np.array([link.sum() for link in evaluation.link_rates.values()])
    (marks,) = ax.plot(decodable, rows, "D", color=style.INK, markerfacecolor="white", markersize=4, clip_on=False)
    entries: list[tuple[Artist, str]] = [(marks, "link could carry")]
    shown = decodable.max()
    places = [instance.files.index(file) for file in files]
    if (targets := factor * instance.rate_targets[places]).any():
        entries.append((_row_marks(ax, np.where(targets > 0, targets, np.nan), "-"), "target"))
    # The bounds of other objectives say nothing of one user's rate.
    if solution.options.objective == "min-rate" and math.isfinite(solution.upper_bound):
        bounds = factor * solution.upper_bound * instance.weights[places]
        line = _row_marks(ax, bounds, "--")
        entries.append((line, "bound \N{MULTIPLICATION SIGN} weight" if weights else "bound on minimum"))
        shown = max(shown, bounds.max())
    # A file size far to the right limits nothing, and would only squeeze the bars.
    if (size := factor * net.library.file_size) <= 2 * shown:
        entries.append((ax.axvline(size, color=style.GREY, linestyle=":", linewidth=1.4), "file size"))
        shown = max(shown, size)
    ax.set_xlim(0, 1.05 * shown or 1.0)
    style.finish(ax, _limit_title(evaluation.limit), f"rate ({unit})", grid="x")
    _name_rows(ax, list(net.users))
    style.legend_below(ax, entries, columns=3)
    return ax


def _row_marks(ax: Axes, places: Array, dashes: str) -> Artist:
    """A vertical line that crosses each row at its own place."""
    ends = (np.arange(len(places))[:, None] + [-0.5, 0.5]).ravel()
    return ax.plot(places.repeat(2), ends, dashes, color=style.INK, linewidth=1)[0]


def _limit_title(limit: Bottleneck) -> str:
    if limit.kind in (Limit.FILE_SIZE, Limit.RATE_TARGET):
        return f"Limited by the {limit.kind}"
    cause = {Limit.NO_LINK: "a missing link", Limit.NOT_AVAILABLE: "a missing subfile"}.get(limit.kind, limit.kind)
    names = ", ".join(map(style.shortened, limit.nodes))
    if limit.kind == Limit.ADDED_LIMIT:
        return f"Limited by {names if len(names) <= 30 else counted(len(limit.nodes), 'limit')}"
    if len(names) > 20:
        names = counted(len(limit.nodes), "eRRH" if limit.kind in (Limit.POWER, Limit.FRONTHAUL) else "user")
    return f"Limited by {cause} at {names}"


def plot_resources(solution: Solution, ax: Axes | None = None) -> Axes:
    """The share that each eRRH uses of its tightest power limit, and of its fronthaul for data and for signals.

    Below them, the power through each of the network's limits, as a share of its level.
    """
    style.require_solution(solution)
    instance, precoders = instance_of(solution.network, solution)
    ax = style.axes_or_new(ax, 5.0, rows_height(resource_rows(solution.network)))
    rows = np.arange(len(instance.errhs))
    power = power_use(instance, precoders)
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
    added, uses = solution.network.limits, limit_use(instance, precoders)
    for row, (limit, use) in enumerate(zip(added.values(), uses), start=len(rows)):
        ax.barh(row, min(use, 1.04), 0.62, color=style.PALE)
        text = f" {use * limit.level:.4g} ({limit.bound_text()})"
        ax.text(0, row, text, va="center_baseline", fontsize=style.SMALL - 1, color=style.INK)
    ax.axvline(1, color=style.INK, linewidth=1)
    ax.set_xlim(0, 1.04)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    style.finish(
        ax, "Power, fronthaul and limits" if added else "Power and fronthaul in use", "share of the limit", grid="x"
    )
    _name_rows(ax, [*(errh.name for errh in instance.errhs), *added])
    style.legend_below(ax, entries, columns=3)
    return ax


def plot_convergence(solution: Solution, ax: Axes | None = None) -> Axes:
    """The true objective after each accepted step, beside its proven bound."""
    style.require_solution(solution)
    ax = style.axes_or_new(ax, 5.0, 3.2)
    objective, (factor, unit) = OBJECTIVES[solution.options.objective], value_unit(solution)
    history, value = solution.history if len(solution.history) else np.array([solution.value]), factor * solution.value
    label = f"{solution.options.method}: {style.number(value)}"
    ax.plot(factor * history, "o-", linewidth=1.6, markersize=4, markevery=[-1], label=label, clip_on=False, zorder=3)
    side, bound = ("lower", solution.lower_bound) if objective.is_minimised else ("upper", solution.upper_bound)
    title = value_name(solution).capitalize()
    if math.isfinite(bound := factor * bound):
        ax.axhline(bound, color=style.INK, linestyle="--", linewidth=1, label=f"{side} bound: {style.number(bound)}")
        ax.axhspan(value, bound, color=style.PALE, alpha=0.5, linewidth=0)
        title += f": gap {solution.gap:.1%}"
    # The limits take in what these axes already show, so that several solutions can share them.
    ax.set_xlim(0, 1.02 * max(1, *(np.max(line.get_xdata()) for line in ax.lines)))
    ax.set_ylim(0, 1.08 * max(np.ma.masked_invalid(line.get_ydata()).filled(0).max() for line in ax.lines) or 1.0)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.legend(loc="upper right" if objective.is_minimised else "lower right", fontsize=style.SMALL, frameon=False)
    ylabel = f"rate ({unit})" if objective.unit == "bit/symbol" else unit or "power"
    return style.finish(ax, title, "accepted step", ylabel, grid="y")


def value_unit(solution: Solution) -> tuple[float, str]:
    """The factor from `solution.value` to the unit in which it is shown, and that unit."""
    own, (factor, rate) = OBJECTIVES[solution.options.objective].unit, units.rate_unit(solution.network.bandwidth)
    return (factor, own.replace("bit/symbol", rate)) if "bit/symbol" in own else (1.0, own)


def value_name(solution: Solution) -> str:
    objective = OBJECTIVES[solution.options.objective]
    if solution.options.weights is None or objective.is_minimised:
        return objective.description
    return "minimum rate / weight" if solution.options.objective == "min-rate" else f"weighted {objective.description}"


def resource_rows(net: Network) -> int:
    """How many bars `plot_resources` draws."""
    return 2 * (len(net.errhs) + len(net.limits))


def rows_height(rows: int) -> float:
    """The inches that a chart needs for this many named rows."""
    return 1.7 + min(0.3 * rows, 1.2) + 0.11 * min(rows, _MOST_NAMES)


def _name_rows(ax: Axes, names: Sequence[str]) -> None:
    step = math.ceil(len(names) / _MOST_NAMES)
    ax.set_yticks(range(0, len(names), step), [style.shortened(name) for name in names[::step]], **style.LITERAL)
    ax.tick_params(axis="y", length=0, pad=5, labelsize=style.SMALL - (len(names) > 16))
    margin = 0.5 if len(names) > 1 else 1.0
    ax.set_ylim(len(names) - 1 + margin, -margin)
