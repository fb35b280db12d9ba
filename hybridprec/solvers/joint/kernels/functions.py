"""The rates, powers and fronthaul loads at a point."""

from __future__ import annotations

import math

import numpy as np

from ....support.values import Array
from .compiling import ZERO, kernel
from .small_matrices import adjoint, cholesky, clear, invert, product, row_gram, solve_adjoint, solve_lower, squared
from .structures import LEAST_DISTORTION, Layout, Signals


@kernel
def heard_column(column: int, errh: int, streams: int, rank: int) -> int:
    """Where users hear one of an eRRH's columns."""
    return column if column < streams else column + errh * rank


@kernel
def unpack(layout: Layout, point: Array, signals: Signals) -> None:
    """Read the matrices out of the real vector."""
    analog, mixers, entries = signals.analog, signals.mixers, signals.entries
    for errh in range(len(analog)):
        chains, rank = layout.chains[errh], layout.ranks[errh]
        for chain in range(chains):
            at = layout.phase_at[errh, chain]
            if at >= 0:
                for antenna in range(layout.subarrays[errh, chain, 0], layout.subarrays[errh, chain, 1]):
                    analog[errh, antenna, chain] = complex(math.cos(point[at]), math.sin(point[at]))
                    at += 1
            for dimension in range(rank):
                at = layout.mixer_at[errh] + 2 * (dimension * chains + chain)
                mixers[errh, chain, dimension] = complex(point[at], point[at + 1])
        for column in range(entries.shape[2]):
            at = layout.entry_at[errh, column]
            if at >= 0:
                for row in range(rank if layout.quantized[errh, column] else chains):
                    entries[errh, row, column] = complex(point[at + 2 * row], point[at + 2 * row + 1])
        mix_digital(layout, signals, errh)


@kernel
def mix_digital(layout: Layout, signals: Signals, errh: int) -> None:
    digital, mixer, entries = signals.digital[errh], signals.mixers[errh], signals.entries[errh]
    for chain in range(layout.chains[errh]):
        for column in range(digital.shape[1]):
            total = entries[chain, column]
            if layout.quantized[errh, column]:
                total = 0j
                for dimension in range(layout.ranks[errh]):
                    total += mixer[chain, dimension] * entries[dimension, column]
            digital[chain, column] = total


@kernel
def power_use(layout: Layout, signals: Signals) -> Array:
    """[power row]: the fraction of the limit that is used."""
    sent = signals.sent
    for errh in range(len(sent)):
        np.dot(signals.analog[errh], signals.digital[errh], sent[errh])
    use = np.zeros(len(layout.power_limits))
    for row in range(len(use)):
        for antenna in range(layout.power_rows[row, 1], layout.power_rows[row, 2]):
            for column in range(sent.shape[2]):
                use[row] += squared(sent[layout.power_rows[row, 0], antenna, column])
        use[row] /= layout.power_limits[row]
    return use


@kernel
def quantizer_covariances(layout: Layout, signals: Signals, errh: int) -> tuple[Array, Array]:
    """The covariances of the quantized signal and of its noise, before mixing."""
    entries, rank, quantized = signals.entries[errh], layout.ranks[errh], layout.quantized[errh]
    signal = row_gram(entries, rank, quantized, ZERO, layout.streams)
    return signal, row_gram(entries, rank, quantized, layout.streams, len(quantized))


@kernel
def load_and_slopes(signal: Array, noise: Array, coarseness: float) -> tuple[float, Array, Array]:
    """The fronthaul load with the noise multiplied by `coarseness`, and two matrices for its derivatives.

    The derivative in the signal's covariance is the first; that in the noise's is the first less the second.
    """
    output, distortion = np.empty(signal.shape, np.complex128), np.empty(signal.shape, np.complex128)
    for row in range(len(signal)):
        for column in range(len(signal)):
            output[row, column] = signal[row, column] + coarseness * noise[row, column]
            distortion[row, column] = coarseness * noise[row, column] + LEAST_DISTORTION * output[row, column]
    load = invert(output, len(signal)) - invert(distortion, len(signal))
    for row in range(len(signal)):
        for column in range(len(signal)):
            output[row, column] -= LEAST_DISTORTION * distortion[row, column]
    return load, output, distortion


@kernel
def listener_count(listeners: Array) -> int:
    count = 0
    while count < len(listeners) and listeners[count] >= 0:
        count += 1
    return count


@kernel
def propagate(layout: Layout, signals: Signals) -> None:
    """Send every column through the channels."""
    heard, rx, rank = signals.heard, layout.rx, signals.mixers.shape[2]
    clear(heard)
    for errh in range(len(layout.links)):
        count = listener_count(layout.listeners[errh])
        if count == 0:
            continue
        beams = np.dot(layout.links[errh, : count * rx], signals.analog[errh], signals.beams[errh, : count * rx])
        arriving = product(beams, signals.digital[errh])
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
def _whiten_own_streams(layout: Layout, signals: Signals, user: int) -> Array:
    """[own stream, rx], in a basis where noise and other files are white."""
    first, last, rx = layout.own_streams[user, 0], layout.own_streams[user, 1], layout.rx
    own = signals.heard[user, first:last].copy()
    others = signals.heard[user].copy()
    clear(others[first:last])
    conjugate_covariance = product(adjoint(others), others)
    floor = signals.floors[user]
    for row in range(rx):
        for column in range(row + 1):
            floor[row, column] = conjugate_covariance[column, row]
        floor[row, row] += 1
    cholesky(floor, rx)
    for stream in range(len(own)):
        solve_lower(floor, own[stream], rx)
    return own


@kernel
def decode(layout: Layout, signals: Signals, user: int) -> None:
    """Find the SINR and the receiver of each of the user's terms."""
    own, first, rx = _whiten_own_streams(layout, signals, user), layout.own_streams[user, 0], layout.rx
    count = len(own)
    gram = product(own, adjoint(own))
    rivals, system, share = (
        np.empty(count, np.int64),
        np.empty((count, count), np.complex128),
        np.empty(count, np.complex128),
    )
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
        term, sinr = signals.first_term[user] + stream, 0.0
        receiver = signals.receivers[term]
        for rival in range(size):
            sinr += squared(share[rival])
        for antenna in range(rx):
            residual = own[stream, antenna]
            for rival in range(size):
                residual -= share[rival] * own[rivals[rival], antenna]
            receiver[antenna] = residual
            sinr += squared(residual)
        solve_adjoint(signals.floors[user], receiver, rx)
        for antenna in range(rx):
            receiver[antenna] *= 1 / np.sqrt(1 + sinr)
        signals.sinr[term] = sinr


@kernel
def row_of_term(layout: Layout, signals: Signals, user: int, term: int) -> int:
    stream = layout.own_streams[user, 0] + term - signals.first_term[user]
    return user * (len(layout.caps) // len(layout.weights)) + layout.part_of_stream[stream]


@kernel
def constraint_values(layout: Layout, signals: Signals, use: Array, loads: Array) -> Array:
    """[row], for unpacked matrices whose power use and [eRRH] fronthaul loads are known."""
    values = np.zeros(len(layout.offsets))
    propagate(layout, signals)
    for user in range(len(layout.own_streams)):
        decode(layout, signals, user)
        for term in range(signals.first_term[user], signals.first_term[user + 1]):
            values[row_of_term(layout, signals, user, term)] += math.log1p(signals.sinr[term])
    for row in range(len(use)):
        values[len(layout.subfile_of_row) + row] = -use[row]
    for errh in range(len(loads)):
        if layout.ranks[errh] > 0:
            values[layout.fronthaul_row[errh]] = -loads[errh]
    return values
