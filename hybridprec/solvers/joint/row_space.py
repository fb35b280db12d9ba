"""A fully digital eRRH gains nothing from directions that nothing hears, so it is designed without them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...model import feasibility, formulas
from ...model.allocation import allocate, spare_fronthaul
from ...model.design import Precoders
from ...model.formulas import adjoint
from ...model.instance import Instance
from ...support.values import Array
from ..result import Result, ending_at

_RANK_TOLERANCE = 1e-9


class RowSpace:
    """A fully digital instance as one with fewer antennas: `reduced`, which has a basis for each eRRH and subband."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.bases = [_basis(instance, errh) for errh in range(len(instance.errhs))]
        self.reduced = replace(
            instance,
            errhs=tuple(replace(errh, antennas=basis.shape[2]) for errh, basis in zip(instance.errhs, self.bases)),
            channels=self._through_bases(instance.channels),
            limits=tuple(
                limit._replace(through=self._through_bases(limit.through[:, None])[:, 0]) for limit in instance.limits
            ),
        )

    def reduce(self, precoders: Precoders) -> Precoders:
        """What is heard of a design, hybrid or not, as a design of `reduced`."""
        maps = [adjoint(basis) @ analog for basis, analog in zip(self.bases, precoders.analog)]
        return _mapped(precoders, maps)

    def lift(self, result: Result) -> Result:
        """A result of `reduced` at the antennas. Nothing here factorises a matrix of their size."""
        precoders = _mapped(result.precoders, self.bases)
        for covariance in precoders.quantization:
            # This makes it positive definite, and can only lower the fronthaul load.
            diagonal = np.einsum("bii->bi", covariance)
            diagonal += feasibility.COVARIANCE_FLOOR * diagonal.real.sum(axis=1, keepdims=True)
        precoders = feasibility.within_powers(self.instance, precoders, alike=True)
        spare = spare_fronthaul(self.reduced, formulas.quantization_loads(self.reduced, result.precoders))
        rates = allocate(self.instance, formulas.achievable_rates(self.instance, precoders), spare, result.rates)
        lifted = replace(result, instance=self.instance, precoders=precoders, rates=rates)
        return replace(lifted, history=ending_at(result.history, lifted.score))

    def _through_bases(self, channels: Array) -> Array:
        """For [..., subcarrier, listener, eRRH, output, tx]."""
        reduced = np.zeros((*channels.shape[:-1], max(basis.shape[2] for basis in self.bases)), dtype=complex)
        for errh, basis in enumerate(self.bases):
            _, antennas, rank = basis.shape
            by_subcarrier = basis[self.instance.subband_of_subcarrier, None]
            reduced[..., errh, :, :rank] = channels[..., errh, :, :antennas] @ by_subcarrier
        return reduced


def _mapped(precoders: Precoders, maps: list[Array]) -> Precoders:
    return replace(
        precoders,
        analog=[np.eye(each.shape[1], dtype=complex) for each in maps],
        digital=[each @ digital for each, digital in zip(maps, precoders.digital)],
        quantization=[each @ noise @ adjoint(each) for each, noise in zip(maps, precoders.quantization)],
    )


def _basis(instance: Instance, errh: int) -> Array:
    """(subband, antennas, rank): orthonormal columns that span what users and limits hear on each subband."""
    antennas, edges = instance.errhs[errh].antennas, instance.subband_edges
    if instance.errhs[errh].antenna_power is not None:
        return np.broadcast_to(np.eye(antennas, dtype=complex), (instance.subbands, antennas, antennas))
    listeners = [instance.channel(user, errh).swapaxes(0, 1) for user in range(len(instance.users))]
    listeners += [limit.through[:, errh, :, :antennas] for limit in instance.limits]
    rows = np.concatenate([each.reshape(len(each), -1, antennas) / (abs(each).max() or 1.0) for each in listeners], 1)
    # A shorter subband repeats its last subcarrier.
    members = np.minimum(edges[:-1, None] + np.arange(edges[1]), edges[1:, None] - 1)
    _, strengths, directions = np.linalg.svd(rows[members].reshape(len(members), -1, antennas), full_matrices=False)
    rank = (strengths > _RANK_TOLERANCE * strengths.max()).sum(axis=1).max()
    return adjoint(directions[:, : max(rank, 1)])
