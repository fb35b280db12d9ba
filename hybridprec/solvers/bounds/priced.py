"""The Lagrangian of all files together, under shared prices for each eRRH's power and quantizer.

Each file is bounded by several terms that split its prices and weights among them: term 0 takes the whole file,
and the others one subfile each. docs/theory/bounds.md has the derivation. Every value of the parameters gives a proof.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...support.values import Array
from .modes import Modes
from .relaxation import Relaxation
from .tariff import Tariff
from .waterfilling import TINY, water_fill

LEAST_SHARE = 1e-12  # of a power price, for each term


class Prices(NamedTuple):
    """Free parameters. An angle splits something between the whole file (cos^2) and its single subfiles (sin^2)."""

    tariff: Array  # flat: those of the `Tariff`
    root_quantizer: Array  # [eRRH]: its square is the price of all the quantizer's signal-to-noise ratio
    power_angle: Array  # [file, eRRH]
    quantizer_angle: Array  # [file, eRRH]
    limit_angle: Array  # [file, limit]
    weight_angle: Array  # [file, part]
    audience: Array  # [file, term, user]: as a unit vector, the roots of the weights of the file's users
    relief: Array  # [file, term, user, eRRH]: as a unit vector over users, who is bounded by the quantizer
    log_bypass: Array  # [file, term]: the gain of the modes that stand for the quantizers


class Support(NamedTuple):
    """The sum of weights * rates is at most `value` for every design."""

    value: float
    rates: Array  # [file, part], its gradient in the weights
    gradient: Prices
    antenna_use: Array  # [file, term, eRRH, tx]: the priced power that attains `value`
    level: float  # its slope in `total`
    weights: Array  # of the modes, flat
    gains: Array
    total: float  # all the priced budgets
    on_cost: float  # the part of `total` that is the budget of the goal's cost

    def tangents(self, multiples: Array) -> tuple[Array, Array]:
        """Intercepts and slopes of lines that bound `value` in multiples of the cost's budget, and touch at these."""
        spent = self.on_cost * multiples
        totals = np.maximum(self.total - self.on_cost + spent, TINY)
        filling = water_fill(self.weights[None], self.gains[None], totals)
        return filling.value * (1 + 1e-13) - filling.level * (
            totals - self.total + self.on_cost
        ), filling.level * self.on_cost


