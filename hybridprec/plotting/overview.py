"""All pictures of a solution in one figure."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from ..network.network import Network
from ..results.report import problem_description
from ..results.solution import Solution
from . import style
from .beams import beam_legend, draw_beams
from .charts import plot_convergence, plot_rates, plot_resources, resource_rows, rows_height, value_name, value_unit
from .network_map import map_size, plot_network
from .patterns import Assumption
from .spectra import plot_power_spectrum, plot_rate_spectrum

_MOST_BEAM_PANELS = 6
_MOST_LEGEND_FILES = 18
_BEAM_COLUMNS = 3
SPECTRA_HEIGHT = 2.7


def plot_overview(
    solution: Solution,
    figure: Figure | None = None,
    *,
    spacing: float | None = None,
    rows: int | None = None,
    order: str | None = None,
) -> Figure:
    """The map, rates, resources, convergence, rate and power over any subcarriers, and the beams of up to six eRRHs.

    Args:
        figure: an empty figure to draw on, which is resized.
        spacing, rows, order: the array that the beams assume where an eRRH has none, as in `plot_beams`.
    """
    style.require_solution(solution)
    net = solution.network
    names, assumed = list(net.errhs), Assumption(spacing, rows, order)
    side = map_size(net)
    heights = [
        max(side + 0.9 + 0.2 * min(len(net.limits), 10), rows_height(len(net.users))),
        *[SPECTRA_HEIGHT] * (net.subcarriers > 1),
        beam_grid_height(net, names[:_MOST_BEAM_PANELS], assumed),
    ]
    figure = style.new_figure(1, 1) if figure is None else figure
    figure.set_size_inches(side + 7.4 if len(net.users) > 8 else side + 5.4, sum(heights))
    figure.set_layout_engine("constrained", h_pad=0.06, w_pad=0.06)
    top, *middle, bottom = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights).flat
    left, right = top.subfigures(1, 2, width_ratios=[side + 0.4, figure.get_figwidth() - side - 0.4])
    plot_network(solution, left.add_subplot())
    if len(net.users) > 8:
        panels = right.subplot_mosaic("ab;ac", height_ratios=[1 + resource_rows(net) / 40, 1])
    else:
        panels = right.subplot_mosaic(
            "a;b;c", height_ratios=[0.6 + len(net.users) / 8, 0.6 + resource_rows(net) / 16, 1.5]
        )
    for panel, plot in zip(panels.values(), (plot_rates, plot_resources, plot_convergence)):
        plot(solution, panel)
    if middle:
        draw_spectra(solution, middle[0])
    draw_beam_grid(solution, bottom, names[:_MOST_BEAM_PANELS], assumed)
    if len(names) > _MOST_BEAM_PANELS:
        bottom.suptitle(f"The first {_MOST_BEAM_PANELS} of {len(names)} eRRHs", fontsize=style.TITLE)
    factor, unit = value_unit(solution)
    title = f"{style.number(factor * solution.value)} {unit}".rstrip()
    if solution.options.objective != "min-rate":
        title = f"{value_name(solution).capitalize()} {title}"
    title = textwrap.fill(f"{title} with {problem_description(solution.options)}", 105)
    figure.suptitle(title, fontsize=style.TITLE + 1, fontweight="bold")
    return figure


def draw_spectra(solution: Solution, figure: Any) -> None:
    """Rate and power over frequency, side by side on a figure or subfigure."""
    for ax, plot in zip(figure.subplots(1, 2), (plot_rate_spectrum, plot_power_spectrum)):
        plot(solution, ax)


def beam_grid_height(net: Network, names: Sequence[str], assumed: Assumption) -> float:
    errhs = net.errhs
    has_maps = any(assumed.knows_elevation(errhs[name]) for name in names)
    return 0.8 + (2.3 if has_maps else 1.6) * math.ceil(len(names) / _BEAM_COLUMNS)


def draw_beam_grid(solution: Solution, figure: Any, names: Sequence[str], assumed: Assumption) -> None:
    """One panel for each named eRRH on a figure or subfigure, with one legend for all."""
    columns, net = min(len(names), _BEAM_COLUMNS), solution.network
    axes = [figure.add_subplot(math.ceil(len(names) / columns), columns, number + 1) for number in range(len(names))]
    marks = {mark for name, ax in zip(names, axes) for mark in draw_beams(solution, name, ax, assumed)[1]}
    if len({(ax.get_xlabel(), ax.get_ylabel()) for ax in axes}) == 1:
        for number, ax in enumerate(axes):
            ax.yaxis.label.set_visible(number % columns == 0)
            ax.xaxis.label.set_visible(number + columns >= len(names))
    files = list(style.file_colours(net))
    # Past this many files the colours repeat, and a legend would mislead.
    if entries := beam_legend(net, files if len(files) <= _MOST_LEGEND_FILES else [], marks):
        legend = figure.legend(*zip(*entries), loc="outside lower center", ncols=7, fontsize=style.SMALL, frameon=False)
        for text in legend.get_texts():
            text.set(**style.LITERAL)
