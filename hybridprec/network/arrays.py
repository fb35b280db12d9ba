"""Antenna arrays: where each antenna sits, how it is numbered, and what it radiates."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

import numpy as np

from ..support import limits, values
from ..support.errors import InputError, suggestion
from ..support.values import Array

# The axes from the slowest to the fastest: (p)olarization, (r)ow and (c)olumn. Columns always ascend along y.
_ORDERS = {"sionna": "pcr", "deepmimo": "prc", "quadriga": "crp"}
_SLANTS = {"V": (0.0,), "H": (90.0,), "VH": (0.0, 90.0), "cross": (-45.0, 45.0)}
ORDERS, POLARIZATIONS, PATTERNS = tuple(_ORDERS), tuple(_SLANTS), ("isotropic", "3gpp")
_SHAPE = re.compile(r"\s*(\d{1,9})\s*[x\N{MULTIPLICATION SIGN}]\s*(\d{1,9})\s*", re.IGNORECASE)


@dataclass(frozen=True)
class PlanarArray:
    r"""A uniform rectangular panel. Unturned, it lies in the y-z plane and faces +x.

    An antenna at r, in wavelengths, gives a path along the unit vector u the phase :math:`e^{+2 \pi j u \cdot r}` in
    H, at either end of a link. Sionna, DeepMIMO, QuaDRiGa and 3GPP TR 38.901 all do so.

    Args:
        rows, columns: the positions along z, and along y.
        spacing: in wavelengths at the carrier: one value, or (vertical, horizontal).
        azimuth: where it faces, in degrees from +x towards +y.
        downtilt: in degrees below the horizon.
        roll: in degrees about the direction that it faces.
        order: whose numbering the channels follow. "sionna": each column from the top down, one polarization after
            the other. "deepmimo": each row along y, from the bottom row up. "quadriga": each column from the bottom
            up, with the polarizations of a position side by side.
        polarization: "V" or "H"; or "VH" or "cross" (-45 and +45 degrees), with two antennas at each position.
        pattern: of one antenna: "isotropic", or "3gpp" for the 65 degree, 8 dBi element of TR 38.901.

    Example:
        >>> PlanarArray(8, 8, azimuth=120, downtilt=10, polarization="cross").antennas
        128
    """

    rows: int
    columns: int
    spacing: float | tuple[float, float] = 0.5
    _: KW_ONLY
    azimuth: float = 0.0
    downtilt: float = 0.0
    roll: float = 0.0
    order: str = "sionna"
    polarization: str = "V"
    pattern: str = "isotropic"

    def __post_init__(self) -> None:
        checked = {
            **{key: values.whole(getattr(self, key), key) for key in ("rows", "columns")},
            "spacing": _checked_spacing(self.spacing),
            **{key: _checked_angle(getattr(self, key), key) for key in ("azimuth", "downtilt", "roll")},
            "order": values.choice(self.order, "order", ORDERS),
            "polarization": values.choice(self.polarization, "polarization", POLARIZATIONS),
            "pattern": values.choice(self.pattern, "pattern", PATTERNS),
        }
        vars(self).update(checked)
        values.whole(self.antennas, "the number of antennas", most=limits.MAX_ANTENNAS)

    @property
    def antennas(self) -> int:
        """Rows x columns x polarizations."""
        return self.rows * self.columns * len(_SLANTS[self.polarization])

    def indices(self) -> Array:
        """Each antenna's polarization, its row from the bottom, and its column along y, as [3, antenna]."""
        sizes, axes = {"p": len(_SLANTS[self.polarization]), "r": self.rows, "c": self.columns}, _ORDERS[self.order]
        place = dict(zip(axes, np.unravel_index(np.arange(self.antennas), [sizes[axis] for axis in axes])))
        return np.array([place["p"], self.rows - 1 - place["r"] if self.order == "sionna" else place["r"], place["c"]])

    def rotation(self) -> Array:
        """The panel's own x, y and z axes as columns, (3, 3), in the coordinates of the nodes' positions."""
        turned = np.eye(3)
        for (first, second), angle in (((0, 1), self.azimuth), ((2, 0), self.downtilt), ((1, 2), self.roll)):
            turn, cosine, sine = np.eye(3), np.cos(np.radians(angle)), np.sin(np.radians(angle))
            turn[np.ix_([first, second], [first, second])] = [[cosine, -sine], [sine, cosine]]
            turned = turned @ turn
        return turned

    def positions(self) -> Array:
        """[antenna, 3], in wavelengths from the centre, after the panel is turned."""
        _, row, column = self.indices()
        vertical, horizontal = np.broadcast_to(self.spacing, 2)
        own = [0 * row, horizontal * (column - (self.columns - 1) / 2), vertical * (row - (self.rows - 1) / 2)]
        return (self.rotation() @ own).T

    def steering(self, directions: Array) -> Array:
        """[..., antenna]: exp(2 pi j u.r) for the unit vectors u of [..., 3], times f / carrier off the carrier."""
        return np.exp(2j * np.pi * (directions @ self.positions().T))

    def amplitudes(self, directions: Array) -> Array:
        """[...]: the root of one antenna's gain along the unit vectors [..., 3]."""
        azimuth, elevation = angles_of(directions @ self.rotation())
        if self.pattern == "isotropic":
            return np.ones_like(azimuth)
        return 10 ** ((8 - np.minimum(12 * (azimuth**2 + elevation**2) / 65**2, 30)) / 20)

    def polarized(self, directions: Array) -> Array:
        """[..., antenna, 2]: each antenna's field along the zenith and azimuth unit vectors of the directions."""
        rotation, slants = self.rotation(), np.radians(_SLANTS[self.polarization])[self.indices()[0]]
        own_axes = _transverse_axes(directions @ rotation) @ rotation.T
        mixing = own_axes @ _transverse_axes(directions).swapaxes(-1, -2)
        return self.amplitudes(directions)[..., None, None] * (
            np.column_stack([np.cos(slants), np.sin(slants)]) @ mixing
        )

    def dft_beams(self) -> Array:
        """The (antennas, antennas) DFT over rows and columns, with two polarizations in phase or opposed."""
        indices = self.indices()
        return np.exp(2j * np.pi * (indices.T / (indices.max(axis=1) + 1)) @ indices)

    def __str__(self) -> str:
        return f"{self.rows} x {self.columns}{'' if self.polarization == 'V' else f' {self.polarization}'}"


