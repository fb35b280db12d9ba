"""What the users hear at a point, and the rates at which they decode it."""

from __future__ import annotations

import math

import numpy as np

from ...support.values import Array
from .compiling import ZERO, kernel
from .small_matrices import adjoint, cholesky, clear, multiply, product, solve_adjoint, solve_lower, squared
from .structures import Layout, Signals
from .transmitters import heard_column, set_phases

# Each of a combiner's outputs gets this much noise of its own for each antenna, since its chains may point alike.
_COMBINER_RIDGE = 1e-13


@kernel
def unpack_combiner(layout: Layout, point: Array, signals: Signals, user: int) -> None:
    combiner, noise = signals.combiners[user], signals.noises[user]
    at, antennas = layout.combiner_at[user], layout.combiner_shapes[user, 0]
    for chain in range(layout.combiner_shapes[user, 1] if at >= 0 else 0):
        set_phases(combiner, chain, ZERO, antennas, point[at + chain * antennas :])
    for row in range(combiner.shape[1]):
        for column in range(row + 1):
            total = _COMBINER_RIDGE * antennas * (row == column) + 0j
            for antenna in range(antennas):
                total += np.conj(combiner[antenna, row]) * combiner[antenna, column]
            noise[row, column] = total


@kernel
def listener_count(listeners: Array) -> int:
    count = 0
    while count < len(listeners) and listeners[count] >= 0:
        count += 1
    return count


@kernel
def propagate(layout: Layout, signals: Signals, band: int, draw: int) -> None:
    """Send every column through one draw's channels."""
    heard, rx, rank = signals.heard[draw], layout.rx, signals.mixers.shape[3]
    clear(heard)
    for errh in range(len(layout.chains)):
        count = listener_count(layout.listeners[errh])
        if count == 0:
            continue
        beams = signals.beams[draw, errh, : count * rx]
        multiply(layout.links[draw, errh, : count * rx], signals.analog[errh], beams)
        arriving = product(beams, signals.digital[band, errh])
        for column in range(arriving.shape[1]):
            if layout.entry_at[errh, column] >= 0:
                target = heard_column(column, errh, layout.streams, rank)
                for listener in range(count):
                    user = layout.listeners[errh, listener]
                    for antenna in range(rx):
                        heard[user, target, antenna] += arriving[listener * rx + antenna, column]


@kernel
def disturbs(layout: Layout, other: int, stream: int) -> bool:
    """Whether another stream of the same file is noise while this one is decoded."""
    if other >= stream:
        return other > stream
    return not layout.successive and layout.part_of_stream[other] != layout.part_of_stream[stream]


@kernel
def whiten_own_streams(layout: Layout, signals: Signals, draw: int, user: int) -> Array:
    """[own stream, output], behind the combiner, in a basis where noise and other files are white."""
    combined, heard, combiner = signals.combined[draw, user], signals.heard[draw, user], signals.combiners[user]
    for column in range(len(heard)):
        for chain in range(combiner.shape[1]):
            total = 0j
            for antenna in range(len(combiner)):
                total += np.conj(combiner[antenna, chain]) * heard[column, antenna]
            combined[column, chain] = total
    first, last, outputs = layout.own_streams[user, 0], layout.own_streams[user, 1], combined.shape[1]
    own, others = combined[first:last].copy(), combined.copy()
    clear(others[first:last])
    conjugate_covariance = product(adjoint(others), others)
    floor, noise = signals.floors[draw, user], signals.noises[user]
    for row in range(outputs):
        for column in range(row + 1):
            floor[row, column] = conjugate_covariance[column, row] + noise[row, column]
    cholesky(floor, outputs)
    for stream in range(len(own)):
        solve_lower(floor, own[stream], outputs)
    return own


@kernel
def decode(layout: Layout, signals: Signals, draw: int, user: int, own: Array, measures: Array) -> None:
    """Find the SINR and the filter of each of the user's terms from its whitened streams, and add their rates."""
    first, (count, outputs) = layout.own_streams[user, 0], own.shape
    gram = product(own, adjoint(own))
    rivals, share = np.empty(count, np.int64), np.empty(count, np.complex128)
    system = np.empty((count, count), np.complex128)
    for stream in range(count):
        size = ZERO
        for other in range(count):
            if disturbs(layout, first + other, first + stream):
                rivals[size], share[size] = other, gram[stream, other]
                for earlier in range(size + 1):
                    system[size, earlier] = gram[rivals[earlier], other]
                system[size, size] += 1
                size += 1
        cholesky(system, size)
        solve_lower(system, share, size)
        solve_adjoint(system, share, size)
        # The SINR is a ridge regression's residual: a sum of squares, which cannot cancel at high SNR.
        term, sinr = layout.first_term[user] + stream, 0.0
        weights = signals.filters[draw, term]
        for rival in range(size):
            sinr += squared(share[rival])
        for output in range(outputs):
            residual = own[stream, output]
            for rival in range(size):
                residual -= share[rival] * own[rivals[rival], output]
            weights[output] = residual
            sinr += squared(residual)
        solve_adjoint(signals.floors[draw, user], weights, outputs)
        for output in range(outputs):
            weights[output] *= 1 / np.sqrt(1 + sinr)
        signals.sinr[draw, term] = sinr
        measures[layout.measure_of_term[term]] += math.log1p(sinr) / len(layout.links)
