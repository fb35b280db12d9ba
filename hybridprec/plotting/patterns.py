"""What an eRRH radiates in each direction, through its own array or an assumed one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..model.evaluation import instance_of
from ..model.formulas import adjoint, covariance_factor
from ..network.arrays import PlanarArray
from ..network.nodes import Errh
from ..network.stacks import subcarrier_offsets
from ..results.solution import Solution
from ..support import values
from ..support.errors import InputError
from ..support.values import Array

_MOST_FREQUENCIES, _STEPS_PER_BEAM = 8, 10  # at which a wide band is steered
_MOST_ENTRIES = 2_000_000  # of steering vectors at a time


@dataclass(frozen=True)
class Assumption:
    """What the caller says of eRRHs that have no array."""

    spacing: float | None = None
    rows: int | None = None
    order: str | None = None

    def array_of(self, errh: Errh) -> PlanarArray:
        """Unturned, so that angles count from its broadside."""
        given = {key: value for key, value in vars(self).items() if value is not None}
        if errh.array is not None:
            if key := next((key for key in given if given[key] != getattr(errh.array, key)), None):
                raise InputError(
                    f"{key} is {given[key]!r}, but the array of eRRH {errh.name!r} has {getattr(errh.array, key)!r}; "
                    "leave it out."
                )
            return replace(errh.array, azimuth=0.0, downtilt=0.0, roll=0.0)
        rows = values.whole(given.pop("rows", 1), "rows")
        if errh.antennas % rows:
            raise InputError(f"rows is {rows}, but eRRH {errh.name!r} has {errh.antennas} antennas; give a divisor.")
        # The paper conjugates the transmitter's steering vector, which is that of the array upside down.
        return PlanarArray(rows, errh.antennas // rows, roll=0.0 if self.order else 180.0, **given)

    def knows_elevation(self, errh: Errh) -> bool:
        return self.array_of(errh).rows > 1 and bool(errh.array or self.order)

    def words(self, errh: Errh) -> str:
        """To follow the name of an axis."""
        if errh.array is not None:
            return ""
        array = self.array_of(errh)
        shape = "linear array" if array.rows == 1 else f"array of {array.rows} rows"
        return f", assuming a {array.spacing:g}\N{GREEK SMALL LETTER LAMDA} {shape}"


class Patterns(NamedTuple):
    """Gains over one isotropic antenna at the eRRH's full power, as means over the band."""

    by_file: dict[int, Array]
    noise: Array  # of quantization


def beam_patterns(solution: Solution, name: str, array: PlanarArray, directions: Array) -> Patterns:
    """Along the unit vectors [..., 3], for each file that the eRRH sends."""
    net = solution.network
    instance, precoders = instance_of(net, solution)
    analog, digital, covariance = list(precoders.by_errh())[list(net.errhs).index(name)]
    file_of_stream = np.array(instance.subfiles)[instance.subfile_of_stream, 0]
    files = np.unique(file_of_stream[digital.any(axis=(0, 1))]).tolist()
    bandwidth, carrier, count = net.bandwidth, net.carrier, instance.subcarriers
    stretches = 1 + subcarrier_offsets(count, bandwidth / carrier if bandwidth and carrier else 0.0)
    gains = np.zeros((len(files) + 1, *directions.shape[:-1]))
    squint = np.ptp(stretches) * np.ptp(array.positions(), axis=0).max()  # in beam widths, at most
    for run in np.array_split(np.arange(count), min(1 + int(_STEPS_PER_BEAM * squint), count, _MOST_FREQUENCIES)):
        bands = instance.subband_of_subcarrier[run]
        signals = [np.concatenate(digital[bands][..., file_of_stream == file], axis=1) for file in files]
        narrow = [adjoint(np.linalg.qr(adjoint(signal)).R) for signal in signals]  # the same U U^H
        sources = [analog @ source for source in (*narrow, covariance_factor(covariance[bands].sum(axis=0)))]
        gains += _array_gains(array, stretches[run].mean() * directions.reshape(-1, 3), sources).reshape(gains.shape)
    gains *= array.amplitudes(directions) ** 2 / (count * (net.errhs[name].power or 1))
    return Patterns(dict(zip(files, gains)), gains[-1])


def _array_gains(array: PlanarArray, directions: Array, sources: list[Array]) -> Array:
    """[source, direction] for (antennas, column) sources. The powers of two polarizations add."""
    polarizations, gains = array.indices()[0], []
    groups = [polarizations == polarization for polarization in np.unique(polarizations)]
    for chunk in np.array_split(directions, 1 + len(directions) * array.antennas // _MOST_ENTRIES):
        steering = array.steering(chunk)
        gains.append(
            [sum((abs(steering[:, own] @ source[own]) ** 2).sum(axis=1) for own in groups) for source in sources]
        )
    return np.concatenate(gains, axis=1)


def user_directions(solution: Solution, name: str) -> list[tuple[int, Array]]:
    """The file and the unit vector, in the panel's own axes, of each linked user, as far as the geometry is known."""
    net = solution.network
    errh, found = net.errhs[name], []
    if errh.array is not None and errh.position is not None:
        for user in net.users.values():
            if user.position is not None and net.graph.has_edge(name, user.name):
                path = np.array([*(end - start for start, end in zip(errh.position, user.position)), 0.0][:3])
                if path.any():
                    found.append((user.request, path @ errh.array.rotation() / np.linalg.norm(path)))
    return found
