"""The families that know how few RF chains there are."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ...support.values import Array
from .cells import Cell, Split, beyond_chord, narrower_arcs
from .families import Demand
from .forms import Constraint, at_least_zero
from .lifting import Lifting

# Where a chain mixes several beams to please several files, narrowing their shares pays far better than its phases.
_BLAME_ON_PHASES, _BLAME_ON_SHARES = 0.01, 0.1


class Chain:
    """One RF chain with antennas of its own. Branches on the files' shares of its power, and on its phases.

    The shares lie in a simplex, and each of its corners takes a part of the chain's one covariance f f^H.
    """

    def __init__(self, lifting: Lifting, errh: int, subarray: Array) -> None:
        basis, files = lifting.spaces[errh].basis[:, subarray], np.flatnonzero(lifting.instance.available[:, errh])
        self.name, self.basis = (errh, int(np.flatnonzero(basis[:, 0])[0])), basis
        self.blocks = np.array([lifting.own_block(file, errh)[np.ix_(subarray, subarray)] for file in files])
        self.channels = lifting.channels[:, lifting.places[errh]][:, subarray]
        self.is_own = lifting.file_of_user[:, None] == files

    def constraints(self, cell: Cell, demand: Demand) -> Iterator[Constraint]:
        unmixing = np.linalg.inv(self._corners(cell)).T
        parts = np.tensordot(unmixing, self.blocks, 1)
        # A part that is one file's whole block is known to be a covariance.
        yield from (Constraint(part) for part, weights in zip(parts, unmixing) if (weights < -1e-12).any())
        arcs = {self.name[1]: (0.0, 0.0)} | {
            key[3]: arc for key, arc in cell.items() if key[:3] == ("antenna", *self.name)
        }
        for first, second in itertools.combinations(arcs, 2):
            arc = (arcs[first][0] - arcs[second][1], arcs[first][1] - arcs[second][0])
            if arc[1] - arc[0] <= math.pi:
                between = np.einsum("i,cijt,j->ct", self.basis[first], parts, self.basis[second].conj())
                yield at_least_zero(beyond_chord(between, arc, parts[:, 0, 0].real))

    def splits(self, cell: Cell, demand: Demand, point: Array) -> Iterator[Split]:
        corners, blocks = self._corners(cell), self.blocks @ point
        parts = np.tensordot(np.linalg.inv(corners).T, blocks, 1)
        powers = np.maximum(parts[:, 0, 0].real, 1e-12)
        whole = parts.sum(axis=0) / powers.sum()
        # [user, file]: by what fraction a user's SINR moves with the power that it hears of a file
        worth = np.where(self.is_own, 1 / np.maximum(demand.sinrs, 1e-9)[:, None], -1.0)
        worth *= ((demand.sinrs > 0) / demand.disturbances)[:, None]
        phases = np.exp(1j * np.angle(np.linalg.eigh(whole)[1][:, -1]))
        mixed = abs(self._heard(whole - np.outer(phases, phases.conj()))) * (abs(worth) @ blocks[:, 0, 0].real)
        # Phases count from the first antenna's. The coordinates after the first are one antenna each.
        loosest = 1 + int(abs(whole[1:, 0]).argmin())
        key = ("antenna", *self.name, int(abs(self.basis[:, loosest]).argmax()))
        blame = 1.0 if len(corners) == 1 else _BLAME_ON_PHASES
        yield Split(blame * mixed.max(), key, narrower_arcs(cell.get(key), whole[loosest, 0]))
        for first, second in itertools.combinations(range(len(corners)), 2):
            ends = powers[[first, second]]
            unlike = self._heard(parts[first] / ends[0] - parts[second] / ends[1]) * ends.prod() / ends.sum()
            step = corners[first] - corners[second]
            length = math.dist(np.sqrt(corners[first]), np.sqrt(corners[second]))
            defect = abs(unlike * (worth @ step)).mean() + _BLAME_ON_SHARES * mixed.mean() * length
            weight, sides = np.clip(ends[0] / ends.sum(), 0.3, 0.7), np.array([corners, corners])
            sides[0, first] = sides[1, second] = corners[second] + weight * step
            yield Split(defect, ("shares", *self.name), list(sides))

    def _heard(self, covariance: Array) -> Array:
        return np.asarray(np.vecdot(self.channels, self.channels @ covariance).real)

    def _corners(self, cell: Cell) -> Array:
        """[corner, file]."""
        return np.asarray(cell.get(("shares", *self.name), np.eye(len(self.blocks))))


class Rank:
    """With fewer RF chains in all than files, the users' signals cannot all be told apart."""

    def __init__(self, lifting: Lifting) -> None:
        instance, self.lifting = lifting.instance, lifting
        quantizes_all = (lifting.quantized == instance.available).all(axis=0) & (lifting.ranks == 1)
        self.room = lifting.ranks.sum() - (2.0 ** -instance.fronthaul[quantizes_all]).sum()

    def constraints(self, cell: Cell, demand: Demand) -> Iterator[Constraint]:
        lifting, one, shares = self.lifting, self.lifting.one, demand.sinrs / (1 + demand.sinrs)
        margin = (shares * (1 - shares))[lifting.pivots].sum()
        yield at_least_zero(self.room * one - lifting.leverages.sum(axis=0), margin=margin)
        yield at_least_zero(lifting.leverages)
        for user in np.flatnonzero(shares):
            scale = demand.disturbances[user] * (1 + demand.sinrs[user])
            heard, root = lifting.signals[user] + lifting.disturbances[user] - one, math.sqrt(shares[user]) * one
            spare = lifting.leverages[lifting.file_of_user[user]] - shares[user] * one
            yield Constraint(np.array([[spare * scale, root], [root, heard / scale]]))

    def splits(self, cell: Cell, demand: Demand, point: Array) -> Iterator[Split]:
        return iter(())
