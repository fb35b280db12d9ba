"""A cheap model of the Lagrangian's curvature, from which the quasi-Newton estimate starts at every step.

Moving a beam costs power, at its eRRH's price, and leaks into other streams' receivers, at their rates' prices. The
leak is stiffer by the SNR; modelling it keeps the number of steps nearly the same from -10 to 60 dB. A stream's
entries at all eRRHs form one block, so that eRRHs can cancel each other's leaks. Couplings between streams, and
with the phases, are left for the quasi-Newton pairs to learn: modelling them costs more than it saves.
"""

from __future__ import annotations

import numpy as np

from ....support.values import Array
from .compiling import kernel
from .functions import heard_column, load_and_slopes, quantizer_covariances, row_of_term
from .small_matrices import adjoint, cholesky, clear, invert, product, solve_lower, squared
from .structures import Layout, Metric, Signals

_LOCAL, _QUANTIZED, _FIRST_NOISE = 0, 1, 2
# A slack constraint has no price, but a long step would reach it. These floors are shares of the usual power price.
_LEAST_POWER_PRICE, _LEAST_FRONTHAUL_PRICE = 0.3, 0.01
# A chain that carries nothing must not turn freely: it counts as carrying this share of the mean.
_LEAST_CHAIN_SHARE = 0.1


@kernel
def refresh_metric(layout: Layout, signals: Signals, prices: Array, metric: Metric) -> None:
    """Rebuild the model at the point that was last differentiated, for these estimates of the multipliers."""
    stiffness, usual_price = _stiffness(layout, signals, prices)
    errhs, terms, chains = signals.at_chains.shape
    # For local and for quantized streams: the receivers as the entries see them, before and after the block's inverse.
    seen = np.zeros((errhs, 2, terms, chains), np.complex128)
    solved = np.zeros((errhs, 2, terms, chains), np.complex128)
    couplings = np.zeros((errhs, 2, terms, terms), np.complex128)
    for errh in range(errhs):
        antenna_prices = _antenna_prices(layout, prices, errh, _LEAST_POWER_PRICE * usual_price)
        own = np.empty((terms, layout.entry_at.shape[1]))
        for term in range(terms):
            for column in range(own.shape[1]):
                own[term, column] = stiffness[term, heard_column(column, errh, layout.streams, signals.mixers.shape[2])]
        _phase_diagonal(layout, signals, errh, antenna_prices, own, metric)
        load_price = _LEAST_FRONTHAUL_PRICE * usual_price + (
            prices[layout.fronthaul_row[errh]] if layout.ranks[errh] > 0 else 0.0
        )
        _errh_blocks(layout, signals, errh, antenna_prices, load_price, own, metric.blocks[errh], seen[errh])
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
        for column in range(signals.pull.shape[1]):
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
    result = np.empty(layout.analog.shape[1])
    for antenna in range(len(result)):
        result[antenna] = least
    for row in range(len(layout.power_limits)):
        if layout.power_rows[row, 0] == errh:
            for antenna in range(layout.power_rows[row, 1], layout.power_rows[row, 2]):
                result[antenna] += prices[len(layout.subfile_of_row) + row] / layout.power_limits[row]
    return result


@kernel
def _phase_diagonal(
    layout: Layout, signals: Signals, errh: int, antenna_prices: Array, stiffness: Array, metric: Metric
) -> None:
    digital, chains, inverse = signals.digital[errh], layout.chains[errh], metric.phases
    least = 1e-3 / len(antenna_prices)
    for chain in range(chains):
        for column in range(digital.shape[1]):
            least += squared(digital[chain, column])
    for chain in range(chains):
        at, first, last = (
            layout.phase_at[errh, chain],
            layout.subarrays[errh, chain, 0],
            layout.subarrays[errh, chain, 1],
        )
        if at < 0:
            continue
        energy = _LEAST_CHAIN_SHARE * least / chains
        for column in range(digital.shape[1]):
            energy += squared(digital[chain, column])
        for antenna in range(first, last):
            inverse[at + antenna - first] = antenna_prices[antenna] * energy
        for term in range(len(stiffness)):
            leak = 0.0
            for column in range(digital.shape[1]):
                leak += stiffness[term, column] * squared(digital[chain, column])
            seen, diagonal = signals.at_antennas[errh, term, first:last], inverse[at:]
            for antenna in range(len(seen)):
                diagonal[antenna] += leak * squared(seen[antenna])
        for place in range(at, at + last - first):
            inverse[place] = metric.movable[place] / inverse[place]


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
) -> None:
    chains, rank, terms = layout.chains[errh], layout.ranks[errh], len(stiffness)
    priced = adjoint(signals.analog[errh])
    for chain in range(chains):
        for antenna in range(len(antenna_prices)):
            priced[chain, antenna] *= antenna_prices[antenna]
    power = product(priced, signals.analog[errh])
    for chain in range(chains):
        power[chain, chain] *= 1.001  # chains may point the same way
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
    signal, noise = quantizer_covariances(layout, signals, errh)
    _, output_inverse, noise_inverse = load_and_slopes(signal, noise, 1.0)
    _inverse_block(blocks[_QUANTIZED], rank, mixed_power, 1.0, output_inverse, load_price, seen[_QUANTIZED], leaks)
    for dimension in range(rank):
        for term in range(terms):
            leaks[term] = stiffness[term, layout.streams + dimension]
        block = blocks[_FIRST_NOISE + 2 * dimension]
        _inverse_block(block, rank, mixed_power, 1.0, noise_inverse, load_price, seen[_QUANTIZED], leaks)
        energy = 0.0
        clear(leaks)
        for column in range(stiffness.shape[1]):
            if layout.quantized[errh, column]:
                share = squared(signals.entries[errh, dimension, column])
                energy += share
                for term in range(terms):
                    leaks[term] += stiffness[term, column] * share
        block = blocks[_FIRST_NOISE + 2 * dimension + 1]
        _inverse_block(block, chains, power, energy, power, 0.0, seen[_LOCAL], leaks)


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
            block[row, column], block[column, row] = total, np.conj(total)
        block[row, row] *= 1 + 1e-12
    invert(block, size)


