"""Hand a PICOS problem to MOSEK or CVXOPT, with bounded effort, retries and a clear failure."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from typing import Any

import picos
from picos.constraints import AffineConstraint, Constraint, RSOCConstraint, SOCConstraint
from picos.solvers import CVXOPTSolver

from ..model.options import SOLVERS
from ..support import values
from ..support.errors import SolverError
from .kkt import structured_solver
from .licence import licence_fault, mosek_obstacle

_MAX_ITERATIONS = 60
# A solver that stalls short of its tolerance still counts within this one, which is also that of the last retry.
_ROUGH = 1e-5
# CVXOPT's "ldl" survives rank deficiency, but factorises a dense matrix with a row for every variable and cone entry.
_LARGEST_LDL = 2500


class InfeasibleError(SolverError):
    """The back end proved that no point meets the constraints."""


class Backend:
    """The conic solver of one run. Under "auto" it is MOSEK while a licence checks out, and CVXOPT otherwise."""

    def __init__(self, solver: str = "auto", tolerance: float = 1e-7, deadline: float = math.inf) -> None:
        self.requested = values.choice(solver, "solver", SOLVERS)
        self.tolerance, self.deadline = tolerance, deadline
        self.name = "cvxopt" if solver == "cvxopt" or mosek_obstacle() else "mosek"
        self.notes: list[str] = []
        self.search_seconds = 0.0  # inside the solver itself, without PICOS
        if solver == "mosek" and self.name != "mosek":
            raise SolverError(f"solver='mosek' cannot be used: {mosek_obstacle()}. Or use solver='cvxopt'.")

    def solve(self, problem: picos.Problem) -> None:
        """Give the problem's variables their optimal values, or raise `SolverError`."""
        cause = "time ran out"
        for settings in self._attempts(problem):
            if time.perf_counter() >= self.deadline:
                break
            try:
                solution = _search(problem, settings)
            except picos.SolutionFailure as error:
                raise SolverError(_unsupported(settings["solver"], error)) from error
            except Exception as error:  # CVXOPT raises ValueError and ArithmeticError; MOSEK has classes of its own
                cause = self._cause_of(error)
                continue
            self.search_seconds += solution.searchTime or 0.0
            if _is_usable(solution):
                solution.apply()
                return
            if solution.problemStatus == "infeasible":
                raise InfeasibleError(
                    f"{settings['solver']} found the problem infeasible; relax the added constraints."
                )
            cause = f"it ended with status {solution.claimedStatus!r}"
        raise SolverError(f"{self.name} could not solve a conic problem: {cause}.")

    def _attempts(self, problem: picos.Problem) -> Iterator[dict[str, Any]]:
        for tolerance in (self.tolerance, _ROUGH):
            if self.name == "mosek":
                yield self._mosek_settings(tolerance)
        if self.requested == "mosek":
            return
        yield self._cvxopt_settings(self.tolerance, "chol")
        yield self._cvxopt_settings(max(self.tolerance, 1e-7), "qr")
        size = sum(map(len, problem.constraints.values())) + sum(x.dim for x in problem.variables.values())
        yield self._cvxopt_settings(_ROUGH, "ldl" if size <= _LARGEST_LDL else "qr")

    def _mosek_settings(self, tolerance: float) -> dict[str, Any]:
        remaining = self.deadline - time.perf_counter()
        return {
            "solver": "mosek",
            "max_iterations": 4 * _MAX_ITERATIONS,
            "timelimit": max(math.ceil(remaining), 1) if remaining < 1e9 else None,
            **dict.fromkeys(("abs_prim_fsb_tol", "abs_dual_fsb_tol", "rel_ipm_opt_tol"), tolerance),
        }

    def _cvxopt_settings(self, tolerance: float, factorisation: Any) -> dict[str, Any]:
        return {
            "solver": "cvxopt",
            "cvxopt_kktsolver": factorisation,
            "max_iterations": _IterationLimit(self.deadline),
            **dict.fromkeys(("rel_prim_fsb_tol", "rel_dual_fsb_tol", "abs_ipm_opt_tol", "rel_ipm_opt_tol"), tolerance),
        }

    def _cause_of(self, error: Exception) -> str:
        fault = licence_fault(error)
        if fault and self.requested == "auto":
            self.name = "cvxopt"
            self.notes.append(f"CVXOPT took over from MOSEK during the solve: {fault}.")
        return fault or f"{type(error).__name__}: {error}"


class _IterationLimit(int):
    """An iteration limit that every count equals once the deadline has passed.

    CVXOPT has no time limit and no callback, but compares its count with this in every iteration.
    """

    deadline: float

    def __new__(cls, deadline: float) -> _IterationLimit:
        limit = super().__new__(cls, _MAX_ITERATIONS)
        limit.deadline = deadline
        return limit

    def __eq__(self, count: object) -> bool:
        return int(self) == count or (type(count) is int and time.perf_counter() >= self.deadline)

    __hash__ = int.__hash__


def _search(problem: picos.Problem, settings: dict[str, Any]) -> picos.Solution:
    """One attempt. A plain cone programme skips PICOS's search for a reformulation, and gets the faster algebra."""
    if settings.get("cvxopt_kktsolver") != "chol" or not all(map(_is_plain, problem.constraints.values())):
        return problem.solve(primals=None, duals=None, apply_solution=False, **settings)
    interface, given = CVXOPTSolver(problem), problem.options
    problem.options = given.updated(**settings | {"cvxopt_kktsolver": structured_solver(interface)})
    try:
        return interface.execute()
    finally:
        problem.options = given


def _is_plain(constraint: Constraint) -> bool:
    kind = type(constraint)
    return kind in (SOCConstraint, RSOCConstraint) or (kind is AffineConstraint and not constraint.is_equality())


def _is_usable(solution: picos.Solution) -> bool:
    if solution.claimedStatus == "optimal":
        return True
    report = solution.info.get("cvxopt_sol") or {}
    errors = [report.get(key) for key in ("primal infeasibility", "dual infeasibility", "gap")]
    return all(error is not None and error <= _ROUGH for error in errors)


def _unsupported(solver: str, error: Exception) -> str:
    return (
        f"PICOS cannot give this problem to {solver} ({error}); added constraints must be linear, second-order cone "
        "or semidefinite ones."
    )