class PricedFiles:
    """The bound on a weighted sum of subfile rates, as a function of `Prices`."""

    def __init__(self, relaxed: Relaxation, audiences: list[Array], tariff: Tariff) -> None:
        """`audiences` lists, for each file, the users to take into account."""
        self.tariff, self.shares = tariff, relaxed.shares[:, None, None, None]
        files, parts, errhs = relaxed.available.shape
        self.has_singles = parts > 1
        members = np.vstack([np.ones((1, parts), bool), np.eye(parts, dtype=bool)])[: parts + 1 if parts > 1 else 1]
        counts = np.array([len(users) for users in audiences])
        self.present = np.arange(counts.max()) < counts[:, None, None]  # [file, 1, user]
        self.snr = np.zeros((files, counts.max(), errhs))
        self.snr[self.present[:, 0]] = relaxed.snr[np.concatenate(audiences)]
        # An eRRH that no user hears can still cancel what passes through a limit.
        heard = (self.snr.sum(axis=1, keepdims=True) > 0) | bool(len(tariff.signs))
        available, quantized = relaxed.available & heard, relaxed.quantized & heard
        self.senders = members @ available  # [file, term, eRRH]
        self.limited = self.senders & ~(members @ (available & ~quantized))  # all that it sends is quantized
        self.has_bypass = self.limited.any(axis=2)

        self.root_ratio = np.sqrt(relaxed.quantizer_snr)
        # Quantization noise helps to reach a lower limit, so its power is then no pure loss.
        costs = np.ones(available.shape) if tariff.has_floors else 1 / relaxed.signal_share
        self.cheapest = np.where(available, costs, costs.max(axis=1, keepdims=True)).min(axis=1, keepdims=True)
        surcharge = np.where(available, costs - self.cheapest, 0.0)
        self.surcharge = np.pad(surcharge, [(0, 0), (1, 0), (0, 0)])[:, : len(members)]  # [file, term, eRRH]

        self.streams = relaxed.streams
        self.members = members
        ranks = np.minimum(self.senders @ relaxed.chains, [[relaxed.ranks[users].sum()] for users in audiences])
        self.modes = np.minimum(self.streams @ members.T, ranks)  # [file, term]
        self.exists = np.arange(max(self.modes.max(), 1)) < self.modes[..., None]
        # Every stream has the same power on all antennas of a group, so a term may shift its price among them.
        self.shapes: Array = np.ones((1, 1, 1, 1))  # [file, term, eRRH, tx], with a mean of 1 in each group
        self.radio = Modes(relaxed, audiences, tariff, self.senders, self.exists.shape[2])

    def reshaped(self, use: Array, step: float) -> Array:
        """`shapes` that charge more for the antennas that this `antenna_use` loads most."""
        powers = use / self.shapes + TINY
        shapes = self.shapes * np.clip(powers / self.tariff.group_means(powers), 0.03, 30.0) ** step
        return shapes / self.tariff.group_means(shapes)

    def start(self, is_single: Array) -> Prices:
        """Prices that follow the amplitudes of the links. Splits are even, but a file that `is_single` has no whole."""
        angle = np.where(is_single, np.pi / 2, np.pi / 4)[:, None]
        files, terms, errhs = self.senders.shape
        amplitudes = np.sqrt(self.snr) * self.senders[:, :1]
        totals = np.maximum(amplitudes.sum(axis=2), TINY)
        audience = np.where(self.present[:, 0], 1 / totals, 0.0)
        audience /= audience.max(axis=1, keepdims=True)
        power = np.einsum("fk,fke->e", audience**2, amplitudes / totals[..., None])
        power = np.maximum(power / max(power.sum(), TINY), 1e-9)
        prices = Prices(
            tariff=self.tariff.start(power),
            root_quantizer=0.5 * np.sqrt(power) * self.limited.any(axis=(0, 1)),
            power_angle=angle.repeat(errhs, axis=1),
            quantizer_angle=angle.repeat(errhs, axis=1),
            limit_angle=angle.repeat(len(self.tariff.signs), axis=1),
            weight_angle=angle.repeat(self.streams.shape[1], axis=1),
            audience=np.repeat(np.maximum(audience, 0.3)[:, None] * self.present, terms, axis=1),
            relief=np.ones((files, terms, self.present.shape[2], errhs)) * self.present[..., None],
            log_bypass=np.zeros((files, terms)),
        )
        amplitude = _unit(prices.audience, 2)[0][..., None] * self.senders[:, :, None]
        tariff = self.tariff(prices.tariff)
        antennas = self._power_shares(prices)[0][..., None] * tariff.antennas
        gains = self.radio(amplitude, antennas, np.zeros((files, terms, len(tariff.limits)))).gains.mean(axis=0)
        weakest = np.where(self.exists, gains, gains[..., :1]).min(axis=2)
        return prices._replace(log_bypass=np.log(np.maximum(0.5 * weakest, TINY)))

    def support(self, weights: Array, prices: Prices) -> Support:
        """Bound the sum of these [file, part] weights times the rates."""
        tariff = self.tariff(prices.tariff)
        shares, shares_slope = self._power_shares(prices)
        limit_shares, limit_slope = self._split(prices.limit_angle)
        root_share, root_share_slope = self._quantizer_shares(prices)
        audience, audience_back = _unit(prices.audience * self.present, 2)
        relief, relief_back = _unit(prices.relief * self.present[..., None], 2)
        bypass = np.exp(prices.log_bypass)
        reach = self.limited * np.sqrt(bypass)[..., None] / self.root_ratio
        bypassed = reach * root_share * prices.root_quantizer  # [file, term, eRRH]
        amplitude = np.maximum(abs(audience)[..., None] - bypassed[:, :, None] * relief, 0.0) * self.senders[:, :, None]
        radio = self.radio(amplitude, shares[..., None] * tariff.antennas * self.shapes, limit_shares * tariff.limits)
        gains = np.maximum(radio.gains, (bypass * self.has_bypass)[..., None])
        by_radio = gains == radio.gains

        split, split_slope = self._weight_shares(prices)
        owner = self._owners(split * weights[:, None])
        mode_weights = (np.take_along_axis(split * weights[:, None], owner, 2) * self.exists * self.shares).ravel()
        total = tariff.total + prices.root_quantizer @ prices.root_quantizer
        if not total > 0:
            raise np.linalg.LinAlgError("the lower limits are priced above all the power")
        filling = water_fill(mode_weights, (gains / self.shares).ravel(), total)

        # The chain rule, backwards; `d_x` is the value's derivative in x.
        is_owner = owner[..., None] == np.arange(weights.shape[1])
        rates = ((filling.rates.reshape(gains.shape) * self.shares).sum(axis=0)[..., None] * is_owner).sum(axis=2)
        d_log_gains = filling.level * filling.powers.reshape(gains.shape)
        d_amplitude, d_log_antennas, d_log_limits = radio.back(d_log_gains * by_radio / np.maximum(gains, TINY))
        d_remainder = d_amplitude * (amplitude > 0)
        d_bypassed = -(d_remainder * relief).sum(axis=2)
        gradient = Prices(
            tariff=tariff.back(d_log_antennas.sum(axis=(0, 1)), d_log_limits.sum(axis=(0, 1)), filling.level),
            root_quantizer=(d_bypassed * reach * root_share).sum(axis=(0, 1))
            + 2 * filling.level * prices.root_quantizer,
            power_angle=(d_log_antennas.sum(axis=3) * shares_slope / shares).sum(axis=1),
            quantizer_angle=(d_bypassed * reach * root_share_slope).sum(axis=1) * prices.root_quantizer,
            limit_angle=(d_log_limits * limit_slope / limit_shares).sum(axis=1),
            weight_angle=(rates * split_slope).sum(axis=1) * weights,
            audience=audience_back(d_remainder.sum(axis=3) * np.sign(audience)),
            relief=relief_back(-d_remainder * bypassed[:, :, None]),
            log_bypass=(d_log_gains * ~by_radio).sum(axis=(0, 3)) + 0.5 * (d_bypassed * bypassed).sum(axis=2),
        )
        modes = (-d_log_antennas, float(filling.level), mode_weights, (gains / self.shares).ravel())
        return Support(float(filling.value), (rates * split).sum(axis=1), gradient, *modes, total, tariff.on_cost)

    def _power_shares(self, prices: Prices) -> tuple[Array, Array]:
        """[file, term, eRRH]: what a term pays for signal power, over the eRRH's price; and its slope in the angle."""
        shares, slope = self._split(prices.power_angle)
        return shares * self.cheapest + self.surcharge, slope * self.cheapest

    def _split(self, angle: Array) -> tuple[Array, Array]:
        """[file, term, n]: a term's share of a price, and its slope in the [file, n] angle."""
        angle, span = angle[:, None], 1 - 2 * LEAST_SHARE
        if not self.has_singles:
            return np.ones_like(angle), np.zeros_like(angle)
        slope = span * np.sin(2 * angle)
        shares = LEAST_SHARE + span * np.where(self._is_whole, np.cos(angle), np.sin(angle)) ** 2
        return shares, np.where(self._is_whole, -slope, slope)

    def _quantizer_shares(self, prices: Prices) -> tuple[Array, Array]:
        """[file, term, eRRH]: the root of a term's share of the quantizer's price; and its slope in the angle."""
        if not self.has_singles:
            return np.ones(self.limited.shape), np.zeros(self.limited.shape)
        is_shared = self.limited[:, :1]
        angle = np.where(is_shared, prices.quantizer_angle[:, None], np.pi / 2)
        cos, sin = np.cos(angle), np.sin(angle)
        return np.where(self._is_whole, cos, sin), np.where(self._is_whole, -sin, cos) * is_shared

    def _weight_shares(self, prices: Prices) -> tuple[Array, Array]:
        """[file, term, part]: a term's share of the subfile's weight; and its slope in the angle."""
        angle = prices.weight_angle[:, None]
        if not self.has_singles:
            return np.ones_like(angle), np.zeros_like(angle)
        slope = np.sin(2 * angle) * self.members
        shares = np.where(self._is_whole, np.cos(angle) ** 2, np.sin(angle) ** 2) * self.members
        return shares, np.where(self._is_whole, -slope, slope)

    @property
    def _is_whole(self) -> Array:
        return np.arange(len(self.members))[:, None] == 0

    def _owners(self, weights: Array) -> Array:
        """[file, term, mode] -> part: the heaviest subfiles get the strongest modes, one for each of their streams."""
        order = np.argsort(np.where(self.members, -weights, np.inf), axis=2)
        ends = self.streams[np.arange(len(order))[:, None, None], order].cumsum(axis=2)
        place = (ends[:, :, None, :-1] <= np.arange(self.exists.shape[2])[:, None]).sum(axis=3)
        return np.take_along_axis(order, place, 2)


def _unit(vectors: Array, axis: int) -> tuple[Array, Callable[[Array], Array]]:
    """The vectors at length one, and the map that pulls a gradient back."""
    length = np.sqrt((vectors * vectors).sum(axis=axis, keepdims=True))
    unit = vectors / length
    return unit, lambda gradient: (gradient - unit * (unit * gradient).sum(axis=axis, keepdims=True)) / length
