"""The linear programme over subfile rates, bounded through its dual."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...support.values import Array
from .goal import Goal

MARGIN = 1e-11  # relative; covers the rounding in evaluating a proof
HALVINGS = 45
KEPT_PROOFS = 50
SHORTFALL_PRICE = 1e4  # of a demand, so that the programme always has a solution
MOST_BUDGETS = 12
LEAST_BUDGET = 1e-40


class Proof(NamedTuple):
    """A bound on the reward at the current budget, from the inequality row @ rates <= limit + slope * spent."""

    reward: float
    row: Array
    limit: float
    slope: float = 0.0


class Programme:
    """Maximise the goal's score over 0 <= rates <= caps with rows @ rates <= limits + slopes * spent.

    Rows have no negative entry, so lowering a rate keeps a design feasible. It is therefore enough to consider
    designs in which no file is faster than is of any use, and the caps fall as the bound does.

    Where the goal has a cost, each dual solution is a line above the reward as a function of what is spent.
    """

    def __init__(self, goal: Goal, caps: Array) -> None:
        self.goal = goal
        self.caps, self.file_caps = caps, caps.sum(axis=1)  # [file, part] and [file]
        self.rows, self.limits, self.slopes = np.zeros((0, caps.size)), np.zeros(0), np.zeros(0)
        self.is_searched = np.zeros(0, bool)  # the row is one of many alike that a search left
        self.reward = np.inf  # whatever is spent
        self.highest = np.inf  # a bound on the score from elsewhere
        self.rates = caps  # those that attain the bound
        self.lines = np.zeros((0, 2))
        self.least_spent = 0.0 if goal.cost is None else goal.cost.least  # by any feasible design
        self.budget = self.power_budget = 1.0  # what the design that attains the bound spends; and on power alone
        self.tighten(1.001 * goal.least or np.inf)

    @property
    def bound(self) -> float:
        """On the score."""
        return min(float(self.goal.score(self.reward)) if self.goal.cost is None else self._peak()[0], self.highest)

    @property
    def power_rows(self) -> Array:
        """[row, eRRH]: rows @ powers <= 1. One for each eRRH, and then one for the budget, if there is a cost."""
        rows, cost = np.eye(self.goal.errhs), self.goal.cost
        return rows if cost is None else np.vstack([rows, cost.powers / self.power_budget])

    def tighten(self, reward: float) -> None:
        """Take in a bound on the reward that is proven up to rounding."""
        reward = max(min(reward, self.goal.reward_at(self.file_caps)), 0.0)
        self.reward = min(self.reward, float(reward) * (1 + MARGIN))
        if self.goal.weights is not None:
            self.file_caps = np.minimum(self.file_caps, np.maximum(self.reward * self.goal.weights, self.goal.targets))
        self.caps = np.minimum(self.caps, self.file_caps[:, None])

    def tighten_while(self, is_impossible: Callable[[float], bool | np.bool_]) -> None:
        """Bisect for a low reward that is still proven to be out of reach."""
        low, high = 0.0, self.reward
        if is_impossible(high):
            for _ in range(HALVINGS):
                middle = (low + high) / 2
                low, high = (low, middle) if is_impossible(middle) else (middle, high)
            self.tighten(high)

    def cap_files(self, caps: Array) -> None:
        """Take in proven bounds on the file rates."""
        self.file_caps = np.minimum(self.file_caps, caps * (1 + MARGIN))
        self.tighten(np.inf)

    def cap_subfiles(self, caps: Array) -> None:
        """Take in bounds on the subfile rates."""
        self.caps = np.minimum(self.caps, caps)
        self.cap_files(self.caps.sum(axis=1))

    def add(self, rows: Array, limits: Array, slopes: Array | None = None, searched: bool = False) -> None:
        """Add inequalities, but for those that the caps imply. `slopes` are in what is spent on power."""
        slopes = np.zeros(len(rows)) if slopes is None else slopes
        binds = (rows @ self.caps.ravel() > limits) & np.isfinite(rows).all(axis=1) & np.isfinite(slopes)
        rows, slopes = rows[binds], slopes[binds]
        if self.goal.cost is not None:
            rows = rows + slopes[:, None] * self.goal.cost.rates
        self.rows, self.slopes = np.vstack([self.rows, rows]), np.append(self.slopes, slopes)
        self.limits = np.append(self.limits, limits[binds])
        self.is_searched = np.append(self.is_searched, np.full(binds.sum(), searched))

    def add_proofs(self, proofs: list[Proof]) -> None:
        """Add only their inequalities."""
        _, rows, limits, slopes = map(np.array, zip(*proofs))
        self.add(rows, limits, slopes, searched=True)

    def take(self, proofs: list[Proof]) -> None:
        """Take in the best of the proofs that a search found. Together they may prove more than any one."""
        proofs = sorted((proof for proof in proofs if np.isfinite(proof.reward)), key=lambda proof: proof.reward)
        if proofs:
            if self.goal.cost is None:
                self.tighten(proofs[0].reward)
            self.add_proofs(proofs[:KEPT_PROOFS])
            self.solve()

    def solve(self) -> None:
        """Tighten the bound with the multipliers that HiGHS finds. Any multipliers would give a valid one."""
        if not len(self.rows) or self.reward == 0:
            self.rates = self.caps
            return
        if self.goal.cost is None:
            self.tighten(self._line(0.0)[0])
            return
        for _ in range(MOST_BUDGETS):
            before = self.budget
            self.lines = np.vstack([self.lines, self._line(before)])
            self.budget = self._peak()[1]
            self.power_budget = max(self.budget - self.goal.cost.rates @ self.rates.ravel(), 0.01 * self.budget)
            if abs(self.budget / before - 1) < 1e-6:
                return

    def _peak(self) -> tuple[float, float]:
        """The highest score under the lines, and where. On each interval: its end's reward at its start's cost."""
        assert self.goal.cost is not None
        low, high = self.least_spent, 1 + self.goal.cost.rates @ self.caps.ravel()
        for _ in range(4):
            edges = np.geomspace(min(max(low, LEAST_BUDGET), high), high, 1025)
            edges[0] = min(low, high)
            heights = (self.lines[:, :1] + self.lines[:, 1:] * edges * (1 + MARGIN)).min(axis=0, initial=self.reward)
            highest = self.goal.score(heights[1:], edges[:-1])
            kept = np.flatnonzero(highest >= self.goal.score(heights[1:], edges[1:]).max())
            low, high = edges[kept[0]], edges[kept[-1] + 1]
        best = int(np.argmax(highest))
        return float(highest[best]) * (1 + MARGIN), float(edges[best + 1])

    def _line(self, spent: float) -> tuple[float, float]:
        """The intercept and slope of a bound on the reward that is tight at `spent`."""
        factors = len(self.goal.members)
        # The logarithm of each factor is bounded by tangents: on a coarse grid, and then near where it came to lie.
        touching = np.ones((1, 1)) if factors == 1 else np.tile(np.geomspace(1e-4, 1.0, 24), (factors, 1))
        found = _solved(self, spent, touching)
        if factors > 1 and found is not None:
            found = _solved(self, spent, np.maximum(found.factors, 1e-6)[:, None] * np.geomspace(0.7, 1.4, 41))
        if found is None:
            return np.inf, 0.0
        self.rates = found.rates.reshape(self.caps.shape)
        weights = (found.multipliers @ self.goal.forms).repeat(self.caps.shape[1])
        unpaid = np.maximum(weights - found.prices @ self.rows, 0.0) @ self.caps.ravel()
        rounding = 1e-13 * (found.prices @ abs(self.limits) + weights @ self.caps.ravel())
        intercept, slope = self.goal.proven(found.multipliers, found.prices @ self.limits + unpaid + rounding)
        return intercept, slope * float(found.prices @ self.slopes)


class _Solved(NamedTuple):
    multipliers: Array  # [form]
    prices: Array  # [row]
    rates: Array  # [subfile]
    factors: Array  # [factor], over their values at the caps


def _solved(programme: Programme, spent: float, touching: Array) -> _Solved | None:
    """The variables are the rates, the factors, their logarithms and the demands' shortfall."""
    from scipy import optimize  # slow to import

    goal, caps = programme.goal, programme.caps.ravel()
    factors, rows = len(goal.members), len(programme.rows)
    # HiGHS has absolute tolerances, so rates, rows and factors are all scaled to about one.
    tops = np.array([programme.reward]) if factors == 1 else goal.factors_at(programme.file_caps)
    form_sizes = tops @ goal.members + goal.is_demand
    forms = (goal.forms / form_sizes[:, None]).repeat(programme.caps.shape[1], axis=1) * caps
    limits = programme.limits + programme.slopes * spent
    row_sizes = np.maximum((programme.rows * caps).max(axis=1), 1e-300)
    each = np.eye(factors).repeat(touching.shape[1], axis=0)
    matrix = np.zeros((len(forms) + rows + len(each), len(caps) + 2 * factors + 1))
    by_form, by_row, by_tangent = np.split(matrix, np.cumsum([len(forms), rows]))
    by_form[:, : len(caps) + factors], by_form[:, -1] = np.hstack([-forms, goal.members.T]), -1.0 * goal.is_demand
    by_row[:, : len(caps)] = programme.rows * caps / row_sizes[:, None]
    by_tangent[:, len(caps) : -1] = np.hstack([-each / touching.reshape(-1, 1), each])
    right = [goal.constants / form_sizes - goal.is_demand, np.maximum(limits, 0) / row_sizes, np.log(touching).ravel()]
    result = optimize.linprog(
        c=np.concatenate([np.zeros(len(caps) + factors), -goal.exponents, [SHORTFALL_PRICE]]),
        A_ub=matrix,
        b_ub=np.minimum(np.concatenate(right), 1e15),
        bounds=[*[(0.0, 1.0)] * len(caps), *[(None, None)] * (2 * factors), (0.0, None)],
        options={"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
    )
    if not result.success:
        return None
    multipliers, prices, _ = np.split(np.maximum(-result.ineqlin.marginals, 0.0), np.cumsum([len(form_sizes), rows]))
    return _Solved(
        multipliers / form_sizes, prices / row_sizes, result.x[: len(caps)] * caps, result.x[len(caps) :][:factors]
    )
