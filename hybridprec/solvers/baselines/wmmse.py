"""The weighted minimum mean-square error algorithm for the sum rate, with a power limit at each eRRH."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from ...model import formulas
from ...model.formulas import adjoint
from ...model.instance import Instance
from ...model.options import Options
from ...model.record import Status
from ...support.errors import InputError
from ...support.values import Array
from ..monitor import Monitor
from ..result import Result
from .beam_set import mmse_filters, with_plain_quantizers
from .front_end import FrontEnd
from .power import allocate_power
from .zero_forcing import zero_forcing_designs

_TOLERANCE = 1e-8
_MOST_ITERATIONS = 2000
_SMALLEST_ERROR = 1e-14  # a mean-square error below this is rounding


def wmmse_results(instance: Instance, options: Options, monitor: Monitor) -> list[Result]:
    """One for each start: zero forcing, whose analog parts all keep, then random beams. `instance` is normalised."""
    if options.objective != "sum-rate":
        raise InputError(
            f"method='wmmse' maximises the sum rate, not {options.objective!r}; give objective='sum-rate'."
        )
    if len(instance.files) < len(instance.users):
        raise InputError("method='wmmse' cannot serve users who request the same file; use method='joint'.")
    first, rng = next(zero_forcing_designs(instance)), np.random.default_rng(options.seed)
    front = FrontEnd(instance, first.analog)
    links = front.behind(formulas.heard_channels(instance, first.combiners))
    steps, beams, results = _Steps(instance, links, front.errh_of_row), front.beams(first), []
    for _ in range(options.starts or 1):
        status, iterations = steps.run(beams, options, monitor)
        design = with_plain_quantizers(instance, replace(front.design(beams), combiners=first.combiners))
        result = allocate_power(instance, design, options, monitor)
        status = result.status if status is Status.CONVERGED else status
        results.append(replace(result, status=status, iterations=result.iterations + iterations))
        if monitor.stop:
            break
        beams = steps.random_beams(rng)
    return results


class _Steps:
    """Receivers U and weights W = E^-1 in closed form, then each eRRH's part of the beams V in turn.

    For fixed U and W, the weighted error is |T (U^H H V - I)|^2 plus a constant, where T^H T = w W.
    """

    def __init__(self, instance: Instance, links: Array, errh_of_row: Array) -> None:
        owner = instance.subfile_of_stream
        file = owner // instance.parts
        self.instance, self.links = instance, links  # [sample, subcarrier, user, rx, row]
        self.user = np.argsort(instance.wanted[:, 0])[file]  # [stream]
        self.weights = instance.weights[file]
        # Decoded one after another, a file's subfiles have the sum rate of being decoded together.
        group = file if instance.successive else owner
        self.together = group[:, None] == group
        self.rows = [errh_of_row == number for number in range(len(instance.errhs))]
        self.usable = instance.available[owner].T  # [eRRH, stream]

    def random_beams(self, rng: np.random.Generator) -> Array:
        beams = rng.standard_normal((self.instance.subbands, len(self.rows[0]), 2 * len(self.user))).view(complex)
        for rows, usable in zip(self.rows, self.usable):
            beams[:, rows] *= usable / np.sqrt(2 * rows.sum() * max(usable.sum(), 1))
        return beams

    def run(self, beams: Array, options: Options, monitor: Monitor) -> tuple[Status, int]:
        """Improve the [subband, row, stream] beams in place, until the sum rate gains less than the tolerance."""
        tolerance = _TOLERANCE if options.tolerance is None else options.tolerance
        most, previous = options.max_iterations or _MOST_ITERATIONS, -np.inf
        for iteration in range(most):
            rate, weighted, target = self._receivers(beams)
            if monitor.stop or rate - previous <= tolerance * rate:
                return monitor.stop or Status.CONVERGED, iteration
            self._transmitters(beams, weighted, target)
            monitor.advance(1, 0.0)
            previous = rate
        return Status.ITERATION_LIMIT, most

    def _receivers(self, beams: Array) -> tuple[float, Array, Array]:
        """The weighted sum rate in nats; T U^H H as [sample, subcarrier, stream, row]; and T."""
        beams, streams = beams[self.instance.subband_of_subcarrier], np.arange(len(self.user))
        filters = adjoint(mmse_filters(self.links @ beams[:, None])[1])[:, :, self.user, streams]
        filtered = (filters[..., None, :] @ self.links[:, :, self.user])[..., 0, :]
        errors, axes = np.linalg.eigh(np.eye(len(streams)) - filtered @ beams * self.together)
        errors = np.maximum(errors, _SMALLEST_ERROR)
        rate = -(self.weights @ abs(axes) ** 2 * np.log(errors)).sum(axis=-1).mean()
        target = (axes / np.sqrt(errors)[..., None, :]) @ adjoint(axes) * self.together * np.sqrt(self.weights)
        return float(rate), target @ filtered, target

    def _transmitters(self, beams: Array, weighted: Array, target: Array) -> None:
        instance, bands = self.instance, self.instance.subband_of_subcarrier
        lengths = np.diff(instance.subband_edges)[:, None, None]
        for rows, usable in zip(self.rows, self.usable):
            own, others = weighted[..., rows], weighted[..., ~rows] @ beams[bands][:, ~rows]
            gram, pull = (
                np.add.reduceat((adjoint(own) @ right).mean(axis=0), instance.subband_edges[:-1]) / lengths
                for right in (own, (target - others) * usable)
            )
            beams[:, rows] = _within_power(gram, pull, instance.subband_shares)


def _within_power(gram: Array, pull: Array, shares: Array) -> Array:
    """(A + mu I)^-1 B for each subband, with the least mu that keeps the mean power within 1."""
    gains, axes = np.linalg.eigh(gram)
    is_real = gains > 1e-14 * gains[:, -1:]
    gains, pull = np.where(is_real, gains, 1.0), adjoint(axes) @ pull * is_real[..., None]
    sizes = shares[:, None] * (abs(pull) ** 2).sum(axis=2)

    def excess(price: float) -> float:
        return float((sizes / (gains + price) ** 2).sum() - 1)

    price = brentq(excess, 0.0, 2 * np.sqrt(sizes.sum()), xtol=1e-300, rtol=1e-12, disp=False) if excess(0) > 0 else 0.0
    return np.asarray(axes @ (pull / (gains + price)[..., None]))
