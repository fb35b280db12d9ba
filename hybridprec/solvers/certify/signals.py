"""The family that ties each user's signal power to its file's beam."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...support.values import Array
from .cells import Cell, Interval, Split, beyond_chord, halves, narrower_arcs
from .families import Demand, Family
from .forms import Constraint, Prices, at_least_zero
from .lifting import Lifting

_UNLIMITED = (-math.inf, math.inf)
# A cut with no price, or a user with none, may be next to bind. So this much of their errors counts too.
_OF_ANY_SECANT, _OF_ANY_SHORTFALL = 0.01, 0.3


class Signals(Family):
    """Each user's SINR. Branches on the phase at which it hears its file, and on the logarithm of that power."""

    def __init__(self, lifting: Lifting) -> None:
        self.lifting = lifting
        self.amplitudes = {
            user: lifting.channels[user] @ lifting.beams[file]
            for user, file in enumerate(lifting.file_of_user.tolist())
            if file in lifting.beams
        }

    def constraints(self, cell: Cell, demand: Demand) -> Iterator[Constraint]:
        lifting, (sinrs, guesses) = self.lifting, demand
        slacks = lifting.signals - sinrs[:, None] * lifting.disturbances
        yield at_least_zero(slacks, margin=sinrs * guesses, name="sinrs")
        for user, amplitude in self._served(sinrs):
            low, high = cell.get(("signal", user), _UNLIMITED)
            if high < math.inf:
                yield at_least_zero(math.exp(high) * lifting.one - lifting.signals[user])
            if low > -math.inf:
                yield at_least_zero(lifting.signals[user] - math.exp(low) * lifting.one)
            if (arc := self._arc(cell, user)) is None:
                continue
            secant = self._secant(user, self._levels(cell, user, sinrs[user]))
            yield at_least_zero(beyond_chord(amplitude, arc, secant), name=("chord", user))
            if arc[0] < arc[1]:
                yield at_least_zero((amplitude * np.exp(-1j * arc[0])).imag, -(amplitude * np.exp(-1j * arc[1])).imag)

    def splits(self, cell: Cell, demand: Demand, point: Array, prices: Prices) -> Iterator[Split]:
        sinrs, disturbances = demand
        signals, needed = self.lifting.signals @ point, sinrs * disturbances
        claimed = (signals[sinrs > 0] / needed[sinrs > 0]).min(initial=np.inf)
        for user, amplitude in self._served(sinrs):
            heard, arc, signal = amplitude @ point, self._arc(cell, user), max(signals[user], 1e-300)
            likely = self._levels(cell, user, sinrs[user])
            of_secant = 1 - (self._secant(user, likely) @ point) ** 2 / signal
            price = prices.get(("chord", user), np.zeros(1)).sum() * math.sqrt(signal) / 2
            if arc is not None and of_secant >= math.sin((arc[1] - arc[0]) / 2) ** 2:
                parts = halves(cell.get(("signal", user), _UNLIMITED), likely)
                yield Split(of_secant * (price + _OF_ANY_SECANT), ("signal", user), parts)
            elif user not in self.lifting.pivots:
                lost = (1 - abs(heard) ** 2 / signal) * (price if arc else prices["sinrs"][user] * signal)
                defect = max(lost, _OF_ANY_SHORTFALL * (1 - abs(heard) ** 2 / needed[user] / max(claimed, 1e-300)))
                yield Split(defect, ("phase", user), narrower_arcs(arc, complex(heard)))

    def _served(self, sinrs: Array) -> Iterator[tuple[int, Array]]:
        return ((user, amplitude) for user, amplitude in self.amplitudes.items() if sinrs[user] > 0)

    def _arc(self, cell: Cell, user: int) -> Interval | None:
        return (0.0, 0.0) if user in self.lifting.pivots else cell.get(("phase", user))

    def _levels(self, cell: Cell, user: int, sinr: float) -> Interval:
        """The cell's range, from what outdoes the thermal noise up to the strongest signal."""
        low, high = cell.get(("signal", user), _UNLIMITED)
        low = min(max(low, math.log(sinr)), high)
        return low, max(low, min(high, math.log(self.lifting.strongest[user])))

    def _secant(self, user: int, levels: Interval) -> Array:
        """A form no larger than the root of the design's signal."""
        low, high = np.exp(np.array(levels) / 2)
        return np.asarray((self.lifting.signals[user] + low * high * self.lifting.one) / (low + high))
