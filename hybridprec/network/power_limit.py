"""A limit on the power that the eRRHs together send through given matrices."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support import values
from ..support.errors import InputError, suggestion
from ..support.values import Array


@dataclass(frozen=True, eq=False)
class PowerLimit:
    """The fields are the arguments of `Network.add_limit`, with linear powers. Exactly one bound is set."""

    name: str
    through: Mapping[str, Array]
    at_most: float | None
    at_least: float | None

    @classmethod
    def checked(cls, name: str, given: Mapping[str, Any], antennas: Mapping[str, int]) -> PowerLimit:
        """`antennas` has those of each eRRH."""
        who, through = f"limit {name!r}", given.get("through")
        bounds = {key: given.get(key) for key in ("at_most", "at_least")}
        if sum(bound is not None for bound in bounds.values()) != 1:
            raise InputError(f"{who} needs exactly one of at_most and at_least; for a range, add two limits.")
        if not isinstance(through, Mapping) or not through:
            raise InputError(f"{who}: through is {through!r:.60}; give a dict of (outputs, antennas) matrices by eRRH.")
        matrices: dict[str, Array] = {}
        for errh, matrix in through.items():
            if errh not in antennas:
                raise InputError(f"{who}: through names no eRRH with {errh!r}. {suggestion(errh, antennas)}")
            shape = (values.row_count(next(iter(through.values()))), antennas[errh])
            what = f"{who}: through[{errh!r}]"
            matrices[errh] = values.matrix(matrix, what, shape, "outputs, eRRH antennas", leading=("subcarrier",))
            matrices[errh].flags.writeable = False
        if not any(map(np.any, matrices.values())):
            raise InputError(f"{who}: through is zero, so nothing is measured; give the channel or beam to limit.")
        levels = (
            None if bound is None else values.power(bound, f"{who}: {key}", zero=False) for key, bound in bounds.items()
        )
        return cls(name, matrices, *levels)

    @property
    def level(self) -> float:
        """The bound that is set."""
        return self.at_most or self.at_least or 0.0

    def bound_text(self) -> str:
        return f"at {'most' if self.at_most else 'least'} {self.level:.4g}"
