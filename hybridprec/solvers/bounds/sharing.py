"""Search for the prices that best prove what the files lose by sharing the eRRHs."""

from __future__ import annotations

import math

import numpy as np

from ...support.values import Array
from .descent import descend
from .lone import Lone
from .priced import PricedFiles, Prices, Support
from .programme import Programme, Proof
from .relaxation import Relaxation
from .tariff import Tariff
from .waterfilling import step_work

EVALUATIONS = 110
EVALUATIONS_PER_FILE = 20  # where that is more
LEAST_EVALUATIONS = 80  # fewer users of each file are taken into account until this many fit in the work
WORK = 4e10  # in the units of `step_work`
BAND_WORK = 1e10  # beyond this, the search runs on fewer bands
LEAST_BANDS = 4
ENTRIES = 2**23
RESHAPINGS = 2
MINOR = 0.2
MULTIPLES = np.geomspace(1 / 30, 30, 41)  # of the budget, at which tangents touch


def search_prices(programme: Programme, relaxed: Relaxation, lone: Lone, effort: float) -> list[Proof]:
    """Tighten the programme, with this share of the usual evaluations. The proofs' rows hold whatever its caps."""
    # Antennas and limits are priced one by one only where that fits in the work.
    for is_detailed in (True, False):
        audiences, work = _affordable(relaxed, lone.file, Tariff(relaxed, programme.power_rows, is_detailed))
        if work * max(LEAST_EVALUATIONS, len(relaxed.shares)) <= WORK:
            break
    bands = len(relaxed.shares)
    if work * bands > WORK:
        return []
    evaluations = max(EVALUATIONS, EVALUATIONS_PER_FILE * len(audiences))
    searched = min(max(int(BAND_WORK / work / evaluations), min(LEAST_BANDS, int(WORK / work / evaluations)), 1), bands)
    evaluations = int(effort * min(evaluations, WORK / work / searched))

    def dual_on(some: Relaxation) -> Dual:
        priced = PricedFiles(some, audiences, Tariff(some, programme.power_rows, is_detailed))
        return Dual(priced, programme, relaxed.lowest_by_file(lone.file))

    # With a cost, short searches first find about what is spent.
    for share in (1.0,) if programme.goal.cost is None else (0.2, 0.4, 1.0):
        dual = dual_on(relaxed if searched == bands else relaxed.thinned(searched))
        # A file or term whose weight fell to zero has no gradient, and its prices are then stuck. So settle the
        # prices before rows and caps may take any weight, and then revive every file and term.
        point = descend(dual, dual.radio_start, int(share * evaluations / 4))
        dual.reshape()
        descend(dual, dual.revived(point), int(share * evaluations * 3 / 4))
        dual.reshape()
        if searched < bands:
            point, shapes, dual = dual.best_point, dual.priced.shapes, dual_on(relaxed)
            dual.priced.shapes = shapes
            descend(dual, point, min(max(int(BAND_WORK / work / bands), 1), 10))
        dual.hand_over()
        if programme.bound == 0:
            break
    return dual.proofs


def _affordable(relaxed: Relaxation, capacities: Array, tariff: Tariff) -> tuple[list[Array], float]:
    """The weakest users of each file, and the work of one evaluation with them on one band."""
    files, parts, errhs = relaxed.available.shape
    order = np.argsort(capacities, kind="stable")
    ranked = [order[relaxed.file_of_user[order] == file] for file in range(files)]
    counts, tx = np.array([len(users) for users in ranked]), relaxed.channels.shape[-1]
    outputs, streams = sum(relaxed.limits[number].shape[2] for number in tariff.limits), relaxed.streams.sum(1).max()
    for most in range(counts.max(), 0, -1):
        rows = np.minimum(counts, most) * relaxed.rx
        columns = errhs * (np.minimum(rows, tx) if tariff.is_uniform and not outputs else tx)
        each = (
            step_work(rows, 0)
            + step_work(outputs, 0) * bool(outputs)
            + (rows + outputs) * columns * (rows + outputs + 100)
        )
        padded = files * (parts + 1) * streams * (errhs * (most + (1 if tariff.is_uniform else tx)) + parts)
        work = (parts + 1) * each.sum() + 100 * padded
        fits = max((parts + 1) * ((rows + outputs) * columns).sum(), len(relaxed.shares) * padded) <= ENTRIES
        if fits and (work * max(LEAST_EVALUATIONS, len(relaxed.shares)) <= WORK or most == 1):
            return [users[:most] for users in ranked], float(work)
    return [], math.inf


