"""How a solution's rates and values are written: in Mbit/s where the bandwidth is known."""

from __future__ import annotations

from typing import NamedTuple

from ..model.objectives import OBJECTIVES
from ..model.record import SolutionRecord
from ..support.units import rate_unit

PER_SYMBOL = "bit/symbol"


class Scale(NamedTuple):
    """A unit, and the factor that leads to it from the library's own."""

    factor: float
    unit: str

    def number(self, value: float) -> str:
        shown = value * self.factor
        if self.unit == PER_SYMBOL:
            return f"{shown:.4f}" if shown == 0 or shown >= 0.01 else f"{shown:.3e}"
        return f"{shown:.1f}" if 100 <= shown < 1e7 else f"{shown:.4g}"

    def text(self, value: float) -> str:
        return f"{self.number(value)} {self.unit}".rstrip()


def rate_scale(solution: SolutionRecord) -> Scale:
    return Scale(*rate_unit(solution.network.bandwidth))


def value_scale(solution: SolutionRecord) -> Scale:
    unit, rates = OBJECTIVES[solution.options.objective].unit, rate_scale(solution)
    return Scale(rates.factor if PER_SYMBOL in unit else 1.0, unit.replace(PER_SYMBOL, rates.unit))


def value_bound(solution: SolutionRecord) -> tuple[str, float]:
    """The side from which the value is bounded, "upper" or "lower", and that bound."""
    if OBJECTIVES[solution.options.objective].is_minimised:
        return "lower", solution.lower_bound
    return "upper", solution.upper_bound
