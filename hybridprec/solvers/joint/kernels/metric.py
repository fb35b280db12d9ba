"""A cheap model of the Lagrangian's curvature, from which the quasi-Newton estimate starts at every step.

Moving a beam costs power, at its eRRH's price, and leaks into other streams' receivers, at their rates' prices. The
leak is stiffer by the SNR; modelling it keeps the number of steps nearly the same from -10 to 60 dB. A stream's
entries at all eRRHs form one block, so that eRRHs can cancel each other's leaks. Couplings between streams, and
with the phases, are left for the quasi-Newton pairs to learn: modelling them too saved no steps.
"""

from __future__ import annotations

import numpy as np

from ....model.values import Array
from .compiling import kernel
from .functions import heard_column, quantizer_inverses, row_of_term
from .small_matrices import adjoint, cholesky, invert, product, solve_lower, squared
from .structures import Layout, Metric, Signals

_LOCAL, _QUANTIZED, _FIRST_NOISE = 0, 1, 2


@kernel
def refresh_metric(layout: Layout, signals: Signals, prices: Array, metric: Metric, knobs: Array) -> None:
    """Rebuild the model at the point that was last differentiated, for these estimates of the multipliers."""
    stiffness, usual_price = _stiffness(layout, signals, prices)
    errhs, terms, chains = signals.at_chains.shape
    # For local and for quantized streams: the receivers as the entries see them, before and after the block's inverse.
    seen = np.zeros((errhs, 2, terms, chains), np.complex128)
    solved = np.zeros((errhs, 2, terms, chains), np.complex128)
    couplings = np.zeros((errhs, 2, terms, terms), np.complex128)
    for errh in range(errhs):
        antenna_prices = _antenna_prices(layout, prices, errh, knobs[0] * usual_price)
        own = np.empty((terms, layout.entry_at.shape[1]))
        for term in range(terms):
            for column in range(own.shape[1]):
                own[term, column] = stiffness[term, heard_column(column, errh, layout.streams, signals.mixers.shape[2])]
        _phase_diagonal(layout, signals, errh, antenna_prices, own, metric.phases, knobs)
        load_price = knobs[1] * usual_price + (prices[layout.fronthaul_row[errh]] if layout.ranks[errh] > 0 else 0.0)
        _errh_blocks(layout, signals, errh, antenna_prices, load_price, own, metric.blocks[errh], seen[errh], knobs)
        for kind in range(2 if layout.ranks[errh] > 0 else 1):
            np.dot(seen[errh, kind], metric.blocks[errh, kind].T, solved[errh, kind])
            np.dot(solved[errh, kind], adjoint(seen[errh, kind]), couplings[errh, kind])
    for stream in range(layout.streams):
        _stream_nulls(layout, stream, stiffness, solved, couplings, metric)


@kernel
def _stiffness(layout: Layout, signals: Signals, prices: Array) -> tuple[Array, float]:
    """[term, column]: the cost of a unit leak into that term's receiver. Also a typical price of an eRRH's power."""
    stiffness, total = np.zeros(signals.pull.shape), 0.0
    whitened = np.empty(layout.rx, np.complex128)
    for user in range(len(layout.own_streams)):
        first, last = layout.own_streams[user, 0], layout.own_streams[user, 1]
        for column in range(stiffness.shape[1]):
            for antenna in range(layout.rx):
                whitened[antenna] = signals.heard[user, column, antenna]
            solve_lower(signals.floors[user], whitened, layout.rx)
            strength = 0.0
            for antenna in range(layout.rx):
                strength += squared(whitened[antenna])
            # A user who hears a column clearly steers a null at it, and so minds its leaks less.
            exposure = 1 / (1 + strength) if first <= column < last else max(1 - strength, 0.0)
            for term in range(signals.first_term[user], signals.first_term[user + 1]):
                price, sinr = prices[row_of_term(layout, signals, user, term)], signals.sinr[term]
                if column - first == term - signals.first_term[user]:
                    stiffness[term, column] = price / (1 + sinr)
                    total += price * sinr / (1 + sinr)
                else:
                    stiffness[term, column] = price * exposure
    return stiffness, total / len(layout.links) + 1e-100


