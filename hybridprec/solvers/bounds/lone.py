"""What one user could receive if the eRRHs served nobody else."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...support.values import Array
from .programme import Programme
from .relaxation import Relaxation
from .waterfilling import capacities, priced_modes, step_work

PRICE_STEPS = 6
WORK = 5e9  # in the units of `step_work`
BATCH_ENTRIES = 2**21
TANGENTS = np.append(np.geomspace(1.0, 1e-12, 13), 0.0)  # the budgets at which they touch


class Lone(NamedTuple):
    """Bounds for each user on its own file."""

    file: Array  # [user], on its rate
    parts: Array  # [user, part], on each subfile's rate
    stream: Array  # [user], on the rate of any one stream
    mode_snr: Array  # [user, mode], on the eigenvalues of its streams' signal-to-noise matrix, if there is one band


def lone_bounds(relaxed: Relaxation) -> Lone:
    """Water-fill each user's modes on its stream count, from the eRRHs that have the subfiles."""
    available, streams = relaxed.available[relaxed.file_of_user], relaxed.streams[relaxed.file_of_user]
    anything = available.any(axis=1, keepdims=True)
    gains = mode_gains(
        relaxed,
        senders=np.concatenate([anything, anything, available], axis=1),
        streams=np.column_stack([streams.sum(axis=1), np.ones(len(streams), int), streams]),
    )
    rates = capacities(gains, relaxed.shares)
    # Merged samples and subcarriers have more modes than any one of them.
    modes = np.minimum(streams.sum(axis=1), relaxed.receive_chains)
    file = np.minimum(rates[:, 0], modes * np.log1p(gains[:, 1].max(axis=(1, 2)) / modes) / np.log(2))
    parts = np.minimum(rates[:, 2:], streams * np.log1p(_quantized_snr(relaxed) / streams) / np.log(2))
    return Lone(file, parts, rates[:, 1], np.minimum(gains[:, 0, 0], gains[:, 1, 0, :1]))


def _quantized_snr(relaxed: Relaxation) -> Array:
    """[user, part]: a bound on the streams' summed signal-to-noise ratio. Exact for one link of single antennas."""
    quantized = relaxed.quantized[relaxed.file_of_user]
    amplitudes = np.sqrt(relaxed.snr[:, None] * relaxed.signal_share[relaxed.file_of_user])
    amplitudes *= relaxed.available[relaxed.file_of_user]
    slopes = quantized * amplitudes / relaxed.quantizer_snr
    # The best share of a link to bound by its quantizer is its slope times the amplitude left to the radio.
    order = np.argsort(slopes, axis=2)
    sums, loads = (np.take_along_axis(terms, order, 2).cumsum(axis=2) for terms in (amplitudes, amplitudes * slopes))
    shares = np.minimum(slopes * (sums / (1 + loads)).max(axis=2, keepdims=True), 1.0)
    return shares**2 @ relaxed.quantizer_snr + ((1 - shares) * amplitudes).sum(axis=2) ** 2


def mode_gains(relaxed: Relaxation, senders: Array, streams: Array) -> Array:
    """[user, case, band, mode] for [user, case] streams from the [user, case, eRRH] senders, sharing unit power."""
    senders = senders & (relaxed.snr > 0)[:, None]
    modes = np.minimum(np.minimum(streams, senders @ relaxed.chains), relaxed.ranks[:, None])
    (users, cases, errhs), bands = senders.shape, len(relaxed.shares)
    steps = min(int(WORK / (bands * users * cases * step_work(relaxed.rx, errhs))), PRICE_STEPS)
    if not steps:
        return gains_from_norms(senders * relaxed.snr[:, None], modes)
    gains = np.zeros((users, cases, bands, max(modes.max(), 1)))
    batch = max(BATCH_ENTRIES // (bands * relaxed.rx**2 * max(cases, errhs)), 1)
    for group in np.array_split(np.arange(users), -(-users // batch)):
        grams = np.array([relaxed.gram(user) for user in group[:, None]])
        found = priced_modes(grams, relaxed.shares, senders[group], modes[group], steps)
        gains[group, ..., : found.shape[-1]] = found
    return gains


def gains_from_norms(snr: Array, modes: Array) -> Array:
    """[..., 1, mode] for any band, where eigenvalues cost too much: the j-th is at most 1 / j of the coherent sum."""
    ranks = np.arange(1, max(modes.max(), 1) + 1)
    return (np.sqrt(snr).sum(axis=-1, keepdims=True) ** 2 / ranks * (ranks <= modes[..., None]))[..., None, :]


def add_lone(programme: Programme, relaxed: Relaxation, lone: Lone) -> None:
    """Add each file's lone capacity; and where power has a cost, tangents of a capacity in what is spent on it."""
    files = np.eye(len(relaxed.caps)).repeat(relaxed.instance.parts, axis=1)
    programme.cap_files(relaxed.lowest_by_file(lone.file))
    if programme.goal.weights is None:
        programme.add(files, programme.file_caps)
    if (cost := programme.goal.cost) is not None:
        senders = relaxed.available[relaxed.file_of_user].any(axis=1)
        gain = relaxed.lowest_by_file((senders * relaxed.snr / np.maximum(cost.powers, 1e-100)).sum(axis=1))
        modes = relaxed.streams.sum(axis=1)
        for snr in np.outer(TANGENTS, gain / modes):
            limits = modes * np.maximum(np.log1p(snr) - snr / (1 + snr) * (1 - 1e-15), 0.0)
            programme.add(files, limits / np.log(2), gain / (1 + snr) / np.log(2))
