"""What scarce RF chains cost: all users pool what they receive, and each eRRH has only as many modes as chains."""

from __future__ import annotations

import math

import numpy as np

from ...support.values import Array
from .descent import descend
from .lone import Lone
from .programme import Programme
from .relaxation import Relaxation
from .waterfilling import TINY, step_work, strongest_modes

EVALUATIONS = 16
WORK = 2e9  # in the units of `step_work`


def add_pooling(programme: Programme, relaxed: Relaxation, lone: Lone) -> None:
    """Add a row on all files' rates, where there are no more chains than streams."""
    bands, users, errhs, rx, _ = relaxed.channels.shape
    evaluations = min(int(WORK / (bands * errhs * step_work(users * rx, 0))), EVALUATIONS)
    if evaluations < 2 or relaxed.chains[relaxed.available.any(axis=(0, 1))].sum() > relaxed.streams.sum():
        return
    # The search tries to cut off the rates that attain the bound.
    rates = programme.rates.sum(axis=1) if programme.goal.weights is None else programme.file_caps
    pool, strengths = Pool(relaxed, rates * math.log(2)), np.log(np.maximum(relaxed.snr.sum(axis=1), TINY))
    start = 2 + (np.median(strengths) - strengths).clip(-20, 0) / 2
    if rates.any() and pool(start)[0] < 0.2:  # far from binding, a search is wasted
        descend(pool, start, evaluations)
        _, slopes, limits = map(np.array, zip(*sorted(pool.rows, key=lambda row: row[0])[:5]))
        programme.add(slopes.repeat(relaxed.instance.parts, axis=1), limits, searched=True)
        programme.solve()


class Pool:
    """The logarithm of the largest multiple of given file rates that the pool allows, in the users' log weights."""

    def __init__(self, relaxed: Relaxation, nats: Array) -> None:
        self.relaxed, self.nats, self.streams = relaxed, nats, relaxed.streams.sum(axis=1)
        self.grams = relaxed.gram(np.arange(len(relaxed.file_of_user)))
        self.chains = relaxed.chains * relaxed.available.any(axis=(0, 1))
        self.rows: list[tuple[float, Array, float]] = []  # the value, and slopes @ file rates <= limit

    def capacity(self, weights: Array) -> tuple[float, Array]:
        """In nats, for users whose received power is scaled by these weights; and its gradient in their logarithms."""
        roots, shares = np.sqrt(weights).repeat(self.relaxed.rx), self.relaxed.shares
        gains, vectors = strongest_modes(self.grams * np.outer(roots, roots), self.chains.max())
        gains = gains * (np.arange(gains.shape[2]) < self.chains[:, None])
        level = np.maximum(self.chains, 1.0)  # the price of each eRRH's power; any would do
        for _ in range(8):
            price, ratio = level, gains / level[:, None]
            amplitude = 2 * ratio / (1 + np.sqrt(1 + 4 * ratio))
            paid = amplitude / (1 + amplitude)
            level = np.maximum(shares @ paid.sum(axis=2), TINY)
        nats = price.sum() + shares @ (2 * np.log1p(amplitude) - paid).sum(axis=(1, 2))
        slopes = np.einsum("b,bem,berm->r", shares, paid, abs(vectors) ** 2)
        return float(nats), slopes.reshape(len(weights), -1).sum(axis=1)

    def __call__(self, point: Array) -> tuple[float, Array]:
        files, odds = self.relaxed.file_of_user, np.exp(point.clip(-30, 30))
        weights = odds / (1 + np.bincount(files, odds))[files]
        totals, (capacity, d_log_weights) = np.bincount(files, weights), self.capacity(weights)
        # What the files take is convex in the multiple, so Newton's steps settle; a tangent anywhere is valid.
        multiple = 1.0
        for _ in range(8):
            nats = multiple * self.nats / self.streams
            taken = np.logaddexp(np.log1p(-totals), np.log(totals) + nats)
            slopes = np.exp(np.log(totals) + nats - taken)
            limit = capacity + self.streams @ (slopes * nats - taken)
            multiple = min(limit / max(slopes @ self.nats, TINY), 2 * multiple)
        if not multiple > 0:
            return math.inf, point
        rounding = 1e-13 * self.streams @ (1 + nats)
        self.rows.append((multiple, slopes, (limit + rounding) / math.log(2)))
        d_log_weights -= weights * (self.streams * slopes * -np.expm1(-nats) / totals)[files]
        gradient = d_log_weights - weights * np.bincount(files, d_log_weights)[files]
        return math.log(multiple), gradient / limit
