"""Lay an instance out for the kernels, and carry designs to and from their real vector."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...model.design import Precoders
from ...model.formulas import covariance_factor
from ...model.instance import Instance
from ...support import limits
from ...support.values import Array
from .constraints import constraint_fields
from .kernels.structures import LEAST_DISTORTION, Layout

# With this many bits for each dimension, the fronthaul can never bind, and the quantizer is left out.
_LOSSLESS_BITS = -math.log2(LEAST_DISTORTION)
_MOST_DRIFT = 4.0


class Parametrisation:
    """The joint method's variables for one instance."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.caps = subfile_caps(instance)
        links, listeners = _links(instance)
        # A fully digital eRRH gains nothing from directions that no user hears.
        self.bases = [] if instance.hybrid else _row_spaces(instance, links)
        if self.bases:
            links = _padded([link[:, : len(basis)] @ basis for link, basis in zip(links, self.bases)])
        chains = [basis.shape[1] for basis in self.bases] or [errh.rf_chains for errh in instance.errhs]
        analog = np.zeros((len(chains), links.shape[2], max(chains)), dtype=complex)
        for number, basis in enumerate(self.bases):
            np.fill_diagonal(analog[number, : basis.shape[1]], 1.0)
        sends = (instance.available & (self.caps > 0)[:, None] & (listeners[:, 0] >= 0))[instance.subfile_of_stream].T
        quantized = sends & instance.quantized[instance.subfile_of_stream].T
        ranks = np.minimum(chains, quantized.sum(axis=1))
        ranks[instance.fronthaul >= _LOSSLESS_BITS * ranks + self.caps.clip(max=1e6) @ instance.hard] = 0
        noise_sources = np.arange(ranks.max()) < ranks[:, None]
        sends = np.hstack([sends, noise_sources])
        quantized = np.hstack([quantized & (ranks > 0)[:, None], noise_sources])
        subarrays = _subarrays(instance, chains)
        places = _places(sends.any(axis=1) & instance.hybrid, subarrays, chains, ranks, sends, quantized)
        _check_sizes(instance, places["variables"], max(chains), int(ranks.max()))
        first_streams = [columns.start for columns in instance.columns] + [len(instance.subfile_of_stream)]
        self.layout = Layout(
            links=links,
            listeners=listeners,
            rx=links.shape[1] // listeners.shape[1],
            analog=analog,
            chains=np.array(chains),
            ranks=ranks,
            subarrays=subarrays,
            quantized=np.ascontiguousarray(quantized),
            streams=len(instance.subfile_of_stream),
            part_of_stream=instance.subfile_of_stream % instance.parts,
            own_streams=np.array([(first_streams[own[0]], first_streams[own[-1] + 1]) for own in instance.wanted]),
            successive=instance.successive,
            **places,
            **constraint_fields(instance, self.caps, ranks, self.bases),
        )

    def point(self, precoders: Precoders) -> Array:
        """The variables of a design in the instance's units. What the eRRHs cannot send is dropped."""
        layout = self.layout
        point = np.zeros(layout.variables)
        for number, (analog, digital, covariance) in enumerate(zip(*precoders)):
            if self.instance.power[number] == 0:
                continue
            if self.bases:
                reduced = self.bases[number].conj().T @ analog
                digital, covariance = reduced @ digital, reduced @ covariance @ reduced.conj().T
            for chain, at in enumerate(layout.phase_at[number].tolist()):
                if at >= 0:
                    first, last = layout.subarrays[number, chain]
                    point[at : at + last - first] = np.angle(analog[first:last, chain])
            digital = digital / math.sqrt(self.instance.power[number])
            columns = dict(enumerate(digital.T))
            if layout.ranks[number]:
                quantized = np.flatnonzero(layout.quantized[number])
                remote = digital[:, quantized[: -layout.ranks[number]]]
                mixer, entries = _split_quantizer(remote, covariance / self.instance.power[number])
                _put(point, layout.mixer_at[number], mixer.T)
                columns.update(zip(quantized.tolist(), entries.T))
            for column, at in enumerate(layout.entry_at[number].tolist()):
                if at >= 0:
                    _put(point, at, columns[column])
        return point

    def has_drifted(self, entries: Array) -> bool:
        """Whether the rows of any quantizer's [eRRH, chain, column] entries are far from orthonormal."""
        sizes = np.linalg.svd(entries * self.layout.quantized[:, None, :], compute_uv=False)
        in_use = sizes[np.arange(sizes.shape[1]) < self.layout.ranks[:, None]]
        return bool(in_use.max() > _MOST_DRIFT or in_use.min() < 1 / _MOST_DRIFT)

    def precoders(self, analog: Array, digital: Array) -> Precoders:
        """A design in the instance's units from the kernels' padded [eRRH, ...] matrices."""
        result, streams = Precoders([], [], []), self.layout.streams
        for number, (errh, chains) in enumerate(zip(self.instance.errhs, self.layout.chains.tolist())):
            columns = digital[number, :chains] * math.sqrt(errh.power)
            if self.bases:
                result.analog.append(np.eye(errh.antennas, dtype=complex))
                columns = self.bases[number] @ columns
            else:
                phases = analog[number, : errh.antennas, :chains]
                result.analog.append(phases.copy() if phases.any() else _idle_analog(self.instance, number))
            noise = columns[:, streams:]
            result.digital.append(columns[:, :streams])
            output = columns[:, self.layout.quantized[number]]
            result.quantization.append(noise @ noise.conj().T + LEAST_DISTORTION * output @ output.conj().T)
        return result


