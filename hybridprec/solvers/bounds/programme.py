"""The linear programme over subfile rates, bounded through its dual."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...support.values import Array

MARGIN = 1e-11  # relative; covers the rounding in evaluating a proof
KEPT_PROOFS = 50


class Proof(NamedTuple):
    """A bound on the objective, and the inequality row @ rates <= limit behind it."""

    bound: float
    row: Array
    limit: float


class Programme:
    """Maximise the smallest file rate / weight over 0 <= rates <= caps with rows @ rates <= limits.

    Rows have no negative entry, so lowering a rate keeps a design feasible. It is therefore enough to consider
    designs in which no file is faster than its weight times the bound, and the caps fall as the bound does.
    """

    def __init__(self, weights: Array, caps: Array) -> None:
        self.weights = weights
        self.caps = caps  # [file, part]
        self.rows = np.zeros((0, caps.size))
        self.limits = np.zeros(0)
        self.is_searched = np.zeros(0, bool)  # the row is one of many alike that a search left
        self.bound = np.inf
        self.tighten(np.inf)

    def tighten(self, bound: float) -> None:
        """Take in a bound that is proven up to rounding."""
        bound = min(bound, (self.caps.sum(axis=1) / self.weights).min())
        self.bound = min(self.bound, float(bound) * (1 + MARGIN))
        self.caps = np.minimum(self.caps, self.bound * self.weights[:, None])

    def add(self, rows: Array, limits: Array, searched: bool = False) -> None:
        """Add inequalities, but for those that the caps imply."""
        binds = (rows @ self.caps.ravel() > limits) & np.isfinite(rows).all(axis=1)
        self.rows = np.vstack([self.rows, rows[binds]])
        self.limits = np.append(self.limits, limits[binds])
        self.is_searched = np.append(self.is_searched, np.full(binds.sum(), searched))

    def take(self, proofs: list[Proof]) -> None:
        """Take in the best of the proofs that a search found. Together they may prove more than any one."""
        proofs = [proof for proof in proofs if 0 < proof.bound < np.inf]
        if proofs:
            bounds, rows, limits = zip(*sorted(proofs, key=lambda proof: proof.bound)[:KEPT_PROOFS])
            self.tighten(bounds[0])
            self.add(np.array(rows), np.array(limits), searched=True)
            self.solve()

    def solve(self) -> None:
        """Tighten the bound with the multipliers that HiGHS finds. Any multipliers would give a valid one."""
        if not len(self.rows) or self.bound == 0:
            return
        from scipy import optimize, sparse  # slow to import

        files, parts = self.caps.shape
        # HiGHS has absolute tolerances, so rates, rows and the objective are all scaled to about one.
        units = np.repeat(self.bound * self.weights, parts)
        sizes = np.maximum((self.rows * units).max(axis=1), 1e-300)
        sums = sparse.kron(sparse.eye(files), np.ones((1, parts)))
        result = optimize.linprog(
            c=np.append(np.zeros(files * parts), -1.0),
            A_eq=sparse.hstack([-sums, np.ones((files, 1))]),
            b_eq=np.zeros(files),
            A_ub=np.column_stack([self.rows * units / sizes[:, None], np.zeros(len(sizes))]),
            b_ub=self.limits / sizes,
            bounds=[*((0.0, cap) for cap in self.caps.ravel() / units), (0.0, None)],
            options={"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
        )
        if result.success:
            shares = np.maximum(-result.eqlin.marginals, 0.0) / (self.bound * self.weights)
            self.tighten(self._dual_value(shares, np.maximum(-result.ineqlin.marginals, 0.0) / sizes))

    def _dual_value(self, shares: Array, prices: Array) -> float:
        if not shares.any():
            return np.inf
        unpaid = np.maximum(shares[:, None] - (prices @ self.rows).reshape(self.caps.shape), 0.0)
        return float((prices @ self.limits + (unpaid * self.caps).sum()) / (shares @ self.weights))
