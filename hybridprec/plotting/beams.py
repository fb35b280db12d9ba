"""Pictures of the patterns that an eRRH radiates."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MultipleLocator

from ..network.arrays import PlanarArray, angles_of, unit_vectors
from ..network.network import Network
from ..results.solution import Solution
from ..support import values
from ..support.values import Array
from . import style
from .labels import Labels
from .patterns import Assumption, Patterns, beam_patterns, user_directions

_CUT_RANGE_DB, _MAP_RANGE_DB = 30.0, 20.0
_MOST_FILES = 6
_NOISE_LINE: dict[str, Any] = {"color": style.GREY, "linestyle": ":", "linewidth": 1.1}
_USER_MARK: dict[str, Any] = {"linestyle": "", "markersize": 6, "markeredgecolor": style.INK, "markeredgewidth": 0.7}
# The marks beside the files' colours, by the label that they have in a legend.
_IN_FRONT, _BEHIND, _NOISE, _LOBES = "user", "user behind, mirrored", "quantization noise", "within 3 and 6 dB of peak"


def plot_beams(
    solution: Solution,
    errh: str | None = None,
    ax: Axes | None = None,
    *,
    spacing: float | None = None,
    rows: int | None = None,
    order: str | None = None,
) -> Axes:
    """What one eRRH radiates for each file, over one isotropic antenna at full power, as a mean over the band.

    A panel is drawn over azimuth and elevation, and a line against the angle from broadside. Of more than six files,
    the six with the most power are drawn. For an eRRH without an array the picture assumes one, by default the paper's.

    Args:
        errh: its name; the first eRRH if left out.
        spacing: of the assumed array, in wavelengths; by default 0.5.
        rows: of the assumed array; by default 1.
        order: as in `PlanarArray`, for channels from those tools. Without it, the array steers as in the paper and is
            numbered column by column, and the picture is its horizontal cut.
    """
    style.require_solution(solution)
    names = list(solution.network.errhs)
    name = names[0] if errh is None else values.choice(errh, "errh", names)
    assumed = Assumption(spacing, rows, order)
    assumed.array_of(solution.network.errhs[name])  # refuses before a figure is opened
    ax = style.axes_or_new(ax, 5.0, 3.4)
    files, marks = draw_beams(solution, name, ax, assumed)
    style.legend_below(ax, beam_legend(solution.network, files, marks), columns=3)
    return ax


def draw_beams(solution: Solution, name: str, ax: Axes, assumed: Assumption) -> tuple[list[int], set[str]]:
    """The picture without a legend. Returns the files and the other marks that it shows."""
    errh, colours = solution.network.errhs[name], style.file_colours(solution.network)
    array, is_map = assumed.array_of(errh), assumed.knows_elevation(errh)
    files, marks = (_draw_map if is_map else _draw_cut)(solution, name, ax, array)
    if not files and not marks:
        ax.text(0.5, 0.5, "silent", transform=ax.transAxes, ha="center", color=style.GREY, fontsize=style.NORMAL)
    for file, (x, y, z) in user_directions(solution, name):
        # The array factor is the same on both sides of a panel, and all around a line.
        point = angles_of(np.array([abs(x), y, z])) if is_map else (np.degrees(np.arcsin(y)), ax.get_ylim()[1])
        ax.plot(*point, marker="s" if x < 0 else "o", color=colours[file], clip_on=False, zorder=5, **_USER_MARK)
        marks.add(_BEHIND if x < 0 else _IN_FRONT)
    ax.set(xlim=(-90, 90), xticks=range(-90, 91, 30))
    xlabel = f"{'azimuth' if is_map else 'angle'} (\N{DEGREE SIGN}){assumed.words(errh) or ' from broadside'}"
    ylabel = "elevation (\N{DEGREE SIGN})" if is_map else "gain (dB)"
    style.finish(ax, f"Beams of {style.shortened(name)}", xlabel, ylabel, grid="both")
    return sorted(files), marks


def _draw_cut(solution: Solution, name: str, ax: Axes, array: PlanarArray) -> tuple[list[int], set[str]]:
    angles = np.linspace(-90, 90, 180 * min(max(array.columns // 8, 4), 24) + 1)
    patterns, colours = (
        beam_patterns(solution, name, array, unit_vectors(angles, 0.0)),
        style.file_colours(solution.network),
    )
    peak = max(pattern.max() for pattern in (patterns.noise, *patterns.by_file.values()))
    top = np.ceil(10 * np.log10(peak)) + 1 if peak > 0 else 0.0
    floor = top - _CUT_RANGE_DB
    files = _strongest(patterns, 10 ** (floor / 10))
    for file in files:
        decibels = _decibels(patterns.by_file[file], floor)
        ax.fill_between(angles, floor - 1, decibels, color=colours[file], alpha=0.12, linewidth=0)
        ax.plot(angles, decibels, color=colours[file], linewidth=1.2 if len(angles) < 1000 else 0.7)
    if patterns.noise.any():
        ax.plot(angles, _decibels(patterns.noise, floor), **_NOISE_LINE)
    ax.yaxis.set_major_locator(MultipleLocator(10))
    ax.set_ylim(floor, top)
    return files, {_NOISE} if patterns.noise.any() else set()


def _draw_map(solution: Solution, name: str, ax: Axes, array: PlanarArray) -> tuple[list[int], set[str]]:
    azimuths, elevations = (
        np.linspace(-90, 90, 1 + 90 * min(2 + count // 32, 6)) for count in (array.columns, array.rows)
    )
    patterns = beam_patterns(solution, name, array, unit_vectors(azimuths, elevations[:, None]))
    top = max((pattern.max() for pattern in patterns.by_file.values()), default=0.0)
    files, colours = _strongest(patterns, top * 10 ** (-_MAP_RANGE_DB / 10)), style.file_colours(solution.network)
    points, texts, in_lobe = np.zeros((len(files), 2)), [], np.zeros(patterns.noise.shape, dtype=bool)
    for file, point in zip(files, points):
        pattern = patterns.by_file[file]
        peak, shades = pattern.max(), [to_rgba(colours[file], alpha) for alpha in (0.13, 0.4)]
        ax.contourf(azimuths, elevations, pattern / peak, [0.25, 0.5, 1.01], colors=shades)
        row, column = np.unravel_index(pattern.argmax(), pattern.shape)
        point[:] = azimuths[column], elevations[row]
        ax.plot(*point, "+", color=colours[file], markersize=7, markeredgewidth=1.5, zorder=6)
        texts.append(f"{round(10 * np.log10(peak))} dB")
        in_lobe |= pattern >= peak / 4
    rows, columns = np.nonzero(in_lobe)
    lobes = np.column_stack([azimuths[columns], elevations[rows]])
    Labels(ax, points, np.full(len(files), 4.0), texts, lobes[:: 1 + len(lobes) // 2000], style.SMALL - 1)
    users = [angles_of(direction)[1] for _, direction in user_directions(solution, name)]
    reach = np.clip(abs(np.append(lobes[:, 1], users)).max(initial=0) + 15, 45, 90)
    ax.yaxis.set_major_locator(MultipleLocator(30))
    ax.set_ylim(-reach, reach)
    return files, {_LOBES} if files else set()


def _strongest(patterns: Patterns, least: float) -> list[int]:
    files = sorted(patterns.by_file, key=lambda file: -patterns.by_file[file].sum())[:_MOST_FILES]
    return [file for file in files if patterns.by_file[file].max() > least]


def beam_legend(net: Network, files: list[int], marks: set[str]) -> list[tuple[Artist, str]]:
    colours, users = style.file_colours(net), net.users.values()
    entries: list[tuple[Artist, str]] = []
    for file in files:
        names = [user.name for user in users if user.request == file]
        who = style.shortened(names[0], 14) if len(names) == 1 else f"{len(names)} users"
        entries.append((Line2D([], [], color=colours[file]), f"file {file} ({who})"))
    handles: dict[str, Artist] = {
        _NOISE: Line2D([], [], **_NOISE_LINE),
        _LOBES: Patch(color=style.GREY, alpha=0.4, linewidth=0),
        _IN_FRONT: Line2D([], [], marker="o", color=style.PALE, **_USER_MARK),
        _BEHIND: Line2D([], [], marker="s", color=style.PALE, **_USER_MARK),
    }
    return entries + [(handle, label) for label, handle in handles.items() if label in marks]


def _decibels(pattern: Array, floor: float) -> Array:
    return 10 * np.log10(np.maximum(pattern, 10 ** (floor / 10 - 0.1)))
