"""A cheap model of the Lagrangian's curvature, from which the quasi-Newton estimate starts at every step.

Moving a beam costs power, at its eRRH's price, and leaks into other streams' receivers, at their rates' prices. The
leak is stiffer by the SNR; modelling it keeps the number of steps nearly the same from -10 to 60 dB. A stream's
entries at all eRRHs form one block, so that eRRHs can cancel each other's leaks. Couplings between streams, and
with the phases, are left for the quasi-Newton pairs to learn: modelling them costs more than it saves.
"""

from __future__ import annotations

import numpy as np

from ...support.values import Array
from .compiling import kernel
from .metric import FIRST_NOISE, LOCAL, QUANTIZED, fill_block, fill_nulls
from .small_matrices import adjoint, clear, multiply, product, solve_lower, squared
from .structures import Layout, Metric, Signals
from .transmitters import heard_column, load_and_slopes

# A slack constraint has no price, but a long step would reach it. These floors are shares of the usual power price.
_LEAST_POWER_PRICE, _LEAST_FRONTHAUL_PRICE, _LEAST_LIMIT_PRICE = 0.3, 0.01, 0.03
# A chain that carries nothing must not turn freely: it counts as carrying this share of the mean.
_LEAST_CHAIN_SHARE = 0.1


@kernel
def refresh_metric(layout: Layout, signals: Signals, measures: Array, prices: Array, metric: Metric) -> None:
    """Rebuild the model at the point that was last differentiated, for these estimates of the multipliers."""
    errhs, _, chains = signals.at_chains.shape
    usual_price, level = power_worth(layout, signals, prices) / errhs + 1e-100, power_level(layout, measures)
    antenna_prices = _antenna_prices(layout, prices, _LEAST_POWER_PRICE * usual_price / level)
    clear(metric.phases)
    for band in range(len(layout.shares)):
        stiffness = _stiffness(layout, signals, band, prices, _LEAST_LIMIT_PRICE * usual_price)
        # For local and for quantized streams: the terms as the entries see them.
        seen = np.zeros((errhs, 2, chains, len(stiffness)), np.complex128)
        own = np.empty((layout.entry_at.shape[1], len(stiffness)))
        for errh in range(errhs):
            for column in range(len(own)):
                heard = heard_column(column, errh, layout.streams, signals.mixers.shape[3])
                for term in range(len(stiffness)):
                    own[column, term] = stiffness[term, heard]
            _add_shifter_curvature(layout, signals, band, errh, antenna_prices[errh], level, own, metric.phases)
            load_price = _LEAST_FRONTHAUL_PRICE * usual_price
            load_price += prices[layout.load_at[errh]] if layout.ranks[errh] > 0 else 0.0
            blocks = metric.blocks[band, errh]
            _errh_blocks(layout, signals, band, errh, antenna_prices[errh], load_price, own, blocks, seen[errh])
        for stream in range(layout.streams):
            fill_nulls(layout, metric, band, stream, stiffness, seen)
        for user in range(len(layout.own_streams)):
            if layout.combiner_at[user] >= 0:
                _add_combiner_curvature(layout, signals, band, user, prices, stiffness, metric.phases)
    for place in range(len(metric.phases)):
        metric.phases[place] = metric.movable[place] / (metric.phases[place] + 1e-12 * usual_price)


@kernel
def power_worth(layout: Layout, signals: Signals, prices: Array) -> float:
    """What the rates, at these prices, would gain if all signals grew by a factor of e in power."""
    total = 0.0
    for draw in range(len(signals.sinr)):
        for term in range(signals.sinr.shape[1]):
            total += prices[layout.measure_of_term[term]] * signals.sinr[draw, term] / (1 + signals.sinr[draw, term])
    return total / len(signals.sinr)


@kernel
def power_level(layout: Layout, measures: Array) -> float:
    """The use of the fullest power row. It is far below 1 where the objective or a limit holds the power down."""
    level = 1e-30
    for row in range(len(layout.power_limits)):
        level = max(level, measures[layout.first_power + row])
    return level


@kernel
def _stiffness(layout: Layout, signals: Signals, band: int, prices: Array, least_limit_price: float) -> Array:
    """[the band's draw * term, column]: the cost of a unit leak into that term."""
    _, terms, columns = signals.pull.shape
    first_draw, outputs, weight = layout.first_draw[band], signals.combined.shape[3], 1 / len(layout.links)
    stiffness = np.zeros(((layout.first_draw[band + 1] - first_draw) * terms, columns))
    whitened = np.empty(outputs, np.complex128)
    for draw in range(first_draw, layout.first_draw[band + 1]):
        costs = stiffness[(draw - first_draw) * terms :]
        for user in range(len(layout.own_streams)):
            first, last = layout.own_streams[user, 0], layout.own_streams[user, 1]
            for column in range(columns):
                for output in range(outputs):
                    whitened[output] = signals.combined[draw, user, column, output]
                solve_lower(signals.floors[draw, user], whitened, outputs)
                strength = 0.0
                for output in range(outputs):
                    strength += squared(whitened[output])
                # A user who hears a column clearly steers a null at it, and so minds its leaks less.
                exposure = 1 / (1 + strength) if first <= column < last else max(1 - strength, 0.0)
                for term in range(layout.first_term[user], layout.first_term[user + 1]):
                    is_own = column - first == term - layout.first_term[user]
                    share = 1 / (1 + signals.sinr[draw, term]) if is_own else exposure
                    costs[term, column] = weight * prices[layout.measure_of_term[term]] * share
        for term in range(layout.first_term[-1], terms):
            if layout.is_ceiling[layout.measure_of_term[term]]:
                for column in range(columns):
                    costs[term, column] = weight * (prices[layout.measure_of_term[term]] + least_limit_price)
    return stiffness


