"""Draw a study's means with their confidence intervals."""

from __future__ import annotations

import itertools
import math
import re
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ..support import values
from ..support.errors import InputError
from ..support.values import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
_MARKERS = "os^vDP<>X"
_LABELS = {
    "min_rate": "Mean minimum user rate (bit/symbol)",
    "upper_bound": "Mean upper bound (bit/symbol)",
    "delivery_time": "Mean delivery time (intervals)",
    "iterations": "Mean iterations",
    "seconds": "Mean time per solve (s)",
    "fronthaul": "Fronthaul capacity (bit/symbol)",
    "file_size": "File size (bit/symbol)",
    "power": "Transmit power",
}
_QUANTITY = re.compile(r"\s*([-+]?[\d.]*\d)\s*([A-Za-z]+)\s*")


class Summarised(Protocol):
    """What drawing needs of a study's results."""

    @property
    def draws(self) -> int: ...
    @property
    def axes(self) -> dict[str, list[Any]]: ...
    @property
    def curves(self) -> dict[str, dict[str, Any]]: ...
    def summary(self, value: str) -> DataFrame: ...


def draw_curves(results: Summarised, x: str | None, value: str, ax: Axes | None) -> Axes:
    axes = results.axes
    if not axes:
        raise InputError("the study has no curves and varies nothing, so there is nothing to draw against.")
    if x is None:
        x = max(axes, key=lambda name: (name != "curve", _numbers(axes[name])[0] is not None, len(axes[name])))
    along = list(axes).index(values.choice(x, "x", list(axes)))
    shape, summary = [len(labels) for labels in axes.values()], results.summary(value)
    mean, low, high = (
        np.moveaxis(summary[column].to_numpy().reshape(shape), along, -1).reshape(-1, shape[along])
        for column in ("mean", "low", "high")
    )
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    places = _set_x_axis(ax, x, axes.pop(x))
    order = np.argsort(places)
    points = [dict(zip(axes, labels)) for labels in itertools.product(*axes.values())]
    lines = []
    for number, (point, style) in enumerate(zip(points, _styles(results, points))):
        lines += ax.plot(places[order], mean[number, order], label=_name(point), **style)
        ax.fill_between(places[order], low[number, order], high[number, order], color=style["color"], alpha=0.1, lw=0)
    if axes:
        for text in ax.legend(lines, [_name(point) for point in points], fontsize="small").get_texts():
            text.set_parse_math(False)
    if absent := len(summary) * results.draws - summary["draws"].sum():
        ax.set_title(f"{absent:,} failed or pending results are left out", loc="right", fontsize="small", color="red")
    ax.set_ylabel(_LABELS[value])
    ax.grid(alpha=0.3, linewidth=0.5)
    return ax


def _set_x_axis(ax: Axes, name: str, labels: list[Any]) -> values.Array:
    numbers, unit = _numbers(labels)
    ax.set_xlabel(_LABELS.get(name, name) + (f" ({unit})" if unit else ""), parse_math=False)
    if numbers is None:
        ax.set_xticks(range(len(labels)), [str(label) for label in labels], parse_math=False)
    return np.arange(len(labels)) if numbers is None else np.array(numbers)


def _numbers(labels: list[Any]) -> tuple[list[float] | None, str]:
    """The labels as finite numbers and their one unit, if they are such."""
    if all(type(label) in (int, float) and math.isfinite(label) for label in labels):
        return labels, ""
    matches = [match for label in labels if (match := _QUANTITY.fullmatch(plain(str(label))))]
    if len(matches) == len(labels) and len({match[2] for match in matches}) == 1:
        return [float(match[1]) for match in matches], matches[0][2]
    return None, ""


def _name(point: dict[str, Any]) -> str:
    bare = ("curve", "transfer", "precoder", "method")
    return ", ".join(str(label) if axis in bare else f"{axis} = {label}" for axis, label in point.items())


def _styles(results: Summarised, points: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A fully digital line is dashed, and has the colour of its hybrid twin."""
    twins: list[dict[str, Any]] = []
    styles = []
    for point in points:
        settings = results.curves.get(point.get("curve", ""), {}) | {k: v for k, v in point.items() if k != "curve"}
        is_digital = settings.pop("precoder", None) == "digital"
        if settings not in twins:
            twins.append(settings)
        number = twins.index(settings)
        style = {"color": COLOURS[number % len(COLOURS)], "marker": _MARKERS[number % len(_MARKERS)], "markersize": 3}
        hollow = {"linestyle": "--", "markerfacecolor": "none", "markersize": 5.5, "markeredgewidth": 0.7}
        styles.append(style | hollow if is_digital else style)
    return styles
