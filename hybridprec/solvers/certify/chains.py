"""The families that know how few RF chains there are."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ...support.values import Array
from .cells import Cell, Split, beyond_chord, halves, narrower_arcs
from .families import Demand, Family
from .forms import Constraint, Prices, Variables, at_least_zero, explaining, largest_sums_at_most
from .lifting import Bottleneck, Lifting

# While the files' signals are wide open, a chain can mix beams whatever its ranges, so narrowing those rarely pays.
_PROMISE_OF_PHASES, _PROMISE_OF_SHARES = 0.002, 0.003


class Chain(Family):
    """One RF chain with antennas of its own. Branches on their phases, and on the files' shares of its power."""

    def __init__(self, lifting: Lifting, errh: int, subarray: Array) -> None:
        basis, files = lifting.spaces[errh].basis[:, subarray], np.flatnonzero(lifting.instance.available[:, errh])
        self.name, self.basis = (errh, int(np.flatnonzero(basis[:, 0])[0])), basis
        self.blocks = np.array([lifting.own_block(file, errh)[np.ix_(subarray, subarray)] for file in files])
        self.channels = lifting.channels[:, lifting.places[errh]][:, subarray]
        self.is_own = lifting.file_of_user[:, None] == files
        self.share_keys = [("share", *self.name, place) for place in range(len(files) - (len(files) < 3))]

    def constraints(self, cell: Cell, demand: Demand) -> Iterator[Constraint]:
        for key, block in zip(self.share_keys, self.blocks):
            if key in cell:
                (low, high), whole = cell[key], self.blocks.sum(axis=0)
                yield from (Constraint(block - low * whole), Constraint(high * whole - block))
        arcs = {self.name[1]: (0.0, 0.0)} | {
            key[3]: arc for key, arc in cell.items() if key[:3] == ("antenna", *self.name)
        }
        for first, second in itertools.combinations(arcs, 2):
            arc = (arcs[first][0] - arcs[second][1], arcs[first][1] - arcs[second][0])
            if arc[1] - arc[0] <= math.pi:
                between = self.basis[first] @ (self.basis[second].conj() @ self.blocks)
                yield at_least_zero(beyond_chord(between, arc, self.blocks[:, 0, 0].real))

    def splits(self, cell: Cell, demand: Demand, point: Array, prices: Prices) -> Iterator[Split]:
        blocks = self.blocks @ point
        powers = np.maximum(blocks[:, 0, 0].real, 1e-12)
        whole = blocks.sum(axis=0) / powers.sum()
        # [user, file]: by what fraction a user's SINR moves with the power that it hears of a file
        worth = np.where(self.is_own, 1 / np.maximum(demand.sinrs, 1e-9)[:, None], 1.0)
        worth *= ((demand.sinrs > 0) / demand.disturbances)[:, None]
        phases = np.exp(1j * np.angle(np.linalg.eigh(whole)[1][:, -1]))
        mixed = (self._heard(whole - np.outer(phases, phases.conj())) * (worth @ powers)).max()
        # Phases count from the first antenna's. The coordinates after the first are one antenna each.
        loosest = 1 + int(abs(whole[1:, 0]).argmin())
        antenna = ("antenna", *self.name, int(abs(self.basis[:, loosest]).argmax()))
        parts = narrower_arcs(cell.get(antenna), whole[loosest, 0])
        yield Split(min(mixed, 1.0), antenna, parts, _PROMISE_OF_PHASES if self.share_keys else 1.0)
        for key, block, power, weights in zip(self.share_keys, blocks, powers, worth.T):
            unlike, ends = (self._heard(block - power * whole) * weights).max(), cell.get(key, (0.0, 1.0))
            yield Split(min(unlike, 1.0), key, halves(ends, ends), _PROMISE_OF_SHARES)

    def _heard(self, difference: Array) -> Array:
        return np.asarray(abs(np.vecdot(self.channels, self.channels @ difference)))


class Span(Family):
    """The beams through a bottleneck span few dimensions, and a file's share of those is at least that of the power.

    Attributes:
        leverages: (file, file, term) for the projection on the span of the beams' rows.
    """

    def __init__(self, lifting: Lifting, bottleneck: Bottleneck, variables: Variables) -> None:
        (used, files, rank), errhs = bottleneck, lifting.errh_of[bottleneck.coordinates]
        # Each beam is scaled to the power that it takes with the least quantization noise.
        scales = np.sqrt(1 + lifting.least_noise[np.ix_(files, errhs)]) * lifting.lengths[used]
        blocks = np.array([lifting.covariances[file][np.ix_(used, used)] for file in files])
        blocks *= (scales[:, None] * scales[:, :, None])[..., None]
        self.leverages = variables.hermitian(len(files))
        limits = {len(files): rank * lifting.one} | ({1: lifting.one} if rank > 1 else {})
        self._everywhere = [
            explaining(blocks.sum(axis=0), lifting.beams_of(files)[used] * scales.T[..., None], self.leverages),
            *largest_sums_at_most(self.leverages, limits),
            at_least_zero(len(set(errhs)) * self.leverages.diagonal().T - blocks.trace(axis1=1, axis2=2)),
        ]

    def constraints(self, cell: Cell, demand: Demand) -> Iterator[Constraint]:
        return iter(self._everywhere)


class Rank(Family):
    """With fewer RF chains in all than files, the users' signals cannot all be told apart.

    Attributes:
        leverages: (file, term), for w^H Z^+ w with Z the covariance of all that is sent.
    """

    def __init__(self, lifting: Lifting, variables: Variables) -> None:
        instance, self.lifting = lifting.instance, lifting
        quantizes_all = (lifting.quantized == instance.available).all(axis=0) & (lifting.ranks == 1)
        self.room = lifting.ranks.sum() - (2.0 ** -instance.fronthaul[quantizes_all]).sum()
        self.leverages = variables.real(len(instance.files))

    def constraints(self, cell: Cell, demand: Demand) -> Iterator[Constraint]:
        lifting, one, shares = self.lifting, self.lifting.one, demand.sinrs / (1 + demand.sinrs)
        margin = (shares * (1 - shares))[lifting.pivots].sum()
        yield at_least_zero(self.room * one - self.leverages.sum(axis=0), margin=margin)
        yield at_least_zero(self.leverages)
        for user in np.flatnonzero(shares):
            scale = demand.disturbances[user] * (1 + demand.sinrs[user])
            heard, root = lifting.signals[user] + lifting.disturbances[user] - one, math.sqrt(shares[user]) * one
            spare = self.leverages[lifting.file_of_user[user]] - shares[user] * one
            yield Constraint(np.array([[spare * scale, root], [root, heard / scale]]))
