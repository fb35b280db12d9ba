"""Drive the compiled iteration from Python, in slices short enough for Ctrl-C, the clock and the progress bar."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from ...model import feasibility
from ...model.allocation import delivered_rates
from ...model.design import Precoders
from ...model.options import Options
from ...model.record import Status
from ...support import limits
from ...support.threads import free_threads
from ...support.values import Array
from ..kernels import iteration
from ..kernels.structures import Memory, State, Workspace
from ..monitor import Monitor
from ..result import Result, ending_at
from .goal import Goal
from .layout import Parametrisation
from .measures import NAT
from .memory import PAIRS, seconds_needed

DEFAULT_TOLERANCE = 1e-4
DEFAULT_MAX_ITERATIONS = 20_000
_SLICE_SECONDS, _SHORTEST_STEP_SECONDS = 0.1, 1e-4
_RECENT_POINTS = 3
_GAUGE_STEPS = 100
_AT_BOUND = 1 - 1e-9
# Past this SINR a search must keep its nulls so exactly that its steps, and their promises, shrink in proportion.
_STIFF_SINR, _MOST_STIFFNESS = 500.0, 300.0
_DIMMING, _MOST_DIMMINGS = 0.5, 30


@dataclass
class Desk:
    """Where one thread works."""

    work: Workspace
    occupant: Search | None = None  # whose point the workspace was last filled for


class Arena:
    """One problem's variables, goals, workspace and stopping rule, which several searches share."""

    def __init__(self, variables: Parametrisation, options: Options, monitor: Monitor) -> None:
        self.variables, self.monitor = variables, monitor
        self.tolerance = DEFAULT_TOLERANCE if options.tolerance is None else options.tolerance
        self.last_step = options.max_iterations or DEFAULT_MAX_ITERATIONS
        self.layout, instance = variables.layout, variables.instance
        self.work = Workspace.empty(self.layout)
        self.desks = [Desk(self.work)]
        self.goal = Goal(instance, self.layout)
        # A search must meet the demands before it can turn to the objective.
        self.first_goal = self.goal if instance.demands is None else Goal(instance.seeking_demands(), self.layout)
        self.steps = 0
        self.step_seconds = seconds_needed(instance)[1] + _SHORTEST_STEP_SECONDS  # measured from the first slice on

    def run(self, searches: Sequence[Search], last_step: int) -> None:
        """Run each search as `Search.run` does, on the free cores. Where each goes does not depend on their number."""
        waiting = deque(search for search in searches if search.status is None and search.steps < last_step)
        size = 3 * (self.work.jacobian.nbytes + self.work.metric.nulls.nbytes) + 2 * self.layout.links.nbytes
        threads = max(min(free_threads(), len(waiting)), 1)
        threads = int(min(threads, 1 + limits.free_memory(threads * size) / (4 * size + 1)))
        self.desks += [Desk(Workspace.empty(self.layout)) for _ in range(threads - len(self.desks))]

        def serve(desk: Desk) -> int:
            desk.work.metric.movable[:], steps = self.work.metric.movable, 0
            while search := _taken(waiting):
                desk.occupant = None  # resuming is only possible at one desk, and would change the path
                steps += search.advance(last_step, desk)
            desk.occupant = None
            return steps

        with ThreadPoolExecutor(threads) as pool:
            others = [pool.submit(serve, desk) for desk in self.desks[1:threads]]
            try:
                self.steps += serve(self.desks[0]) + sum(each.result() for each in others)
            finally:
                waiting.clear()

    def result(self, search: Search) -> Result:
        """The search's best design, made exactly feasible and evaluated by the model's own formulas."""
        instance, goal, state = self.variables.instance, self.goal, search.state
        Search(self, state.best_point, search.goal).call(0)
        precoders = feasibility.restored(instance, self.variables.precoders(self.work.signals))
        rates = delivered_rates(instance, precoders, proposal=state.best_targets[: len(instance.subfiles)] / NAT)
        status = search.status or self.monitor.stop or Status.ITERATION_LIMIT
        result = Result(instance, precoders, rates, status, [], iterations=self.steps, bound=goal.bound * (1 + 1e-12))
        if search.goal is not goal:
            return replace(result, history=[result.score])
        is_optimal = result.score >= goal.bound * (1 - feasibility.TOLERANCE)
        prices, limit_prices = goal.prices(goal.bound_multipliers if is_optimal else state.multipliers, result.score)
        return replace(
            result,
            status=Status.OPTIMAL if is_optimal else status,
            history=ending_at(search.history[: search.steps + 1] / goal.unit, result.score),
            prices=prices,
            limit_prices=limit_prices,
        )


