"""How far a design is from meeting the KKT conditions.

The "measures" are the rates [user, part], the limits' use, and for each eRRH its quantization load, its power and its
antennas' powers where those are limited. A "move" is a real direction in which the design can change, as long as
the design itself: the whole signal once more, a radian on a chain's phases, or a quantizer's noise doubled.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..support.values import Array
from . import formulas, slopes
from .design import Precoders
from .formulas import adjoint
from .instance import Instance
from .score import quantities_of

# A quantizer's dimension with less than this share of the strongest one's amplitude holds only the noise floor.
_SHUT_DOWN = 1e-5


def stationarity(instance: Instance, precoders: Precoders, rates: Array) -> float:
    """The KKT residual of the logarithm of the score, for matrices that deliver these [subfile] rates.

    It is the norm of the Lagrangian's slopes along all moves, of each multiplier times its constraint's slack, and of
    the relative violations, for the multipliers that make it least. A score of zero has no logarithm: the residual
    is then 0 if some file that it needs cannot be delivered at all, and otherwise infinite.
    """
    from scipy.optimize import nnls  # slow to import

    quantities = quantities_of(instance, precoders, rates)
    if min(factor.worst(quantities) for factor in instance.factors) <= 0:
        return 0.0 if _is_hopeless(instance, quantities) else math.inf
    measures = measures_of(instance, precoders)
    if not np.isfinite(measures).all():
        return math.inf
    on_measures, on_targets, slacks = _constraints(instance, measures, rates, quantities)
    along_moves = _compressed(moves(instance, precoders), len(measures))
    system = np.vstack([on_targets.T, along_moves @ on_measures.T, np.diag(np.maximum(slacks, 0.0))])
    system /= np.maximum(np.linalg.norm(system, axis=0), 1e-300)
    objective = np.zeros(len(system))
    objective[len(rates) : on_targets.shape[1]] = [factor.exponent for factor in instance.factors]
    multipliers, _ = nnls(system, -objective, maxiter=100 * len(slacks))
    return math.hypot(np.linalg.norm(system @ multipliers + objective), np.linalg.norm(np.minimum(slacks, 0.0)))


def measures_of(instance: Instance, precoders: Precoders) -> Array:
    """[measure], in bit/symbol and the instance's units of power."""
    found, loads = [formulas.link_rates(instance, precoders).ravel()], formulas.quantization_loads(instance, precoders)
    found.append(formulas.limit_use(instance, precoders))
    for errh, load, matrices in zip(instance.errhs, loads, precoders.by_errh()):
        used = formulas.antenna_powers(instance, *matrices)
        found += [np.array([load, used.sum()]), used[: len(errh.antenna_power or ())]]
    return np.concatenate(found)


def moves(instance: Instance, precoders: Precoders) -> Iterator[tuple[Array, Array]]:
    """For each group of moves, the measures that it changes and their [measure, move] slopes."""
    decoding, shared = slopes.Decoding.of(instance, precoders), np.arange(instance.wanted.size + len(instance.limits))
    for user, combiner in enumerate(precoders.combiners):
        turns = decoding.in_combiner_phases(user, combiner) * math.sqrt(len(combiner))
        yield user * instance.parts + np.arange(instance.parts), _real(turns)
    powered, edges = np.flatnonzero(instance.power), _errh_edges(instance)
    # Where the objective holds the power down, a move is as small as the design.
    level = (formulas.powers(instance, precoders)[powered] / instance.power[powered]).max(initial=0.0)
    for errh in powered.tolist():
        places, amplitude = np.append(shared, range(*edges[errh : errh + 2])), math.sqrt(level * instance.power[errh])
        for group in _errh_moves(instance, precoders, decoding, errh, amplitude):
            yield places, group


def _errh_moves(
    instance: Instance, precoders: Precoders, decoding: slopes.Decoding, number: int, amplitude: float
) -> Iterator[Array]:
    errh, analog, streams = instance.errhs[number], precoders.analog[number], instance.subfile_of_stream
    chains = np.concatenate([precoders.digital[number], slopes.noise_sources(precoders.quantization[number])], axis=2)
    quantized = instance.quantized[streams, number]
    local = np.flatnonzero(instance.available[streams, number] & ~quantized)
    remote = np.append(np.flatnonzero(quantized), range(len(streams), chains.shape[2])).astype(int)
    antennas = np.vstack([np.ones(errh.antennas), np.eye(len(errh.antenna_power or ()), errh.antennas)])
    lengths, load = amplitude / np.linalg.norm(analog, axis=0)[:, None], instance.wanted.size + len(instance.limits)
    turns = np.zeros((load + 1 + len(antennas), *analog.shape)) if instance.hybrid and errh.has_free_phases else None
    in_signals = slopes.in_signals(instance, precoders, decoding, number)
    for share, columns, in_sent in zip(instance.subband_shares, chains, in_signals):
        sent = analog @ columns
        in_sent = np.concatenate([in_sent, [0 * sent], 2 * share * antennas[:, :, None] * sent])
        if turns is not None:
            turns += (in_sent @ adjoint(columns) * analog.conj()).imag
        in_chains = adjoint(analog) @ in_sent if instance.hybrid else in_sent
        mixer, signal, noise = _quantizer(columns[:, remote], int(quantized.sum()))
        in_signal, in_noise = np.split(in_chains[..., remote], [signal.shape[1]], axis=2)
        of_mixer = in_signal @ adjoint(signal) + in_noise @ adjoint(noise)
        of_signal, of_noise = adjoint(mixer) @ in_signal, adjoint(mixer) @ in_noise @ adjoint(noise)
        of_signal[load], of_noise[load] = (
            2 * share / math.log(2) * signal,
            -2 * share / math.log(2) * signal @ adjoint(signal),
        )
        groups = (lengths * in_chains[..., local], lengths * of_mixer, of_signal, of_noise)
        yield np.hstack([_real(group) for group in groups]) / math.sqrt(share)
    if turns is not None:
        # Chains that nearly cancel each other carry more than is sent, and so turn by less.
        carried = np.sqrt(instance.subband_shares @ np.vecdot(chains, chains).real)
        yield _real(turns * amplitude / np.maximum(carried, amplitude / math.sqrt(errh.antennas)))


