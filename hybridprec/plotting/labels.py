"""Labels beside points that keep clear of each other and of the points."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from ..support.values import Array
from . import style

_TURNS = np.radians([0, 180, 90, 270, 45, 135, 315, 225, 22, 158, 338, 202, 68, 112, 292, 248])
_DIRECTIONS = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])
_GAPS = (2.0, 12.0, 24.0, 40.0)  # in points; all but the first get a leader line


class Labels(Artist):
    """Places its labels at drawing time, when the size of the axes is known. Earlier labels choose first.

    Args:
        points: [label, 2] in data units.
        radii: of the markers, in points.
        avoided: [point, 2] in data units, which labels had better not cover.
    """

    def __init__(
        self, ax: Axes, points: Array, radii: Array, texts: Sequence[str], avoided: Array, size: float
    ) -> None:
        super().__init__()
        self.points, self.radii, self.avoided = points, radii, avoided
        leader = {"arrowstyle": "-", "color": style.GREY, "linewidth": 0.5, "shrinkA": 0}
        self.labels = [
            ax.annotate(
                text, point, (0, 0), textcoords="offset points", ha="center", va="center", fontsize=size, zorder=6,
                color=style.INK, path_effects=[withStroke(linewidth=2, foreground="white")], in_layout=False,
                arrowprops=leader | {"shrinkB": radius}, **style.LITERAL,
            )
            for text, point, radius in zip(texts, points, radii)
        ]  # fmt: skip
        self.set(zorder=0, in_layout=False)
        ax.add_artist(self)

    def draw(self, renderer: Any) -> None:
        assert self.axes is not None
        pixel, to_pixels = renderer.points_to_pixels(1.0), self.axes.transData.transform
        centres, avoided = to_pixels(self.points) / pixel, to_pixels(self.avoided) / pixel
        frame = self.axes.bbox.extents / pixel
        taken = np.hstack([centres - self.radii[:, None], centres + self.radii[:, None]])
        for label, centre, radius in zip(self.labels, centres, self.radii):
            assert label.arrow_patch is not None
            label.xyann = (0, 0)
            label.arrow_patch.set_visible(False)
            half = label.get_window_extent(renderer).size / pixel / 2 + 0.5
            reach = half * np.clip(1.5 * _DIRECTIONS, -1, 1)
            offsets = np.vstack([_DIRECTIONS * (radius + gap) + reach for gap in _GAPS])
            boxes = np.hstack([centre + offsets - half, centre + offsets + half])
            outside = 4 * half.prod() - _overlaps(boxes, frame[None])
            covered = (abs(avoided - (centre + offsets)[:, None]) < half).all(axis=2).sum(axis=1)
            costs = _overlaps(boxes, taken) + outside + 3 * np.minimum(covered, 8) + np.repeat(_GAPS, len(_TURNS))
            best = int(np.round(costs, 3).argmin())
            label.xyann = tuple(offsets[best])
            label.arrow_patch.set_visible(best >= len(_TURNS))
            taken = np.vstack([taken, boxes[best]])


def _overlaps(boxes: Array, others: Array) -> Array:
    """[box]: the area that it shares with the others. A box is (left, bottom, right, top)."""
    sides = np.minimum(boxes[:, None, 2:], others[:, 2:]) - np.maximum(boxes[:, None, :2], others[:, :2])
    return np.maximum(sides, 0).prod(axis=2).sum(axis=1)
