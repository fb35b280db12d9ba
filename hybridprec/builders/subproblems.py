"""The four builders. Each maximises the minimum rate over one block of the design, with the other block fixed."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from picos.constraints import Constraint

from ..model import formulas
from ..model.allocation import spare_fronthaul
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

    def _transmitter(self, errh: int, heard: Array) -> Transmitter:
        is_exact = self._reduced and self._unit.errhs[errh].antenna_power is None
        return transmitters.with_free_baseband(self._unit, self._point, errh, heard if is_exact else None)

    def _capacities(self) -> Array:
        return self._unit.fronthaul

    def _precoders(self) -> Precoders:
        streams = len(self._unit.subfile_of_stream)
        digital, factors = zip(*(np.hsplit(each.baseband.value, [streams]) for each in self._transmitters))
        return Precoders(
            self._point.analog,
            [each[None] for each in digital],
            [(factor @ formulas.adjoint(factor))[None] for factor in factors],
        )


class AnalogBuilder(Builder):
    """The phases vary, by at most `radius` radians each. Those of an eRRH with `phase_bits` stay."""

    radius = 0.1

    def __init__(self, net: Network, design: Design, *, radius: float | None = None, **options: Any) -> None:
        super().__init__(net, design, **options)
        if not self._unit.hybrid:
            raise InputError("a fully digital design has no phases; use a digital builder, or a hybrid design.")
        if radius is not None:
            self.radius = values.amount(radius, "radius", zero=False)

    def _size(self) -> size.Size:
        return size.analog_size(self._unit, size.quantizer_ranks(self._unit, self._point) if self._unit.hybrid else [])

    def _transmitter(self, errh: int, heard: Array) -> Transmitter:
        return transmitters.with_free_phases(self._unit, self._point, errh, self.radius)

    def _capacities(self) -> Array:
        return spare_fronthaul(self._unit, formulas.quantization_loads(self._unit, self._point))

    def _step_limits(self) -> list[Constraint]:
        steps = zip(self._unit.errhs, (transmitter.phase_steps for transmitter in self._transmitters))
        return [limit for errh, step in steps if step for limit in families.trust_region(errh, step, self.radius)]

    def _precoders(self) -> Precoders:
        turns = [np.exp(1j * each.phase_steps.value) for each in self._transmitters if each.phase_steps]
        return replace(self._point, analog=[analog * turn for analog, turn in zip(self._point.analog, turns)])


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
