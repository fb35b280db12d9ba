"""The matrices of a design: by name for users, and stacked for formulas and solvers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..support import values
from ..support.errors import InputError, suggestion
from ..support.values import Array, Subfile
from .instance import Instance


@dataclass(frozen=True, eq=False)
class Design:
    r"""Precoders by eRRH name, in the network's units.

    An eRRH sends :math:`F (\sum_s U_s u_s + z)`, for streams :math:`u_s` of unit power and noise of covariance
    :math:`\Omega`. The fields `analog`, `digital` and `quantization` are :math:`F`, :math:`U_s` and :math:`\Omega`.

    On a network with subcarriers, digital precoders and quantization covariances have a leading subband axis. One
    that lacks it holds on every subband.

    Attributes:
        analog: (antennas, rf_chains) each, for the whole band. Leave it empty for a fully digital design.
        digital: for each (file, subfile), a (rf_chains, streams) matrix. What is left out is not sent.
        quantization: the (rf_chains, rf_chains) covariance of the fronthaul's quantization noise, if any.
        combiners: by user name, (antennas, rf_chains) for the whole band. Leave it empty for fully digital receivers.
    """

    analog: Mapping[str, Array] = field(default_factory=dict)
    digital: Mapping[str, Mapping[Subfile, Array]] = field(default_factory=dict)
    quantization: Mapping[str, Array] = field(default_factory=dict)
    combiners: Mapping[str, Array] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Precoders:
    """A design as lists, in the order of `Instance.errhs` and `Instance.users`."""

    analog: list[Array]  # (antennas, chains)
    digital: list[Array]  # (subband, chains, stream), all subfiles side by side
    quantization: list[Array]  # (subband, chains, chains)
    combiners: Sequence[Array] = ()  # (antennas, chains) for each user; none where receivers are fully digital

    def by_errh(self) -> Iterator[tuple[Array, Array, Array]]:
        return zip(self.analog, self.digital, self.quantization)

    def scaled(self, amplitudes: Array) -> Precoders:
        """The design with each eRRH's transmitted signal multiplied by its amplitude."""
        return replace(
            self,
            digital=[digital * amplitude for digital, amplitude in zip(self.digital, amplitudes)],
            quantization=[covariance * amplitude**2 for covariance, amplitude in zip(self.quantization, amplitudes)],
        )


def named(instance: Instance, precoders: Precoders) -> Design:
    """Split stacked matrices by name and subfile. With one subcarrier there is no subband axis."""
    names, bands = [errh.name for errh in instance.errhs], slice(None) if instance.subcarriers > 1 else 0
    places = dict(zip(instance.subfiles, instance.columns))
    return Design(
        analog=dict(zip(names, precoders.analog)),
        digital={
            name: {subfile: digital[bands, :, columns].copy() for subfile, columns in places.items()}
            for name, digital in zip(names, precoders.digital)
        },
        quantization={name: covariance[bands] for name, covariance in zip(names, precoders.quantization)},
        combiners={user.name: combiner for user, combiner in zip(instance.users, precoders.combiners)},
    )


def subbands_of(design: Design) -> int:
    """The length of the design's subband axis; 1 if it has none. What is malformed is left for `stacked` to name."""
    try:
        blocks = [block for by_subfile in design.digital.values() for block in by_subfile.values()]
        return max(len(matrix) for matrix in (*blocks, *design.quantization.values()) if np.ndim(matrix) == 3)
    except (AttributeError, ValueError):
        return 1


def stacked(instance: Instance, design: Design) -> Precoders:
    """Check the names and shapes of a design against the instance, and stack its matrices."""
    for kind in ("analog", "digital", "quantization"):
        _check_names(getattr(design, kind), kind, "eRRH", [errh.name for errh in instance.errhs])
    _check_names(design.combiners, "combiners", "user", [user.name for user in instance.users])
    precoders = Precoders([], [], [], _stacked_combiners(instance, design.combiners))
    for number, errh in enumerate(instance.errhs):
        chains, who = instance.chains(number), f"eRRH {errh.name!r}"
        if instance.hybrid and errh.name not in design.analog:
            raise InputError(f"{who} has no analog precoder; give one, or use precoder='digital'.")
        analog = design.analog[errh.name] if errh.name in design.analog else np.eye(chains)
        covariance = design.quantization.get(errh.name, np.zeros((chains, chains)))
        precoders.analog.append(values.matrix(analog, f"{who}: analog", (errh.antennas, chains), "antennas, chains"))
        precoders.digital.append(_stacked_digital(instance, design.digital.get(errh.name, {}), who, chains))
        covariance = _by_subband(instance, covariance, f"{who}: quantization", (chains, chains), "chains")
        precoders.quantization.append(covariance)
    return precoders


def _check_names(matrices: Any, kind: str, owner: str, names: list[str]) -> None:
    if not isinstance(matrices, Mapping):
        raise InputError(f"{kind} is a {type(matrices).__name__}; give a dict with {owner} names as its keys.")
    for name in matrices:
        if name not in names:
            raise InputError(f"{kind} has matrices for {name!r}, which is no {owner}. {suggestion(name, names)}")


def _stacked_combiners(instance: Instance, combiners: Mapping[str, Any]) -> list[Array]:
    if not instance.hybrid_receivers:
        return []
    if missing := [user.name for user in instance.users if user.name not in combiners]:
        raise InputError(f"user {missing[0]!r} has no combiner; give one, or use receiver='digital'.")
    return [
        values.matrix(combiners[user.name], f"user {user.name!r}: combiner", shape, "antennas, rf_chains")
        for user, shape in zip(instance.users, instance.combiner_shapes)
    ]


def _stacked_digital(instance: Instance, blocks: Any, who: str, chains: int) -> Array:
    if not isinstance(blocks, Mapping):
        raise InputError(f"{who}: digital is a {type(blocks).__name__}; give a dict with (file, subfile) keys.")
    places = dict(zip(instance.subfiles, instance.columns))
    digital = np.zeros((instance.subbands, chains, len(instance.subfile_of_stream)), dtype=complex)
    for subfile, block in blocks.items():
        if subfile in places:
            place = digital[..., places[subfile]]
            place[:] = _by_subband(instance, block, f"{who}: digital {subfile}", place.shape[1:], "chains, streams")
        elif np.any(block):
            raise InputError(f"{who}: digital has a matrix for {subfile!r}, which no user requests; remove it.")
    return digital


def _by_subband(instance: Instance, given: Any, what: str, shape: Any, axes: str) -> Array:
    matrices = values.matrix(given, what, shape, axes, leading=("subband",))
    if matrices.ndim == 2:
        return np.repeat(matrices[None], instance.subbands, axis=0)
    if len(matrices) != instance.subbands:
        raise InputError(f"{what} has {len(matrices)} subbands, but the problem has {instance.subbands}.")
    return matrices
