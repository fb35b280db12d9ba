"""Assertions for regression tests of your own networks. They need no test framework."""

from __future__ import annotations

from .io.paths import PathLike
from .results.solution import Solution, load_solution
from .support import values
from .verification import DEFAULT_RTOL, differences, faults, solved_again

__all__ = ["assert_matches_reference"]


def assert_matches_reference(
    reference: PathLike, solution: Solution | None = None, *, rtol: float = DEFAULT_RTOL
) -> None:
    """Assert that a stored solution still verifies, and that a new solve reproduces it.

    The two must have the same network and the same value of the same objective, both must be feasible, and each value
    must respect the other's bound. Matrices are not compared, because many designs reach the same value.

    Args:
        reference: a file that `Solution.save` wrote.
        solution: the new solution. If left out, the stored network is solved again with the stored options.
        rtol: the relative difference in the value that is allowed, either way.

    Example:
        >>> def test_campus():
        ...     assert_matches_reference("campus.h5", hp.solve(build_campus()))
    """
    __tracebackhide__ = True  # pytest then points at the caller
    if not isinstance(solution, Solution | None) or isinstance(reference, Solution):
        raise TypeError("give the reference file first, and then the new Solution.")
    rtol = values.amount(rtol, "rtol")
    stored = load_solution(reference)
    found = [f"the stored design: {fault}" for fault in faults(stored)]
    found += differences(solved_again(stored) if solution is None else solution, stored, rtol)
    if found:
        raise AssertionError("\n- ".join([f"{reference} is not reproduced:", *found]))
