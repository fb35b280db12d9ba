"""What each column of numbers in a study's results means, and the unit in which it is shown."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

from ..model.objectives import OBJECTIVES

_PER_SYMBOL = "bit/symbol"


class Measure(NamedTuple):
    description: str
    unit: str = ""

    @property
    def is_per_symbol(self) -> bool:
        return self.unit.startswith(_PER_SYMBOL)

    def in_mbps(self) -> Measure:
        return self._replace(unit=self.unit.replace(_PER_SYMBOL, "Mbit/s"))

    @property
    def axis_label(self) -> str:
        return self.description + (f" ({self.unit})" if self.unit else "")


def measures_of(objectives: Collection[str]) -> dict[str, Measure]:
    """By column, for a study with these objectives."""
    own = [OBJECTIVES[name] for name in objectives]
    unit = own[0].unit if len({objective.unit for objective in own}) == 1 else ""
    return {
        "min_rate": Measure("minimum user rate", _PER_SYMBOL),
        "upper_bound": Measure("upper bound", unit),
        "delivery_time": Measure("delivery time", "intervals"),
        "iterations": Measure("iterations"),
        "seconds": Measure("time per solve", "s"),
        "value": Measure(own[0].description if len(own) == 1 else "value of the objective", unit),
        "lower_bound": Measure("lower bound", unit),
        "fresh_rate": Measure("minimum rate on fresh errors", _PER_SYMBOL),
    }
