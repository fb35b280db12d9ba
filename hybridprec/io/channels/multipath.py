"""Channels from the gains of their paths: H(f) = sum_p a_p exp(-j 2 pi f tau_p)."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np

from ...support import units, values
from ...support.errors import InputError
from ...support.values import Array
from ..hdf5 import check_size
from .axes import ANTENNAS, NAMES, Axes
from .cells import described, filled, is_real
from .named_array import NamedArray

_PATH, _SUBCARRIER = NAMES.index("path"), NAMES.index("subcarrier")
# What delays usually do not depend on.
_SHARED = (ANTENNAS, ("snapshot",), ("draw",), ("errh",), ("user",))
_MOST_TURNS = 1e7  # a millisecond at 10 GHz


def frequency_range(text: str) -> Array:
    """Hz, from start:stop:step such as "-200 MHz : 200 MHz : 25 MHz". The stop is left out, as in Python."""
    bounds = [_signed_hertz(bound) for bound in values.plain(text).split(":")]
    if len(bounds) != 3 or not 0 < bounds[2] <= bounds[1] - bounds[0]:
        raise InputError(f'frequencies is {text!r}; give start:stop:step, such as "-200MHz:200MHz:25MHz".')
    start, stop, step = bounds
    check_size((count := math.ceil((stop - start) / step - 1e-9),), "frequencies")
    return start + step * np.arange(count)


def _signed_hertz(text: str) -> float:
    if (typed := values.quantity(text)) and typed[0] == 0:
        return 0.0
    size = units.frequency(text.strip().removeprefix("-"), "a bound of frequencies", least=0) or 0.0
    return -size if text.strip().startswith("-") else size


def named_delays(label: str, data: Any, gains: NamedArray) -> NamedArray:
    """Delays have the axes of the gains in their order, but may lack some or have them with length 1."""
    if not filled(data) or not is_real(data):
        raise InputError(f"{label} is {'complex' if filled(data) else 'empty'}; give the paths' delays in seconds.")
    readings: dict[tuple[Any, ...], NamedArray] = {}
    for count in range(len(_SHARED) + 1):
        for shared in itertools.combinations(_SHARED, count):
            names = [name for name in gains.names if name not in ("part", *itertools.chain(*shared))]
            delays = NamedArray.fitted(label, data, Axes(tuple((name,) for name in names)), gains.matlab)
            if delays and _agree(delays, gains):
                readings.setdefault(tuple(name for name in names if delays.lengths(name) != {1}), delays)
    # A tool's own delays lack only the antennas or the time, so the fewest omissions of nodes win.
    nodes = {reading: sum(name in delays.names for name in ("user", "errh")) for reading, delays in readings.items()}
    best = [reading for reading in readings if nodes[reading] == max(nodes.values())]
    per_link = [reading for reading in best if not set(ANTENNAS) & set(reading)]
    if len(best) == 1 or len(per_link) == 1:
        return readings[(per_link or best)[0]]
    problem = f"could be {' or '.join(','.join(reading) for reading in best)}" if best else "do not fit the gains"
    raise InputError(
        f"{label} has {described(data)}, and these delays {problem}. Give them the axes of the gains "
        f"({','.join(name for name in gains.names if name != 'part')}), with length 1 where they do not vary."
    )


def _agree(delays: NamedArray, gains: NamedArray) -> bool:
    return (
        delays.grid.keys() <= gains.grid.keys()
        and delays.lengths("path") == gains.lengths("path")
        and all(delays.lengths(name) <= gains.lengths(name) | {1} for name in delays.names)
    )


def response(gains: Array, delays: Array | None, frequencies: Array, label: str) -> Array:
    """The channels at each frequency, from blocks with the axes NAMES. The result has one path."""
    if delays is None or any(own not in (1, length) for own, length in zip(delays.shape, gains.shape)):
        raise InputError(f"{label}: a link's paths and their delays differ in number; give one delay for each path.")
    # Paths that only fill the array up have no gain, and a delay of -1 or NaN.
    if not np.all(delays >= 0):
        delays = np.where(gains == 0, 0, delays)
    if np.abs(delays).max() * np.abs(frequencies).max() > _MOST_TURNS:
        raise InputError(f"{label}: the delays reach {delays.max():g} s; give delays in seconds, frequencies in Hz.")
    shape = list(gains.shape)
    shape[_SUBCARRIER], shape[_PATH] = len(frequencies), 1
    check_size(tuple(shape), label)
    turns = -2j * np.pi * delays.astype(float)
    tones = [np.sum(gains * np.exp(turns * frequency), _PATH, keepdims=True) for frequency in frequencies]
    return np.concatenate(tones, _SUBCARRIER)
