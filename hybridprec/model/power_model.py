"""The power that the eRRHs and their fronthaul draw."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from ..network.nodes import Errh
from ..support import values
from ..support.errors import InputError, suggestion

_ANY_PHASE_WATTS, _ONE_BIT_WATTS, _WATTS_PER_BIT = 0.02, 0.01, 0.0105
_USUAL_WATTS_PER_GBPS = 0.25


class Consumption(NamedTuple):
    """A power model applied to one network, in watts."""

    hybrid_circuits: float
    digital_circuits: float
    per_transmitted_watt: float
    per_fronthaul_bit: float  # per bit/symbol in use


@dataclass(frozen=True)
class PowerModel:
    r"""What objective="energy-efficiency" divides by, in watts; text such as "200 mW" works too.

    It is :math:`P_0 + \sum_i (p_i / \eta + \beta g_i)`, for transmit powers :math:`p_i`, which are taken to be in
    watts, and fronthaul loads :math:`g_i`. :math:`\eta` is `amplifier_efficiency`, :math:`\beta` is
    `fronthaul_per_gbps`, and the other parts make up :math:`P_0`. A fully digital eRRH has one RF chain for each
    antenna, and no phase shifters.

    Attributes:
        rf_chain: each RF chain.
        phase_shifter: each phase shifter. By default 20 mW; with `phase_bits`, 10 mW for 1 bit and else 10.5 mW a bit.
        baseband: each eRRH.
        amplifier_efficiency: above 0, and at most 1.
        fronthaul_link: each eRRH that has fronthaul.
        fronthaul_per_gbps: each Gbit/s of fronthaul in use. By default 0.25 W, or 0 if the network has no bandwidth.
    """

    rf_chain: float = 0.2
    phase_shifter: float | None = None
    baseband: float = 0.3
    amplifier_efficiency: float = 0.4
    fronthaul_link: float = 0.825
    fronthaul_per_gbps: float | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value, what = getattr(self, field.name), f"power_model: {field.name}"
            if field.name == "amplifier_efficiency":
                if (value := values.amount(value, what, zero=False)) > 1:
                    raise InputError(f"{what} is {value}; give a fraction up to 1, such as 0.4.")
            elif value is not None or field.default is not None:
                value = values.power(value, what)
            object.__setattr__(self, field.name, value)

    @classmethod
    def checked(cls, given: Any) -> PowerModel:
        """From a power model, or from a dict of the figures that differ from the defaults."""
        if isinstance(given, cls):
            return given
        if not isinstance(given, Mapping):
            raise InputError(f"power_model is {given!r}; give a PowerModel, or a dict such as {{'rf_chain': 0.1}}.")
        known = [field.name for field in fields(cls)]
        for key in given:
            if key not in known:
                raise InputError(f"power_model has no part {key!r}. {suggestion(key, known)}")
        return cls(**given)

    def applied_to(self, errhs: Sequence[Errh], bandwidth: float | None) -> Consumption:
        if bandwidth is None and self.fronthaul_per_gbps:
            raise InputError("power_model: fronthaul_per_gbps needs the network's bandwidth; give Network(bandwidth=).")
        per_gbps = _USUAL_WATTS_PER_GBPS if self.fronthaul_per_gbps is None else self.fronthaul_per_gbps
        common = sum(self.baseband + self.fronthaul_link * (errh.fronthaul > 0) for errh in errhs)
        return Consumption(
            common + sum(self.rf_chain * errh.rf_chains + self._phase_shifters(errh) for errh in errhs),
            common + sum(self.rf_chain * errh.antennas for errh in errhs),
            1 / self.amplifier_efficiency,
            per_gbps * (bandwidth or 0.0) / 1e9,
        )

    def _phase_shifters(self, errh: Errh) -> float:
        bits, each = errh.phase_bits, self.phase_shifter
        if each is None:
            each = _ANY_PHASE_WATTS if bits is None else _ONE_BIT_WATTS if bits == 1 else _WATTS_PER_BIT * bits
        return each * errh.antennas * (errh.rf_chains if errh.connection == "full" else 1)
