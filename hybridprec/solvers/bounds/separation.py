"""With as many files as RF chains, even a weak eRRH must carry its share, or the files cannot be told apart."""

from __future__ import annotations

import math

import numpy as np

from ...support.values import Array
from .descent import descend
from .lone import Lone
from .programme import Programme
from .relaxation import Relaxation
from .waterfilling import TINY, step_work, strongest_modes

EVALUATIONS = 25
EVALUATIONS_PER_FILE = 8  # where that is more
WORK = 5e9  # in the units of `step_work`
SHARPNESS = 12.0  # of a maximum, in the search only


def add_separation(programme: Programme, relaxed: Relaxation, lone: Lone) -> None:
    """Tighten the reward until the files' errors can have the weighted sum that they need."""
    weights, senders = programme.goal.weights, np.asarray(relaxed.available.any(axis=(0, 1)))
    files, parts = relaxed.caps.shape
    evaluations = max(EVALUATIONS, EVALUATIONS_PER_FILE * files)
    is_plain = (
        len(relaxed.shares) == 1 and relaxed.streams.max() == 1 and (parts == 1 or not relaxed.instance.successive)
    )
    is_full = 1 < files == relaxed.chains @ senders and senders.sum() > 1
    if (
        weights is None
        or not (is_plain and is_full)
        or evaluations * files * step_work(relaxed.rx, len(senders)) > WORK
    ):
        return
    order = np.argsort(lone.file, kind="stable")
    users = order[np.unique(relaxed.file_of_user[order], return_index=True)[1]]
    search = ErrorSum(relaxed, users, _most_errors(programme.reward * weights, parts))
    descend(search, search.start, evaluations)
    programme.tighten_while(lambda reward: search.weights @ _most_errors(reward * weights, parts) < 1)


def _most_errors(rates: Array, parts: int) -> Array:
    """[file]: at these rates, no file's best subfile has a larger mean squared error.

    Each file needs nearly a whole dimension, so none can split its rate, as that takes nearly two.
    """
    whole, even = 2.0**-rates, 2.0 ** (-rates / parts)
    # The best subfile's error x, and whole / x for the rest, must add up to this.
    needed = (1 - (whole.sum() - whole)) * (1 - 1e-9)
    larger_root = (needed + np.sqrt(np.maximum(needed**2 - 4 * whole, 0.0))) / 2
    return np.maximum(np.where(larger_root > even, np.minimum(whole / np.maximum(larger_root, TINY), even), even), TINY)


class ErrorSum:
    """The logarithm of a weighted sum of given errors, as a function of one free vector.

    The vector holds a multiplier for each stream, then for each eRRH a multiplier and the logarithm of a price, and the
    log odds of noise against interference.

    Attributes:
        weights: the best so far. If each user decodes another stream, their errors so weighted add up to 1 or more.
    """

    def __init__(self, relaxed: Relaxation, users: Array, errors: Array) -> None:
        senders = relaxed.available.any(axis=(0, 1))
        self.errors, self.chains = errors, relaxed.chains[senders]
        self.grams = np.array([relaxed.gram(user)[0, senders] for user in users[:, None]])  # [stream, eRRH, rx, rx]
        self.weights = np.full(len(users), math.inf)
        self.start = np.concatenate([np.ones(len(users)), np.zeros(2 * len(self.chains)), [2.0]])
        self.ends = np.cumsum([len(users), len(self.chains), len(self.chains)])

    def __call__(self, point: Array) -> tuple[float, Array]:
        by_stream, by_errh, log_prices, (log_odds,) = np.split(point, self.ends)
        total, prices = by_stream.sum() + by_errh @ self.chains, np.exp(log_prices) / np.exp(log_prices).sum()
        if not abs(total) > 1e-3 * abs(point[: self.ends[1]]).sum():  # rounding would matter
            return math.inf, point
        factors = (by_stream[:, None] + by_errh) / total
        gains, vectors = strongest_modes(np.einsum("se,seij->sij", factors**2 / prices, self.grams), 1)
        gains = np.maximum(gains[:, 0], TINY)
        # [noise or interference, stream]
        needed = np.array([gains, np.full(len(gains), math.exp(log_odds))]) * (1 + math.exp(-log_odds)) * (1 + 1e-9)
        weights = needed.max(axis=0)
        if self.errors @ weights < self.errors @ self.weights:
            self.weights = weights

        softened = (needed / weights) ** SHARPNESS
        terms = self.errors * weights * softened.sum(axis=0) ** (1 / SHARPNESS)
        of_noise, of_interference = terms / terms.sum() * softened / softened.sum(axis=0)
        heard = np.einsum("si,seij,sj->se", vectors[..., 0].conj(), self.grams, vectors[..., 0]).real
        d_factors = (of_noise / gains)[:, None] * heard * 2 * factors / prices
        d_total, d_log_prices = -np.sum(d_factors * factors), -(d_factors * factors).sum(axis=0) / 2
        gradient = [
            (d_factors.sum(axis=1) + d_total) / total,
            (d_factors.sum(axis=0) + d_total * self.chains) / total,
            d_log_prices - prices * d_log_prices.sum(),
            [of_interference.sum() - 1 / (1 + math.exp(log_odds))],
        ]
        return math.log(terms.sum()), np.concatenate(gradient)
