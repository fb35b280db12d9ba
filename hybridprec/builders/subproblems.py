"""The four builders. Each improves the objective over one block of the design, with the other block fixed."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from picos.constraints import Constraint

from ..model import formulas
from ..model.design import Design, Precoders
from ..network.network import Network
from ..support import values
from ..support.errors import InputError
from ..support.values import Array
from . import families, size, transmitters
from .base import Builder
from .transmitters import Transmitter


class DigitalBuilder(Builder):
    """The digital precoders and any quantization noise vary."""

    def _size(self) -> size.Size:
        return size.digital_size(self._unit, size.quantizer_ranks(self._unit, self._point), self._reduced)

    def _transmitter(self, errh: int, heard: list[Array]) -> Transmitter:
        is_exact = self._reduced and self._unit.errhs[errh].antenna_power is None
        return transmitters.with_free_baseband(self._unit, self._point, errh, heard if is_exact else None)

    def _held(self) -> tuple[Array, list[Array] | None]:
        return np.zeros(len(self.errhs)), self._point.analog

    def _precoders(self) -> Precoders:
        streams, result = len(self._unit.subfile_of_stream), replace(self._point, digital=[], quantization=[])
        for transmitter in self._parts.transmitters:
            digital, factors = zip(*(np.hsplit(baseband.value, [streams]) for baseband in transmitter.basebands))
            result.digital.append(np.array(digital))
            result.quantization.append(np.array([factor @ formulas.adjoint(factor) for factor in factors]))
        return result


class AnalogBuilder(Builder):
    """The phases vary, by at most `radius` radians each. Those with `phase_bits`, a codebook or `analog=` stay.

    Where power is a cost or the network has limits, each eRRH's amplitude varies too, by at most that fraction.
    """

    radius = 0.1

    def __init__(self, net: Network, design: Design, *, radius: float | None = None, **options: Any) -> None:
        super().__init__(net, design, **options)
        if not self._unit.hybrid:
            raise InputError("a fully digital design has no phases; use a digital builder, or a hybrid design.")
        if radius is not None:
            self.radius = values.amount(radius, "radius", zero=False)

    def _size(self) -> size.Size:
        return size.analog_size(self._unit, size.quantizer_ranks(self._unit, self._point))

    def _transmitter(self, errh: int, heard: list[Array]) -> Transmitter:
        return transmitters.with_free_phases(self._unit, self._point, errh, self.radius)

    def _held(self) -> tuple[Array, list[Array] | None]:
        return formulas.quantization_loads(self._unit, self._point), None

    def _step_limits(self) -> list[Constraint]:
        return [
            limit
            for errh, transmitter in zip(self._unit.errhs, self._parts.transmitters)
            for steps in (transmitter.phase_steps, transmitter.gain_step)
            if steps
            for limit in families.trust_region(errh, steps, self.radius)
        ]

    def _precoders(self) -> Precoders:
        turns = [np.exp(1j * each.phase_steps.value) for each in self._parts.transmitters if each.phase_steps]
        gains = np.array([1 + each.gain_step.value for each in self._parts.transmitters if each.gain_step])
        return replace(self._point.scaled(gains), analog=[each * turn for each, turn in zip(self._point.analog, turns)])


class DigitalHardBuilder(DigitalBuilder):
    """Digital precoders under hard transfer.

    Each rate is replaced by its weighted-MSE lower bound at the expansion point, so the design that is read back has
    at least the optimal value as its true rate. See `Builder` for the arguments and an example.
    """

    _transfers = ("hard",)


class DigitalSoftBuilder(DigitalBuilder):
    """Digital precoders and quantization noise under soft or mixed transfer.

    Rates are bounded from below by weighted MSEs, and fronthaul loads from above by the tangent of
    log det(U U^H + Omega), so the design that is read back has at least the optimal value as its true rate.
    See `Builder` for the arguments and an example.
    """

    _transfers = ("soft", "mixed")


class AnalogHardBuilder(AnalogBuilder):
    """Phase steps delta of at most `radius` under hard transfer, with exp(j delta) taken as 1 + j delta.

    The design that is read back has exact unit moduli, so its true rate may lie on either side of the optimal value.
    See `Builder` for the other arguments and an example.
    """

    _transfers = ("hard",)


class AnalogSoftBuilder(AnalogBuilder):
    """As `AnalogHardBuilder`, under soft or mixed transfer: the phases steer the quantization noise too."""

    _transfers = ("soft", "mixed")
