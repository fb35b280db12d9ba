"""Which methods run, and in what order, for a set of options.

A problem that contains another one starts from that one's answer, and so is never worse: fully digital contains
hybrid, a searched assignment contains every cluster rule, and mixed transfer contains hard and soft.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..model import feasibility
from ..model.design import Design, Precoders
from ..model.freezing import HeldErrh
from ..model.instance import Instance
from ..model.objectives import product_of
from ..model.options import BASELINES, CLUSTER_RULES, OWN_METHOD, Options
from ..model.record import Status
from ..results.solution import Solution
from ..support.errors import InputError
from ..support.values import Array
from .assignment.search import improve_assignment
from .backends import check_solver
from .joint.memory import check_memory
from .joint.method import default_starts, run_joint, score_ceiling, searches_held
from .joint.newton.stage import before_refining, refined
from .joint.phase_search import with_discrete_phases
from .joint.row_space import RowSpace
from .joint.starts import revived
from .monitor import Monitor
from .result import Result
from .warm_start import has_new_means, is_hybrid, start_from


def check_combination(instance: Instance, options: Options, builders: Any) -> None:
    """Refuse by name what the chosen method cannot serve."""
    method = f"method={options.method!r}"
    if builders is not None and options.method != "alternating":
        raise InputError(f"{method} would ignore the builders' constraints; use method='alternating'.")
    if options.chooses_assignment and options.method not in ("joint", "auto", OWN_METHOD):
        searched = "transfer='mixed'" if options.transfer == "mixed" else "cluster_size='optimize'"
        raise InputError(f"{method} cannot search the transfers of {searched}; use method='joint', or assignment=.")
    for errh in instance.errhs:
        if (
            options.method == "alternating"
            and instance.hybrid
            and not (errh.has_free_phases or isinstance(errh, HeldErrh))
        ):
            hardware = "phase_bits" if errh.phase_bits else "codebook"
            raise InputError(f"{method} cannot keep to the {hardware} of eRRH {errh.name!r}; use method='joint'.")
    check_solver(options.solver)
    if options.method in ("joint", "auto", "omp", "pe-altmin"):
        largest = instance if options.method in ("joint", "auto") else replace(instance, hybrid=False)
        if options.transfer == "mixed":
            largest = largest.with_transfer(np.zeros_like(instance.hard), quantize_rest=True)
        check_memory(largest, searches_held(instance, options))


class Planner:
    """The stages of one solve."""

    def __init__(self, options: Options, monitor: Monitor, start: Design | None) -> None:
        self.options, self.monitor, self.start = options, monitor, start
        self.rough = before_refining(options)
        self._solved: dict[tuple[bool, bytes, bytes], Result] = {}

    def design(self, instance: Instance, builders: Any) -> Result:
        options = self.options
        if options.method == "alternating":
            from .alternating.method import run_alternating  # PICOS is slow to import

            start = None
            if self.start is not None:
                start = feasibility.restored(instance, start_from(instance, self.start, options.seed))
            return run_alternating(instance, options, self.monitor, start, builders)
        if options.method in BASELINES:
            from .baselines import run_baseline

            return run_baseline(instance, options, self.monitor, self.start, self._fixed)
        if options.chooses_assignment:
            return self._searched(instance, mixed=options.transfer == "mixed")
        return self._fixed(instance)

    def _fixed(self, instance: Instance) -> Result:
        """The joint method on this instance's own transfers."""
        key = (instance.hybrid, instance.hard.tobytes(), instance.quantized.tobytes())
        if key not in self._solved:
            self._solved[key] = self._solve_fixed(instance)
        return self._solved[key]

    def _solve_fixed(self, instance: Instance) -> Result:
        options, warm, fresh = self.options, [], self.options.starts or default_starts(instance)
        if self.start is not None:
            warm, fresh = [start_from(instance, self.start, options.seed)], (options.starts or 1) - 1
            if has_new_means(instance, options, self.start):
                warm.append(revived(instance, warm[0], np.random.default_rng(options.seed)))
        if instance.hybrid or (fresh == 0 and self._start_is_settled(instance)):
            return self._finished(run_joint(instance, self.rough, self.monitor, warm, fresh), warm[:1], fresh)
        hybrid = self._fixed(replace(instance, hybrid=True))
        if hybrid.status is Status.OPTIMAL:
            return _made_digital(hybrid)
        result = self._finished(run_joint(instance, self.rough, self.monitor, [hybrid.precoders, *warm], fresh))
        return replace(result, iterations=result.iterations + hybrid.iterations)

    def _start_is_settled(self, instance: Instance) -> bool:
        """Whether hybrid steps from the start would be wasted: it is digital, or they have already been taken."""
        start = self.start
        if start is None or not is_hybrid(start):
            return True
        return (
            isinstance(start, Solution)
            and start.status in (Status.CONVERGED, Status.OPTIMAL)
            and replace(start.options, precoder="digital") == self.options
            and (before := Instance.of(start.network, start.options)).errhs == instance.errhs
            and (before.users, before.subfile_size) == (instance.users, instance.subfile_size)
            and not (before.limits or instance.limits)
            and np.array_equal(before.channels, instance.channels)
        )

    def _finished(self, result: Result, warm: Sequence[Precoders] = (), fresh: int = 1) -> Result:
        """The design taken to the hardware's phases, to a fine tolerance, and through PICOS for "auto"."""
        result = with_discrete_phases(result, self.rough, self.monitor, warm, fresh)
        result = refined(result, self.options, self.monitor)
        if self.options.method != "auto":
            return result
        from .alternating.polish import polish

        return polish(result, self.options, self.monitor)

    def _searched(self, instance: Instance, mixed: bool) -> Result:
        """The best design found over all choices of what travels hard."""
        whole_files = _score_of_whole_files(instance)
        found = self._contained(instance, mixed, whole_files)
        best = max(found, key=lambda result: result.score)
        if not _reaches(best, whole_files) and not self.monitor.stop:
            # Two climbs: from both pure modes in mixed transfer, and otherwise from the two best assignments.
            for origin in (found if mixed else sorted(found, key=lambda result: -result.score))[:2]:
                found.append(self._finished(improve_assignment(origin, mixed, self.rough, self.monitor)))
            best = max(found, key=lambda result: result.score)
        # What is optimal for one assignment proves nothing about the others.
        status = Status.CONVERGED if best.status is Status.OPTIMAL else best.status
        return replace(
            best,
            status=Status.OPTIMAL if _reaches(best, whole_files) else self.monitor.stop or status,
            notes=best.notes if best.status is status else (),
            iterations=sum(result.iterations for result in found),
            bound=whole_files,
        )

    def _contained(self, instance: Instance, mixed: bool, enough: float) -> list[Result]:
        """Answers to the smaller problems inside a search, as designs of the larger one."""
        if mixed:
            hard = self._searched(instance, mixed=False)
            found = [
                replace(hard, instance=instance.with_transfer(hard.instance.hard, quantize_rest=True)),
                self._fixed(instance.with_transfer(np.zeros_like(instance.hard), quantize_rest=True)),
            ]
        else:
            found = self._promising_clusters(instance, enough)
        if not instance.hybrid:
            found.append(_made_digital(self._searched(replace(instance, hybrid=True), mixed)))
        return found

    def _promising_clusters(self, instance: Instance, enough: float) -> list[Result]:
        """The answers for those of `_usual_assignments` whose bound lets them beat the ones before."""
        found: list[Result] = []
        for hard in _usual_assignments(instance):
            candidate = instance.with_transfer(hard, quantize_rest=False)
            if not found or score_ceiling(candidate) > max(result.score for result in found):
                if (result := self._fixed(candidate)) not in found:
                    found.append(result)
                if self.monitor.stop or _reaches(result, enough):
                    break
        return found


