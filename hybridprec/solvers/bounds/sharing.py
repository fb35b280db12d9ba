"""Search for the prices that best prove what the files lose by sharing the eRRHs."""

from __future__ import annotations

import math

import numpy as np

from ...support.values import Array
from .descent import descend
from .lone import Lone
from .priced import PricedFiles, Prices
from .programme import Programme, Proof
from .relaxation import Relaxation
from .waterfilling import step_work

EVALUATIONS = 110
EVALUATIONS_PER_FILE = 20  # where that is more
LEAST_EVALUATIONS = 80  # fewer users of each file are taken into account until this many fit in the work
WORK = 4e10  # in the units of `step_work`
GRAM_ENTRIES = 2**23


def add_sharing(programme: Programme, relaxed: Relaxation, lone: Lone) -> None:
    """Tighten the programme with the priced bound."""
    audiences, evaluations = _affordable(relaxed, lone.file)
    if not evaluations:
        return
    dual = Dual(PricedFiles(relaxed, audiences), programme, relaxed.lowest_by_file(lone.file))
    # A file or term whose weight fell to zero has no gradient, and its prices are then stuck. So settle the prices
    # before rows and caps may take any weight, and then revive every file and term.
    point = descend(dual, dual.radio_start, evaluations // 4)
    descend(dual, dual.revived(point), evaluations - evaluations // 4)
    programme.take(dual.proofs)


def _affordable(relaxed: Relaxation, capacities: Array) -> tuple[list[Array], int]:
    """The weakest users of each file, and how many evaluations with them fit in the work."""
    files, parts, errhs = relaxed.available.shape
    order = np.argsort(capacities, kind="stable")
    ranked = [order[relaxed.file_of_user[order] == file] for file in range(files)]
    counts = np.array([len(users) for users in ranked])
    for most in range(counts.max(), 0, -1):
        sizes = np.minimum(counts, most) * relaxed.rx
        padded = files * (parts + 1) * (most * errhs + parts * relaxed.streams.sum(axis=1).max())
        evaluations = int(WORK / ((parts + 1) * sum(step_work(size, errhs) for size in sizes.tolist()) + 300 * padded))
        fits = max(errhs * (sizes**2).sum(), 8 * padded) <= GRAM_ENTRIES
        if fits and (evaluations >= LEAST_EVALUATIONS or most == 1):
            return [users[:most] for users in ranked], min(evaluations, max(EVALUATIONS, EVALUATIONS_PER_FILE * files))
    return [], 0


class Dual:
    """The logarithm of a bound on the objective, as a function of one free vector. It keeps each proof that it finds.

    The vector holds the `Prices`, and three more parts: a multiplier for each file's rate, one for each row of the
    programme, and an angle that splits what is left of a subfile's weight between the radio and its cap.
    """

    def __init__(self, priced: PricedFiles, programme: Programme, capacities: Array) -> None:
        self.priced, self.programme = priced, programme
        self.proofs: list[Proof] = []
        self.file_unit = 1 / capacities
        self.rows, self.limits = programme.rows[~programme.is_searched], programme.limits[~programme.is_searched]
        self.row_unit = 1 / (self.rows * np.repeat(capacities, priced.streams.shape[1])).max(axis=1)
        row_roots = np.full(len(self.rows), 0.2 / math.sqrt(max(len(self.rows), 1)))
        # A cap that only repeats the bound would lead back to it. An angle that starts at zero stays there.
        cap_angles = 0.2 * (programme.caps < programme.bound * programme.weights[:, None] * (1 - 1e-6))
        parts = [*priced.start(), np.ones(len(capacities)), row_roots, cap_angles]
        self.shapes = [part.shape for part in parts]
        self.ends = np.cumsum([part.size for part in parts]).tolist()
        self.start = np.concatenate([part.ravel() for part in parts])
        self.radio_start = self.start * (np.arange(len(self.start)) < self.ends[-3])

    def revived(self, point: Array) -> Array:
        """This point's scales, its splits halfway back to even, and the multipliers of the start."""
        found, first = Prices(*self._parts(point)[:-3]), Prices(*self._parts(self.start)[:-3])
        prices = Prices(*((abs(part) + start) / 2 for part, start in zip(found, first)))
        prices = prices._replace(log_power=found.log_power, log_bypass=found.log_bypass)
        return np.concatenate([part.ravel() for part in (*prices, *self._parts(self.start)[-3:])])

    def _parts(self, point: Array) -> list[Array]:
        return [point[start:end].reshape(shape) for start, end, shape in zip([0, *self.ends], self.ends, self.shapes)]

    def __call__(self, point: Array) -> tuple[float, Array]:
        programme = self.programme
        *prices, file_roots, row_roots, angle = self._parts(point)
        shares, row_prices = self.file_unit * file_roots**2, self.row_unit * row_roots**2
        unpaid = np.maximum(shares[:, None] - (row_prices @ self.rows).reshape(angle.shape), 0.0)
        on_radio, on_cap = np.cos(angle) ** 2, np.sin(angle) ** 2
        support = self.priced.support(unpaid * on_radio, Prices(*prices))
        total = support.value + row_prices @ self.limits + (unpaid * on_cap * programme.caps).sum()
        demand = shares @ programme.weights
        if not 0 < total / demand < math.inf:
            return math.inf, point
        self.proofs.append(Proof(total / demand, (unpaid * on_radio).ravel(), support.value))
        rates = (support.rates * on_radio + programme.caps * on_cap) * (unpaid > 0)
        gradient = [
            *support.gradient,
            (rates.sum(axis=1) - total / demand * programme.weights) * 2 * self.file_unit * file_roots,
            (self.limits - self.rows @ rates.ravel()) * 2 * self.row_unit * row_roots,
            (programme.caps - support.rates) * unpaid * np.sin(2 * angle),
        ]
        return math.log(total / demand), np.concatenate([part.ravel() for part in gradient]) / total
