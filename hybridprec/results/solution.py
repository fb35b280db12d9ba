"""What a solve returns."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cached_property

from ..model.evaluation import evaluate
from ..model.record import SolutionRecord
from ..network.channel_errors import with_fresh_errors
from ..support.errors import InputError
from .report import solution_line, solution_report
from .scales import value_scale


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Solution(SolutionRecord):
    """A feasible design, with the problem that it solves and how it was found.

    Attributes:
        analog: by eRRH name, (antennas, rf_chains), of unit modulus; the identity when fully digital.
        digital: by eRRH name and requested (file, subfile), (rf_chains, streams); zeros if not sent. With
            subcarriers, it and `quantization` have a leading subband axis.
        quantization: by eRRH name, the (rf_chains, rf_chains) noise covariance; zeros where nothing is quantized.
        combiners: by user name, (antennas, rf_chains), of unit modulus; empty for fully digital receivers.
        network: a copy of the network as it was solved.
        options: the arguments of `solve`, as attributes.
        rates: [file, subfile] in bit/symbol, evaluated from the matrices; zero for files that nobody requests.
        min_rate: the smallest rate of a requested file; under objective="min-rate" with weights, of rate / weight.
        assignment: the subfiles that each eRRH is sent hard.
        status: why the solve ended, as a `Status`.
        bound: what `upper_bound` and `lower_bound` are read from; use those.
        iterations: the steps that the solve took.
        seconds: its time, without compiling.
        history: the true `value` of the best design after each accepted step. It never gets worse.
        backend: the conic solver that ran, or "" if none did.
        polish_gain: by how much the PICOS builders improved `value` under "auto"; None if they did not run.
        promised_gain: by how much their last convex steps still promised to improve it; near 0 at a local optimum.
        stated_gap: the gap that `certify` was asked to close; None for a plain solve.
        notes: anything else that a user should know about this solve.
        shadow_prices: a `ShadowPrice` by eRRH name; empty where the method gives none.
        limit_prices: by the name of a limit, what `value` would gain per dB of leeway there; likewise.
        versions: of the packages that made it, when loaded from a file.
    """

    @cached_property
    def fresh_rate(self) -> float | None:
        """`min_rate` on channel errors that the solve has not seen; None unless `with_channel_errors` drew its own."""
        fresh = with_fresh_errors(self.network)
        return None if fresh is None else evaluate(fresh, self).min_rate

    @property
    def bit_rates(self) -> dict[str, float]:
        """Each user's rate in bit/s, which is `user_rates` times the network's bandwidth."""
        if (bandwidth := self.network.bandwidth) is None:
            raise InputError(
                'bit_rates needs the bandwidth; give the network one, such as bandwidth="400 MHz", or use user_rates, '
                "which are in bit/symbol."
            )
        return {name: rate * bandwidth for name, rate in self.user_rates.items()}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the solution and its network to an HDF5 file, atomically. A study's results are never replaced."""
        from ..io.outputs import check_not_a_study
        from ..io.stored.solution_file import write_solution  # h5py is slow to import

        check_not_a_study(path)
        write_solution(self, path)

    def __repr__(self) -> str:
        return f"<{solution_line(self)}>"

    def __str__(self) -> str:
        return solution_report(self, self.fresh_rate).as_text()

    def _repr_html_(self) -> str:
        return solution_report(self, self.fresh_rate).as_html()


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
        value = value_scale(self.solution).text(self.solution.value)
        return f"interrupted at {value}; the design is in this exception's .solution"