@kernel
def _antenna_prices(layout: Layout, prices: Array, least: float) -> Array:
    """[eRRH, tx]."""
    result, rows = np.empty((len(layout.chains), layout.analog.shape[1])), layout.power_rows
    for errh in range(len(result)):
        for antenna in range(result.shape[1]):
            result[errh, antenna] = least
    for row in range(len(rows)):
        for antenna in range(rows[row, 1], rows[row, 2]):
            result[rows[row, 0], antenna] += prices[layout.first_power + row] / layout.power_limits[row]
    return result


@kernel
def _add_shifter_curvature(
    layout: Layout, signals: Signals, band: int, errh: int, prices: Array, level: float, stiffness: Array, phases: Array
) -> None:
    """`prices` is [tx], and `stiffness` [the eRRH's column, the band's term]."""
    digital, chains = signals.digital[band, errh], layout.chains[errh]
    at_antennas = signals.at_antennas[errh, layout.first_draw[band] * len(layout.measure_of_term) :]
    least = 1e-3 * level / len(prices)
    for chain in range(chains):
        for column in range(digital.shape[1]):
            least += squared(digital[chain, column])
    for chain in range(chains):
        if layout.phase_at[errh, chain] < 0:
            continue
        first, last = layout.subarrays[errh, chain, 0], layout.subarrays[errh, chain, 1]
        diagonal, energy = phases[layout.phase_at[errh, chain] :], _LEAST_CHAIN_SHARE * least / chains
        for column in range(digital.shape[1]):
            energy += squared(digital[chain, column])
        for antenna in range(first, last):
            diagonal[antenna - first] += layout.shares[band] * prices[antenna] * energy
        for term in range(stiffness.shape[1]):
            leak, seen = 0.0, at_antennas[term, first:last]
            for column in range(digital.shape[1]):
                leak += stiffness[column, term] * squared(digital[chain, column])
            for antenna in range(len(seen)):
                diagonal[antenna] += leak * squared(seen[antenna])


@kernel
def _add_combiner_curvature(
    layout: Layout, signals: Signals, band: int, user: int, prices: Array, stiffness: Array, phases: Array
) -> None:
    """Turning a combiner's phase lets in thermal noise and every column that the antenna hears."""
    antennas, chains = layout.combiner_shapes[user, 0], layout.combiner_shapes[user, 1]
    diagonal = phases[layout.combiner_at[user] :]
    for draw in range(layout.first_draw[band], layout.first_draw[band + 1]):
        costs = stiffness[(draw - layout.first_draw[band]) * len(layout.measure_of_term) :]
        for term in range(layout.first_term[user], layout.first_term[user + 1]):
            weights, least = signals.filters[draw, term], 0.0
            for chain in range(chains):
                least += _LEAST_CHAIN_SHARE * squared(weights[chain]) / chains
            for antenna in range(antennas):
                cost = prices[layout.measure_of_term[term]] / len(layout.links)
                for column in range(costs.shape[1]):
                    cost += costs[term, column] * squared(signals.heard[draw, user, column, antenna])
                for chain in range(chains):
                    diagonal[chain * antennas + antenna] += cost * (squared(weights[chain]) + least)


@kernel
def _errh_blocks(
    layout: Layout,
    signals: Signals,
    band: int,
    errh: int,
    antenna_prices: Array,
    load_price: float,
    stiffness: Array,
    blocks: Array,
    seen: Array,
) -> None:
    chains, rank, terms, share = layout.chains[errh], layout.ranks[errh], stiffness.shape[1], layout.shares[band]
    at_chains = signals.at_chains[errh, layout.first_draw[band] * len(layout.measure_of_term) :]
    priced = adjoint(signals.analog[errh])
    for chain in range(chains):
        for antenna in range(len(antenna_prices)):
            priced[chain, antenna] *= share * antenna_prices[antenna]
    power = product(priced, signals.analog[errh])
    for chain in range(chains):
        power[chain, chain] *= 1.001  # chains may point the same way
        for term in range(terms):
            seen[LOCAL, chain, term] = at_chains[term, chain]
    leaks = np.zeros(terms)
    fill_block(blocks[LOCAL], chains, power, 1.0, power, 0.0, seen[LOCAL], leaks[:0])
    if rank == 0:
        return
    mixer_adjoint = adjoint(signals.mixers[band, errh])
    mixed_power = product(mixer_adjoint, product(power, signals.mixers[band, errh]))
    multiply(mixer_adjoint, seen[LOCAL], seen[QUANTIZED, : len(mixer_adjoint)])
    _, _, output_inverse, noise_inverse = load_and_slopes(layout, signals, band, errh, 1.0)
    load_price *= share
    fill_block(blocks[QUANTIZED], rank, mixed_power, 1.0, output_inverse, load_price, seen[QUANTIZED], leaks[:0])
    for dimension in range(rank):
        block, own = blocks[FIRST_NOISE + 2 * dimension], stiffness[layout.streams + dimension]
        fill_block(block, rank, mixed_power, 1.0, noise_inverse, load_price, seen[QUANTIZED], own)
        energy = 0.0
        clear(leaks)
        for column in range(len(stiffness)):
            if layout.quantized[errh, column]:
                strength = squared(signals.entries[band, errh, dimension, column])
                energy += strength
                for term in range(terms):
                    leaks[term] += stiffness[column, term] * strength
        fill_block(blocks[FIRST_NOISE + 2 * dimension + 1], chains, power, energy, power, 0.0, seen[LOCAL], leaks)