@kernel
def _antenna_prices(layout: Layout, prices: Array, errh: int, least: float) -> Array:
    result = np.zeros(layout.analog.shape[1])
    result.fill(least)
    for row in range(len(layout.power_limits)):
        if layout.power_rows[row, 0] == errh:
            for antenna in range(layout.power_rows[row, 1], layout.power_rows[row, 2]):
                result[antenna] += prices[len(layout.subfile_of_row) + row] / layout.power_limits[row]
    return result


@kernel
def _phase_diagonal(
    layout: Layout, signals: Signals, errh: int, antenna_prices: Array, stiffness: Array, inverse: Array, knobs: Array
) -> None:
    digital, chains = signals.digital[errh], layout.chains[errh]
    # A chain that carries nothing must not turn freely.
    least = 1e-3 / len(antenna_prices)
    for chain in range(chains):
        for column in range(digital.shape[1]):
            least += squared(digital[chain, column])
    for chain in range(chains):
        at, first, last = layout.phase_at[errh, chain], layout.subarrays[errh, chain, 0], layout.subarrays[errh, chain, 1]
        if at < 0:
            continue
        energy = knobs[2] * least / chains
        for column in range(digital.shape[1]):
            energy += squared(digital[chain, column])
        for antenna in range(first, last):
            inverse[at + antenna - first] = antenna_prices[antenna] * energy * knobs[3]
        for term in range(len(stiffness)):
            leak = 0.0
            for column in range(digital.shape[1]):
                leak += stiffness[term, column] * squared(digital[chain, column]) * knobs[4]
            for antenna in range(first, last):
                inverse[at + antenna - first] += leak * squared(signals.at_antennas[errh, term, antenna])
        for place in range(at, at + last - first):
            inverse[place] = 1 / inverse[place]


@kernel
def _errh_blocks(
    layout: Layout,
    signals: Signals,
    errh: int,
    antenna_prices: Array,
    load_price: float,
    stiffness: Array,
    blocks: Array,
    seen: Array,
    knobs: Array,
) -> None:
    chains, rank, terms = layout.chains[errh], layout.ranks[errh], len(stiffness)
    priced = adjoint(signals.analog[errh])
    for chain in range(chains):
        for antenna in range(len(antenna_prices)):
            priced[chain, antenna] *= antenna_prices[antenna]
    power = product(priced, signals.analog[errh])
    for chain in range(chains):
        power[chain, chain] *= 1 + knobs[5]  # chains may point the same way
        for term in range(terms):
            seen[_LOCAL, term, chain] = signals.at_chains[errh, term, chain]
    leaks = np.zeros(terms)
    _inverse_block(blocks[_LOCAL], chains, power, 1.0, power, 0.0, seen[_LOCAL], leaks)
    if rank == 0:
        return
    mixer_adjoint = adjoint(signals.mixers[errh])
    mixed_power = product(mixer_adjoint, product(power, signals.mixers[errh]))
    for term in range(terms):
        for dimension in range(rank):
            for chain in range(chains):
                seen[_QUANTIZED, term, dimension] += mixer_adjoint[dimension, chain] * seen[_LOCAL, term, chain]
    _, output_inverse, noise_inverse = quantizer_inverses(layout, signals, errh)
    _inverse_block(blocks[_QUANTIZED], rank, mixed_power, 1.0, output_inverse, load_price, seen[_QUANTIZED], leaks)
    for dimension in range(rank):
        for term in range(terms):
            leaks[term] = stiffness[term, layout.streams + dimension]
        block = blocks[_FIRST_NOISE + 2 * dimension]
        _inverse_block(block, rank, mixed_power, 1.0, noise_inverse, load_price, seen[_QUANTIZED], leaks)
        energy = 0.0
        leaks.fill(0)
        for column in range(stiffness.shape[1]):
            if layout.quantized[errh, column]:
                share = squared(signals.entries[errh, dimension, column])
                energy += share
                for term in range(terms):
                    leaks[term] += stiffness[term, column] * share * knobs[6]
        block = blocks[_FIRST_NOISE + 2 * dimension + 1]
        _inverse_block(block, chains, power, energy * knobs[7], power, 0.0, seen[_LOCAL], leaks)


@kernel
def _inverse_block(
    block: Array, size: int, power: Array, energy: float, load: Array, load_price: float, seen: Array, leaks: Array
) -> None:
    """block <- (energy power + load_price load + sum of leak seen seen^H)^-1."""
    for row in range(size):
        for column in range(row + 1):
            total = energy * power[row, column] + load_price * load[row, column]
            for term in range(len(leaks)):
                total += leaks[term] * seen[term, row] * np.conj(seen[term, column])
            block[row, column] = total
        block[row, row] *= 1 + 1e-12
    invert(block, size)