class Dual:
    """The logarithm of a bound on the reward, as a function of one free vector. It keeps each proof that it finds.

    The vector holds the `Prices`, and three more parts: a multiplier for each form of the goal, one for each row of the
    programme, and an angle that splits what is left of a subfile's weight between the radio and its cap.
    """

    def __init__(self, priced: PricedFiles, programme: Programme, capacities: Array) -> None:
        self.priced, self.programme = priced, programme
        self.proofs: list[Proof] = []
        self.best: tuple[Proof, Support] | None = None
        self.form_unit = programme.goal.units(capacities)
        is_taken = ~programme.is_searched & (programme.slopes == 0)
        self.rows, self.limits = programme.rows[is_taken], programme.limits[is_taken]
        sizes = (self.rows * np.repeat(capacities, priced.streams.shape[1])).max(axis=1)
        self.row_unit = programme.goal.exponents.max() / sizes
        row_roots = np.full(len(self.rows), 0.2 / math.sqrt(max(len(self.rows), 1)))
        # A cap that only repeats the file's would lead back to it. An angle that starts at zero stays there.
        cap_angles = 0.2 * (programme.caps < programme.file_caps[:, None] * (1 - 1e-6))
        # A subfile that is capped far below its file is not worth pricing.
        is_minor = programme.caps < MINOR * programme.caps.max(axis=1, keepdims=True)
        cap_angles[is_minor] = np.pi / 2
        parts = [*priced.start((~is_minor).sum(axis=1) == 1), np.ones(len(self.form_unit)), row_roots, cap_angles]
        self.shapes = [part.shape for part in parts]
        self.ends = np.cumsum([part.size for part in parts]).tolist()
        self.start = self.best_point = np.concatenate([part.ravel() for part in parts])
        self.radio_start = np.concatenate([self.start[: self.ends[-3]], 0 * row_roots, (cap_angles * is_minor).ravel()])

    def revived(self, point: Array) -> Array:
        """This point's scales, its splits halfway back to even, and the multipliers of the start."""
        found, first = Prices(*self._parts(point)[:-3]), Prices(*self._parts(self.start)[:-3])
        prices = Prices(*((abs(part) + start) / 2 for part, start in zip(found, first)))
        prices = prices._replace(tariff=found.tariff, log_bypass=found.log_bypass)
        if self.priced.tariff.has_floors:  # other splits may leave the prices indefinite
            prices = prices._replace(power_angle=found.power_angle, limit_angle=found.limit_angle)
        return np.concatenate([part.ravel() for part in (*prices, *self._parts(self.start)[-3:])])

    def reshape(self) -> None:
        """Shift the prices among antennas of equal power, at the best point, for as long as that helps."""
        step = 0.5
        for _ in range(RESHAPINGS if self.priced.tariff.has_groups and self.best else 0):
            assert self.best is not None
            best, shapes = self.best, self.priced.shapes
            self.priced.shapes = self.priced.reshaped(best[1].antenna_use, step)
            descend(self, self.best_point, 1)
            if self.best is best:
                self.priced.shapes, step = shapes, step / 3

    def hand_over(self) -> None:
        """Give the programme the proofs, and the best one's tangents at other budgets."""
        programme = self.programme
        if self.best is not None and programme.goal.cost is not None:
            limits, slopes = self.best[1].tangents(MULTIPLES)
            rows = np.tile(self.best[0].row, (len(limits), 1))
            programme.add(rows, limits, slopes / programme.power_budget, searched=True)
        programme.take(self.proofs)

    def _parts(self, point: Array) -> list[Array]:
        return [point[start:end].reshape(shape) for start, end, shape in zip([0, *self.ends], self.ends, self.shapes)]

    def __call__(self, point: Array) -> tuple[float, Array]:
        programme, goal = self.programme, self.programme.goal
        *prices, form_roots, row_roots, angle = self._parts(point)
        multipliers, row_prices = self.form_unit * form_roots**2, self.row_unit * row_roots**2
        unpaid = np.maximum((multipliers @ goal.forms)[:, None] - (row_prices @ self.rows).reshape(angle.shape), 0.0)
        on_radio, on_cap = np.cos(angle) ** 2, np.sin(angle) ** 2
        support = self.priced.support(unpaid * on_radio, Prices(*prices))
        total = support.value + row_prices @ self.limits + (unpaid * on_cap * programme.caps).sum()
        reward, slope = goal.proven(multipliers, total)
        if not math.isfinite(reward):
            return math.inf, point
        on_cost = support.level * support.on_cost
        limit = support.value * (1 + 1e-13) - on_cost
        self.proofs.append(Proof(reward, (unpaid * on_radio).ravel(), limit, on_cost / programme.power_budget))
        if self.best is None or reward < self.best[0].reward:
            self.best, self.best_point = (self.proofs[-1], support), point
        if reward <= 0:  # the demands are out of reach, and nothing is left to prove
            return math.inf, point
        rates = (support.rates * on_radio + programme.caps * on_cap) * (unpaid > 0)
        gradient = [
            *support.gradient,
            goal.gradient(multipliers, total, rates.sum(axis=1)) / slope * 2 * self.form_unit * form_roots,
            (self.limits - self.rows @ rates.ravel()) * 2 * self.row_unit * row_roots,
            (programme.caps - support.rates) * unpaid * np.sin(2 * angle),
        ]
        return math.log(reward), np.concatenate([part.ravel() for part in gradient]) * slope / reward
