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

MOST_ANTENNAS = 96  # of all the users that are taken into account
EVALUATIONS = 40
COVARIANCE_STEPS = 6


def add_broadcast(programme: Programme, relaxed: Relaxation, lone: Lone) -> None:
    """Tighten the programme with weighted sum capacities for the weakest user of each file."""
    order = np.argsort(lone.file / programme.weights[relaxed.file_of_user], kind="stable")
    users = order[np.sort(np.unique(relaxed.file_of_user[order], return_index=True)[1])][: MOST_ANTENNAS // relaxed.rx]
    streams = relaxed.streams[relaxed.file_of_user[users]].sum()
    antennas = sum(errh.antennas for errh in relaxed.instance.errhs)
    # The region ignores the stream counts, so it is no use where both ends have many more antennas than that.
    is_roomy = min(len(users) * relaxed.rx, antennas) > 2 * streams
    if len(users) < 2 or relaxed.rx == 1 or is_roomy or len(relaxed.chains) * (len(users) * relaxed.rx) ** 2 > 2**21:
        return
    region = Region(relaxed, users)
    descend(region, np.append(np.log(lone.file[users].min() / lone.file[users]), region.log_prices), EVALUATIONS)
    programme.take(region.proofs)


class Region:
    """The logarithm of a bound on the objective, in the logarithms of the users' weights and the eRRHs' prices.

    The uplink covariances improve from call to call. A tangent at any of them bounds the concave weighted sum rate.
    """

    def __init__(self, relaxed: Relaxation, users: Array) -> None:
        self.files = relaxed.file_of_user[users]
        self.relaxed, self.rx = relaxed, relaxed.rx
        senders = relaxed.available[self.files].any(axis=(0, 1)) & relaxed.snr[users].any(axis=0)
        self.grams = relaxed.gram(users)[senders]
        amplitudes = np.sqrt(relaxed.snr[users][:, senders])
        self.log_prices = np.log(np.maximum((amplitudes / amplitudes.sum(axis=1, keepdims=True)).sum(axis=0), 1e-9))
        self.covariances = np.tile(np.eye(self.rx, dtype=complex) / (len(users) * self.rx), (len(users), 1, 1))
        self.proofs: list[Proof] = []

    def __call__(self, point: Array) -> tuple[float, Array]:
        weights, prices = (part / part.sum() for part in np.split(np.exp(point), [len(self.files)]))
        order = np.argsort(-weights, kind="stable")
        antennas = (order[:, None] * self.rx + np.arange(self.rx)).ravel()
        gram = np.tensordot(1 / prices, self.grams, 1)[np.ix_(antennas, antennas)]
        rounding = 16 * len(gram) ** 2 * np.finfo(float).eps * (1 + gram.trace().real)
        if not rounding < 1e-2:
            return math.inf, point
        roots, limit = _root(self.covariances[order]), math.inf
        for _ in range(COVARIANCE_STEPS):
            nats, slopes, filters = _uplink(gram, roots, weights[order])
            gains, vectors = np.linalg.eigh(slopes)
            covariances = roots @ adjoint(roots)
            limit = min(limit, weights[order] @ nats + gains.max() - np.vdot(covariances, slopes).real + rounding)
            roots = (vectors * np.sqrt(np.maximum(gains, 0.0))[:, None]) @ adjoint(vectors) @ roots
            roots /= np.linalg.norm(roots)
        # A covariance that vanished could never grow again.
        self.covariances[order] = covariances + 1e-4 / len(gram) * np.eye(self.rx)
        row = np.zeros(self.relaxed.caps.shape)
        row[self.files] = weights[:, None]
        demands = weights * self.relaxed.instance.weights[self.files]
        self.proofs.append(Proof(limit / math.log(2) / demands.sum(), row.ravel(), limit / math.log(2)))

        back = np.argsort(antennas)
        spread = (adjoint(filters) * np.repeat(weights[order], self.rx) @ filters)[np.ix_(back, back)]
        d_prices = -(self.grams.reshape(len(prices), -1) @ spread.conj().ravel()).real / prices
        d_weights = weights * nats[np.argsort(order)] / (weights[order] @ nats) - demands / demands.sum()
        return math.log(limit / demands.sum()), np.append(d_weights, (d_prices - prices * d_prices.sum()) / limit)


def _root(covariances: Array) -> Array:
    roots = np.linalg.cholesky(covariances)
    return roots / np.linalg.norm(roots)


def _uplink(gram: Array, roots: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Decode users of falling weight in reverse order, with covariances roots @ roots^H.

    Returns:
        Each user's rate in nats, the weighted sum's [user, rx, rx] gradient in the covariances, and the filters W
        for which its gradient in `gram` is W^H diag(weights) W.
    """
    users, rx, _ = roots.shape
    factor = np.einsum("kl,kab->kalb", np.eye(users), roots).reshape(len(gram), -1)
    lower = np.linalg.cholesky(np.eye(len(gram)) + adjoint(factor) @ gram @ factor)
    filters = np.linalg.solve(lower, adjoint(factor))
    explained = (filters @ gram).reshape(len(gram), users, rx).swapaxes(0, 1)
    shared = np.minimum(weights[:, None], np.repeat(weights, rx))
    direct = np.einsum("kakb->kab", gram.reshape(users, rx, users, rx))
    slopes = weights[:, None, None] * direct - adjoint(explained) @ (shared[..., None] * explained)
    return 2 * np.log(lower.diagonal().real).reshape(users, rx).sum(axis=1), slopes, filters
