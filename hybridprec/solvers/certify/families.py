"""What a relaxation knows beyond its lifting. Each family has constraints for a cell, and ways to split the cell.

A cell's ranges are of the design itself, and never depend on the score that is being refuted.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from ...support.values import Array
from .cells import Cell, Interval, Split, beyond_chord, halves, narrower_arcs
from .forms import Constraint, at_least_zero
from .lifting import Lifting

_UNLIMITED = (0.0, math.inf)
_BLAME_ON_LOADS = 5.0  # for each nat by which a load is understated


class Demand(NamedTuple):
    """What is to be refuted."""

    sinrs: Array  # [user]: each gets this much or more
    disturbances: Array  # [user]: guesses, with which margins become fractions of the SINRs


class Family(Protocol):
    def constraints(self, cell: Cell, demand: Demand) -> Iterator[Constraint]:
        """Those that every design in the cell meets, if it meets the demand."""

    def splits(self, cell: Cell, demand: Demand, point: Array) -> Iterator[Split]:
        """Ways to cut this point of the relaxation off. The demand has the point's disturbances."""


class Signals:
    """Each user's SINR. Branches on the phase at which it hears its file, and on the logarithm of a rival power.

    The rival is the disturbance. For a file that is quantized together with others it is all that the user hears, or
    what the file's covariance has beyond its beam would count as quantization noise and disturb nobody.
    """

    def __init__(self, lifting: Lifting) -> None:
        self.lifting = lifting
        self.amplitudes = {
            user: lifting.channels[user] @ lifting.beams[file]
            for user, file in enumerate(lifting.file_of_user.tolist())
            if file in lifting.beams
        }
        self.counts_signal = lifting.quantized[:, lifting.jointly_quantizing].any(axis=1)[lifting.file_of_user]
        self.rivals = lifting.disturbances + self.counts_signal[:, None] * lifting.signals

    def constraints(self, cell: Cell, demand: Demand) -> Iterator[Constraint]:
        lifting, (sinrs, guesses) = self.lifting, demand
        yield at_least_zero(lifting.signals - sinrs[:, None] * lifting.disturbances, margin=sinrs * guesses)
        for user, amplitude, least in self._served(sinrs):
            low, high = cell.get(("rival", user), _UNLIMITED)
            if high < math.inf:
                yield at_least_zero(math.exp(high) * lifting.one - self.rivals[user])
            if (arc := self._arc(cell, user)) is None:
                continue
            secant = self._secant(user, self._levels(cell, user, sinrs[user], least))
            roots = np.array([secant, math.exp(low / 2) * lifting.one][: 1 + (low > 0)])
            margin = math.sqrt(sinrs[user] * guesses[user]) / (2 * least)
            yield at_least_zero(beyond_chord(amplitude, arc, math.sqrt(sinrs[user] / least) * roots), margin=margin)
            if arc[0] < arc[1]:
                yield at_least_zero((amplitude * np.exp(-1j * arc[0])).imag, -(amplitude * np.exp(-1j * arc[1])).imag)

    def splits(self, cell: Cell, demand: Demand, point: Array) -> Iterator[Split]:
        sinrs, disturbances = demand
        signals, needed = self.lifting.signals @ point, sinrs * disturbances
        claimed = (signals[sinrs > 0] / needed[sinrs > 0]).min(initial=np.inf)
        for user, amplitude, least in self._served(sinrs):
            heard, arc, rival = amplitude @ point, self._arc(cell, user), max(self.rivals[user] @ point, 1.0)
            likely = self._levels(cell, user, sinrs[user], least)
            of_secant = 1 - (self._secant(user, likely) @ point) ** 2 / rival
            if arc is not None and of_secant >= math.sin((arc[1] - arc[0]) / 2) ** 2:
                parts = halves(cell.get(("rival", user), _UNLIMITED), math.log(rival), likely)
                yield Split(of_secant * least, ("rival", user), parts)
            elif user not in self.lifting.pivots:
                beyond_beam = self.counts_signal[user] * (signals[user] - abs(heard) ** 2)
                reached = abs(heard) ** 2 / (needed[user] + sinrs[user] * beyond_beam)
                yield Split(1 - reached / max(claimed, 1e-300), ("phase", user), narrower_arcs(arc, complex(heard)))

    def _served(self, sinrs: Array) -> Iterator[tuple[int, Array, float]]:
        """Users with their amplitudes and their least rival. A signal is at least its rival times SINR / least."""
        for user, amplitude in self.amplitudes.items():
            if sinrs[user] > 0:
                yield user, amplitude, 1 + sinrs[user] * self.counts_signal[user]

    def _arc(self, cell: Cell, user: int) -> Interval | None:
        return (0.0, 0.0) if user in self.lifting.pivots else cell.get(("phase", user))

    def _levels(self, cell: Cell, user: int, sinr: float, least: float) -> Interval:
        """The cell's range, from the least rival up to the most that the strongest signal can outdo."""
        low, high = cell.get(("rival", user), _UNLIMITED)
        most = self.lifting.strongest[user] * least / sinr if self.rivals[user, 1:].any() else 1.0
        low = min(max(low, math.log(least)), high)
        return low, max(low, min(high, math.log(max(most, 1.0))))

    def _secant(self, user: int, levels: Interval) -> Array:
        """A form no larger than the root of the design's rival."""
        low, high = np.exp(np.array(levels) / 2)
        return np.asarray((self.rivals[user] + low * high * self.lifting.one) / (low + high))


