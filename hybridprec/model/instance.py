"""A network and its options, frozen into the arrays that formulas and solvers work on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..network.network import Network
from ..network.nodes import Errh, User
from ..support import values
from ..support.errors import InputError, suggestion
from ..support.values import Array, Subfile
from . import freezing
from .freezing import LimitStack
from .objectives import OBJECTIVES, Factor, Objective, Quantities, Terms
from .options import Options
from .power_model import Consumption, PowerModel
from .transfer import cluster_assignment

_USUAL_POWER_MODEL = PowerModel()


@dataclass(frozen=True, eq=False)
class Instance:
    """One design problem.

    Only requested files appear. A "subfile" axis runs over `subfiles`, file by file; a "part" axis over the subfiles
    of one file; a "stream" axis over the streams of all subfiles, in the same order.
    """

    errhs: tuple[Errh, ...]
    users: tuple[User, ...]
    channels: Array  # [sample, subcarrier, user, eRRH, rx, tx], padded with zeros to the largest arrays
    subbands: int
    gains: Array  # [user, eRRH], mean squared Frobenius norms in the user's units, which rank the links
    files: tuple[int, ...]
    weights: Array  # [file]
    subfiles: tuple[Subfile, ...]
    subfile_size: float
    streams: Array  # [subfile], how many each has
    wanted: Array  # [user, part] -> subfile
    cached: Array  # [subfile, eRRH]
    hard: Array  # [subfile, eRRH]: sent over the fronthaul as data
    quantized: Array  # [subfile, eRRH]: may be sent precoded and quantized
    hybrid: bool
    hybrid_receivers: bool
    successive: bool  # a user decodes its parts in order, and cancels those already decoded
    objective: Objective
    rate_targets: Array  # [file]; zero where there is none
    limits: tuple[LimitStack, ...]
    consumption: Consumption
    power_units: Array  # [eRRH]: the user's power that a unit of this instance's stands for

    @classmethod
    def of(cls, net: Network, options: Options) -> Instance:
        """Check the network and freeze it. Where the solve chooses the assignment, nothing is sent hard yet."""
        if not isinstance(net, Network):
            raise InputError(f"expected a Network, not a {type(net).__name__}; for a graph use Network.from_networkx.")
        library, errhs, users = net.library, freezing.errhs_of(net, options.analog), tuple(net.users.values())
        if not errhs or not users:
            missing = "user; call add_user" if errhs else "eRRH; call add_errh"
            raise InputError(f"the network has no {missing} first.")
        if options.receiver == "hybrid":
            freezing.check_receivers(users)
        weights = freezing.by_file(1.0 if options.weights is None else options.weights, "weights", library.files)
        files = tuple(sorted({user.request for user in users}))
        parts = range(library.subfiles)
        subfiles = tuple((file, part) for file in files for part in parts)
        streams = np.array([library.streams_of(subfile) for subfile in subfiles])
        stack = (net.samples, net.subcarriers)
        freezing.check_sizes(errhs, users, stack, library.subfiles, int(streams.sum()), options.precoder == "hybrid")
        channels = freezing.channel_array(net, errhs, users, stack)
        cached = np.array([[subfile in errh.cache for errh in errhs] for subfile in subfiles])
        instance = cls(
            errhs=errhs,
            users=users,
            channels=channels,
            subbands=freezing.subbands_for(options.subbands, stack[1]),
            gains=_mean_gains(channels),
            files=files,
            weights=np.array([weights[file] for file in files]),
            subfiles=subfiles,
            subfile_size=library.file_size / library.subfiles,
            streams=streams,
            wanted=np.array([[files.index(user.request) * len(parts) + part for part in parts] for user in users]),
            cached=cached,
            hard=np.zeros_like(cached),
            quantized=np.zeros_like(cached),
            hybrid=options.precoder == "hybrid",
            successive=options.decoding == "successive",
            hybrid_receivers=options.receiver == "hybrid",
            objective=OBJECTIVES[options.objective],
            rate_targets=freezing.rate_targets_of(net, options, files),
            limits=freezing.limit_stacks(net, errhs, stack[1]),
            consumption=(options.power_model or _USUAL_POWER_MODEL).applied_to(errhs, net.bandwidth),
            power_units=np.ones(len(errhs)),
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
        """One link without its padding: (sample, subcarrier, rx, tx)."""
        return self.channels[:, :, user, errh, : self.users[user].antennas, : self.errhs[errh].antennas]

    def chains(self, errh: int) -> int:
        """The rows of that eRRH's digital precoder."""
        return self.errhs[errh].rf_chains if self.hybrid else self.errhs[errh].antennas

    @property
    def combiner_shapes(self) -> list[tuple[int, int]]:
        """(antennas, rf_chains) for each user; none where receivers are fully digital."""
        return [(user.antennas, user.rf_chains or 1) for user in self.users] if self.hybrid_receivers else []

    @property
    def samples(self) -> int:
        return int(self.channels.shape[0])

    @property
    def subcarriers(self) -> int:
        return int(self.channels.shape[1])

    @cached_property
    def subband_edges(self) -> Array:
        """[subband + 1]: the first subcarrier of each. The earlier ones are longer, by at most one."""
        length, longer = divmod(self.subcarriers, self.subbands)
        return length * np.arange(self.subbands + 1) + np.minimum(np.arange(self.subbands + 1), longer)

    @cached_property
    def subband_of_subcarrier(self) -> Array:
        return np.repeat(np.arange(self.subbands), np.diff(self.subband_edges))

    @cached_property
    def subband_shares(self) -> Array:
        """[subband]: its weight in a mean over the band."""
        return np.diff(self.subband_edges) / self.subcarriers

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
        """[user, eRRH]: the link's mean gain times the power over the noise; zero where it can carry nothing."""
        return _mean_gains(self.channels) * self.power / self.noise[:, None]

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

    def min_rate(self, rates: Array) -> float:
        """The smallest file rate of these [subfile] rates; over its weight, where that is the objective."""
        return float((rates.reshape(-1, self.parts).sum(axis=1) / self.min_rate_weights).min())

    @property
    def min_rate_weights(self) -> Array:
        return self.weights if self.objective == OBJECTIVES["min-rate"] else np.ones(len(self.files))

    def split(self, stacked: Array) -> Quantities:
        """Views of the parts of a last axis over quantities."""
        return Quantities.split(stacked, len(self.files), len(self.errhs))

    @cached_property
    def quantity_slopes(self) -> Array:
        """[subfile, quantity]: what a subfile's rate adds to its file's rate and to the fronthaul loads."""
        slopes = self._forms(len(self.subfiles))
        parts = self.split(slopes)
        parts.rates[:], parts.loads[:] = np.eye(len(self.files)).repeat(self.parts, axis=0), self.hard
        return slopes

    def quantities_at(self, rates: Array) -> Array:
        """[quantity] for these [subfile] rates, with nothing transmitted or quantized."""
        quantities = rates @ self.quantity_slopes
        quantities[-1] = 1.0
        return quantities

    @cached_property
    def factors(self) -> list[Factor]:
        """The objective's, in this instance's units."""
        drawn, rates, (transmitted, consumed) = self.consumption, self._forms(len(self.files)), self._forms(2)
        np.fill_diagonal(self.split(rates).rates, 1.0)
        self.split(transmitted).powers[:] = self.power_units
        cost = self.split(consumed)
        cost.powers[:], cost.loads[:] = drawn.per_transmitted_watt * self.power_units, drawn.per_fronthaul_bit
        cost.one[:] = drawn.hybrid_circuits if self.hybrid else drawn.digital_circuits
        return self.objective.factors(Terms(rates, self.weights, transmitted[None], consumed[None]))

    @cached_property
    def demands(self) -> Factor | None:
        """The rate targets and the lower limits, as forms that must all reach 1. No scaling can meet these."""
        files = np.flatnonzero(self.rate_targets)
        floors = [number for number, limit in enumerate(self.limits) if not limit.is_ceiling]
        if self.objective.is_demands or not (len(files) or floors):
            return None
        forms = self._forms(len(files) + len(floors))
        self.split(forms).rates[np.arange(len(files)), files] = 1 / self.rate_targets[files]
        self.split(forms).limits[len(files) + np.arange(len(floors)), floors] = 1.0
        return Factor(forms)

    def seeking_demands(self) -> Instance:
        """The problem of meeting the demands: its score is the fraction of them that is met, and it has none."""
        return replace(self, objective=Objective("demands met", "", partial(_just, self.demands), is_demands=True))

    @cached_property
    def read_quantities(self) -> Array:
        """[quantity]: whether the score depends on it."""
        return np.vstack([factor.forms for factor in (*self.factors, self.demands) if factor is not None]).sum(0) > 0

    def _forms(self, count: int) -> Array:
        return np.zeros((count, len(self.files) + 2 * len(self.errhs) + len(self.limits) + 1))


def _just(factor: Any, _: Terms) -> list[Factor]:
    return [factor]


def _mean_gains(channels: Array) -> Array:
    flat = channels.view(float).reshape(-1, *channels.shape[2:4], 2 * channels.shape[4] * channels.shape[5])
    return np.einsum("duen,duen->ue", flat, flat) / len(flat)
