"""The patterns that an eRRH radiates."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MultipleLocator

from ..network.channel_model import array_response
from ..network.network import Network
from ..results.solution import Solution
from ..support import values
from ..support.errors import InputError
from ..support.values import Array
from . import style

_RANGE_DB = 30.0
_MOST_FILES = 6
_NOISE_LINE: dict[str, Any] = {"color": style.GREY, "linestyle": ":", "linewidth": 1.1}
GAIN_LABEL = "gain (dB)"


def plot_beams(
    solution: Solution, errh: str | None = None, ax: Axes | None = None, *, spacing: float = 0.5, rows: int = 1
) -> Axes:
    """The power that one eRRH radiates for each file against the angle, over one isotropic antenna at full power.

    A network holds channels and no array geometry, so the picture assumes one: by default the paper's uniform
    linear array. Of more than six files, the six with the most power are drawn.

    Args:
        errh: its name; the first eRRH if left out.
        spacing: between antennas, in wavelengths.
        rows: of a planar array whose antennas are numbered column by column. The picture is its horizontal cut.
    """
    style.require_solution(solution)
    names = list(solution.network.errhs)
    name = names[0] if errh is None else values.choice(errh, "errh", names)
    angles, by_file, noise = beam_patterns(solution, name, spacing, rows)
    ax = style.axes_or_new(ax, 5.0, 3.2)
    strongest = sorted(by_file, key=lambda file: -by_file[file].sum())[:_MOST_FILES]
    peak = max(pattern.max() for pattern in (noise, *by_file.values()))
    top = np.ceil(10 * np.log10(peak)) + 1 if peak > 0 else 0.0
    colours, degrees, floor = style.file_colours(solution.network), np.degrees(angles), top - _RANGE_DB
    drawn = [file for file in strongest if by_file[file].max() > 10 ** (floor / 10)]
    for file in drawn:
        decibels = _decibels(by_file[file], floor)
        ax.fill_between(degrees, floor - 1, decibels, color=colours[file], alpha=0.12, linewidth=0)
        ax.plot(degrees, decibels, color=colours[file], linewidth=1.2 if len(angles) < 1000 else 0.7)
    if noise.any():
        ax.plot(degrees, _decibels(noise, floor), **_NOISE_LINE)
    if peak == 0:
        ax.text(0.5, 0.5, "silent", transform=ax.transAxes, ha="center", color=style.GREY, fontsize=style.NORMAL)
    ax.yaxis.set_major_locator(MultipleLocator(10))
    ax.set(xlim=(-90, 90), ylim=(floor, top), xticks=range(-90, 91, 30))
    style.legend_below(ax, beam_legend(solution.network, sorted(drawn), bool(noise.any())), columns=3)
    xlabel = f"angle from broadside (\N{DEGREE SIGN}), {assumed_array(spacing, rows)}"
    return style.finish(ax, f"Beams of {style.shortened(name)}", xlabel, GAIN_LABEL, grid="both")


def beam_patterns(solution: Solution, name: str, spacing: float, rows: int) -> tuple[Array, dict[int, Array], Array]:
    """Angles, and at each the gain of every file that the eRRH sends and of its quantization noise."""
    errh, rows = solution.network.errhs[name], values.whole(rows, "rows")
    if errh.antennas % rows:
        raise InputError(f"rows is {rows}, but eRRH {name!r} has {errh.antennas} antennas; give a divisor of that.")
    columns = errh.antennas // rows
    angles = np.linspace(-np.pi / 2, np.pi / 2, 180 * min(max(columns // 8, 4), 24) + 1)
    steering = array_response(columns, angles, values.amount(spacing, "spacing", zero=False)) * np.sqrt(columns)
    # In the horizontal plane, the antennas of one column add up in phase.
    fields = steering.conj() @ solution.analog[name].reshape(columns, rows, -1).sum(axis=1) / np.sqrt(errh.power or 1)
    by_file: dict[int, Array] = {}
    for (file, _), digital in solution.digital[name].items():
        if digital.any():
            by_file[file] = by_file.get(file, 0.0) + (abs(fields @ digital) ** 2).sum(axis=1)
    return angles, by_file, ((fields @ solution.quantization[name]) * fields.conj()).real.sum(axis=1)


def assumed_array(spacing: float, rows: int) -> str:
    shape = "linear array" if rows == 1 else f"array of {rows} rows"
    return f"assuming a {spacing:g}\N{GREEK SMALL LETTER LAMDA} {shape}"


def beam_legend(net: Network, files: list[int], has_noise: bool) -> list[tuple[Artist, str]]:
    colours, users = style.file_colours(net), net.users.values()
    entries: list[tuple[Artist, str]] = []
    for file in files:
        names = [user.name for user in users if user.request == file]
        who = style.shortened(names[0], 14) if len(names) == 1 else f"{len(names)} users"
        entries.append((Line2D([], [], color=colours[file]), f"file {file} ({who})"))
    if has_noise:
        entries.append((Line2D([], [], **_NOISE_LINE), "quantization noise"))
    return entries


def _decibels(pattern: Array, floor: float) -> Array:
    return 10 * np.log10(np.maximum(pattern, 10 ** (floor / 10 - 0.1)))