class Loads:
    """How one eRRH spends its fronthaul on the files that it quantizes together. Branches on each file's nats."""

    def __init__(self, lifting: Lifting, errh: int) -> None:
        self.lifting, self.errh = lifting, errh
        self.blocks = [lifting.own_block(file, errh) for file in np.flatnonzero(lifting.quantized[:, errh])]
        self.masks = [lifting.noises[errh] + sum(self.blocks[place + 1 :]) for place in range(len(self.blocks))]
        self.keys = [("load", errh, place) for place in range(len(self.blocks))]

    def constraints(self, cell: Cell, demand: Demand) -> Iterator[Constraint]:
        (low, high), loads, one = self._ranges(cell), self.lifting.loads[self.errh], self.lifting.one
        yield at_least_zero(loads - low[:, None] * one, high[:, None] * one - loads)
        if any(key in cell for key in self.keys):
            for most, mask, block in zip(high, self.masks, self.blocks):
                yield Constraint(math.expm1(most) * mask - block)

    def splits(self, cell: Cell, demand: Demand, point: Array) -> Iterator[Split]:
        lifting, place = self.lifting, self.lifting.places[self.errh]
        # What a covariance has beyond its beam acts as noise that the eRRHs share, and so can cancel.
        beams = {file: beam @ point for file, beam in lifting.beams.items()}
        shared = np.sum(
            [lifting.covariances[file] @ point - np.outer(beam, beam.conj()) for file, beam in beams.items()], axis=0
        )
        own = lifting.channels[:, place]
        across = np.vecdot(lifting.channels, own @ shared[place]) - np.vecdot(own, own @ shared[place, place])
        cancelled = abs(2 * across.real / demand.disturbances).mean()
        loads = lifting.loads[self.errh] @ point
        for key, block, mask, load, low, high in zip(self.keys, self.blocks, self.masks, loads, *self._ranges(cell)):
            ratios = np.linalg.eigvals(np.linalg.pinv(mask @ point, hermitian=True) @ (block @ point)).real
            needed = min(math.log1p(max(ratios.max(), 0.0)), high)
            parts = halves(cell.get(key, _UNLIMITED), (load + needed) / 2, (low, high))
            yield Split(_BLAME_ON_LOADS * cancelled * min(needed - load, 3.0), key, parts)

    def _ranges(self, cell: Cell) -> tuple[Array, Array]:
        """Each file has at most what the others leave."""
        low, high = np.array([cell.get(key, _UNLIMITED) for key in self.keys]).T
        spare = self.lifting.instance.fronthaul[self.errh] * math.log(2) - low.sum()
        return low, np.minimum(high, low + max(spare, 0.0))
