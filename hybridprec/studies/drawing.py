"""Draw a study's means with their confidence intervals, and the distributions behind them."""

from __future__ import annotations

import itertools
import math
import re
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..support import values
from ..support.errors import InputError
from ..support.values import Array
from .statistics import mean_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
_MARKERS = "os^vDP<>X"
# The name of an axis, and the unit of its plain numbers.
_AXES = {
    "fronthaul": ("Fronthaul capacity", "bit/symbol"),
    "file_size": ("File size", "bit/symbol"),
    "rate_target": ("Rate target", "bit/symbol"),
    "power": ("Transmit power", ""),
    "rf_chains": ("RF chains", ""),
    "bandwidth": ("Bandwidth", "Hz"),
    "carrier": ("Carrier", "Hz"),
}
_PREFIXES = {"n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_PREFIXED = re.compile("([numkMGT]?)(bit/s|b/s|bps|Hz|W|s)")


class Samples(NamedTuple):
    """What drawing needs of a study's results."""

    values: Array  # over the axes and then the draws; NaN where there is none
    label: str
    axes: dict[str, list[Any]]
    curves: dict[str, dict[str, Any]]
    left_out: str  # what is missing, if anything is


def draw_curves(samples: Samples, x: str | None, ax: Axes | None) -> Axes:
    axes = dict(samples.axes)
    if not axes:
        raise InputError("the study has no curves and varies nothing, so there is nothing to draw against.")
    if x is None:
        x = max(axes, key=lambda name: (name != "curve", _numbers(axes[name])[0] is not None, len(axes[name])))
    along = list(axes).index(values.choice(x, "x", list(axes)))
    summary = mean_interval(np.moveaxis(samples.values, along, -2))
    mean, low, high = (summary[column].reshape(-1, len(axes[x])) for column in ("mean", "low", "high"))
    ax = _new_axes() if ax is None else ax
    places = _set_x_axis(ax, x, axes.pop(x))
    order, points, lines = np.argsort(places), _points(axes), []
    for number, (point, style) in enumerate(zip(points, _styles(samples, points))):
        lines += ax.plot(places[order], mean[number, order], label=_name(point), **style)
        ax.fill_between(places[order], low[number, order], high[number, order], color=style["color"], alpha=0.1, lw=0)
    ax.set_ylabel(f"Mean {samples.label}")
    return _finished(ax, samples, lines, points)


def draw_distributions(samples: Samples, ax: Axes | None) -> Axes:
    ax, points, lines = _new_axes() if ax is None else ax, _points(samples.axes), []
    for point, style, own in zip(points, _styles(samples, points), samples.values.reshape(len(points), -1)):
        present = np.sort(own[~np.isnan(own)])
        steps = np.concatenate([present[:1], present])
        shares = np.arange(len(steps)) / max(len(present), 1)
        style |= {"marker": "", "drawstyle": "steps-post"}
        lines += ax.plot(steps, shares, label=_name(point), **style)
    ax.set(xlabel=samples.label[0].upper() + samples.label[1:], ylabel="Share of draws at or below", ylim=(0, 1.02))
    return _finished(ax, samples, lines, points)


def _new_axes() -> Axes:
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def _finished(ax: Axes, samples: Samples, lines: list[Any], points: list[dict[str, Any]]) -> Axes:
    if any(points):
        for text in ax.legend(lines, [_name(point) for point in points], fontsize="small").get_texts():
            text.set_parse_math(False)
    if samples.left_out:
        ax.set_title(samples.left_out, loc="right", fontsize="small", color="red")
    ax.grid(alpha=0.3, linewidth=0.5)
    return ax


def _set_x_axis(ax: Axes, name: str, labels: list[Any]) -> Array:
    numbers, unit = _numbers(labels)
    title, usual_unit = _AXES.get(name, (name, ""))
    if not any(typed[1] for label in labels if (typed := values.quantity(label))):
        unit = usual_unit
    ax.set_xlabel(title + (f" ({unit})" if unit else ""), parse_math=False)
    if numbers is None:
        ax.set_xticks(range(len(labels)), [str(label) for label in labels], parse_math=False)
    elif all(type(label) is int for label in labels):
        ax.locator_params(axis="x", integer=True)
    return np.arange(len(labels)) if numbers is None else np.array(numbers)


def _numbers(labels: list[Any]) -> tuple[list[float] | None, str]:
    """The labels as finite numbers and their one unit, if they are such. Of several prefixes, the smallest is used."""
    if all(type(label) in (int, float) and math.isfinite(label) for label in labels):
        return labels, ""
    typed = [quantity for label in labels if (quantity := values.quantity(label)) and math.isfinite(quantity[0])]
    if len(typed) < len(labels):
        return None, ""
    units = [match.groups() if (match := _PREFIXED.fullmatch(unit)) else ("", unit) for _, unit in typed]
    if len({base for _, base in units}) > 1:
        return None, ""
    prefix, base = min(units, key=lambda unit: _PREFIXES[unit[0]])
    return [number * _PREFIXES[own] / _PREFIXES[prefix] for (number, _), (own, _) in zip(typed, units)], prefix + base


def _points(axes: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(axes, labels)) for labels in itertools.product(*axes.values())]


def _name(point: dict[str, Any]) -> str:
    bare = ("curve", "transfer", "precoder", "method", "objective")
    return ", ".join(str(label) if axis in bare else f"{axis} = {label}" for axis, label in point.items())


def _styles(samples: Samples, points: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A fully digital line is dashed, and has the colour of its hybrid twin."""
    twins: list[dict[str, Any]] = []
    styles = []
    for point in points:
        settings = samples.curves.get(point.get("curve", ""), {}) | {k: v for k, v in point.items() if k != "curve"}
        is_digital = settings.pop("precoder", None) == "digital"
        if settings not in twins:
            twins.append(settings)
        number = twins.index(settings)
        style = {"color": COLOURS[number % len(COLOURS)], "marker": _MARKERS[number % len(_MARKERS)], "markersize": 3}
        hollow = {"linestyle": "--", "markerfacecolor": "none", "markersize": 5.5, "markeredgewidth": 0.7}
        styles.append(style | hollow if is_digital else style)
    return styles
