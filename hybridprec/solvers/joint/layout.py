"""Lay an instance out for the kernels, and carry designs to and from their real vector."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from ...model.design import Precoders
from ...model.formulas import adjoint, covariance_factor
from ...model.freezing import HeldErrh
from ...model.instance import Instance
from ...network.nodes import Errh, dft_beams
from ...support.values import Array
from ..kernels.structures import LEAST_DISTORTION, Layout, Signals
from .measures import measure_fields

# With this many bits for each dimension, the fronthaul can never bind, and the quantizer is left out.
_LOSSLESS_BITS = -math.log2(LEAST_DISTORTION)
_MOST_DRIFT = 4.0


class Parametrisation:
    """The joint method's variables for one instance."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        links, listeners = _links(instance)
        chains = np.array([instance.chains(errh) for errh in range(len(instance.errhs))])
        caps, is_heard = subfile_caps(instance), listeners[:, 0] >= 0
        for limit in instance.limits:
            is_heard = is_heard | limit.through.any(axis=(0, 2, 3))
        sends = (instance.available & (caps > 0)[:, None] & is_heard)[instance.subfile_of_stream].T
        quantized = sends & instance.quantized[instance.subfile_of_stream].T
        ranks = np.minimum(chains, quantized.sum(axis=1))
        if not instance.split(instance.read_quantities).loads.any():
            ranks[instance.fronthaul >= _LOSSLESS_BITS * ranks + caps.clip(max=1e6) @ instance.hard] = 0
        noise_sources = np.arange(ranks.max()) < ranks[:, None]
        sends = np.hstack([sends, noise_sources])
        quantized = np.hstack([quantized & (ranks > 0)[:, None], noise_sources])
        is_free = np.array([instance.hybrid and not isinstance(errh, HeldErrh) for errh in instance.errhs])
        tunable = is_free & sends.any(axis=1)
        analog = np.zeros((len(chains), links.shape[3], chains.max()), dtype=complex)
        for errh, own, is_tunable in zip(instance.errhs, analog, tunable):
            if not is_tunable:
                fixed = _fixed_analog(errh) if instance.hybrid else np.eye(errh.antennas)
                own[: errh.antennas, : fixed.shape[1]] = fixed
        rx, shapes = links.shape[2] // listeners.shape[1], np.zeros((len(instance.users), 2), dtype=np.int64)
        shapes[: len(instance.combiner_shapes)] = np.reshape(instance.combiner_shapes, (-1, 2))
        combiners = np.zeros((len(shapes), rx, shapes[:, 1].max()), dtype=complex)
        for own, (antennas, outputs) in zip(combiners, instance.combiner_shapes):
            own[:antennas, :outputs] = dft_beams(antennas, outputs)
        subarrays = _subarrays(instance, chains)
        first_streams = [columns.start for columns in instance.columns] + [len(instance.subfile_of_stream)]
        self.layout = Layout(
            links=links,
            listeners=listeners,
            rx=rx,
            first_draw=instance.subband_edges * instance.samples,
            shares=instance.subband_shares,
            analog=analog,
            combiners=combiners,
            combiner_shapes=shapes,
            chains=chains,
            ranks=ranks,
            subarrays=subarrays,
            quantized=np.ascontiguousarray(quantized),
            streams=len(instance.subfile_of_stream),
            part_of_stream=instance.subfile_of_stream % instance.parts,
            own_streams=np.array([(first_streams[own[0]], first_streams[own[-1] + 1]) for own in instance.wanted]),
            successive=instance.successive,
            **_phase_places(tunable, subarrays, shapes),
            **_band_places(chains, ranks, sends, quantized),
            **measure_fields(instance, ranks),
        )

    def point(self, precoders: Precoders) -> Array:
        """The variables of a design in the instance's units. What the eRRHs cannot send is dropped."""
        layout = self.layout
        point = np.zeros(layout.variables)
        blocks = point[layout.phases :].reshape(len(layout.shares), layout.band_size).view(complex)
        for number, (analog, digital, covariance) in enumerate(precoders.by_errh()):
            if (power := self.instance.power[number]) == 0:
                continue
            for chain, at in enumerate(layout.phase_at[number].tolist()):
                if at >= 0:
                    first, last = layout.subarrays[number, chain]
                    point[at : at + last - first] = np.angle(analog[first:last, chain])
            digital = digital / math.sqrt(power)
            columns = dict(enumerate(digital.transpose(2, 0, 1)))
            if layout.ranks[number]:
                quantized = np.flatnonzero(layout.quantized[number])
                mixer, entries = _split_quantizer(digital[..., quantized[: -layout.ranks[number]]], covariance / power)
                _put(blocks, layout.mixer_at[number], mixer.swapaxes(1, 2).reshape(len(blocks), -1))
                columns.update(zip(quantized.tolist(), entries.transpose(2, 0, 1)))
            for column, at in enumerate(layout.entry_at[number].tolist()):
                if at >= 0:
                    _put(blocks, at, columns[column])
        for at, combiner in zip(layout.combiner_at.tolist(), precoders.combiners):
            if at >= 0:
                point[at : at + combiner.size] = np.angle(combiner).T.ravel()
        return point

    def precoders(self, signals: Signals) -> Precoders:
        """The design, in the instance's units, of the point that was last measured."""
        shapes, streams = self.instance.combiner_shapes, self.layout.streams
        result = Precoders(
            [], [], [], [own[:rx, :chains].copy() for own, (rx, chains) in zip(signals.combiners, shapes)]
        )
        for number, (errh, chains) in enumerate(zip(self.instance.errhs, self.layout.chains.tolist())):
            columns = signals.digital[:, number, :chains] * math.sqrt(errh.power)
            noise, output = columns[..., streams:], columns[..., self.layout.quantized[number]]
            result.analog.append(signals.analog[number, : errh.antennas, :chains].copy())
            result.digital.append(columns[..., :streams])
            result.quantization.append(noise @ adjoint(noise) + LEAST_DISTORTION * output @ adjoint(output))
        return result

    def has_drifted(self, entries: Array) -> bool:
        """Whether the rows of any quantizer's [band, eRRH, chain, column] entries are far from orthonormal."""
        sizes = np.linalg.svd(entries * self.layout.quantized[:, None, :], compute_uv=False)
        in_use = sizes[:, np.arange(sizes.shape[2]) < self.layout.ranks[:, None]]
        return bool(in_use.max() > _MOST_DRIFT or in_use.min() < 1 / _MOST_DRIFT)

    @cached_property
    def amplitudes(self) -> Array:
        """[variable]: whether all that is sent is linear in these together. A quantizer's entries are left out."""
        layout, block = self.layout, np.ones(self.layout.band_size, dtype=bool)
        for errh, column in np.argwhere(layout.quantized).tolist():
            block[layout.entry_at[errh, column] :][: 2 * layout.ranks[errh]] = False
        return np.concatenate([np.zeros(layout.phases, dtype=bool), np.tile(block, len(layout.shares))])