def subfile_caps(instance: Instance) -> Array:
    """[subfile] in bit/symbol: its size, or zero if it cannot reach its users or is sent over a dead link."""
    return np.where((instance.hard & (instance.fronthaul == 0)).any(axis=1), 0.0, instance.rate_caps)


def _check_sizes(instance: Instance, variables: int, chains: int, rank: int) -> None:
    errhs, terms = len(instance.errhs), int(instance.streams[instance.wanted].sum())
    rows = terms + sum(2 + len(errh.antenna_power or ()) for errh in instance.errhs)
    mend = "use fewer users, streams, RF chains or antenna limits"
    for shape in (
        (rows, variables),
        (3 * rows, 3 * rows),
        (2 * errhs, terms, terms),
        (errhs, 2 + 2 * rank, chains, chains),
    ):
        limits.check_entries(shape, "an array of the joint method", mend)


def _idle_analog(instance: Instance, number: int) -> Array:
    errh = instance.errhs[number]
    return errh.analog_from(2 * np.pi * np.outer(np.arange(errh.antennas), np.arange(errh.rf_chains)) / errh.antennas)


def _links(instance: Instance) -> tuple[Array, Array]:
    """[eRRH, listener * rx, tx] at unit noise and power, and the user of each listener."""
    channels = instance.channels * np.sqrt(instance.power / instance.noise[:, None])[:, :, None, None]
    users, errhs, rx, tx = channels.shape
    if rx > 2 * errhs * tx:
        # A user's antennas beyond the channel's rank hear only noise.
        stacked: Any = np.linalg.qr(channels.swapaxes(1, 2).reshape(users, rx, errhs * tx), mode="r")
        channels = stacked.reshape(users, -1, errhs, tx).swapaxes(1, 2)
    linked = (instance.snr > 0).T
    order = np.argsort(~linked, axis=1, kind="stable")[:, : max(linked.sum(axis=1).max(), 1)]
    errh = np.arange(errhs)[:, None]
    links = channels[order, errh].reshape(errhs, -1, tx)
    return np.ascontiguousarray(links), np.ascontiguousarray(np.where(linked[errh, order], order, -1))


def _row_spaces(instance: Instance, links: Array) -> list[Array]:
    bases = []
    for errh, link in zip(instance.errhs, links):
        if errh.antenna_power is not None:
            bases.append(np.eye(errh.antennas, dtype=complex))
            continue
        _, strengths, directions = np.linalg.svd(link[:, : errh.antennas], full_matrices=False)
        bases.append(directions[: max(np.count_nonzero(strengths > 1e-9 * strengths[0]), 1)].conj().T)
    return bases


def _padded(matrices: list[Array]) -> Array:
    result = np.zeros((len(matrices), len(matrices[0]), max(matrix.shape[1] for matrix in matrices)), dtype=complex)
    for target, matrix in zip(result, matrices):
        target[:, : matrix.shape[1]] = matrix
    return result


def _subarrays(instance: Instance, chains: list[int]) -> Array:
    ranges = np.zeros((len(chains), max(chains), 2), dtype=np.int64)
    for number, errh in enumerate(instance.errhs):
        ranges[number, : chains[number], 1] = errh.antennas if instance.hybrid else chains[number]
        if instance.hybrid and errh.connection == "partial":
            ends = np.cumsum(errh.wiring().sum(axis=0))
            ranges[number, : len(ends), 1], ranges[number, 1 : len(ends), 0] = ends, ends[:-1]
    return ranges


def _places(tunable: Any, subarrays: Array, chains: list[int], ranks: Array, sends: Array, quantized: Array) -> dict:
    """Phases first, then the mixers, then the entries column by column."""
    phases = (subarrays[..., 1] - subarrays[..., 0]) * tunable[:, None]
    entries = 2 * (np.where(quantized, ranks[:, None], np.array(chains)[:, None]) * sends).T
    sizes = np.concatenate([phases.ravel(), 2 * ranks * chains, entries.ravel()])
    starts = np.where(sizes > 0, np.cumsum(sizes) - sizes, -1)
    return {
        "variables": int(sizes.sum()),
        "phase_at": starts[: phases.size].reshape(phases.shape),
        "mixer_at": starts[phases.size : phases.size + len(ranks)],
        "entry_at": np.ascontiguousarray(starts[phases.size + len(ranks) :].reshape(entries.shape).T),
    }


def _split_quantizer(remote: Array, covariance: Array) -> tuple[Array, Array]:
    """A mixer, and entries with orthonormal rows, whose product is [U, B] with B B^H within the covariance."""
    size = abs(covariance.trace().real) or 1e-6 * np.vdot(remote, remote).real or 1e-12
    factor = covariance_factor(covariance, 1e-13 * size)
    directions, ratios, mixtures = np.linalg.svd(np.linalg.solve(factor, remote), full_matrices=False)
    totals = np.hypot(1, ratios)
    return factor @ directions * totals, np.hstack([ratios[:, None] * mixtures, np.eye(len(ratios))]) / totals[:, None]


def _put(point: Array, at: int, values: Array) -> None:
    point[at : at + 2 * values.size] = np.ascontiguousarray(values, dtype=complex).ravel().view(float)
