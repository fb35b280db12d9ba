"""A rough minimum rate as a function of the caches, for thousands of draws at once, and a search on it.

The estimate ignores interference. A subfile arrives free from the eRRHs that cache it, or faster at the price of
fronthaul; the rate is the highest at which the fronthaul pays for what every file lacks. It only proposes placements.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.instance import Instance
from ..model.options import Options
from ..support.values import Array

_BISECTIONS = 11
_MOST_MATRICES = 8  # of a link's samples and subcarriers
_POWER_SHARES = (0.03, 0.06, 0.12, 0.25, 0.5, 1.0)
_FRONTHAUL_SHARES = (0.3, 0.45, 0.6, 0.8, 1.0)
_TRIES_PER_ENTRY, _MOST_TRIES = 40, 4000


class Draw(NamedTuple):
    """What the estimate keeps of one draw. Stacked, each field gains a first axis."""

    requests: Array  # [user]
    modes: Array  # [user, eRRH, part]: the SNRs of each link's strongest modes
    fronthaul: Array  # [eRRH]
    weights: Array  # [user]
    streams: Array  # [user, part]
    separable: Array  # [user]: the streams that it can tell apart
    size: Array  # of a subfile

    @classmethod
    def of(cls, instance: Instance) -> Draw:
        stack = instance.channels.reshape(-1, *instance.channels.shape[2:])
        some = stack[:: -(-len(stack) // _MOST_MATRICES)]
        gains = (np.linalg.svd(some, compute_uv=False)[..., : instance.parts] ** 2).mean(axis=0)
        outputs = [chains for _, chains in instance.combiner_shapes] or [user.antennas for user in instance.users]
        modes = np.zeros((*instance.gains.shape, instance.parts))
        modes[:, :, : gains.shape[2]] = gains * (instance.power / instance.noise[:, None])[:, :, None]
        return cls(
            requests=np.array([user.request for user in instance.users]),
            modes=modes,
            fronthaul=instance.fronthaul,
            weights=instance.weights[instance.wanted[:, 0] // instance.parts],
            streams=instance.streams[instance.wanted],
            separable=np.array(outputs),
            size=np.array(instance.subfile_size),
        )


class Estimate:
    """Placements are boolean [file, part, eRRH] arrays, or one such for each draw."""

    def __init__(self, draws: Sequence[Draw], options: Options) -> None:
        self.draws, self.options = Draw(*map(np.array, zip(*draws))), options
        # The shares of an eRRH's power that a stream gets, and of the fronthaul that quantizing turns into rate.
        self.power_share, self.fronthaul_share = 0.25, 0.6

    def fit(self, held: Array, rows: Array, rates: Array) -> None:
        """Choose the two shares that come closest to the true rates of these placements on these draws."""

        def error(shares: tuple[float, float]) -> float:
            self.power_share, self.fronthaul_share = shares
            return float(((self.rates(held, rows) - rates) ** 2).sum())

        self.power_share, self.fronthaul_share = min(itertools.product(_POWER_SHARES, _FRONTHAUL_SHARES), key=error)

    def rates(self, held: Array, rows: Array) -> Array:
        """[row]: the estimate for these draws."""
        draws = Draw(*(field[rows] for field in self.draws))
        cached = held[draws.requests] if held.ndim == 3 else held[np.arange(len(rows))[:, None], draws.requests]
        shared = draws.requests[:, :, None] == draws.requests[:, None, :]
        by_rule = self.options.transfer == "hard" and not self.options.chooses_assignment
        free, paid, prices, budgets = (self._hard if by_rule else self._soft)(draws, cached, shared)
        # Users of one file get the rates of the slowest, and share the price.
        free, paid = (np.where(shared[..., None], own[:, None], np.inf).min(axis=2) for own in (free, paid))
        return _highest_rate(free, paid, prices / shared.sum(axis=2)[:, :, None, None], budgets, draws.weights)

    def _snr(self, draws: Draw, sends: Array) -> Array:
        """[draw, user, part, eRRH]. An eRRH's second part for a user takes the link's second mode, and so on."""
        turn = np.maximum(sends.cumsum(axis=2) - 1, 0)
        return self.power_share * sends * np.take_along_axis(draws.modes.swapaxes(2, 3), turn, axis=2)

    def _hard(self, draws: Draw, cached: Array, shared: Array) -> tuple[Array, Array, Array, Array]:
        strengths = np.broadcast_to(draws.modes.sum(axis=3)[:, :, None], cached.shape)
        if self.options.cluster_rule == "uncached":
            strengths = strengths * ~cached
        chosen = ((-strengths).argsort(axis=3).argsort(axis=3) < int(self.options.cluster_size)) & (strengths > 0)
        sent = (shared @ chosen.reshape(*shared.shape[:2], -1)).reshape(cached.shape) & ~cached
        paid = _radio_rates(draws, self._snr(draws, cached | sent).sum(axis=3))
        return paid * ~sent.any(axis=3), paid, sent, draws.fronthaul

    def _soft(self, draws: Draw, cached: Array, shared: Array) -> tuple[Array, Array, Array, Array]:
        """Any eRRH may carry any subfile, so their fronthaul counts as one."""
        capacity = np.minimum(draws.fronthaul, 200.0)
        local, remote = self._snr(draws, cached).sum(axis=3), self._snr(draws, np.ones_like(cached))
        ratio = np.expm1(capacity * np.log(2))[:, None, None, :]
        helped = np.where(cached, remote, remote * ratio / (1 + remote + ratio)).sum(axis=3)
        free, paid = _radio_rates(draws, local), _radio_rates(draws, np.maximum(helped, local))
        budgets = self.fronthaul_share * capacity.sum(axis=1, keepdims=True)
        return free, np.maximum(paid, free), np.ones((*free.shape, 1)), budgets


def _radio_rates(draws: Draw, snr: Array) -> Array:
    """[draw, user, part]. The weakest parts get nothing where a user has too few antennas for all."""
    ahead = (snr[:, :, None, :] > snr[:, :, :, None]) | ((snr[:, :, None, :] == snr[:, :, :, None]) & _earlier(snr))
    streams = np.clip(
        draws.separable[:, :, None] - (ahead * draws.streams[:, :, None, :]).sum(axis=3), 0, draws.streams
    )
    return np.minimum(streams * np.log2(1 + snr / np.maximum(streams, 1)), draws.size[:, None, None])


def _earlier(snr: Array) -> Array:
    return np.tri(snr.shape[2], k=-1, dtype=bool)


def _highest_rate(free: Array, paid: Array, prices: Array, budgets: Array, weights: Array) -> Array:
    """[draw], by bisection. A part that goes over the fronthaul pays for its whole rate, so the cheapest go first."""
    order = (prices.sum(axis=3) * (1 + free)).argsort(axis=2)
    free, paid = (np.take_along_axis(rates, order, axis=2) for rates in (free, paid))
    prices = np.take_along_axis(prices, order[..., None], axis=2).reshape(len(free), -1, prices.shape[3])
    gains = paid - free
    reached = free.sum(axis=2, keepdims=True) + gains.cumsum(axis=2) - gains
    low, step = np.zeros(len(free)), (paid.sum(axis=2) / weights).min(axis=1)
    for _ in range(_BISECTIONS):
        step = step / 2
        added = np.clip(((low + step)[:, None] * weights)[:, :, None] - reached, 0, gains)
        bought = (added + free * np.minimum(added, 1)).reshape(len(free), -1)
        low += step * (np.einsum("ns,nse->ne", bought, prices) <= budgets).all(axis=1)
    return low


def improved(estimate: Estimate, held: Array, rng: np.random.Generator) -> Array:
    """A placement with the same cache sizes, after random exchanges of which those that raise the estimate stay."""
    requests = estimate.draws.requests
    rates = estimate.rates(held, np.arange(len(requests)))
    tried: set[bytes] = set()
    for _ in range(min(_TRIES_PER_ENTRY * int(held.sum()), _MOST_TRIES)):
        (trial,) = neighbours(estimate, held, 1, rng)
        rows = np.flatnonzero((trial != held).any(axis=(1, 2))[requests].any(axis=1))
        if rows.size and (key := np.packbits(trial).tobytes()) not in tried:
            tried.add(key)
            trial_rates = estimate.rates(trial, rows)
            if trial_rates.sum() > rates[rows].sum():
                held, rates[rows] = trial, trial_rates
    return held


def neighbours(estimate: Estimate, held: Array, count: int, rng: np.random.Generator) -> list[Array]:
    """Placements one random exchange away. Files that are requested more often are brought in more often."""
    files, parts, errhs = held.shape
    chances = np.sqrt(np.bincount(estimate.draws.requests.ravel(), minlength=files)).repeat(parts)
    return [_exchanged(held.reshape(-1, errhs), chances, rng).reshape(held.shape) for _ in range(count)]


def _exchanged(held: Array, chances: Array, rng: np.random.Generator) -> Array:
    """[subfile, eRRH] with one subfile put for another: at one eRRH, at all that can, or both ways between two."""
    errh, trial = rng.choice(np.flatnonzero(held.any(axis=0))), held.copy()
    wanted = chances * ~held[:, errh]
    if not wanted.any():
        return trial
    old, new = rng.choice(np.flatnonzero(held[:, errh])), rng.choice(len(held), p=wanted / wanted.sum())
    kind, places = rng.random(), np.array([errh])
    if kind < 0.2:
        places = np.flatnonzero(held[old] & ~held[new])
    elif kind < 0.4 and (partners := np.flatnonzero(held[new] & ~held[old])).size:
        places = np.array([errh, rng.choice(partners)])
    trial[old, places], trial[new, places] = held[new, places], held[old, places]
    return trial
