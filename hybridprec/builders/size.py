"""Estimate the size of a subproblem before anything is allocated for it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..model.design import Precoders
from ..model.formulas import adjoint
from ..model.instance import Instance
from ..support.errors import InputError
from ..support.values import Array
from .transmitters import noisy_streams, pays_for_power

# CVXOPT's iterations then take a few seconds each. MOSEK exploits sparsity; the builders' dense arrays limit it.
_MOST_WORK = {"cvxopt": 1e11, "mosek": 2e12}
# Writing one eRRH's terms on one subband takes about as long as this much arithmetic, however small they are.
_WORK_PER_BLOCK = 1e7


class Size(NamedTuple):
    """The real variables and the cone entries of a conic problem."""

    variables: int
    rows: int
    chains: int  # the most at any eRRH; building factorises matrices of this order
    errhs: int
    subbands: int

    @property
    def work(self) -> float:
        """Roughly the arithmetic of one dense interior-point iteration, or of building where that is more."""
        return max(
            float(self.rows) * self.variables**2, 30.0 * self.chains**3, _WORK_PER_BLOCK * self.errhs * self.subbands
        )

    def check(self, backend: str) -> None:
        """Refuse a problem that is far too large for the back end."""
        if self.work > _MOST_WORK[backend]:
            fewer = f"fewer subbands than {self.subbands}, or " if self.subbands > 1 else ""
            raise InputError(
                f"a conic subproblem with about {self.variables:,} variables, {self.rows:,} rows and {self.chains:,} "
                f"chains per eRRH is far too large for {backend}; use {fewer}method='joint'."
            )


def quantizer_ranks(instance: Instance, point: Precoders) -> Array:
    """[eRRH, subband]: about how many directions the quantized signal and its noise occupy."""
    ranks = np.zeros((len(instance.errhs), instance.subbands), dtype=int)
    for errh, (_, digital, covariance) in enumerate(point.by_errh()):
        if covariance.any():
            remote = digital[..., instance.quantized[instance.subfile_of_stream, errh]]
            powers = np.linalg.eigvalsh(remote @ adjoint(remote) + covariance)
            ranks[errh] = (powers > 1e-10 * powers[:, -1:]).sum(axis=1)
    return ranks


def least_ranks(instance: Instance) -> Array:
    """[eRRH, subband]: a guess from below at `quantizer_ranks`, which costs nothing."""
    return noisy_streams(instance).any(axis=1, keepdims=True) * np.ones(instance.subbands, dtype=int)


def digital_size(instance: Instance, ranks: Array, reduced: bool) -> Size:
    """Of a digital subproblem with quantizers of these [eRRH, subband] ranks."""
    chains = [instance.chains(errh) for errh in range(len(instance.errhs))]
    outputs = np.minimum(_outputs(instance), sum(chains) + instance.streams.max())
    variables = np.zeros(ranks.shape, dtype=int)
    for number, (errh, rank, remote) in enumerate(zip(instance.errhs, ranks, noisy_streams(instance).sum(axis=1))):
        is_exact = reduced and errh.antenna_power is None
        span = np.minimum(chains[number], outputs.sum(axis=0)) if is_exact else chains[number]
        local = instance.streams @ instance.available[:, number] - remote
        variables[number] = 2 * span * local + (2 * rank * remote + rank**2 if remote else 0)
    heard = np.minimum(outputs * _columns(instance, ranks.sum(axis=0)), variables.sum(axis=0)).sum()
    copies = 1 + ranks.any() + pays_for_power(instance)  # in the cones of power, fronthaul and cost
    rows = copies * variables.sum() + heard + _antenna_rows(instance, ranks)
    return Size(int(variables.sum()), int(rows), max(chains), *ranks.shape)


def analog_size(instance: Instance, ranks: Array) -> Size:
    """Of an analog subproblem with quantizers of these [eRRH, subband] ranks."""
    variables = sum(int(errh.wiring().sum()) for errh in instance.errhs if errh.has_free_phases)
    heard = np.minimum(_outputs(instance) @ _columns(instance, ranks.sum(axis=0)), variables).sum()
    rows = (3 + pays_for_power(instance)) * variables + heard + _antenna_rows(instance, ranks)
    return Size(variables, int(rows), max(errh.rf_chains for errh in instance.errhs), *ranks.shape)


def _outputs(instance: Instance) -> Array:
    """[listener, subband]: the rows of each receiver and limit, before they are compressed."""
    filters = instance.samples * instance.streams[instance.wanted].ravel()
    return np.outer([*filters, *(limit.through.shape[2] for limit in instance.limits)], np.diff(instance.subband_edges))


def _columns(instance: Instance, ranks: Array) -> Array:
    """The real entries in a row of [U B]."""
    return 2 * (len(instance.subfile_of_stream) + ranks)


def _antenna_rows(instance: Instance, ranks: Array) -> int:
    limited = np.array([len(errh.antenna_power or ()) for errh in instance.errhs])
    return int((limited @ _columns(instance, ranks)).sum())