@kernel
def _stream_nulls(
    layout: Layout, stream: int, stiffness: Array, solved: Array, couplings: Array, metric: Metric
) -> None:
    """The Woodbury correction that adds a stream's leaks to its blocks, as the real form of a complex factor."""
    terms = len(stiffness)
    system, roots, row_of_factor = np.zeros((terms, terms), np.complex128), np.empty(terms), np.empty(terms, np.complex128)
    for term in range(terms):
        roots[term] = np.sqrt(stiffness[term, stream])
    for errh in range(len(solved)):
        if layout.entry_at[errh, stream] >= 0:
            coupling = couplings[errh, int(layout.quantized[errh, stream])]
            for row in range(terms):
                for column in range(row + 1):
                    system[row, column] += roots[row] * roots[column] * coupling[row, column]
    for term in range(terms):
        system[term, term] = 1 + system[term, term] * (1 + 1e-10)
    cholesky(system, terms)
    nulls = metric.nulls[stream]
    for errh in range(len(solved)):
        at, quantized = layout.entry_at[errh, stream] - metric.stream_range[stream, 0], layout.quantized[errh, stream]
        if at < 0 or layout.entry_at[errh, stream] < 0:
            continue
        for row in range(layout.ranks[errh] if quantized else layout.chains[errh]):
            for term in range(terms):
                row_of_factor[term] = roots[term] * solved[errh, int(quantized), term, row]
            solve_lower(system, row_of_factor, terms)
            for term in range(terms):
                value, real = row_of_factor[term], at + 2 * row
                nulls[real, 2 * term] = nulls[real + 1, 2 * term + 1] = value.real
                nulls[real + 1, 2 * term], nulls[real, 2 * term + 1] = value.imag, -value.imag


@kernel
def apply_metric(layout: Layout, metric: Metric, vectors: Array, result: Array) -> None:
    """result <- the model's inverse times each column of `vectors`."""
    result.fill(0)
    for place in range(len(metric.phases)):
        for vector in range(vectors.shape[1]):
            result[place, vector] = metric.phases[place] * vectors[place, vector]
    for stream in range(layout.streams):
        first, last = metric.stream_range[stream, 0], metric.stream_range[stream, 1]
        if last > first:
            nulls = metric.nulls[stream, : last - first]
            leaks = np.dot(nulls.T, vectors[first:last])
            for row in range(len(leaks)):
                for vector in range(leaks.shape[1]):
                    leaks[row, vector] = -leaks[row, vector]
            np.dot(nulls, leaks, result[first:last])
    for errh in range(len(layout.chains)):
        chains, rank, blocks = layout.chains[errh], layout.ranks[errh], metric.blocks[errh]
        for stream in range(layout.streams):
            at = layout.entry_at[errh, stream]
            if layout.quantized[errh, stream]:
                _add_block(blocks[_QUANTIZED], rank, at, vectors, result)
            elif at >= 0:
                _add_block(blocks[_LOCAL], chains, at, vectors, result)
        for dimension in range(rank):
            noise_at = layout.entry_at[errh, layout.streams + dimension]
            _add_block(blocks[_FIRST_NOISE + 2 * dimension], rank, noise_at, vectors, result)
            mixer_at = layout.mixer_at[errh] + 2 * dimension * chains
            _add_block(blocks[_FIRST_NOISE + 2 * dimension + 1], chains, mixer_at, vectors, result)


@kernel
def _add_block(block: Array, size: int, at: int, vectors: Array, result: Array) -> None:
    """Multiply by a complex block, where real and imaginary parts are alternate rows."""
    for row in range(size):
        real_out, imag_out = result[at + 2 * row], result[at + 2 * row + 1]
        for column in range(size):
            entry = block[row, column]
            if entry != 0:
                real_in, imag_in = vectors[at + 2 * column], vectors[at + 2 * column + 1]
                for vector in range(len(real_in)):
                    real, imag = real_in[vector], imag_in[vector]
                    real_out[vector] += entry.real * real - entry.imag * imag
                    imag_out[vector] += entry.real * imag + entry.imag * real