def _quantizer(columns: Array, streams: int) -> tuple[Array, Array, Array]:
    """[U B] as W [Q Q_B] with orthonormal rows. The load is not smooth in U and B where a dimension shuts down.

    The moves add to W, which leaves the load alone; add to Q; and add multiples of its own rows to Q_B.
    """
    directions, strengths, rows = np.linalg.svd(columns, full_matrices=False)
    rank = np.count_nonzero(strengths > _SHUT_DOWN * strengths.max(initial=0.0))
    return directions[:, :rank] * strengths[:rank], rows[:rank, :streams], rows[:rank, streams:]


def _real(gradients: Array) -> Array:
    return np.ascontiguousarray(gradients).reshape(len(gradients), -1).view(float)


def _errh_edges(instance: Instance) -> Array:
    """[eRRH + 1]: where each one's measures begin."""
    counts = [2 + len(errh.antenna_power or ()) for errh in instance.errhs]
    return np.cumsum([instance.wanted.size + len(instance.limits), *counts])


def _compressed(groups: Iterator[tuple[Array, Array]], measures: int) -> Array:
    """At most [measure, measure], and as long as the slopes along all moves are for any weights on the measures."""
    rows = np.zeros((0, measures))
    for places, group in groups:
        triangle = np.linalg.qr(group.T, mode="r")
        rows = np.vstack([rows, np.zeros((len(triangle), measures))])
        rows[len(rows) - len(triangle) :, places] = triangle
        if len(rows) > 4 * measures:
            rows = np.asarray(np.linalg.qr(rows, mode="r"))
    return rows


def _constraints(instance: Instance, measures: Array, rates: Array, quantities: Array) -> tuple[Array, Array, Array]:
    """Each constraint's slopes in the measures and along the targets' moves, and its slack as a fraction.

    The targets are the subfile rates, which move by a file's mean rate, and the logarithms of the score's factors.
    """
    factors, edges, typical = instance.factors, _errh_edges(instance), rates.sum() / len(instance.files) or 1.0
    # A row is a linear form in the measures, the rates, the changes of the logarithms and a constant.
    axes = np.eye(len(measures) + len(rates) + len(factors) + 1)
    measured, delivered, logarithms, (one,) = np.split(axes, np.cumsum([len(measures), len(rates), len(factors)]))
    forms = instance.quantity_slopes.T @ delivered
    of_quantity, limits = instance.split(forms.T), measured[instance.wanted.size : edges[0]]
    of_quantity.loads[:] += measured[edges[:-1]].T
    of_quantity.powers[:], of_quantity.limits[:], of_quantity.one[-1] = measured[edges[:-1] + 1].T, limits.T, 1.0

    rows = [(measured[: instance.wanted.size] - delivered[instance.wanted.ravel()]) / typical, delivered / typical]
    rows += [one - use for limit, use in zip(instance.limits, limits) if limit.is_ceiling]
    if math.isfinite(instance.subfile_size):
        rows.append(one - delivered / instance.subfile_size)
    for errh, load, first in zip(instance.errhs, of_quantity.loads.T, edges):
        if math.isfinite(errh.fronthaul):
            rows.append((errh.fronthaul * one - load) / max(errh.fronthaul, typical))
        if errh.power > 0:
            most = np.array([errh.power, *(errh.antenna_power or ())])
            rows.append(one - measured[first + 1 :][: len(most)] / most[:, None])
    if instance.demands is not None:
        rows.append(instance.demands.forms @ forms - one)
    for factor, logarithm in zip(factors, logarithms):
        rows.append(np.sign(factor.exponent) * (factor.forms @ forms / factor.worst(quantities) - one - logarithm))
    table = np.vstack(rows)
    slacks = table @ np.concatenate([measures, rates, np.zeros(len(factors)), [1.0]])
    table[:, len(measures) :][:, : len(rates)] *= typical
    return table[:, : len(measures)], table[:, len(measures) : -1], slacks


def _is_hopeless(instance: Instance, quantities: Array) -> bool:
    """Whether a factor stays zero when every subfile that can be sent has a rate."""
    can_be_sent = (instance.rate_caps > 0) & ~(instance.hard & (instance.fronthaul == 0)).any(axis=1)
    best = quantities + instance.quantities_at(can_be_sent * 1.0)
    return min(factor.worst(best) for factor in instance.factors) <= 0
