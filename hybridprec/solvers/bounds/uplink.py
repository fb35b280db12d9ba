"""Interference among users with one antenna, through the virtual uplink of linear precoding."""

from __future__ import annotations

import math

import numpy as np

from ...model.formulas import adjoint
from ...support.values import Array
from .descent import descend
from .lone import Lone
from .programme import Programme
from .relaxation import Relaxation

MOST_USERS = 64  # the weakest
SHARPNESS = (30.0, 1000.0, math.inf)  # of the maximum over files, stage by stage
EVALUATIONS = 80  # of one stage


def add_uplink(programme: Programme, relaxed: Relaxation, lone: Lone) -> None:
    """Tighten the bound with the best uplink powers and prices that a search finds."""
    users = np.flatnonzero([user.antennas == 1 for user in relaxed.instance.users])
    demand = programme.weights[relaxed.file_of_user[users]]
    users = users[np.argsort(lone.file[users] / demand, kind="stable")[:MOST_USERS]]
    if len(np.unique(relaxed.file_of_user[users])) < 2 or len(users) ** 2 * len(relaxed.chains) > 2**19:
        return
    uplink = Uplink(relaxed, users)
    point = uplink.start
    for uplink.sharpness in SHARPNESS:
        point = descend(uplink, point, EVALUATIONS)
    programme.tighten(uplink.best)


class Uplink:
    """The logarithm of a soft maximum of the files' uplink rates / weights, in the logarithms of powers and prices.

    The exact maximum bounds the objective at every point; `best` is the least so far.
    """

    def __init__(self, relaxed: Relaxation, users: Array) -> None:
        files, place = np.unique(relaxed.file_of_user[users], return_inverse=True)
        self.members = place == np.arange(len(files))[:, None]  # [file, user]
        self.senders = relaxed.available[files].any(axis=1)
        self.weights = relaxed.instance.weights[files]
        self.grams = relaxed.gram(users, rx=1)
        self.sharpness, self.best = SHARPNESS[0], math.inf
        amplitudes = np.sqrt(relaxed.snr[users]) * self.senders[place]
        totals = amplitudes.sum(axis=1)
        powers = (totals.min() / totals) ** 2
        self.start = np.log(np.maximum(np.append(powers, powers @ (amplitudes / totals[:, None])), 1e-12))

    def __call__(self, point: Array) -> tuple[float, Array]:
        files, users = self.members.shape
        powers, prices = (part / part.sum() for part in np.split(np.exp(point), [users]))
        roots, identity = np.sqrt(powers), np.eye(users)
        heard = np.tensordot(self.senders / prices, self.grams, 1) * np.outer(roots, roots)
        strength = np.einsum("fkk->f", heard).real
        rounding = 16 * users * np.finfo(float).eps * (1 + strength)
        if not (rounding < 1e-2).all():
            return math.inf, point
        whitening = np.linalg.inv(np.linalg.cholesky(identity + heard))
        errors = adjoint(whitening) @ whitening
        own = self.members[:, :, None] & self.members[:, None]
        values, vectors = np.linalg.eigh(np.where(own, errors, 2 * identity))
        least = np.clip(values[:, 0], 1e-300, 1.0)
        nats = -np.log(least) + 2 * rounding
        rates = nats / math.log(2) / self.weights
        self.best = min(self.best, float(rates.max()))

        shares = (rates / rates.max()) ** self.sharpness
        value = math.log(rates.max()) + math.log(shares.sum()) / self.sharpness
        slopes = shares / shares.sum() / nats / least
        filters = (errors @ vectors[:, :, :1])[..., 0]
        d_powers = slopes @ (filters.conj() * (vectors[:, :, 0] - filters)).real
        beams = filters * roots
        spread = (beams[:, :, None] * beams[:, None].conj()).reshape(files, -1).view(float)
        d_prices = -slopes @ (self.senders * (spread @ self.grams.reshape(len(prices), -1).view(float).T)) / prices
        return value, np.append(d_powers - powers * d_powers.sum(), d_prices - prices * d_prices.sum())
