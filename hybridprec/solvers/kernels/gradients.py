"""The gradients of every measure. A term's gradient has rank one, so the whole Jacobian is cheap."""

from __future__ import annotations

import numpy as np

from ...support.values import Array
from .compiling import kernel
from .receivers import disturbs, listener_count
from .small_matrices import adjoint, clear, product
from .structures import Layout, Signals
from .transmitters import block_of, heard_column, load_and_slopes, probe


@kernel
def differentiate(layout: Layout, signals: Signals, jacobian: Array) -> None:
    """Fill the [measure, variable] Jacobian at the point that was last measured."""
    clear(jacobian)
    terms, rank = len(layout.measure_of_term), signals.mixers.shape[3]
    pull = np.empty(layout.entry_at.shape[1], np.complex128)
    for band in range(len(layout.shares)):
        for draw in range(layout.first_draw[band], layout.first_draw[band + 1]):
            for user in range(len(layout.own_streams)):
                _fill_pulls(layout, signals, draw, user)
                if layout.combiner_at[user] >= 0:
                    _add_combiner(layout, signals, draw, user, jacobian)
            for term in range(layout.first_term[-1], terms):
                arriving = probe(layout, signals, band, draw, term)
                for column in range(len(arriving)):
                    arriving[column] *= 2
            for errh in range(len(layout.chains)):
                _propagate_back(layout, signals, draw, errh)
                for term in range(terms):
                    if layout.hears[errh, term]:
                        for column in range(len(pull)):
                            heard = heard_column(column, errh, layout.streams, rank)
                            pull[column] = signals.pull[draw, term, heard] * (1 / len(layout.links))
                        gradient = jacobian[layout.measure_of_term[term]]
                        _add_term(layout, signals, band, errh, draw * terms + term, pull, gradient)
        for errh in range(len(layout.chains)):
            if layout.ranks[errh] > 0:
                _add_load(layout, signals, band, errh, jacobian[layout.load_at[errh]])
        for row in range(len(layout.power_limits)):
            _add_power(layout, signals, band, row, jacobian[layout.first_power + row])


@kernel
def _fill_pulls(layout: Layout, signals: Signals, draw: int, user: int) -> None:
    first, last, first_term = layout.own_streams[user, 0], layout.own_streams[user, 1], layout.first_term[user]
    filters, combiner = signals.filters[draw, first_term : layout.first_term[user + 1]], signals.combiners[user]
    leaks = product(signals.combined[draw, user], adjoint(filters))
    for stream in range(first, last):
        term = first_term + stream - first
        pull = signals.pull[draw, term]
        for column in range(len(leaks)):
            is_noise = not first <= column < last or disturbs(layout, column, stream)
            pull[column] = -2 * leaks[column, stream - first] if is_noise else 0j
        pull[stream] = 2 / np.sqrt(1 + signals.sinr[draw, term])
        for antenna in range(len(combiner) if combiner.shape[1] else 0):
            total = 0j
            for chain in range(combiner.shape[1]):
                total += combiner[antenna, chain] * filters[stream - first, chain]
            signals.receivers[draw, term, antenna] = total


@kernel
def _add_combiner(layout: Layout, signals: Signals, draw: int, user: int, jacobian: Array) -> None:
    """A filter is optimal, so it need not follow the combiner: the gradient is that in the receiver, times filter^H."""
    heard, combiner, antennas = signals.heard[draw, user], signals.combiners[user], layout.combiner_shapes[user, 0]
    for term in range(layout.first_term[user], layout.first_term[user + 1]):
        slopes, pull = jacobian[layout.measure_of_term[term], layout.combiner_at[user] :], signals.pull[draw, term]
        for antenna in range(antennas):
            in_receiver = -2 * signals.receivers[draw, term, antenna]
            for column in range(len(heard)):
                in_receiver += heard[column, antenna] * np.conj(pull[column])
            for chain in range(layout.combiner_shapes[user, 1]):
                turn = in_receiver * np.conj(signals.filters[draw, term, chain] * combiner[antenna, chain])
                slopes[chain * antennas + antenna] += turn.imag / len(layout.links)


@kernel
def _propagate_back(layout: Layout, signals: Signals, draw: int, errh: int) -> None:
    rx, terms = layout.rx, len(layout.measure_of_term)
    at_antennas, at_chains = signals.at_antennas[errh, draw * terms :], signals.at_chains[errh, draw * terms :]
    for listener in range(listener_count(layout.listeners[errh])):
        user = layout.listeners[errh, listener]
        link = layout.links[draw, errh, listener * rx : (listener + 1) * rx]
        beams = signals.beams[draw, errh, listener * rx : (listener + 1) * rx]
        for term in range(layout.first_term[user], layout.first_term[user + 1]):
            _times_adjoint(link, signals.receivers[draw, term], at_antennas[term])
            _times_adjoint(beams, signals.receivers[draw, term], at_chains[term])
    for term in range(layout.first_term[-1], terms):
        _times_adjoint(signals.analog[errh], at_antennas[term], at_chains[term])


