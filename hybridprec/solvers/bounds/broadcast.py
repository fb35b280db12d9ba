"""Interference among users with a few antennas: the broadcast capacity region, through its dual multiple access."""

from __future__ import annotations

import math

import numpy as np

from ...model.formulas import adjoint
from ...support.values import Array
from .descent import descend
from .lone import Lone
from .programme import Programme, Proof
from .relaxation import Relaxation
from .tariff import Tariff
from .uplink import uplink_users

MOST_ANTENNAS = 96  # of all the users that are taken into account
EVALUATIONS = 40
COVARIANCE_STEPS = 6
ENTRIES = 2**21
BAND_ENTRIES = 2**19  # of all evaluations' matrices, where there are several bands


def add_broadcast(programme: Programme, relaxed: Relaxation, lone: Lone) -> None:
    """Tighten the programme with weighted sum capacities for the weakest user of each file."""
    weights = programme.goal.weights
    slack = lone.file / (1.0 if weights is None else np.maximum(weights[relaxed.file_of_user], 1e-100))
    order = np.argsort(slack, kind="stable")
    users = order[np.sort(np.unique(relaxed.file_of_user[order], return_index=True)[1])]
    users = users[programme.file_caps[relaxed.file_of_user[users]] > 0][: MOST_ANTENNAS // relaxed.rx]
    streams, size = relaxed.streams[relaxed.file_of_user[users]].sum(), len(users) * relaxed.rx
    # The region ignores the stream counts, so it is no use where both ends have many more antennas than that.
    is_roomy = min(size, sum(errh.antennas for errh in relaxed.instance.errhs)) > 2 * streams
    is_covered = relaxed.rx == 1 and len(uplink_users(programme, relaxed, lone)) > 0
    bands = len(relaxed.shares)
    if len(users) < 2 or is_covered or is_roomy or bands * len(relaxed.chains) * size**2 > ENTRIES:
        return
    evaluations = EVALUATIONS if bands == 1 else min(max(BAND_ENTRIES // (bands * size**2), 6), EVALUATIONS)
    for _ in range(1 if programme.goal.cost is None else 3):
        region = Region(relaxed, users, programme)
        descend(region, region.start, evaluations)
        programme.take(region.proofs)


class Region:
    """The logarithm of a bound on the reward, in the logarithms of the goal's multipliers and of the prices.

    The uplink covariances improve from call to call. A tangent at any of them bounds the concave weighted sum rate.
    """

    def __init__(self, relaxed: Relaxation, users: Array, programme: Programme) -> None:
        self.files, self.programme = relaxed.file_of_user[users], programme
        self.rx, self.shares = relaxed.rx, relaxed.shares
        senders = np.asarray(relaxed.available[self.files].any(axis=(0, 1)))
        self.grams = relaxed.gram(users) * senders[:, None, None]
        self.other_caps = np.where(np.isin(np.arange(len(relaxed.caps)), self.files), 0.0, programme.file_caps)
        self.tariff = Tariff(relaxed, programme.power_rows, is_detailed=False)
        amplitudes = np.sqrt(relaxed.snr[users]) * senders
        prices = np.maximum((amplitudes / amplitudes.sum(axis=1, keepdims=True)).mean(axis=0), 1e-9)
        self.form_unit = programme.goal.units(programme.file_caps)
        # Forms that read none of these files would only bring back what is known.
        if programme.goal.weights is not None:
            self.form_unit *= programme.goal.forms[:, self.files].any(axis=1)
        self.start = np.append(np.zeros(len(self.form_unit)), self.tariff.start(prices))
        self.covariances = np.tile(np.eye(self.rx, dtype=complex), (len(self.shares), len(users), 1, 1))
        self.proofs: list[Proof] = []

    def __call__(self, point: Array) -> tuple[float, Array]:
        goal, shares = self.programme.goal, self.shares
        multipliers, charges = (
            self.form_unit * np.exp(point[: len(self.form_unit)]),
            self.tariff(point[len(self.form_unit) :]),
        )
        file_weights, prices = multipliers @ goal.forms, charges.antennas[:, 0] / charges.total
        weights = file_weights[self.files]
        order = np.argsort(-weights, kind="stable")
        antennas = (order[:, None] * self.rx + np.arange(self.rx)).ravel()
        gram = np.einsum("e,beij->bij", 1 / prices, self.grams)[:, antennas[:, None], antennas]
        rounding = 16 * len(antennas) ** 2 * np.finfo(float).eps * (1 + np.einsum("bii->", gram).real * len(shares))
        if not rounding < 1e-2:
            return math.inf, point
        roots, limit, level = np.linalg.cholesky(self.covariances[:, order]), math.inf, 0.0
        for _ in range(COVARIANCE_STEPS):
            roots /= math.sqrt(shares @ (abs(roots) ** 2).sum(axis=(1, 2, 3)))
            nats, slopes, filters = _uplink(gram, roots, weights[order])
            gains, vectors = np.linalg.eigh(slopes)
            covariances, nats = roots @ adjoint(roots), shares @ nats
            along = np.einsum("b,bkij,bkji->", shares, covariances, slopes).real
            limit, level = min((limit, level), (weights[order] @ nats + gains.max() - along, gains.max()))
            roots = (vectors * np.sqrt(np.maximum(gains, 0.0))[..., None, :]) @ adjoint(vectors) @ roots
        # A covariance that vanished could never grow again.
        self.covariances[:, order] = covariances + 1e-4 / len(antennas) * np.eye(self.rx)
        bits = (limit + rounding * weights.sum()) / math.log(2)
        total = bits + file_weights @ self.other_caps
        reward, slope = goal.proven(multipliers, total)
        row = np.zeros(self.programme.caps.shape)
        row[self.files] = weights[:, None]
        on_cost = level / math.log(2) * charges.on_cost / charges.total
        self.proofs.append(
            Proof(reward, row.ravel(), bits - on_cost, on_cost * (1 + rounding) / self.programme.power_budget)
        )
        if not 0 < reward < math.inf:
            return math.inf, point

        back = np.argsort(antennas)
        spread = (adjoint(filters) * np.repeat(weights[order], self.rx) @ filters)[:, back[:, None], back]
        d_prices = -np.einsum("beij,bji->e", self.grams, spread * shares[:, None, None]).real / prices / math.log(2)
        rates = self.other_caps.copy()
        rates[self.files[order]] = nats / math.log(2) * limit / (weights[order] @ nats)
        d_tariff = charges.back(d_prices[:, None], np.zeros(0), -d_prices.sum() / charges.total)
        return math.log(reward), np.append(
            goal.gradient(multipliers, total, rates) * multipliers, slope * d_tariff
        ) / reward


def _uplink(gram: Array, roots: Array, weights: Array) -> tuple[Array, Array, Array]:
    """In each band, decode users of falling weight in reverse order, with covariances roots @ roots^H.

    Returns:
        The [band, user] rates in nats, the weighted sum's [band, user, rx, rx] gradient in the covariances, and the
        filters W for which its gradient in `gram` is W^H diag(weights) W.
    """
    bands, users, rx, _ = roots.shape
    factor = np.einsum("kl,nkab->nkalb", np.eye(users), roots).reshape(gram.shape)
    lower = np.linalg.cholesky(np.eye(users * rx) + adjoint(factor) @ gram @ factor)
    filters = np.linalg.solve(lower, adjoint(factor))
    explained = (filters @ gram).reshape(bands, -1, users, rx).swapaxes(1, 2)
    shared = np.minimum(weights[:, None], np.repeat(weights, rx))
    direct = np.einsum("nkakb->nkab", gram.reshape(bands, users, rx, users, rx))
    slopes = weights[:, None, None] * direct - adjoint(explained) @ (shared[..., None] * explained)
    return 2 * np.log(lower.diagonal(0, 1, 2).real).reshape(bands, users, rx).sum(axis=2), slopes, filters
