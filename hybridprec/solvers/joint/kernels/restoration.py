"""Make any point feasible without disturbing the nulls that its beams have formed."""

from __future__ import annotations

import numpy as np

from ....support.values import Array
from .compiling import ZERO, kernel
from .functions import constraint_values, load_and_slopes, mix_digital, power_use, quantizer_covariances, unpack
from .structures import Layout, Signals
from .vectors import assign


@kernel
def restore_and_evaluate(layout: Layout, point: Array, signals: Signals) -> Array:
    """Move the point into the fronthaul and power limits, and return the constraints' values there."""
    unpack(layout, point, signals)
    loads = np.zeros(len(layout.ranks))
    for errh in range(len(loads)):
        if layout.ranks[errh] > 0:
            loads[errh] = _coarsen_quantizer(layout, point, signals, errh)
    use = power_use(layout, signals)
    worst = 1.0
    for row in range(len(use)):
        worst = max(worst, use[row])
    if worst > 1:
        factor = 1 / np.sqrt(worst)
        # One factor for all eRRHs: separate ones would undo the interference that they cancel for each other.
        for errh in range(len(loads)):
            _scale_columns(layout, point, signals, errh, ZERO, factor)
        sent = signals.sent.flat
        for place in range(signals.sent.size):
            sent[place] *= factor
        assign(use, 1 / worst, use)
    return constraint_values(layout, signals, use, loads)


@kernel
def _coarsen_quantizer(layout: Layout, point: Array, signals: Signals, errh: int) -> float:
    """Raise the quantization noise until the fronthaul suffices, and return the load."""
    signal, noise = quantizer_covariances(layout, signals, errh)
    capacity, log_scale, load = layout.offsets[layout.fronthaul_row[errh]], 0.0, 0.0
    # The load is convex and falling in the noise's log scale, so Newton's steps approach the root from one side.
    for _attempt in range(60):
        load, signal_slope, _ = load_and_slopes(signal, noise, np.exp(log_scale))
        if not load > capacity * (1 + 1e-10) + 1e-14:
            break
        slope = 0.0
        for row in range(len(signal)):
            for column in range(len(signal)):
                slope += (signal_slope[row, column] * signal[column, row]).real
        # Near the least distortion the load is flat, and a whole step would overshoot by far.
        excess = load - capacity
        log_scale += min(excess / max(slope, 1e-300), max(excess / len(signal), 2.0))
    if log_scale > 0:
        _scale_columns(layout, point, signals, errh, layout.streams, np.exp(log_scale / 2))
    return load


@kernel
def _scale_columns(layout: Layout, point: Array, signals: Signals, errh: int, first: int, factor: float) -> None:
    for column in range(first, layout.entry_at.shape[1]):
        at = layout.entry_at[errh, column]
        if at >= 0:
            for row in range(layout.ranks[errh] if layout.quantized[errh, column] else layout.chains[errh]):
                signals.entries[errh, row, column] *= factor
                point[at + 2 * row] *= factor
                point[at + 2 * row + 1] *= factor
    mix_digital(layout, signals, errh)
