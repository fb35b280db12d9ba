"""All pictures of a solution in one figure."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from ..results.report import problem_description
from ..results.solution import Solution
from . import style
from .beams import GAIN_LABEL, assumed_array, beam_legend, plot_beams
from .charts import plot_convergence, plot_rates, plot_resources, rows_height
from .network_map import map_size, plot_network

_MOST_BEAM_PANELS = 6
_MOST_LEGEND_FILES = 18
_BEAM_COLUMNS = 3


def plot_overview(solution: Solution, figure: Figure | None = None, *, spacing: float = 0.5, rows: int = 1) -> Figure:
    """The map, rates, resources, convergence and the beams of up to six eRRHs.

    Args:
        figure: an empty figure to draw on, which is resized.
        spacing, rows: the array that the beams assume, as in `plot_beams`.
    """
    style.require_solution(solution)
    net = solution.network
    names = list(net.errhs)
    side = map_size(net)
    upper = max(side + 0.9, rows_height(len(net.users)))
    lower = beam_grid_height(min(len(names), _MOST_BEAM_PANELS))
    figure = style.new_figure(1, 1) if figure is None else figure
    figure.set_size_inches(side + 7.4 if len(net.users) > 8 else side + 5.4, upper + lower)
    figure.set_layout_engine("constrained", h_pad=0.06, w_pad=0.06)
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=[upper, lower]).flat
    left, right = top.subfigures(1, 2, width_ratios=[side + 0.4, figure.get_figwidth() - side - 0.4])
    plot_network(solution, left.add_subplot())
    if len(net.users) > 8:
        panels = right.subplot_mosaic("ab;ac", height_ratios=[1 + len(names) / 20, 1])
    else:
        panels = right.subplot_mosaic("a;b;c", height_ratios=[0.6 + len(net.users) / 8, 0.6 + len(names) / 8, 1.5])
    for panel, plot in zip(panels.values(), (plot_rates, plot_resources, plot_convergence)):
        plot(solution, panel)
    draw_beam_grid(solution, bottom, names[:_MOST_BEAM_PANELS], spacing, rows)
    if len(names) > _MOST_BEAM_PANELS:
        bottom.suptitle(f"The first {_MOST_BEAM_PANELS} of {len(names)} eRRHs", fontsize=style.TITLE)
    title = f"{solution.min_rate:.4g} bit/symbol with {problem_description(solution.options)}"
    figure.suptitle(title, fontsize=style.TITLE + 1, fontweight="bold")
    return figure


def beam_grid_height(panels: int) -> float:
    return 0.8 + 1.6 * math.ceil(panels / _BEAM_COLUMNS)


def draw_beam_grid(solution: Solution, figure: Any, names: Sequence[str], spacing: float, rows: int) -> None:
    """One panel for each named eRRH on a figure or subfigure, with one legend for all."""
    columns, net = min(len(names), _BEAM_COLUMNS), solution.network
    for number, name in enumerate(names):
        ax = figure.add_subplot(math.ceil(len(names) / columns), columns, number + 1)
        plot_beams(solution, name, ax, spacing=spacing, rows=rows)
        ax.set_ylabel("" if number % columns else GAIN_LABEL)
        is_lowest = number + columns >= len(names)
        ax.set_xlabel(f"angle (\N{DEGREE SIGN}), {assumed_array(spacing, rows)}" if is_lowest else "")
        if legend := ax.get_legend():
            legend.remove()
    files = list(style.file_colours(net))
    has_noise = any(solution.quantization[name].any() for name in names)
    # Past this many files the colours repeat, and a legend would mislead.
    if entries := beam_legend(net, files if len(files) <= _MOST_LEGEND_FILES else [], has_noise):
        legend = figure.legend(*zip(*entries), loc="outside lower center", ncols=7, fontsize=style.SMALL, frameon=False)
        for text in legend.get_texts():
            text.set(**style.LITERAL)
