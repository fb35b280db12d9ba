"""The gradients of every constraint. A term's gradient has rank one, so the whole Jacobian is cheap."""

from __future__ import annotations

import numpy as np

from ....support.values import Array
from .compiling import kernel
from .functions import disturbs, heard_column, listener_count, load_and_slopes, quantizer_covariances, row_of_term
from .small_matrices import adjoint, clear, product
from .structures import Layout, Signals


@kernel
def differentiate(layout: Layout, signals: Signals, jacobian: Array) -> None:
    """Fill the [row, variable] Jacobian at the point that was last evaluated."""
    clear(jacobian)
    rows = np.empty(len(signals.sinr), np.int64)
    for user in range(len(layout.own_streams)):
        _fill_pulls(layout, signals, user)
        for term in range(signals.first_term[user], signals.first_term[user + 1]):
            rows[term] = row_of_term(layout, signals, user, term)
    for errh in range(len(layout.links)):
        _propagate_back(layout, signals, errh)
        _add_rates(layout, signals, errh, rows, jacobian)
        if layout.ranks[errh] > 0:
            _add_load(layout, signals, errh, jacobian)
    for row in range(len(layout.power_limits)):
        _add_power(layout, signals, row, jacobian)


@kernel
def _fill_pulls(layout: Layout, signals: Signals, user: int) -> None:
    first, last = layout.own_streams[user, 0], layout.own_streams[user, 1]
    first_term = signals.first_term[user]
    leaks = product(signals.heard[user], adjoint(signals.receivers[first_term : first_term + last - first]))
    for stream in range(first, last):
        term = first_term + stream - first
        for column in range(len(leaks)):
            is_noise = not first <= column < last or disturbs(layout, column, stream)
            signals.pull[term, column] = -2 * leaks[column, stream - first] if is_noise else 0j
        signals.pull[term, stream] = 2 / np.sqrt(1 + signals.sinr[term])


@kernel
def _propagate_back(layout: Layout, signals: Signals, errh: int) -> None:
    rx, at_antennas, at_chains = layout.rx, signals.at_antennas[errh], signals.at_chains[errh]
    for listener in range(listener_count(layout.listeners[errh])):
        user = layout.listeners[errh, listener]
        link = layout.links[errh, listener * rx : (listener + 1) * rx]
        beams = signals.beams[errh, listener * rx : (listener + 1) * rx]
        for term in range(signals.first_term[user], signals.first_term[user + 1]):
            _times_adjoint(link, signals.receivers[term], at_antennas[term])
            _times_adjoint(beams, signals.receivers[term], at_chains[term])


@kernel
def _times_adjoint(matrix: Array, vector: Array, result: Array) -> None:
    clear(result)
    for row in range(len(vector)):
        factor = vector[row]
        for column in range(len(result)):
            result[column] += np.conj(matrix[row, column]) * factor


@kernel
def _add_rates(layout: Layout, signals: Signals, errh: int, rows: Array, jacobian: Array) -> None:
    pull = np.empty(layout.entry_at.shape[1], np.complex128)
    for listener in range(listener_count(layout.listeners[errh])):
        user = layout.listeners[errh, listener]
        for term in range(signals.first_term[user], signals.first_term[user + 1]):
            for column in range(len(pull)):
                pull[column] = signals.pull[term, heard_column(column, errh, layout.streams, signals.mixers.shape[2])]
            at_antennas, at_chains = signals.at_antennas[errh, term], signals.at_chains[errh, term]
            _add_outer_product(layout, signals, errh, at_antennas, at_chains, pull, jacobian[rows[term]])


