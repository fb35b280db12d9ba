"""Hybrid designs that imitate a fully digital one, by `omp` or `pe-altmin`: at the eRRHs, then at the users."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...model import formulas
from ...model.design import Precoders
from ...model.formulas import adjoint
from ...model.freezing import HeldErrh
from ...model.instance import Instance
from ...model.options import Options
from ...network.nodes import Errh, dft_beams
from ...support.values import Array
from .factorisation import WEAKEST_DIRECTION, as_errh, omp_analog, pe_altmin_analog

_WEAKEST_STREAM = 0.1  # in amplitude, beside the strongest of the same file


def fitted_designs(instance: Instance, target: Precoders, options: Options) -> Iterator[Precoders]:
    """The fit to the target with streams of equal power, then to the target itself. Both are normalised."""
    for emphasis in (_equalising(instance, target), 1.0):
        design, rng = Precoders([], [], []), np.random.default_rng(options.seed)
        for number, (errh, (_, beams, covariance)) in enumerate(zip(instance.errhs, target.by_errh())):
            channels = instance.channels[:, :, :, number, :, : errh.antennas]
            analog = _analog(errh, beams * emphasis, channels, options.method, rng)
            fit = np.linalg.pinv(analog, rtol=WEAKEST_DIRECTION)
            design.analog.append(analog)
            design.digital.append(fit @ beams)
            design.quantization.append(fit @ covariance @ adjoint(fit))
        yield replace(design, combiners=_combiners(instance, design, options.method, rng))


def _analog(errh: Errh, target: Array, channels: Array, method: str, rng: np.random.Generator) -> Array:
    if isinstance(errh, HeldErrh):
        return np.array(errh.analog)
    return omp_analog(errh, target, channels) if method == "omp" else pe_altmin_analog(errh, target, rng)


def _equalising(instance: Instance, target: Precoders) -> Array:
    """[stream]: factors that give the target's streams equal power, as the published algorithms assume.

    Without them, the fit neglects users who need little power. Streams that the target all but drops stay weak.
    """
    norms = np.linalg.norm(np.concatenate(target.digital, axis=1), axis=(0, 1))
    file, strongest = instance.subfile_of_stream // instance.parts, np.zeros(len(instance.files))
    np.maximum.at(strongest, file, norms)
    return 1 / np.maximum(norms, np.where(strongest > 0, _WEAKEST_STREAM * strongest, 1.0)[file])


def _combiners(instance: Instance, design: Precoders, method: str, rng: np.random.Generator) -> list[Array]:
    """For hybrid receivers: the fit to each user's MMSE receiver of its own streams, over the whole stack."""
    if not instance.hybrid_receivers:
        return []
    streams, floor = formulas.received(instance, design)
    filters, combiners = np.linalg.pinv(floor + streams @ adjoint(streams), hermitian=True) @ streams, []
    for number, user in enumerate(map(as_errh, instance.users)):
        own = np.isin(instance.subfile_of_stream, instance.wanted[number])
        target, heard = (each[:, :, number, : user.antennas][..., own] for each in (filters, streams))
        # A stream counts by the share of it that its filter recovers, however strongly it arrives.
        recovered = (target.conj() * heard).real.sum(axis=2) / np.maximum(np.linalg.norm(target, axis=2), 1e-300)
        target = (target * recovered[:, :, None]).reshape(-1, *target.shape[2:])
        channels = adjoint(instance.channels[:, :, number, :, : user.antennas])
        is_square = user.rf_chains == user.antennas
        combiners.append(
            dft_beams(user.antennas, user.antennas) if is_square else _analog(user, target, channels, method, rng)
        )
    return combiners
