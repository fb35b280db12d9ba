"""What a relaxation knows beyond its lifting. Each family has constraints for a cell, and ways to split the cell.

A cell's ranges are of the design itself, and never depend on the score that is being refuted.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from ...support.values import Array
from .cells import Cell, Split
from .forms import Constraint, Prices


class Demand(NamedTuple):
    """What is to be refuted."""

    sinrs: Array  # [user]: each gets this much or more
    disturbances: Array  # [user]: guesses, with which margins become fractions of the SINRs


class Family(Protocol):
    def constraints(self, cell: Cell, demand: Demand) -> Iterator[Constraint]:
        """Those that every design in the cell meets, if it meets the demand."""

    def splits(self, cell: Cell, demand: Demand, point: Array, prices: Prices) -> Iterator[Split]:
        """Ways to cut this point of the relaxation off. The demand has the point's disturbances."""
        return iter(())
