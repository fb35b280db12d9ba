"""Few coordinates for all that is worth sending from one eRRH."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...model.freezing import HeldErrh
from ...model.instance import Instance
from ...support.values import Array


class Space(NamedTuple):
    basis: Array  # (antennas, coordinate): orthogonal columns of length 1 or more
    subarrays: list[Array]  # the coordinates, of equal modulus, behind each RF chain with antennas of its own


def has_own_antennas(instance: Instance, number: int) -> bool:
    """Whether each RF chain of that eRRH steers antennas that no other chain feeds."""
    errh = instance.errhs[number]
    return instance.hybrid and not isinstance(errh, HeldErrh) and bool((errh.wiring().sum(axis=1) == 1).all())


def subarray_space(instance: Instance, number: int, set_phases: Array) -> Space:
    """A coordinate for each antenna. The first antennas of a lone chain share one, where their phases are set."""
    errh = instance.errhs[number]
    basis = np.eye(errh.antennas, dtype=complex)[:, len(set_phases) - 1 :]
    basis[: len(set_phases), 0] = set_phases
    subarrays = [np.flatnonzero(basis[wired].any(axis=0)) for wired in errh.wiring().T]
    return Space(basis, [subarray for subarray in subarrays if len(subarray) > 1])


def digital_space(instance: Instance, number: int) -> Space:
    """All that the eRRH can send, less what neither a user nor a limit hears."""
    errh = instance.errhs[number]
    basis = span_of(errh) if instance.hybrid and isinstance(errh, HeldErrh) else np.eye(errh.antennas, dtype=complex)
    heard = np.vstack([instance.channels[0, 0, :, number, 0], *(each.through[0, number] for each in instance.limits)])
    if errh.antenna_power is None and len(heard) < basis.shape[1]:
        basis = basis @ np.linalg.qr((heard[:, : errh.antennas] @ basis).conj().T)[0]
    return Space(basis, [])


def span_of(errh: HeldErrh) -> Array:
    """Orthonormal columns whose span holds the held analog precoder's."""
    return np.asarray(np.linalg.qr(np.array(errh.analog))[0])