def subfile_caps(instance: Instance) -> Array:
    """[subfile] in bit/symbol: its size, or zero if it cannot reach its users or is sent over a dead link."""
    return np.where((instance.hard & (instance.fronthaul == 0)).any(axis=1), 0.0, instance.rate_caps)


def _fixed_analog(errh: Errh) -> Array:
    """What the user holds, or else any setting for an eRRH that sends nothing."""
    return errh.analog_from(np.angle(dft_beams(errh.antennas, errh.rf_chains)))


def _links(instance: Instance) -> tuple[Array, Array]:
    """[draw, eRRH, listener * rx, tx] at unit noise and power, and the user of each listener."""
    channels = instance.channels.swapaxes(0, 1) * np.sqrt(instance.power / instance.noise[:, None])[:, :, None, None]
    users, errhs, rx, tx = channels.shape[2:]
    channels = channels.reshape(-1, users, errhs, rx, tx)
    if rx > 2 * errhs * tx and not instance.hybrid_receivers:
        # A user's antennas beyond the channel's rank hear only noise.
        stacked: Any = np.linalg.qr(channels.swapaxes(2, 3).reshape(-1, users, rx, errhs * tx), mode="r")
        channels = stacked.reshape(len(channels), users, -1, errhs, tx).swapaxes(2, 3)
    linked = (instance.snr > 0).T
    order = np.argsort(~linked, axis=1, kind="stable")[:, : max(linked.sum(axis=1).max(), 1)]
    errh = np.arange(errhs)[:, None]
    links = channels[:, order, errh].reshape(len(channels), errhs, -1, tx)
    return np.ascontiguousarray(links), np.ascontiguousarray(np.where(linked[errh, order], order, -1))


