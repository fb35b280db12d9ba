"""Estimate the size of a subproblem before anything is allocated for it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.design import Precoders
from ..model.instance import Instance
from ..support.errors import InputError

# CVXOPT's iterations then take a few seconds each. MOSEK exploits sparsity; the builders' dense arrays limit it.
_MOST_WORK = {"cvxopt": 1e11, "mosek": 2e12}


class Size(NamedTuple):
    """The real variables and the cone entries of a conic problem."""

    variables: int
    rows: int
    chains: int  # the most at any eRRH; building factorises matrices of this order

    @property
    def work(self) -> float:
        """Roughly the arithmetic of one dense interior-point iteration, or of building where that is more."""
        return max(float(self.rows) * self.variables**2, 30.0 * self.chains**3)

    def check(self, backend: str) -> None:
        """Refuse a problem that is far too large for the back end."""
        if self.work > _MOST_WORK[backend]:
            raise InputError(
                f"a conic subproblem with about {self.variables:,} variables, {self.rows:,} rows and {self.chains:,} "
                f"chains per eRRH is far too large for {backend}; use method='joint'."
            )


def quantizer_ranks(instance: Instance, point: Precoders) -> list[int]:
    """[eRRH]: about how many directions the quantized signal and its noise occupy."""
    ranks = []
    for errh, (_, (digital,), (covariance,)) in enumerate(point.by_errh()):
        remote = digital[:, instance.quantized[instance.subfile_of_stream, errh]]
        powers = np.linalg.eigvalsh(remote @ remote.conj().T + covariance) if covariance.any() else np.zeros(1)
        ranks.append(int((powers > 1e-10 * powers[-1]).sum()))
    return ranks


def digital_size(instance: Instance, ranks: Sequence[int], reduced: bool) -> Size:
    """Of a digital subproblem with quantizers of these ranks."""
    variables = 0
    for number, (errh, rank) in enumerate(zip(instance.errhs, ranks)):
        span = instance.chains(number)
        if reduced and errh.antenna_power is None:
            span = min(span, _filter_outputs(instance))
        sent = instance.streams * instance.available[:, number]
        remote = int(sent @ instance.quantized[:, number]) if np.isfinite(errh.fronthaul) else 0
        variables += 2 * span * (int(sent.sum()) - remote) + (2 * rank * remote + rank**2 if remote else 0)
    rows = (2 if any(ranks) else 1) * variables + _shared_rows(instance, ranks)
    return Size(variables, rows, max(map(instance.chains, range(len(instance.errhs)))))


def analog_size(instance: Instance, ranks: Sequence[int]) -> Size:
    """Of an analog subproblem with quantizers of these ranks."""
    variables = sum(errh.antennas * (errh.rf_chains if errh.connection == "full" else 1) for errh in instance.errhs)
    return Size(
        variables, 3 * variables + _shared_rows(instance, ranks), max(errh.rf_chains for errh in instance.errhs)
    )


def _filter_outputs(instance: Instance) -> int:
    return int(instance.streams[instance.wanted].sum())


def _shared_rows(instance: Instance, ranks: Sequence[int]) -> int:
    streams = len(instance.subfile_of_stream)
    antennas = sum(len(errh.antenna_power or ()) * (streams + rank) for errh, rank in zip(instance.errhs, ranks))
    return 2 * (_filter_outputs(instance) * (streams + sum(ranks)) + antennas)
