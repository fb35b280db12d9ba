"""Coordinates around a point in which the valleys of the score are nearly straight, and all moves are of one size.

In the search's own variables they are not. The best analog precoder often has two chains that point almost the same
way, with large digital weights that cancel. So a step here says how the sent signal changes inside the chains' span,
and how the span turns; the digital weights are then fitted to that signal.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....model.formulas import adjoint
from ....support.values import Array
from ...kernels.structures import Signals
from .places import Places

# Chains that differ by less than the root of this are one.
_CHAIN_RIDGE = 1e-10
# A chain that carries nothing must not turn freely: it counts as carrying this share of the power.
_LEAST_CHAIN_SHARE = 0.1


class Tangents(NamedTuple):
    """On one band, coordinate i adds `scalars[i] * outer(left[:, lefts[i]], right[rights[i]])` to what is sent."""

    scalars: Array  # [coordinate]
    left: Array  # [eRRH, tx, left]
    right: Array  # [eRRH, right, column]
    in_chains: Array  # [eRRH, chain, left]: the part of `left` that the digital weights make


class Chart:
    """The coordinates around the point that was last measured.

    Args:
        level: the power in use, as a share of the limits.
        origin: a chart nearby, whose axes these follow so that its Hessian serves here too.
    """

    def __init__(self, places: Places, point: Array, signals: Signals, level: float, origin: Chart | None) -> None:
        layout, self.places, self.point = places.layout, places, point
        self.analog, self.weights = signals.analog.copy(), places.weights_in(point)
        self.inverse = _inverse(self.analog)
        if origin is None:
            _, strengths, mixtures = np.linalg.svd(self.analog, full_matrices=False)
            gains = level**0.5 * strengths / (strengths**2 + _CHAIN_RIDGE * self.analog.shape[1])
            self.to_chains = adjoint(mixtures) * gains[:, None] @ mixtures
        else:
            self.to_chains = self.inverse @ origin.span
        self.span: Array = self.analog @ self.to_chains
        energies = np.tensordot(layout.shares, np.vecdot(signals.digital, signals.digital).real, 1) / level
        self.largest_energy, (errhs, _, chains) = float(energies.max()), places.of_shifter
        self.scales = np.empty(layout.variables)
        self.scales[: places.shifters] = (energies[errhs, chains] + _LEAST_CHAIN_SHARE / self.analog.shape[1]) ** -0.5
        self.scales[places.shifters : layout.phases] = layout.rx**0.5
        self.scales[layout.phases :] = (layout.shares**-0.5).repeat(layout.band_size)

    def slopes(self, jacobian: Array) -> Array:
        """[measure, coordinate] from [measure, variable]."""
        places, slopes = self.places, jacobian.copy()
        in_weights = places.weights_in(jacobian)
        places.set_weights(slopes, adjoint(self.to_chains) @ in_weights)
        following = adjoint(self.inverse) @ (in_weights @ adjoint(self.weights)).sum(axis=1)
        slopes[:, : places.shifters] -= (following * self.analog.conj()).imag[:, *places.of_shifter]
        return (slopes * self.scales)[:, places.free]

    def moved(self, coordinates: Array) -> Array:
        """The variables at these coordinates."""
        places, step = self.places, np.zeros(len(self.point))
        step[places.free] = coordinates * self.scales[places.free]
        point, turns = self.point + step, np.zeros(self.analog.shape)
        turns[places.of_shifter] = step[: places.shifters]
        analog, turned = self.analog * np.exp(1j * turns), (1j * turns * self.analog) @ self.weights
        weights = self.weights + self.to_chains @ places.weights_in(step) - self.inverse @ turned
        places.set_weights(point, weights + _inverse(analog) @ ((self.analog - analog) @ weights + turned))
        return point

    def tangents(self, signals: Signals, band: int) -> Tangents:
        places, layout, mixers = self.places, self.places.layout, signals.mixers[band]
        scalars = places.units * layout.shares[band] ** -0.5
        scalars[: places.shifters] = 1j * self.analog[places.of_shifter] * self.scales[: places.shifters]
        in_chains = np.concatenate([-self.inverse, self.to_chains, mixers], axis=2)
        left = self.analog @ in_chains + np.eye(self.analog.shape[1], in_chains.shape[2])
        columns = np.tile(np.eye(layout.quantized.shape[1]), (len(mixers), 1, 1))
        carried = signals.entries[band, :, : mixers.shape[2]] * layout.quantized[:, None]
        return Tangents(scalars, left, np.concatenate([columns, signals.digital[band], carried], axis=1), in_chains)


def _inverse(analog: Array) -> Array:
    """[eRRH, chain, tx]: the weights that come nearest to each antenna."""
    _, tx, chains = analog.shape
    return np.linalg.solve(adjoint(analog) @ analog + _CHAIN_RIDGE * tx * np.eye(chains), adjoint(analog))
