"""A network and its options, frozen into the arrays that formulas and solvers work on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..network.network import Network, checked_channel
from ..network.nodes import Errh, User
from ..support import limits, values
from ..support.errors import InputError, suggestion
from ..support.values import Array, Subfile
from .options import Options
from .transfer import cluster_assignment


@dataclass(frozen=True, eq=False)
class Instance:
    """One design problem.

    Only requested files appear. A "subfile" axis runs over `subfiles`, file by file; a "part" axis over the subfiles
    of one file; a "stream" axis over the streams of all subfiles, in the same order.
    """

    errhs: tuple[Errh, ...]
    users: tuple[User, ...]
    channels: Array  # [user, eRRH, rx, tx], padded with zeros to the largest arrays
    gains: Array  # [user, eRRH], squared Frobenius norms in the user's units, which rank the links
    files: tuple[int, ...]
    weights: Array  # [file]; the objective is the smallest rate / weight
    subfiles: tuple[Subfile, ...]
    subfile_size: float
    streams: Array  # [subfile], how many each has
    wanted: Array  # [user, part] -> subfile
    cached: Array  # [subfile, eRRH]
    hard: Array  # [subfile, eRRH]: sent over the fronthaul as data
    quantized: Array  # [subfile, eRRH]: may be sent precoded and quantized
    hybrid: bool
    successive: bool  # a user decodes its parts in order, and cancels those already decoded

    @classmethod
    def of(cls, net: Network, options: Options) -> Instance:
        """Check the network and freeze it. Where the solve chooses the assignment, nothing is sent hard yet."""
        if not isinstance(net, Network):
            raise InputError(f"expected a Network, not a {type(net).__name__}; for a graph use Network.from_networkx.")
        library, errhs, users = net.library, tuple(net.errhs.values()), tuple(net.users.values())
        if not errhs or not users:
            missing = "user; call add_user" if errhs else "eRRH; call add_errh"
            raise InputError(f"the network has no {missing} first.")
        if options.weights is not None and len(options.weights) != library.files:
            raise InputError(f"weights has {len(options.weights)} entries; give one for each of {library.files} files.")
        files = tuple(sorted({user.request for user in users}))
        parts = range(library.subfiles)
        subfiles = tuple((file, part) for file in files for part in parts)
        streams = np.array([library.streams_of(subfile) for subfile in subfiles])
        _check_sizes(errhs, users, library.subfiles, int(streams.sum()), options.precoder == "hybrid")
        channels = _channel_array(net, errhs, users)
        cached = np.array([[subfile in errh.cache for errh in errhs] for subfile in subfiles])
        flat = channels.view(float).reshape(len(users), len(errhs), -1)
        instance = cls(
            errhs=errhs,
            users=users,
            channels=channels,
            gains=np.einsum("uen,uen->ue", flat, flat),
            files=files,
            weights=np.array([options.weights[file] if options.weights else 1.0 for file in files]),
            subfiles=subfiles,
            subfile_size=library.file_size / library.subfiles,
            streams=streams,
            wanted=np.array([[files.index(user.request) * len(parts) + part for part in parts] for user in users]),
            cached=cached,
            hard=np.zeros_like(cached),
            quantized=np.zeros_like(cached),
            hybrid=options.precoder == "hybrid",
            successive=options.decoding == "successive",
        )
        hard = instance.hard
        if options.assignment is not None:
            for name, entries in options.assignment.items():
                values.subfile_set(entries, f"assignment of {name!r}", library.files, library.subfiles)
            hard = instance.assignment_mask(options.assignment)
        elif options.transfer == "hard" and isinstance(options.cluster_size, int):
            hard = instance.cluster(options.cluster_size, options.cluster_rule)
        return instance.with_transfer(hard, quantize_rest=options.transfer != "hard")

    def cluster(self, size: int, rule: str) -> Array:
        """The [subfile, eRRH] assignment that a cluster rule gives."""
        return cluster_assignment(self.gains, self.cached, self.wanted, size, rule)

    def with_transfer(self, hard: Array, quantize_rest: bool) -> Instance:
        """The same network with these subfiles sent hard, and the other uncached ones quantized or not sent."""
        has_fronthaul = np.array([errh.fronthaul > 0 and quantize_rest for errh in self.errhs])
        return replace(self, hard=hard & ~self.cached, quantized=~(self.cached | hard) & has_fronthaul)

    def assignment_mask(self, assignment: Mapping[str, Any]) -> Array:
        """[subfile, eRRH] from eRRH names and their subfiles. Subfiles that nobody requests are not sent."""
        names = [errh.name for errh in self.errhs]
        for name in assignment:
            if name not in names:
                raise InputError(f"the assignment names no eRRH with {name!r}. {suggestion(name, names)}")
        return np.array([[subfile in assignment.get(name, ()) for name in names] for subfile in self.subfiles])

    @property
    def assignment(self) -> dict[str, tuple[Subfile, ...]]:
        """The subfiles that each eRRH is sent hard, by name."""
        return {
            errh.name: tuple(subfile for subfile, is_sent in zip(self.subfiles, sent) if is_sent)
            for errh, sent in zip(self.errhs, self.hard.T.tolist())
        }

    def channel(self, user: int, errh: int) -> Array:
        """One link without its padding."""
        return self.channels[user, errh, : self.users[user].antennas, : self.errhs[errh].antennas]

    def chains(self, errh: int) -> int:
        """The rows of that eRRH's digital precoder."""
        return self.errhs[errh].rf_chains if self.hybrid else self.errhs[errh].antennas

    @property
    def parts(self) -> int:
        return int(self.wanted.shape[1])

    @cached_property
    def power(self) -> Array:
        return np.array([errh.power for errh in self.errhs])

    @cached_property
    def fronthaul(self) -> Array:
        return np.array([errh.fronthaul for errh in self.errhs])

    @cached_property
    def noise(self) -> Array:
        return np.array([user.noise for user in self.users])

    @cached_property
    def snr(self) -> Array:
        """[user, eRRH]: the link's gain times the power over the noise; zero where it can carry nothing."""
        flat = self.channels.view(float).reshape(*self.gains.shape, -1)
        return np.einsum("uen,uen->ue", flat, flat) * self.power / self.noise[:, None]

    @cached_property
    def available(self) -> Array:
        """[subfile, eRRH]: the eRRH may transmit the subfile."""
        return (self.cached | self.hard | self.quantized) & (self.power > 0)

    @cached_property
    def subfile_of_stream(self) -> Array:
        return np.repeat(np.arange(len(self.subfiles)), self.streams)

    @cached_property
    def columns(self) -> tuple[slice, ...]:
        """Each subfile's place on the stream axis."""
        ends = np.cumsum(self.streams).tolist()
        return tuple(slice(start, end) for start, end in zip([0, *ends], ends))

    @cached_property
    def interferes(self) -> Array:
        """[user, part, stream]: the stream is noise to that user while it decodes that part."""
        owner, own = self.subfile_of_stream, self.wanted[:, :, None]
        first_removed = own[:, :1] if self.successive else own
        return (owner < first_removed) | (owner > own)

    @cached_property
    def rate_caps(self) -> Array:
        """[subfile]: its size, or zero where a requesting user hears no eRRH that has it."""
        reaches = (self.available[self.wanted] & (self.snr > 0)[:, None, :]).any(axis=2)
        caps = np.full(len(self.subfiles), self.subfile_size)
        caps[self.wanted[~reaches]] = 0.0
        return caps

    def objective(self, rates: Array) -> float:
        """The smallest weighted file rate of these [subfile] rates."""
        return float((rates.reshape(-1, self.parts).sum(axis=1) / self.weights).min())