class Search:
    """One start's way uphill. It can be paused and continued without changing where it goes."""

    def __init__(self, arena: Arena, start: Precoders | Array, goal: Goal | None = None) -> None:
        self.arena = arena
        point = arena.variables.point(start) if isinstance(start, Precoders) else start.copy()
        self._begin(point, goal or arena.first_goal)

    def _begin(self, point: Array, goal: Goal) -> None:
        self.goal = goal
        self.state = State.at(goal.programme, point, _RECENT_POINTS)
        self.memory = Memory.empty(self.arena.layout, PAIRS)
        self.history = np.zeros(1)
        self._stiffness = 1.0  # by which the tolerance is divided
        self.status: Status | None = None  # None while it can still improve

    @property
    def steps(self) -> int:
        """Toward the present goal; -1 until the start has been evaluated."""
        return int(self.state.steps[0])

    @property
    def score(self) -> float:
        """The best so far, as `model.score.score_of` gives it: below zero until the demands are met."""
        return float(self.state.best_score[0] / self.goal.unit) - (self.goal is not self.arena.goal)

    def run(self, last_step: int) -> None:
        """Go on until `last_step`, convergence or the monitor's stop. The start is evaluated in any case."""
        self.arena.steps += self.advance(last_step, self.arena.desks[0])

    def advance(self, last_step: int, desk: Desk) -> int:
        """`run` at any desk; returns the steps taken. Only the first desk's thread reports to the monitor."""
        arena, total = self.arena, 0
        try:
            while self.status is None and (self.steps < 0 or (self.steps < last_step and not arena.monitor.stop)):
                before, began = max(self.steps, 0), time.perf_counter()
                next_gauge = before + _GAUGE_STEPS - before % _GAUGE_STEPS
                slice_steps = max(1, int(_SLICE_SECONDS / arena.step_seconds))
                if slice_steps == 1 and before < last_step:
                    arena.monitor.expire_within(arena.step_seconds)
                until = before if arena.monitor.stop else min(last_step, before + slice_steps, next_gauge)
                self.call(until, desk)
                if self.steps == next_gauge and arena.layout.ranks.any():
                    self._fix_gauge(desk)
                taken, seconds = self.steps - before, time.perf_counter() - began
                if self.status is Status.OPTIMAL and self.goal is not arena.goal:
                    self._turn_to_objective(desk)
                elif self.status is Status.CONVERGED and self.goal is arena.goal:
                    self._go_on_if_stiff()
                total += taken
                if desk is arena.desks[0]:
                    arena.monitor.advance(taken, self.score)
                if taken >= slice_steps:
                    arena.step_seconds = max(seconds / taken, _SHORTEST_STEP_SECONDS)
        except KeyboardInterrupt:
            arena.monitor.interrupted = True
            if self.steps < 0:
                raise
        return total

    def _turn_to_objective(self, desk: Desk) -> None:
        """Begin anew where the demands were met. If power costs, first dim the design: steps can only halve it."""
        arena, best = self.arena, Search(self.arena, self.state.best_point, self.arena.goal)
        best.call(0, desk)
        if best.score < 0:  # the bound stopped the search, and lies below the demands
            self.status = Status.CONVERGED
            return
        for _ in range(_MOST_DIMMINGS * (arena.goal.programme.exponents < 0).any()):
            dimmer = Search(arena, best.state.point * np.where(arena.variables.amplitudes, _DIMMING, 1), arena.goal)
            dimmer.call(0, desk)
            if dimmer.score <= best.score:
                break
            best = dimmer
        self._begin(best.state.point, arena.goal)
        self.call(0, desk)

    def _go_on_if_stiff(self) -> None:
        """At high SINR, gains that are too small for the tolerance go on for thousands of steps, and add up."""
        streams = self.goal.instance.streams
        rates = self.state.best_targets[: len(streams)]
        per_stream = rates @ (rates / streams) / max(rates.sum(), 1e-300)  # streams that are switched off do not count
        stiffness = min(math.exp(per_stream) / _STIFF_SINR, _MOST_STIFFNESS)
        if stiffness > 2 * self._stiffness:
            self._stiffness, self.status = stiffness, None

    def _fix_gauge(self, desk: Desk) -> None:
        """Split each quantizer afresh. Its two factors can drift apart without changing their product."""
        variables, signals = self.arena.variables, desk.work.signals
        if self.status is None and variables.has_drifted(signals.entries):
            self.state.point[:] = variables.point(variables.precoders(signals))
            self.memory.total[0], desk.occupant = 0, None

    def call(self, last_step: int, desk: Desk | None = None) -> None:
        """One call of the kernels. It leaves the last point measured and differentiated in the desk's workspace."""
        arena, goal, desk = self.arena, self.goal, desk or self.arena.desks[0]
        if len(self.history) <= last_step:
            self.history = np.concatenate([self.history, np.zeros(last_step + 1)])
        resume, desk.occupant = desk.occupant is self, self
        bound = goal.bound if goal is arena.goal else min(goal.bound, 1.0)
        stopping = iteration.Stopping(last_step, arena.tolerance / self._stiffness, bound * goal.unit * _AT_BOUND)
        parts = (arena.layout, goal.programme, desk.work, self.state, self.memory)
        self.status = (None, Status.CONVERGED, Status.OPTIMAL)[iteration.advance(parts, self.history, stopping, resume)]


def _taken(waiting: deque[Search]) -> Search | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
