"""The map of a network: caches, links, fronthaul load, and who serves whom."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.path import Path

from ..model.evaluation import evaluate, instance_of
from ..model.formulas import heard_channels
from ..model.instance import Instance
from ..model.options import Options
from ..network.network import BBU, Network
from ..network.report import counted, subfile_list
from ..results.solution import Solution
from ..support import units
from ..support.errors import InputError
from ..support.values import Array
from . import style
from .labels import Labels

_MOST_DETAILED = 8  # eRRHs whose labels list caches and loads
_MOST_LABELS = 80
_LEAST_SHARE = 0.02  # of a user's rate, for a link to count as serving it
_DASHES = (0, (2.2, 1.2))
_BBU_POINT = (-0.92, 0.5)


def plot_network(source: Network | Solution, ax: Axes | None = None) -> Axes:
    """Draw a network, and for a solution also the fronthaul loads and who serves whom.

    An eRRH's core is filled by the share of the requested subfiles that it caches, and its ring by its fronthaul
    load. A serving link is as wide as its share of the user's rate. Unless every node has a position, the
    nodes stand in columns: the BBU, the eRRHs and the users.
    """
    if not isinstance(source, Network | Solution):
        raise InputError(f"cannot plot a {type(source).__name__}; give a Network or a Solution.")
    solution = source if isinstance(source, Solution) else None
    net = source.network if isinstance(source, Solution) else source
    instance = Instance.of(net, Options())
    shares = service_shares(solution) if solution else np.zeros((2, *instance.gains.shape))
    loads = np.array(list(evaluate(net, solution).fronthaul_loads.values())) if solution else None
    ax = style.axes_or_new(ax, *[map_size(net)] * 2)
    style.finish(ax, f"{counted(len(instance.errhs), 'eRRH')} and {counted(len(instance.users), 'user')}")
    given = [errh.position for errh in instance.errhs] + [user.position for user in instance.users]
    positions, is_placed = [position[:2] for position in given if position], all(given)
    points = np.array(positions) if is_placed else _columns(shares.sum(axis=0) if solution else instance.snr)
    errh_points, user_points = np.split(points, [len(instance.errhs)])
    if is_placed:
        _frame_map(ax, points)
    else:
        _frame_columns(ax, errh_points[instance.fronthaul > 0])

    colours = style.file_colours(net)
    user_colours = [colours[user.request] for user in instance.users]
    links = _draw_links(ax, errh_points, user_points, instance.gains > 0, shares, user_colours)
    size = 20.0 if len(errh_points) <= _MOST_DETAILED else 13.0
    _draw_errhs(ax, errh_points, instance, loads, size)
    x, y = user_points.T
    ax.scatter(x, y, s=(0.45 * size) ** 2, c=user_colours, edgecolors="white", linewidths=0.7, zorder=5)
    radii = np.repeat([size / 2, size / 4], [len(errh_points), len(user_points)])
    texts, font = _label_texts(instance, loads, net.bandwidth), style.SMALL - 1.5 * (len(points) > 20)
    if is_placed:
        on_links = np.linspace(links[:200, 0], links[:200, 1], 30).reshape(-1, 2)
        Labels(ax, points[: len(texts)], radii[: len(texts)], texts, on_links, font)
    else:
        _label_columns(ax, points, radii, texts, font)
    style.legend_below(ax, _legend(solution is not None), columns=3, drop=31 if is_placed else 2)
    return ax


def map_size(net: Network) -> float:
    """The inches that a side of the map needs."""
    return float(np.clip(4.6 + 0.07 * len(net.graph), 5.2, 9.0))


def service_shares(solution: Solution) -> Array:
    """[cached or not, user, eRRH]: each link's share of its user's rate. Links share a subfile by received power."""
    instance, precoders = instance_of(solution.network, solution)
    is_own = instance.subfile_of_stream == instance.wanted[:, :, None]
    powers = np.zeros((*instance.wanted.shape, len(instance.errhs)))
    channels = heard_channels(instance, precoders.combiners)
    for errh, (analog, digital, _) in enumerate(precoders.by_errh()):
        streams = channels[..., errh, :, : len(analog)] @ analog @ digital[instance.subband_of_subcarrier, None]
        heard = (abs(streams) ** 2).sum(axis=(0, 1, 3))
        powers[:, :, errh] = (heard[:, None] * is_own).sum(axis=2)
    rates = solution.rates[[user.request for user in instance.users]]
    shares, cached = _fractions(rates)[:, :, None] * _fractions(powers), instance.cached[instance.wanted]
    return np.array([(shares * cached).sum(axis=1), (shares * ~cached).sum(axis=1)])


def _fractions(amounts: Array) -> Array:
    totals = amounts.sum(axis=-1, keepdims=True)
    return amounts / np.where(totals > 0, totals, 1.0)


def _columns(affinity: Array) -> Array:
    """eRRHs, then users, in two columns. Users stand in the order of the eRRHs that matter most to them."""
    users, errhs = affinity.shape
    ranks = (_fractions(affinity) @ np.arange(errhs)).argsort(kind="stable").argsort()
    heights = np.concatenate([(np.arange(errhs) + 0.5) / errhs, (ranks + 0.5) / users])
    return np.column_stack([np.repeat([0.0, 1.0], [errhs, users]), 1 - heights])


def _frame_map(ax: Axes, points: Array) -> None:
    margin = 0.16 * np.ptp(points, axis=0).max() / (1 + len(points) / 30) or 1.0
    ax.update_datalim([points.min(axis=0) - margin, points.max(axis=0) + margin])
    ax.margins(0)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(xlabel="x (m)", ylabel="y (m)")


def _frame_columns(ax: Axes, wired_points: Array) -> None:
    trunk, heights = _BBU_POINT[0], [_BBU_POINT[1], *wired_points[:, 1]]
    fronthaul = [[(trunk, min(heights)), (trunk, max(heights))], *([(trunk, y), (x, y)] for x, y in wired_points)]
    ax.add_collection(LineCollection(fronthaul, colors=style.FRONTHAUL, linewidths=0.9, zorder=1))
    box = {"boxstyle": "round,pad=0.4", "facecolor": style.INK, "linewidth": 0}
    ax.text(*_BBU_POINT, BBU, color="white", ha="center", va="center", fontsize=style.SMALL, bbox=box)
    ax.set(xlim=(-1.05, 1.45), ylim=(0, 1.02))
    ax.set_axis_off()


def _label_columns(ax: Axes, points: Array, radii: Array, texts: list[str], size: float) -> None:
    """An eRRH's label stands on its fronthaul line, and a user's to its right."""
    for (x, y), radius, text in zip(points, radii, texts):
        offset, ha, va = ((radius + 3, 0), "left", "center") if x > 0 else ((-radius - 2, 2), "right", "bottom")
        ax.annotate(text, (x, y), offset, textcoords="offset points", ha=ha, va=va, fontsize=size, **style.LITERAL)


def _draw_links(ax: Axes, errhs: Array, users: Array, exists: Array, shares: Array, colours: list[Any]) -> Array:
    """Returns the ends of the links that stand out."""
    ends, total = np.stack(np.broadcast_arrays(errhs, users[:, None]), axis=2), shares.sum(axis=0)
    serves = total >= _LEAST_SHARE
    idle = ends[exists & ~serves]
    ax.add_collection(
        LineCollection(list(idle), colors=style.GREY, linewidths=0.5, alpha=min(0.45, 40 / (len(idle) + 1)))
    )
    widest = 3.0 if len(users) <= 16 else 2.0
    for chosen, dashes in ((serves & (shares[0] >= shares[1]), "solid"), (serves & (shares[0] < shares[1]), _DASHES)):
        if chosen.any():
            tints, widths = [colours[user] for user in np.nonzero(chosen)[0]], 0.5 + widest * total[chosen]
            ax.add_collection(LineCollection(list(ends[chosen]), colors=tints, linewidths=widths, linestyles=dashes))
    return ends[serves if serves.any() else exists]


def _draw_errhs(ax: Axes, points: Array, instance: Instance, loads: Array | None, size: float) -> None:
    for number, point in enumerate(points):
        capacity = instance.fronthaul[number]
        load = loads[number] / capacity if loads is not None and capacity > 0 else 0.0
        layers = [(1.0, 1.0, style.PALE), (load, 1.0, style.FRONTHAUL)] if loads is not None else []
        layers += [(1.0, 0.74, "white"), (instance.cached[:, number].mean(), 0.56, style.INK)]
        for share, scale, colour in layers:
            if share > 0.002:
                ax.plot(*point, marker=_sector(share), markersize=scale * size, color=colour, mew=0, zorder=4)
        ax.plot(*point, "o", markersize=0.56 * size, color=style.INK, mfc="none", mew=0.8, zorder=4)


def _sector(share: float) -> Path:
    """A marker that fills this share of a disc, clockwise from the top."""
    turns = np.linspace(0, 2 * np.pi * min(share, 1.0), 60)
    return Path([(0, 0), *zip(np.sin(turns), np.cos(turns)), (0, 0)], closed=True)


def _label_texts(instance: Instance, loads: Array | None, bandwidth: float | None) -> list[str]:
    factor, unit = units.rate_unit(bandwidth)
    texts = [style.shortened(errh.name) for errh in instance.errhs]
    if len(texts) <= _MOST_DETAILED:
        for number, errh in enumerate(instance.errhs):
            capacity = style.number(factor * errh.fronthaul, 3) if math.isfinite(errh.fronthaul) else "\N{INFINITY}"
            load = "" if loads is None else f"{style.number(factor * round(loads[number], 3), 3)} of "
            cache = subfile_list(errh.cache, instance.parts, most=5) or "empty"
            fronthaul = f"{load}{capacity} {unit}" if bandwidth else f"fronthaul {load}{capacity}"
            texts[number] += f"\ncache {cache}\n{fronthaul}"
    is_small = len(instance.users) <= 2 * _MOST_DETAILED
    users = [style.shortened(user.name) + (f"\nfile {user.request}" if is_small else "") for user in instance.users]
    return texts + users if len(texts + users) <= _MOST_LABELS else texts[:_MOST_LABELS]


def _legend(is_solved: bool) -> list[tuple[Any, str]]:
    def mark(colour: str = style.INK, size: float = 8, **look: Any) -> Line2D:
        return Line2D([], [], marker="o", linestyle="", markersize=size, color=colour, **look)

    cache = (mark(fillstyle="right", markerfacecoloralt="white"), "eRRH: requests cached")
    user = (mark(style.GREY, 6), "user, coloured by file")
    link = Line2D([], [], color=style.GREY, linewidth=0.5)
    if not is_solved:
        return [cache, user, (link, "radio link")]
    return [
        cache,
        (mark(style.FRONTHAUL, markerfacecolor="white", markeredgewidth=2), "fronthaul load"),
        (Line2D([], [], color=style.GREY, linewidth=2), "served from cache"),
        (Line2D([], [], color=style.GREY, linewidth=2, linestyle=_DASHES), "over fronthaul"),
        user,
        (link, "idle link"),
    ]
