"""The matrices of a design: by name for users, and stacked for formulas and solvers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..support import values
from ..support.errors import InputError, suggestion
from ..support.values import Array, Subfile
from .instance import Instance


@dataclass(frozen=True, eq=False)
class Design:
    """Precoders by eRRH name, in the network's units.

    Attributes:
        analog: (antennas, rf_chains) each. Leave it empty for a fully digital design.
        digital: for each (file, subfile), a (rf_chains, streams) matrix. What is left out is not sent.
        quantization: the (rf_chains, rf_chains) covariance of the fronthaul's quantization noise, if any.
    """

    analog: Mapping[str, Array] = field(default_factory=dict)
    digital: Mapping[str, Mapping[Subfile, Array]] = field(default_factory=dict)
    quantization: Mapping[str, Array] = field(default_factory=dict)


class Precoders(NamedTuple):
    """One matrix per eRRH in each list, in the order of `Instance.errhs`."""

    analog: list[Array]  # (antennas, chains)
    digital: list[Array]  # (chains, stream), all subfiles side by side
    quantization: list[Array]  # (chains, chains)

    def scaled(self, amplitudes: Array) -> Precoders:
        """The design with each eRRH's transmitted signal multiplied by its amplitude."""
        return Precoders(
            self.analog,
            [digital * amplitude for digital, amplitude in zip(self.digital, amplitudes)],
            [covariance * amplitude**2 for covariance, amplitude in zip(self.quantization, amplitudes)],
        )


def named(instance: Instance, precoders: Precoders) -> Design:
    """Split stacked matrices by eRRH name and subfile."""
    names = [errh.name for errh in instance.errhs]
    return Design(
        analog=dict(zip(names, precoders.analog)),
        digital={
            name: {subfile: digital[:, columns].copy() for subfile, columns in zip(instance.subfiles, instance.columns)}
            for name, digital in zip(names, precoders.digital)
        },
        quantization=dict(zip(names, precoders.quantization)),
    )


def stacked(instance: Instance, design: Design) -> Precoders:
    """Check the names and shapes of a design against the instance, and stack its matrices."""
    names = [errh.name for errh in instance.errhs]
    for kind in ("analog", "digital", "quantization"):
        matrices = getattr(design, kind)
        if not isinstance(matrices, Mapping):
            raise InputError(f"{kind} is a {type(matrices).__name__}; give a dict with eRRH names as its keys.")
        for name in matrices:
            if name not in names:
                raise InputError(f"{kind} has matrices for {name!r}, which is no eRRH. {suggestion(name, names)}")
    precoders = Precoders([], [], [])
    for number, errh in enumerate(instance.errhs):
        chains, who = instance.chains(number), f"eRRH {errh.name!r}"
        if instance.hybrid and errh.name not in design.analog:
            raise InputError(f"{who} has no analog precoder; give one, or use precoder='digital'.")
        analog = design.analog[errh.name] if errh.name in design.analog else np.eye(chains)
        covariance = design.quantization.get(errh.name, np.zeros((chains, chains)))
        precoders.analog.append(values.matrix(analog, f"{who}: analog", (errh.antennas, chains), "antennas, chains"))
        precoders.digital.append(_stacked_digital(instance, design.digital.get(errh.name, {}), who, chains))
        precoders.quantization.append(values.matrix(covariance, f"{who}: quantization", (chains, chains), "chains"))
    return precoders


def _stacked_digital(instance: Instance, blocks: Any, who: str, chains: int) -> Array:
    if not isinstance(blocks, Mapping):
        raise InputError(f"{who}: digital is a {type(blocks).__name__}; give a dict with (file, subfile) keys.")
    places = dict(zip(instance.subfiles, instance.columns))
    digital = np.zeros((chains, len(instance.subfile_of_stream)), dtype=complex)
    for subfile, block in blocks.items():
        if subfile in places:
            shape = digital[:, places[subfile]].shape
            digital[:, places[subfile]] = values.matrix(block, f"{who}: digital {subfile}", shape, "chains, streams")
        elif np.any(block):
            raise InputError(f"{who}: digital has a matrix for {subfile!r}, which no user requests; remove it.")
    return digital
