"""Rate and power over frequency."""

from __future__ import annotations

from collections import Counter
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ..model.evaluation import instance_of
from ..model.formulas import power_spectra, rate_spectra
from ..network.network import Network
from ..network.stacks import subcarrier_offsets
from ..results.solution import Solution
from ..support.values import Array
from . import style

_MOST_NAMED = 8
_DASHES = ("-", "--", "-.", ":")


def plot_rate_spectrum(solution: Solution, ax: Axes | None = None) -> Axes:
    """What each user could decode on each subcarrier, in bit/symbol or, which is the same, bit/s/Hz.

    Its mean over the band is what the link could carry. With samples, a line is their mean, and a shade covers 80%.
    """
    style.require_solution(solution)
    net = solution.network
    instance, precoders = instance_of(net, solution)
    rates = rate_spectra(instance, precoders).sum(axis=-1).transpose(2, 0, 1)  # [user, sample, subcarrier]
    ax, edges, colours = style.axes_or_new(ax, 5.0, 3.2), _edges(net), style.file_colours(net)
    entries: list[tuple[Artist, str]] = []
    earlier: Counter[int] = Counter()
    for user, own in zip(instance.users, rates):
        look = {"color": colours[user.request], "linestyle": _DASHES[earlier[user.request] % len(_DASHES)]}
        entries.append((_steps(ax, own.mean(axis=0), edges, look), style.shortened(user.name, 14)))
        earlier[user.request] += 1
        if instance.samples > 1:
            low, high = np.percentile(own, [10, 90], axis=0)
            ax.stairs(high, edges, baseline=low, fill=True, color=colours[user.request], alpha=0.12, linewidth=0)
    title = "Rate over frequency" + (": mean and 80% of samples" if instance.samples > 1 else "")
    return _finish(ax, net, entries, title, f"rate ({'bit/s/Hz' if net.bandwidth else 'bit/symbol'})")


def plot_power_spectrum(solution: Solution, ax: Axes | None = None) -> Axes:
    """Each eRRH's power on each subband, quantization noise included, over that of its full power spread evenly."""
    style.require_solution(solution)
    net = solution.network
    instance, precoders = instance_of(net, solution)
    ax, edges = style.axes_or_new(ax, 5.0, 3.2), _edges(net)[instance.subband_edges]
    colours = matplotlib.colormaps["inferno"](np.linspace(0, 0.72, len(instance.errhs)))  # unlike those of files
    entries: list[tuple[Artist, str]] = []
    for errh, colour, matrices in zip(instance.errhs, colours, precoders.by_errh()):
        shares = power_spectra(instance, *matrices).sum(axis=1) / (errh.power or 1)
        entries.append((_steps(ax, shares, edges, {"color": colour}), style.shortened(errh.name, 14)))
    if ax.dataLim.ymax > 0.5:  # far above the curves, it would only flatten them
        ax.axhline(1, color=style.GREY, linestyle=":", linewidth=1)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return _finish(ax, net, entries, "Power over frequency", "share of even, full power")


def _edges(net: Network) -> Array:
    """[subcarrier + 1]: where each begins, in MHz from the carrier or else in subcarriers."""
    count = net.subcarriers
    if net.bandwidth is None:
        return np.arange(count + 1) - 0.5
    width = net.bandwidth / 1e6
    return subcarrier_offsets(count, width)[0] + (np.arange(count + 1) - 0.5) * width / count


def _steps(ax: Axes, heights: Array, edges: Array, look: dict[str, Any]) -> Line2D:
    return ax.plot(edges.repeat(2)[1:-1], heights.repeat(2), linewidth=1.3 if len(heights) <= 64 else 0.7, **look)[0]


def _finish(ax: Axes, net: Network, entries: list[tuple[Artist, str]], title: str, ylabel: str) -> Axes:
    ax.set(xlim=_edges(net)[[0, -1]], ylim=(0, 1.08 * ax.dataLim.ymax or 1.0))
    if net.bandwidth is None:
        ax.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    style.legend_below(ax, entries if len(entries) <= _MOST_NAMED else [], columns=4)
    return style.finish(ax, title, "offset from the carrier (MHz)" if net.bandwidth else "subcarrier", ylabel, grid="y")