def _check_sizes(errhs: tuple[Errh, ...], users: tuple[User, ...], parts: int, streams: int, hybrid: bool) -> None:
    """The largest arrays of any design and of its evaluation."""
    rx, tx = max(user.antennas for user in users), max(errh.antennas for errh in errhs)
    chains = max(errh.rf_chains for errh in errhs) if hybrid else tx
    mend = "use fewer nodes, antennas or streams"
    limits.check_entries((len(users), len(errhs), rx, tx), "the channels [user, eRRH, rx, tx]", mend)
    limits.check_entries((len(errhs), tx, max(chains, streams)), "the precoders [eRRH, tx, column]", mend)
    limits.check_entries((len(users), parts, rx, max(rx, streams)), "the signals [user, subfile, rx, stream]", mend)


def _channel_array(net: Network, errhs: tuple[Errh, ...], users: tuple[User, ...]) -> Array:
    rx, tx = max(user.antennas for user in users), max(errh.antennas for errh in errhs)
    channels = np.zeros((len(users), len(errhs), rx, tx), dtype=complex)
    place = {errh.name: (number, errh.antennas) for number, errh in enumerate(errhs)}
    place |= {user.name: (number, user.antennas) for number, user in enumerate(users)}
    for user_name, errh_name, channel in net.radio_edges():
        (user, rx), (errh, tx) = place[user_name], place[errh_name]
        channels[user, errh, :rx, :tx] = checked_channel(channel, user_name, errh_name, (rx, tx))
    return channels