@kernel
def _add_outer_product(
    layout: Layout, signals: Signals, errh: int, at_antennas: Array, at_chains: Array, pull: Array, gradient: Array
) -> None:
    """Apply the chain rule to the gradient `at_antennas pull^T` in what the eRRH sends."""
    chains, rank = layout.chains[errh], layout.ranks[errh]
    analog, digital, entries = signals.analog[errh], signals.digital[errh], signals.entries[errh]
    entry_at, quantized = layout.entry_at[errh], layout.quantized[errh]
    for chain in range(chains):
        at, first = layout.phase_at[errh, chain], layout.subarrays[errh, chain, 0]
        if at >= 0:
            along = 0j
            for column in range(len(pull)):
                along += pull[column] * np.conj(digital[chain, column])
            slopes, seen, shifters = gradient[at:], at_antennas[first:], analog[first:]
            for antenna in range(layout.subarrays[errh, chain, 1] - first):
                slopes[antenna] += (seen[antenna] * along * np.conj(shifters[antenna, chain])).imag
        for column in range(layout.streams):
            if entry_at[column] >= 0 and not quantized[column]:
                _add(gradient, entry_at[column] + 2 * chain, at_chains[chain] * pull[column])
    for dimension in range(rank):
        at_dimension, along = 0j, 0j
        for chain in range(chains):
            at_dimension += np.conj(signals.mixers[errh, chain, dimension]) * at_chains[chain]
        for column in range(len(pull)):
            if quantized[column]:
                _add(gradient, entry_at[column] + 2 * dimension, at_dimension * pull[column])
                along += pull[column] * np.conj(entries[dimension, column])
        for chain in range(chains):
            _add(gradient, layout.mixer_at[errh] + 2 * (dimension * chains + chain), at_chains[chain] * along)


@kernel
def _add(gradient: Array, at: int, value: complex) -> None:
    gradient[at] += value.real
    gradient[at + 1] += value.imag


@kernel
def _add_power(layout: Layout, signals: Signals, power_row: int, jacobian: Array) -> None:
    errh, first, last = (
        layout.power_rows[power_row, 0],
        layout.power_rows[power_row, 1],
        layout.power_rows[power_row, 2],
    )
    chains, rank, scale = layout.chains[errh], layout.ranks[errh], -2 / layout.power_limits[power_row]
    gradient = jacobian[len(layout.subfile_of_row) + power_row]
    analog, entries = signals.analog[errh, first:last], signals.entries[errh]
    sent = signals.sent[errh, first:last]
    in_digital = product(adjoint(analog), sent)
    in_analog = product(sent, adjoint(signals.digital[errh]))
    for chain in range(chains):
        at, start = layout.phase_at[errh, chain], layout.subarrays[errh, chain, 0]
        if at >= 0:
            for antenna in range(max(first, start), min(last, layout.subarrays[errh, chain, 1])):
                turn = in_analog[antenna - first, chain] * np.conj(analog[antenna - first, chain])
                gradient[at + antenna - start] = scale * turn.imag
        for column in range(entries.shape[1]):
            at, slope = layout.entry_at[errh, column], scale * in_digital[chain, column]
            if layout.quantized[errh, column]:
                for dimension in range(rank):
                    _add(gradient, at + 2 * dimension, np.conj(signals.mixers[errh, chain, dimension]) * slope)
                    mixer_at = layout.mixer_at[errh] + 2 * (dimension * chains + chain)
                    _add(gradient, mixer_at, slope * np.conj(entries[dimension, column]))
            elif at >= 0:
                _add(gradient, at + 2 * chain, slope)


@kernel
def _add_load(layout: Layout, signals: Signals, errh: int, jacobian: Array) -> None:
    signal, noise = quantizer_covariances(layout, signals, errh)
    _, output_inverse, noise_inverse = load_and_slopes(signal, noise, 1.0)
    entries, gradient = signals.entries[errh], jacobian[layout.fronthaul_row[errh]]
    for column in range(entries.shape[1]):
        if layout.quantized[errh, column]:
            for row in range(layout.ranks[errh]):
                slope = 0j
                for inner in range(layout.ranks[errh]):
                    slope -= output_inverse[row, inner] * entries[inner, column]
                    if column >= layout.streams:
                        slope += noise_inverse[row, inner] * entries[inner, column]
                _add(gradient, layout.entry_at[errh, column] + 2 * row, 2 * slope)
