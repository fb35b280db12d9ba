"""What the eRRHs send at a point, and the power and fronthaul that it takes."""

from __future__ import annotations

import math

import numpy as np

from ...support.values import Array
from .compiling import ZERO, kernel
from .small_matrices import clear, invert, multiply, row_gram, squared
from .structures import LEAST_DISTORTION, Layout, Signals


@kernel
def heard_column(column: int, errh: int, streams: int, rank: int) -> int:
    """Where users hear one of an eRRH's columns."""
    return column if column < streams else column + errh * rank


@kernel
def block_of(layout: Layout, vector: Array, band: int) -> Array:
    """One band's part of a vector over the variables."""
    first = layout.phases + band * layout.band_size
    return vector[first : first + layout.band_size]


@kernel
def set_phases(shifters: Array, chain: int, first: int, last: int, phases: Array) -> None:
    for antenna in range(first, last):
        shifters[antenna, chain] = complex(math.cos(phases[antenna - first]), math.sin(phases[antenna - first]))


@kernel
def unpack(layout: Layout, point: Array, signals: Signals, errh: int) -> None:
    """Read one eRRH's phases, mixers and entries out of the real vector."""
    chains, rank, analog = layout.chains[errh], layout.ranks[errh], signals.analog[errh]
    for chain in range(chains):
        at = layout.phase_at[errh, chain]
        if at >= 0:
            set_phases(analog, chain, layout.subarrays[errh, chain, 0], layout.subarrays[errh, chain, 1], point[at:])
    for band in range(len(layout.shares)):
        block, mixer, entries = block_of(layout, point, band), signals.mixers[band, errh], signals.entries[band, errh]
        for dimension in range(rank):
            for chain in range(chains):
                at = layout.mixer_at[errh] + 2 * (dimension * chains + chain)
                mixer[chain, dimension] = complex(block[at], block[at + 1])
        for column in range(entries.shape[1]):
            at = layout.entry_at[errh, column]
            if at >= 0:
                for row in range(rank if layout.quantized[errh, column] else chains):
                    entries[row, column] = complex(block[at + 2 * row], block[at + 2 * row + 1])


@kernel
def transmit(layout: Layout, signals: Signals, errh: int) -> None:
    """Form what one eRRH's chains and antennas send."""
    for band in range(len(layout.shares)):
        digital, mixer, entries = signals.digital[band, errh], signals.mixers[band, errh], signals.entries[band, errh]
        for chain in range(layout.chains[errh]):
            for column in range(digital.shape[1]):
                total = entries[chain, column]
                if layout.quantized[errh, column]:
                    total = 0j
                    for dimension in range(layout.ranks[errh]):
                        total += mixer[chain, dimension] * entries[dimension, column]
                digital[chain, column] = total
        multiply(signals.analog[errh], digital, signals.sent[band, errh])


@kernel
def probe(layout: Layout, signals: Signals, band: int, draw: int, term: int) -> Array:
    """[column]: what arrives at one output of a limit. It is kept in the term's row of `pull`."""
    arriving, rank = signals.pull[draw, term], signals.mixers.shape[3]
    clear(arriving)
    for errh in range(len(layout.chains)):
        if layout.hears[errh, term]:
            through, sent = layout.probes[draw, errh, term - layout.first_term[-1]], signals.sent[band, errh]
            for column in range(sent.shape[1]):
                total = 0j
                for antenna in range(len(through)):
                    total += through[antenna] * sent[antenna, column]
                arriving[heard_column(column, errh, layout.streams, rank)] += total
    return arriving


@kernel
def add_powers(layout: Layout, signals: Signals, band: int, measures: Array) -> None:
    """Add one band's use of the power rows and the limits."""
    rows = layout.power_rows
    for row in range(len(rows)):
        sent, total = signals.sent[band, rows[row, 0]], 0.0
        for antenna in range(rows[row, 1], rows[row, 2]):
            for column in range(sent.shape[1]):
                total += squared(sent[antenna, column])
        measures[layout.first_power + row] += total * layout.shares[band] / layout.power_limits[row]
    for draw in range(layout.first_draw[band], layout.first_draw[band + 1]):
        for term in range(layout.first_term[-1], len(layout.measure_of_term)):
            arriving = probe(layout, signals, band, draw, term)
            for column in range(len(arriving)):
                measures[layout.measure_of_term[term]] += squared(arriving[column]) / len(layout.links)


@kernel
def load_and_slopes(
    layout: Layout, signals: Signals, band: int, errh: int, coarseness: float
) -> tuple[float, float, Array, Array]:
    """One band's fronthaul load with the noise multiplied by `coarseness`, and its derivatives.

    The number is minus that in log(coarseness). That in the signal's covariance is the first matrix, and that in the
    noise's is the first less the second.
    """
    entries, rank, quantized = signals.entries[band, errh], layout.ranks[errh], layout.quantized[errh]
    signal = row_gram(entries, rank, quantized, ZERO, layout.streams)
    distortion = row_gram(entries, rank, quantized, layout.streams, len(quantized))
    output, slope = np.empty((rank, rank), np.complex128), 0.0
    for row in range(rank):
        for column in range(rank):
            output[row, column] = signal[row, column] + coarseness * distortion[row, column]
            distortion[row, column] = coarseness * distortion[row, column] + LEAST_DISTORTION * output[row, column]
    load = invert(output, rank) - invert(distortion, rank)
    for row in range(rank):
        for column in range(rank):
            output[row, column] -= LEAST_DISTORTION * distortion[row, column]
            slope += (output[row, column] * signal[column, row]).real
    return load, slope, output, distortion