@kernel
def _times_adjoint(matrix: Array, vector: Array, result: Array) -> None:
    clear(result)
    for row in range(len(vector)):
        factor = vector[row]
        for column in range(len(result)):
            result[column] += np.conj(matrix[row, column]) * factor


@kernel
def _add_term(layout: Layout, signals: Signals, band: int, errh: int, term: int, pull: Array, gradient: Array) -> None:
    """Apply the chain rule to the gradient `at_antennas pull^T` in what the eRRH sends. `term` counts over draws."""
    chains, rank, block = layout.chains[errh], layout.ranks[errh], block_of(layout, gradient, band)
    at_antennas, at_chains = signals.at_antennas[errh, term], signals.at_chains[errh, term]
    analog, digital, entries = signals.analog[errh], signals.digital[band, errh], signals.entries[band, errh]
    entry_at, quantized, mixer = layout.entry_at[errh], layout.quantized[errh], signals.mixers[band, errh]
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
                _add(block, entry_at[column] + 2 * chain, at_chains[chain] * pull[column])
    for dimension in range(rank):
        at_dimension, along = 0j, 0j
        for chain in range(chains):
            at_dimension += np.conj(mixer[chain, dimension]) * at_chains[chain]
        for column in range(len(pull)):
            if quantized[column]:
                _add(block, entry_at[column] + 2 * dimension, at_dimension * pull[column])
                along += pull[column] * np.conj(entries[dimension, column])
        for chain in range(chains):
            _add(block, layout.mixer_at[errh] + 2 * (dimension * chains + chain), at_chains[chain] * along)


@kernel
def _add(gradient: Array, at: int, value: complex) -> None:
    gradient[at] += value.real
    gradient[at + 1] += value.imag


@kernel
def _add_power(layout: Layout, signals: Signals, band: int, row: int, gradient: Array) -> None:
    errh, first, last = layout.power_rows[row, 0], layout.power_rows[row, 1], layout.power_rows[row, 2]
    chains, rank, scale = layout.chains[errh], layout.ranks[errh], 2 * layout.shares[band] / layout.power_limits[row]
    analog, sent = signals.analog[errh, first:last], signals.sent[band, errh, first:last]
    block, entries, mixer = block_of(layout, gradient, band), signals.entries[band, errh], signals.mixers[band, errh]
    in_digital, in_analog = product(adjoint(analog), sent), product(sent, adjoint(signals.digital[band, errh]))
    for chain in range(chains):
        at, start = layout.phase_at[errh, chain], layout.subarrays[errh, chain, 0]
        if at >= 0:
            for antenna in range(max(first, start), min(last, layout.subarrays[errh, chain, 1])):
                turn = in_analog[antenna - first, chain] * np.conj(analog[antenna - first, chain])
                gradient[at + antenna - start] += scale * turn.imag
        for column in range(entries.shape[1]):
            at, slope = layout.entry_at[errh, column], scale * in_digital[chain, column]
            if layout.quantized[errh, column]:
                for dimension in range(rank):
                    _add(block, at + 2 * dimension, np.conj(mixer[chain, dimension]) * slope)
                    mixer_at = layout.mixer_at[errh] + 2 * (dimension * chains + chain)
                    _add(block, mixer_at, slope * np.conj(entries[dimension, column]))
            elif at >= 0:
                _add(block, at + 2 * chain, slope)


@kernel
def _add_load(layout: Layout, signals: Signals, band: int, errh: int, gradient: Array) -> None:
    _, _, output_inverse, noise_inverse = load_and_slopes(layout, signals, band, errh, 1.0)
    block, entries = block_of(layout, gradient, band), signals.entries[band, errh]
    for column in range(entries.shape[1]):
        if layout.quantized[errh, column]:
            for row in range(layout.ranks[errh]):
                slope = 0j
                for inner in range(layout.ranks[errh]):
                    slope += output_inverse[row, inner] * entries[inner, column]
                    if column >= layout.streams:
                        slope -= noise_inverse[row, inner] * entries[inner, column]
                _add(block, layout.entry_at[errh, column] + 2 * row, 2 * layout.shares[band] * slope)
