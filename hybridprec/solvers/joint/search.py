"""Drive the compiled iteration from Python, in slices short enough for Ctrl-C, the clock and the progress bar."""

from __future__ import annotations

import math
import time

import numpy as np

from ...model import feasibility
from ...model.allocation import delivered_rates
from ...model.design import Precoders
from ...model.options import Options
from ...model.record import Status
from ...support.values import Array
from ..monitor import Monitor
from ..result import Result, ending_at
from .constraints import NAT
from .fronthaul_bound import fronthaul_bound
from .kernels import iteration
from .kernels.structures import Memory, State, Workspace
from .layout import Parametrisation

DEFAULT_TOLERANCE = 1e-4
DEFAULT_MAX_ITERATIONS = 20_000
_SLICE_SECONDS = 0.1
# More pairs do not help: the curvature changes too fast along the way.
_PAIRS = 6
_RECENT_POINTS = 3
_GAUGE_STEPS = 100


class Arena:
    """One problem's variables, workspace and stopping rule, which several searches share."""

    def __init__(self, variables: Parametrisation, options: Options, monitor: Monitor) -> None:
        self.variables, self.monitor = variables, monitor
        self.tolerance = DEFAULT_TOLERANCE if options.tolerance is None else options.tolerance
        self.last_step = options.max_iterations or DEFAULT_MAX_ITERATIONS
        self.layout = variables.layout
        self.work = Workspace.empty(self.layout)
        self.bound, self._bound_multipliers = fronthaul_bound(variables.instance, self.layout)
        self.steps = 0
        self.occupant: Search | None = None  # whose point the workspace was last filled for
        # A first guess from the size of the Jacobian's products; measured after that.
        self.slice_steps = max(1, int(2e8 / (1 + self.layout.variables * self.layout.curved_rows**2)))

    def result(self, search: Search) -> Result:
        """The search's best design, made exactly feasible and evaluated by the model's own formulas."""
        instance, signals = self.variables.instance, self.work.signals
        Search(self, search.state.best_point).call(0)
        precoders = feasibility.restored(instance, self.variables.precoders(signals.analog, signals.digital))
        rates = delivered_rates(instance, precoders, proposal=search.state.best_targets[:-1] / NAT)
        rate = instance.objective(rates)
        is_optimal = rate >= self.bound / NAT * (1 - feasibility.TOLERANCE)
        return Result(
            instance,
            precoders,
            rates,
            Status.OPTIMAL if is_optimal else search.status or self.monitor.stop or Status.ITERATION_LIMIT,
            ending_at(search.history[: search.steps + 1] / NAT, rate),
            iterations=self.steps,
            prices=self._prices(self._bound_multipliers if is_optimal else search.state.multipliers, is_optimal),
            bound=self.bound / NAT * (1 + 1e-12),
        )

    def _prices(self, multipliers: Array, is_optimal: bool) -> Array:
        layout = self.layout
        prices = np.zeros((len(layout.chains), 2))
        prices[:, 0] = multipliers[layout.fronthaul_row] * (layout.fronthaul_row >= 0)
        if not is_optimal:
            totals = len(layout.subfile_of_row) + np.searchsorted(layout.power_rows[:, 0], np.arange(len(prices)))
            prices[:, 1] = multipliers[totals] * math.log2(10) / 10
        return prices


class Search:
    """One start's way uphill. It can be paused and continued without changing where it goes."""

    def __init__(self, arena: Arena, start: Precoders | Array) -> None:
        point = arena.variables.point(start) if isinstance(start, Precoders) else start.copy()
        self.arena = arena
        self.state = State.at(arena.layout, point, _RECENT_POINTS)
        self.memory = Memory.empty(arena.layout, _PAIRS)
        self.history = np.zeros(1)
        self.status: Status | None = None  # None while it can still improve

    @property
    def steps(self) -> int:
        return int(self.state.steps[0])

    @property
    def rate(self) -> float:
        """The best so far, in bit/symbol."""
        return float(self.state.best_targets[-1] / NAT)

    def run(self, last_step: int) -> None:
        """Go on until `last_step`, convergence or the monitor's stop. The start is evaluated in any case."""
        arena = self.arena
        try:
            while self.status is None and (self.rate < 0 or (self.steps < last_step and not arena.monitor.stop)):
                before, began = self.steps, time.perf_counter()
                next_gauge = before + _GAUGE_STEPS - before % _GAUGE_STEPS
                self.call(before if arena.monitor.stop else min(last_step, before + arena.slice_steps, next_gauge))
                if self.steps == next_gauge and arena.layout.ranks.any():
                    self._fix_gauge()
                taken, seconds = self.steps - before, time.perf_counter() - began
                arena.steps += taken
                arena.monitor.advance(taken, self.rate)
                if taken >= arena.slice_steps:
                    arena.slice_steps = max(1, int(taken * _SLICE_SECONDS / max(seconds, 1e-4)))
        except KeyboardInterrupt:
            if self.rate < 0:
                raise
            arena.monitor.interrupted = True

    def _fix_gauge(self) -> None:
        """Split each quantizer afresh. Its two factors can drift apart without changing their product."""
        arena, signals = self.arena, self.arena.work.signals
        if self.status is None and arena.variables.has_drifted(signals.entries):
            self.state.point[:] = arena.variables.point(arena.variables.precoders(signals.analog, signals.digital))
            self.memory.total[0], arena.occupant = 0, None

    def call(self, last_step: int) -> None:
        arena = self.arena
        if len(self.history) <= last_step:
            self.history = np.concatenate([self.history, np.zeros(last_step + 1)])
        resume, arena.occupant = arena.occupant is self, self
        stopping = iteration.Stopping(last_step, arena.tolerance, arena.bound * (1 - 1e-9))
        outcome = iteration.advance((arena.layout, arena.work, self.state, self.memory), self.history, stopping, resume)
        self.status = (None, Status.CONVERGED, Status.OPTIMAL)[outcome]