@kernel
def _stream_nulls(
    layout: Layout, stream: int, stiffness: Array, solved: Array, couplings: Array, metric: Metric
) -> None:
    """The Woodbury correction that adds a stream's leaks to its blocks."""
    terms = len(stiffness)
    system, roots = np.zeros((terms, terms), np.complex128), np.empty(terms)
    for term in range(terms):
        roots[term] = np.sqrt(stiffness[term, stream])
    for errh in range(len(solved)):
        if layout.entry_at[errh, stream] >= 0:
            coupling = couplings[errh, _QUANTIZED if layout.quantized[errh, stream] else _LOCAL]
            for row in range(terms):
                for column in range(row + 1):
                    system[row, column] += roots[row] * roots[column] * coupling[row, column]
    for term in range(terms):
        system[term, term] = 1 + system[term, term] * (1 + 1e-10)
    cholesky(system, terms)
    place = 0
    for errh in range(len(solved)):
        if layout.entry_at[errh, stream] >= 0:
            kind = _QUANTIZED if layout.quantized[errh, stream] else _LOCAL
            for row in range(layout.ranks[errh] if kind == _QUANTIZED else layout.chains[errh]):
                null = metric.nulls[stream, place]
                for term in range(terms):
                    null[term] = roots[term] * solved[errh, kind, term, row]
                solve_lower(system, null, terms)
                place += 1


@kernel
def apply_metric(layout: Layout, metric: Metric, vectors: Array) -> Array:
    """The model's inverse times each row of `vectors`."""
    result = np.empty(vectors.shape)
    for vector in range(len(vectors)):
        _apply_blocks(layout, metric, vectors[vector], result[vector])
    for stream in range(layout.streams):
        first, size = (
            metric.stream_range[stream, 0],
            (metric.stream_range[stream, 1] - metric.stream_range[stream, 0]) // 2,
        )
        if size == 0:
            continue
        # Transposing the product conjugates it, so the entries go in and come out conjugated.
        entries = np.empty((len(vectors), size), np.complex128)
        for vector in range(len(vectors)):
            for place in range(size):
                entries[vector, place] = complex(
                    vectors[vector, first + 2 * place], -vectors[vector, first + 2 * place + 1]
                )
        np.dot(product(entries, metric.nulls[stream, :size]), adjoint(metric.nulls[stream, :size]), entries)
        for vector in range(len(vectors)):
            for place in range(size):
                result[vector, first + 2 * place] -= entries[vector, place].real
                result[vector, first + 2 * place + 1] += entries[vector, place].imag
    return result


@kernel
def _apply_blocks(layout: Layout, metric: Metric, vector: Array, result: Array) -> None:
    phases = metric.phases
    for place in range(len(phases)):
        result[place] = phases[place] * vector[place]
    for errh in range(len(layout.chains)):
        chains, rank, blocks = layout.chains[errh], layout.ranks[errh], metric.blocks[errh]
        for stream in range(layout.streams):
            at = layout.entry_at[errh, stream]
            if layout.quantized[errh, stream]:
                _apply_block(blocks[_QUANTIZED], rank, vector[at:], result[at:])
            elif at >= 0:
                _apply_block(blocks[_LOCAL], chains, vector[at:], result[at:])
        for dimension in range(rank):
            at = layout.entry_at[errh, layout.streams + dimension]
            _apply_block(blocks[_FIRST_NOISE + 2 * dimension], rank, vector[at:], result[at:])
            at = layout.mixer_at[errh] + 2 * dimension * chains
            _apply_block(blocks[_FIRST_NOISE + 2 * dimension + 1], chains, vector[at:], result[at:])


@kernel
def _apply_block(block: Array, size: int, vector: Array, result: Array) -> None:
    for row in range(size):
        total = 0j
        for column in range(size):
            total += block[row, column] * complex(vector[2 * column], vector[2 * column + 1])
        result[2 * row], result[2 * row + 1] = total.real, total.imag
