"""What a solve returns."""

from __future__ import annotations

import os
from dataclasses import dataclass

from ..model.record import SolutionRecord
from .report import solution_line, solution_report


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Solution(SolutionRecord):
    """A feasible design, with the problem that it solves and how it was found.

    Attributes:
        network: a copy of the network as it was solved.
        rates: [file, subfile] in bit/symbol, evaluated from the matrices; zero for files that nobody requests.
        min_rate: the smallest rate of a requested file; with weights, the smallest rate / weight.
        assignment: the subfiles that each eRRH is sent hard.
        history: the true minimum rate of the best design after each accepted step. It never falls.
        backend: the conic solver that ran, or "" if none did.
        polish_gain: what the PICOS builders added to the joint method's rate under "auto"; None if they did not run.
        notes: anything else that a user should know about this solve.
        shadow_prices: by eRRH name; empty where the method gives none.
        versions: of the packages that made it, when loaded from a file.
    """

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the solution and its network to an HDF5 file, atomically. A study's results are never replaced."""
        from ..io.outputs import check_not_a_study
        from ..io.stored.solution_file import write_solution  # h5py is slow to import

        check_not_a_study(path)
        write_solution(self, path)

    def __repr__(self) -> str:
        return f"<{solution_line(self)}>"

    def __str__(self) -> str:
        return solution_report(self).as_text()

    def _repr_html_(self) -> str:
        return solution_report(self).as_html()


def load_solution(path: str | os.PathLike[str]) -> Solution:
    """Read a file that `Solution.save` wrote. Its network is the result's `network`."""
    from ..io.stored.solution_file import read_solution  # h5py is slow to import

    return Solution(**vars(read_solution(path)))


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. `solution` is the best feasible design found until then."""

    def __init__(self, solution: Solution) -> None:
        super().__init__(solution)
        self.solution = solution

    def __str__(self) -> str:
        return f"interrupted at {self.solution.min_rate:.6g} bit/symbol; the design is in this exception's .solution"