def _subarrays(instance: Instance, chains: Array) -> Array:
    ranges = np.zeros((len(chains), chains.max(), 2), dtype=np.int64)
    for number, errh in enumerate(instance.errhs):
        ranges[number, : chains[number], 1] = errh.antennas
        if instance.hybrid and errh.connection == "partial":
            ends = np.cumsum(errh.wiring().sum(axis=0))
            ranges[number, : len(ends), 1], ranges[number, 1 : len(ends), 0] = ends, ends[:-1]
    return ranges


def _starts(sizes: Array) -> Array:
    return np.where(sizes > 0, np.cumsum(sizes) - sizes, -1)


def _phase_places(tunable: Array, subarrays: Array, combiner_shapes: Array) -> dict[str, Any]:
    """The eRRHs' phases, and then the users'. A combiner with a chain for each antenna loses nothing as it is."""
    shifters, (antennas, chains) = (subarrays[..., 1] - subarrays[..., 0]) * tunable[:, None], combiner_shapes.T
    sizes = np.concatenate([shifters.ravel(), antennas * chains * (chains < antennas)])
    starts = _starts(sizes)
    return {
        "phases": int(sizes.sum()),
        "phase_at": starts[: shifters.size].reshape(shifters.shape),
        "combiner_at": starts[shifters.size :],
    }


def _band_places(chains: Array, ranks: Array, sends: Array, quantized: Array) -> dict[str, Any]:
    """The mixers, and then the entries column by column."""
    entries = 2 * (np.where(quantized, ranks[:, None], chains[:, None]) * sends).T
    sizes = np.concatenate([2 * ranks * chains, entries.ravel()])
    starts = _starts(sizes)
    return {
        "band_size": int(sizes.sum()),
        "mixer_at": starts[: len(ranks)],
        "entry_at": np.ascontiguousarray(starts[len(ranks) :].reshape(entries.shape).T),
    }


def _split_quantizer(remote: Array, covariance: Array) -> tuple[Array, Array]:
    """For each band, a mixer and entries with orthonormal rows, whose product is [U, B] with B B^H within Omega."""
    noise, signal = abs(covariance.trace(axis1=1, axis2=2).real), np.vecdot(remote, remote).real.sum(axis=1)
    size = np.where(noise > 0, noise, np.where(signal > 0, 1e-6 * signal, 1e-12))
    factor = covariance_factor(covariance, 1e-13 * size)
    directions, ratios, mixtures = np.linalg.svd(np.linalg.solve(factor, remote), full_matrices=False)
    totals = np.hypot(1, ratios)[:, :, None]
    entries = np.concatenate([ratios[:, :, None] * mixtures, np.eye(ratios.shape[1]) + 0 * totals], axis=2)
    return factor @ directions * totals.swapaxes(1, 2), entries / totals


def _put(blocks: Array, at: int, values: Array) -> None:
    blocks[:, at // 2 : at // 2 + values.shape[1]] = values
