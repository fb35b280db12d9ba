"""Make any point feasible without disturbing the nulls that its beams have formed, and measure it."""

from __future__ import annotations

import numpy as np

from ...support.values import Array
from .compiling import ZERO, kernel
from .receivers import decode, propagate, unpack_combiner, whiten_own_streams
from .small_matrices import clear
from .structures import Layout, Signals
from .transmitters import add_powers, block_of, load_and_slopes, transmit, unpack


@kernel
def measure(layout: Layout, point: Array, signals: Signals, measures: Array, restored: int) -> None:
    """Fill the measures at the point, after moving it into the fronthaul and the first `restored` measures' ceilings.

    With none of those, the point stays as it is.
    """
    clear(measures)
    errhs, bands = len(layout.chains), len(layout.shares)
    for errh in range(errhs):
        unpack(layout, point, signals, errh)
        if layout.ranks[errh] > 0:
            capacity = layout.capacities[errh] if restored > 0 else np.inf
            measures[layout.load_at[errh]], log_scale = _coarseness_within(layout, signals, errh, capacity)
            if log_scale > 0:
                _scale_columns(layout, point, signals, errh, layout.streams, np.exp(log_scale / 2))
        transmit(layout, signals, errh)
    for band in range(bands):
        add_powers(layout, signals, band, measures)
    worst = 1.0
    for place in range(restored):
        if layout.is_ceiling[place]:
            worst = max(worst, measures[place])
    if worst > 1:
        # One factor for all eRRHs: separate ones would undo the interference that they cancel for each other.
        for errh in range(errhs):
            _scale_columns(layout, point, signals, errh, ZERO, 1 / np.sqrt(worst))
        _scale(signals.digital, 1 / np.sqrt(worst))
        _scale(signals.sent, 1 / np.sqrt(worst))
        _divide_powers(layout, measures, worst)
    for user in range(len(layout.own_streams)):
        unpack_combiner(layout, point, signals, user)
    for band in range(bands):
        for draw in range(layout.first_draw[band], layout.first_draw[band + 1]):
            propagate(layout, signals, band, draw)
            for user in range(len(layout.own_streams)):
                decode(layout, signals, draw, user, whiten_own_streams(layout, signals, draw, user), measures)


@kernel
def within_limits(layout: Layout, signals: Signals, measures: Array) -> Array:
    """Measures that the point would at least have if it were scaled into all its ceilings.

    Steps leave the network's limits to the penalties: a beam that slips out of a null is cheap to put back, and
    dimming every signal for it would keep the steps short.
    """
    result, worst = measures.copy(), 1.0
    for place in range(len(measures)):
        if layout.is_ceiling[place]:
            worst = max(worst, measures[place])
    if worst > 1 + 1e-12:
        _divide_powers(layout, result, worst)
        clear(result[: layout.first_power])
        for draw in range(len(signals.sinr)):
            for term in range(signals.sinr.shape[1]):  # no SINR falls by more than the power does
                result[layout.measure_of_term[term]] += np.log1p(signals.sinr[draw, term] / worst) / len(signals.sinr)
    return result


@kernel
def _divide_powers(layout: Layout, measures: Array, factor: float) -> None:
    for place in range(layout.first_power, len(measures)):
        if layout.is_ceiling[place] or layout.is_reward[place]:
            measures[place] /= factor


@kernel
def _coarseness_within(layout: Layout, signals: Signals, errh: int, capacity: float) -> tuple[float, float]:
    """The load, and the log of the factor on all bands' quantization noise that keeps it within the capacity."""
    log_scale, load = 0.0, 0.0
    # The load is convex and falling in the noise's log scale, so Newton's steps approach the root from one side.
    for _attempt in range(60):
        load, slope = 0.0, 0.0
        for band in range(len(layout.shares)):
            band_load, band_slope, _, _ = load_and_slopes(layout, signals, band, errh, np.exp(log_scale))
            load += layout.shares[band] * band_load
            slope += layout.shares[band] * band_slope
        if not load > capacity * (1 + 1e-10) + 1e-14:
            break
        # Near the least distortion the load is flat, and a whole step would overshoot by far.
        excess = load - capacity
        log_scale += min(excess / max(slope, 1e-300), max(excess / layout.ranks[errh], 2.0))
    return load, log_scale


@kernel
def _scale_columns(layout: Layout, point: Array, signals: Signals, errh: int, first: int, factor: float) -> None:
    for band in range(len(layout.shares)):
        block, entries = block_of(layout, point, band), signals.entries[band, errh]
        for column in range(first, entries.shape[1]):
            at = layout.entry_at[errh, column]
            if at >= 0:
                for row in range(layout.ranks[errh] if layout.quantized[errh, column] else layout.chains[errh]):
                    entries[row, column] *= factor
                    block[at + 2 * row] *= factor
                    block[at + 2 * row + 1] *= factor


@kernel
def _scale(array: Array, factor: float) -> None:
    flat = array.flat
    for place in range(array.size):
        flat[place] *= factor
