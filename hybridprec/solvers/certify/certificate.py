"""The call that proves how close to the optimum a solution is."""

from __future__ import annotations

import time
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from ...builders.backend import Backend
from ...model import feasibility
from ...model.design import Design
from ...model.evaluation import evaluate
from ...model.instance import Instance
from ...model.record import Status
from ...results.scales import value_bound
from ...results.solution import Interrupted, Solution
from ...support import values
from ...support.errors import HybridprecWarning, InfeasibleError, InputError
from ...support.threads import one_blas_thread
from ..joint.startup import load_kernels
from ..monitor import Monitor
from ..solve import solve
from .cells import Cell
from .choices import Case
from .relaxations import relaxation_for
from .search import Search

_NOTE = "Certificate: "
_ONE_JOINT_START: dict[str, Any] = {
    "method": "joint",
    "solver": "auto",
    "starts": 1,
    "accelerated": False,
    "tolerance": None,
    "max_iterations": None,
}


def certify(
    solution: Solution,
    gap: float = 0.01,
    time_limit: float | None = 60.0,
    *,
    solver: str = "auto",
    progress: bool = False,
) -> Solution:
    """Tighten a solution's bound by branch and bound, and keep any better design that turns up.

    The result's status is "optimal" only if its `gap` is at most the one asked for. Otherwise its last note says what
    keeps the bound loose. The solution that is given is not changed.

    Args:
        gap: the fraction to close to, so 0.01 for 1%. Anything below 1e-6, the evaluator's tolerance, is taken as that.
        time_limit: in seconds, or None; the best bound so far is returned.
        solver: "mosek" or "cvxopt" solves every relaxation there, through PICOS. "auto" is far faster: a built-in
            iteration settles nearly all, and the rest go to MOSEK if licensed, or else to CVXOPT.
        progress: show the nodes examined, the value and the bound.

    Raises:
        InputError: for arguments that cannot be used, or a solution that does not fit its own network.
        SolverError: for solver="mosek" without a licence.
        Interrupted: on Ctrl-C, with the best bound and design so far.

    Example:
        >>> certify(solve(net), gap=0.01, time_limit=60).upper_bound
    """
    gap, began = _checked_gap(gap), time.perf_counter()
    time_limit = None if time_limit is None else values.amount(time_limit, "time_limit", infinite=True)
    if not isinstance(solution, Solution):
        raise InputError(f"certify got a {type(solution).__name__}; give the Solution from solve or load_solution.")
    if faults := evaluate(solution.network, solution).violations:
        raise InputError(f"this solution does not fit its network: {faults[0]}. Solve the network again.")
    load_kernels()
    bar = tqdm(desc="certifying", unit=" nodes", disable=not progress)
    with one_blas_thread(), Monitor(time_limit) as monitor, bar:
        backend = Backend(solver, deadline=monitor.deadline)
        best = _BestDesign(solution, monitor)
        objective = best.instance.objective
        monitor.advance(0, best.score)
        relaxation = relaxation_for(best.instance, solution.options, best.score, backend)
        search = Search(relaxation, best.improve, best.score, objective.value(value_bound(solution)[1]), gap)
        try:
            while not (search.is_finished or monitor.stop):
                search.step()
                bar.set_postfix_str(f"{best.solution.value:.5g}, bound {objective.value(search.bound):.5g}", False)
                bar.update(search.examined - bar.n)
        except KeyboardInterrupt:
            monitor.interrupted = True
    result = replace(best.solution, bound=objective.value(search.bound), stated_gap=gap)
    stop = monitor.stop
    status = Status.OPTIMAL if result.gap <= gap else stop or _unproven(result.status)
    notes = [note for note in solution.notes if not note.startswith(_NOTE)]
    result = replace(
        result,
        status=status,
        seconds=solution.seconds + time.perf_counter() - began,
        notes=(*notes, *backend.notes, _note(solution, result, search, stop)),
    )
    if monitor.interrupted:
        raise Interrupted(result)
    return result


def _checked_gap(gap: Any) -> float:
    fraction = values.amount(gap, "gap", wanted="a fraction, such as 0.01 for 1%")
    if fraction >= 1:
        raise InputError(f"gap is {fraction:g}; give a fraction below 1, such as 0.01 for 1%.")
    return max(fraction, feasibility.TOLERANCE)


def _unproven(status: Status) -> Status:
    return Status.CONVERGED if status is Status.OPTIMAL else status


def _note(given: Solution, result: Solution, search: Search, stop: Status | None) -> str:
    change = f", from {given.gap:.2%}" if given.gap > result.gap else ""
    design = "; a better design was found" if result.value != given.value else ""
    summary = f"{_NOTE}the gap is {result.gap:.2%} after {search.examined} nodes{change}{design}."
    if result.gap <= search.gap:
        return summary
    causes = list(search.relaxation.looseness)
    if stop:
        causes.insert(0, "the interrupt" if stop is Status.INTERRUPTED else "the time_limit")
    return f"{summary} It is kept open by {'; '.join(causes) or 'the precision of the conic solver'}."


class _BestDesign:
    """The best solution so far, and local searches for a better one."""

    def __init__(self, solution: Solution, monitor: Monitor) -> None:
        self.solution, self.monitor = solution, monitor
        self.instance = Instance.of(solution.network, solution.options)

    @property
    def score(self) -> float:
        return self.instance.objective.value(self.solution.value)

    def improve(self, cell: Cell, start: Design | None) -> float:
        """Run the joint method under the cell's decisions. Gives the best score."""
        best = self.solution
        options = vars(Case(self.instance, best.options, cell).options) | _ONE_JOINT_START
        options["time_limit"] = max(self.monitor.deadline - time.perf_counter(), 0.0)
        try:
            with warnings.catch_warnings(action="ignore", category=HybridprecWarning):  # the solve has given them
                found = solve(best.network, **options, start=start)
        except InfeasibleError:
            return self.score
        if self.instance.objective.value(found.value) > self.score * (1 + feasibility.TOLERANCE / 10):
            kept = {name: getattr(best, name) for name in ("options", "backend", "polish_gain")}
            history, iterations = np.append(best.history, found.value), best.iterations + found.iterations
            self.solution = replace(
                found, **kept, history=history, iterations=iterations, status=_unproven(found.status)
            )
        return self.score