def _usual_assignments(instance: Instance) -> Iterator[Array]:
    """A proposal from a rough model, and then every cluster size under both rules."""
    from .assignment.proposal import proposed_assignment  # scipy.optimize is slow to import

    if (proposal := proposed_assignment(instance)) is not None:
        yield proposal
    for size in (*range(1, len(instance.errhs) + 1), 0):
        for rule in CLUSTER_RULES:
            yield instance.cluster(size, rule)


def _score_of_whole_files(instance: Instance) -> float:
    """A bound for any assignment: every file arrives in one interval, at no cost."""
    quantities = instance.quantities_at(np.zeros(len(instance.subfiles)))
    instance.split(quantities).rates[:] = min(instance.subfile_size * instance.parts, 1e100)
    score = product_of(instance.factors, quantities)
    return score if np.isfinite(instance.subfile_size) else np.inf


def _reaches(result: Result, bound: float) -> bool:
    return result.score >= bound * (1 - feasibility.TOLERANCE)


def _made_digital(hybrid: Result) -> Result:
    """The same signal from fully digital eRRHs."""
    space = RowSpace(replace(hybrid.instance, hybrid=False))
    precoders = feasibility.restored(space.reduced, space.reduce(hybrid.precoders))
    return space.lift(replace(hybrid, instance=space.reduced, precoders=precoders))
