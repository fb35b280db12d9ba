"""Hand a PICOS problem to MOSEK or CVXOPT, with bounded effort, retries and a clear failure."""

from __future__ import annotations

import math
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import cvxopt.solvers
import picos
from picos.constraints import AffineConstraint, Constraint, RSOCConstraint, SOCConstraint
from picos.solvers import CVXOPTSolver

from ..model.options import SOLVERS
from ..support import values
from ..support.errors import SolverError
from ..support.threads import free_threads
from .kkt import structured_solver
from .licence import licence_fault, mosek_obstacle, was_never_set_up

_MAX_ITERATIONS = 60
# A solver that stalls short of its tolerance still counts within this one, which is also that of the last retry.
_ROUGH = 1e-5
# CVXOPT's "ldl" survives rank deficiency, but factorises a dense matrix with a row for every variable and cone entry.
_LARGEST_LDL = 2500
_CVXOPT_IN_USE = threading.RLock()


class InfeasibleError(SolverError):
    """The back end proved that no point meets the constraints."""


class Backend:
    """The conic solver of one run. Under "auto" it is MOSEK while a licence checks out, and CVXOPT otherwise.

    Attributes:
        name: the solver that the next problem goes to first.
    """

    def __init__(self, solver: str = "auto", tolerance: float = 1e-7, deadline: float = math.inf) -> None:
        self.requested = values.choice(solver, "solver", SOLVERS)
        self.tolerance, self.deadline = tolerance, deadline
        if solver == "mosek" and mosek_obstacle():
            mosek_obstacle.cache_clear()  # a token may have come free since
        obstacle = None if solver == "cvxopt" else mosek_obstacle()
        if solver == "mosek" and obstacle:
            raise SolverError(f"solver='mosek' cannot be used: {obstacle}. Or use solver='cvxopt'.")
        self.name = "cvxopt" if solver == "cvxopt" or obstacle else "mosek"
        self.search_seconds = 0.0  # inside the solver itself, without PICOS
        self._answers: Counter[str] = Counter()
        self._last_tried = ""
        self._mosek_failure = None if obstacle is None or was_never_set_up(obstacle) else obstacle

    @property
    def ran(self) -> str:
        """The solvers that gave answers, as "mosek", "cvxopt" or "mosek+cvxopt". If none did, the last one tried."""
        return "+".join(sorted(self._answers, reverse=True)) or self._last_tried

    @property
    def notes(self) -> list[str]:
        """Why CVXOPT did work that was meant for MOSEK."""
        if not self._mosek_failure or "cvxopt" not in self.ran:
            return []
        share = f" for {self._answers['cvxopt']} of {self._answers.total()} conic problems" if self._answers else ""
        return [f"CVXOPT took over from MOSEK{share}: {self._mosek_failure}."]

    def solve(self, problem: picos.Problem) -> None:
        """Give the problem's variables their optimal values, or raise `SolverError`."""
        causes: dict[str, str] = {}
        for settings in self._attempts(problem):
            if time.perf_counter() >= self.deadline:
                break
            solver = self._last_tried = settings["solver"]
            if solver == "cvxopt" and "mosek" in causes:
                self._mosek_failure = causes["mosek"]
            cause = self._attempt(problem, settings)
            if cause is None:
                return
            causes[solver] = cause
        failures = [f"{solver} could not solve a conic problem: {cause}." for solver, cause in causes.items()]
        raise SolverError(" ".join(failures) or "time ran out before a conic problem was solved.")

    def _attempt(self, problem: picos.Problem, settings: dict[str, Any]) -> str | None:
        """None if the problem is now solved, and otherwise the cause."""
        solver = settings["solver"]
        try:
            with _cvxopt_options_kept() if solver == "cvxopt" else nullcontext():
                solution = _search(problem, settings)
        except picos.SolutionFailure as error:
            raise SolverError(_unsupported(solver, error)) from error
        except Exception as error:  # CVXOPT raises ValueError and ArithmeticError; MOSEK has classes of its own
            fault = licence_fault(error)
            if fault and self.requested == "auto":
                self.name = "cvxopt"
            return fault or f"{type(error).__name__}: {str(error).rstrip('.')}"
        self.search_seconds += solution.searchTime or 0.0
        if _is_usable(solution):
            self._answers[solver] += 1
            solution.apply()
            return None
        if solution.problemStatus == "infeasible":
            self._answers[solver] += 1
            raise InfeasibleError(
                f"{solver} found the problem infeasible; relax any added constraints, rate_target or lower limits."
            )
        return f"it ended with status {solution.claimedStatus!r}"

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
            "mosek_params": {
                "MSK_IPAR_NUM_THREADS": free_threads(),
                # MOSEK calls a stalled solve optimal within this multiple of its tolerances, by default 1000.
                "MSK_DPAR_INTPNT_CO_TOL_NEAR_REL": max(_ROUGH / tolerance, 1.0),
            },
            **dict.fromkeys(("abs_prim_fsb_tol", "abs_dual_fsb_tol", "rel_ipm_opt_tol"), tolerance),
        }

    def _cvxopt_settings(self, tolerance: float, factorisation: Any) -> dict[str, Any]:
        return {
            "solver": "cvxopt",
            "cvxopt_kktsolver": factorisation,
            "max_iterations": _IterationLimit(self.deadline),
            **dict.fromkeys(("rel_prim_fsb_tol", "rel_dual_fsb_tol", "abs_ipm_opt_tol", "rel_ipm_opt_tol"), tolerance),
        }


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


@contextmanager
def _cvxopt_options_kept() -> Iterator[None]:
    """PICOS passes its settings through CVXOPT's global options. So threads take turns, and the user's come back."""
    with _CVXOPT_IN_USE:
        options = cvxopt.solvers.options
        given = dict(options)
        try:
            yield
        finally:
            options.clear()
            options.update(given)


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
