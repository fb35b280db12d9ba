"""Interference among users with one antenna, through the virtual uplink of linear precoding."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from ...model.formulas import adjoint
from ...support.values import Array
from .descent import descend
from .lone import Lone
from .programme import MARGIN, Programme
from .relaxation import Relaxation
from .tariff import Tariff

MOST_USERS = 64  # the weakest
SHARPNESS = (30.0, 1000.0, math.inf)  # of the maximum over files, stage by stage
EVALUATIONS = 80  # of one stage
BUDGETS = 3  # searches where power has a cost, each at what the last proved must be spent


def add_uplink(programme: Programme, relaxed: Relaxation, lone: Lone) -> None:
    """Tighten the bound with the best uplink powers and prices that a search finds."""
    users = uplink_users(programme, relaxed, lone)
    if not len(users):
        return
    for _ in range(1 if programme.goal.cost is None else BUDGETS):
        uplink = Uplink(relaxed, users, programme)
        point = uplink.start
        for uplink.sharpness in SHARPNESS:
            point = descend(uplink, point, EVALUATIONS)
        if programme.goal.cost is None:
            programme.tighten(uplink.best)
        else:
            too_little = uplink.too_little(point, programme.goal.least) * programme.power_budget
            programme.least_spent = max(programme.least_spent, too_little)
            programme.solve()


def uplink_users(programme: Programme, relaxed: Relaxation, lone: Lone) -> Array:
    """The users that take part; none where the bound does not apply."""
    instance, weights = relaxed.instance, programme.goal.weights
    if weights is None or instance.samples * instance.subcarriers > 1:
        return np.zeros(0, int)
    demand = weights[relaxed.file_of_user]
    users = np.flatnonzero((demand > 0) & [user.antennas == 1 for user in instance.users])
    users = users[np.argsort(lone.file[users] / demand[users], kind="stable")[:MOST_USERS]]
    is_useful = len(np.unique(relaxed.file_of_user[users])) > 1 and len(users) ** 2 * len(relaxed.chains) <= 2**19
    return users if is_useful else users[:0]


class Uplink:
    """The logarithm of a soft maximum of the files' uplink rates / weights, in the logarithms of powers and prices.

    The exact maximum bounds the objective at every point; `best` is the least so far.
    """

    def __init__(self, relaxed: Relaxation, users: Array, programme: Programme) -> None:
        assert programme.goal.weights is not None
        files, place = np.unique(relaxed.file_of_user[users], return_inverse=True)
        self.members = place == np.arange(len(files))[:, None]  # [file, user]
        self.senders = relaxed.available[files].any(axis=1)
        self.weights = programme.goal.weights[files]
        links = relaxed.channels[0, users, :, 0].swapaxes(0, 1)
        self.grams = links @ adjoint(links)
        self.tariff = Tariff(relaxed, programme.power_rows, is_detailed=False)
        self.sharpness, self.best = SHARPNESS[0], math.inf
        amplitudes = np.sqrt(relaxed.snr[users]) * self.senders[place]
        totals = amplitudes.sum(axis=1)
        powers = (totals.min() / totals) ** 2
        prices = np.maximum(powers @ (amplitudes / totals[:, None]) / powers.sum(), 1e-12)
        self.start = np.append(np.log(np.maximum(powers, 1e-12)), self.tariff.start(prices))

    def too_little(self, point: Array, reward: float) -> float:
        """A multiple of the cost's budget with which this point proves the reward out of reach; or zero."""
        low, high, proven = -20.0, 20.0, 0.0
        for _ in range(40):
            middle, self.best = (low + high) / 2, math.inf
            with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
                self(point, math.exp(middle))
            if self.best * (1 + MARGIN) < reward:
                low, proven = middle, math.exp(middle)
            else:
                high = middle
        return proven

    def __call__(self, point: Array, multiple: float = 1.0) -> tuple[float, Array]:
        files, users = self.members.shape
        powers, charges = np.exp(point[:users]), self.tariff(point[users:])
        total = charges.total + (multiple - 1) * charges.on_cost + MARGIN * charges.on_cost
        powers, prices = powers / powers.sum(), charges.antennas[:, 0] / total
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
        d_tariff = charges.back(d_prices[:, None], np.zeros(0), -d_prices.sum() / total)
        return value, np.append(d_powers - powers * d_powers.sum(), d_tariff)