def LinearArray(antennas: int, spacing: float = 0.5, **settings: Any) -> PlanarArray:  # noqa: N802
    """A horizontal line of antennas: a `PlanarArray` of one row, with its `spacing` and other `settings`."""
    return PlanarArray(1, antennas, spacing, **settings)


def checked_array(given: Any, what: str) -> PlanarArray | None:
    """An array from itself, from a table of its fields, or from text such as "8x8" (rows x columns)."""
    if given is None or isinstance(given, PlanarArray):
        return given
    if isinstance(given, str) and (shape := _SHAPE.fullmatch(values.plain(given))):
        given = {"rows": int(shape[1]), "columns": int(shape[2])}
    if not isinstance(given, Mapping):
        raise InputError(f'{what} is {given!r:.60}; give a PlanarArray, a table of its fields, or text like "8x8".')
    known = [field.name for field in fields(PlanarArray)]
    if unknown := [key for key in given if key not in known]:
        raise InputError(f"{what} has no key {unknown[0]!r}. {suggestion(unknown[0], known)}")
    arguments: dict[str, Any] = {"rows": None, "columns": None, **given}
    try:
        return PlanarArray(**arguments)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None


def unit_vectors(azimuth: Any, elevation: Any) -> Array:
    """[..., 3] from degrees: the azimuth from +x towards +y, and the elevation above the x-y plane."""
    around, up = np.broadcast_arrays(np.radians(azimuth), np.radians(elevation))
    return np.stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)], axis=-1)


def angles_of(directions: Array) -> tuple[Array, Array]:
    """The azimuth and elevation of [..., 3], in degrees."""
    x, y, z = np.moveaxis(directions, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def _transverse_axes(directions: Array) -> Array:
    """[..., 2, 3]: the unit vectors along which the zenith angle and the azimuth grow."""
    azimuth, elevation = angles_of(directions)
    return np.stack([unit_vectors(azimuth, elevation - 90), unit_vectors(azimuth + 90, 0.0)], axis=-2)


def _checked_spacing(spacing: Any) -> float | tuple[float, ...]:
    given = values.listed(spacing)
    if given is not None and len(given) != 2:
        raise InputError(f"spacing is {spacing!r}; give one value, or (vertical, horizontal).")
    steps = tuple(values.amount(step, "spacing, in wavelengths,", zero=False) for step in given or [spacing])
    if min(steps) < 0.05:
        raise InputError(f"spacing is {min(steps):g}, which looks like metres; give wavelengths, such as 0.5.")
    return steps[0] if len(set(steps)) == 1 else steps


def _checked_angle(angle: Any, what: str) -> float:
    angle = values.single(angle)
    if not (values.is_number(angle) and abs(angle) <= 360):
        raise InputError(f"{what} is {angle!r}; give a number of degrees, from -360 to 360.")
    return float(angle)
