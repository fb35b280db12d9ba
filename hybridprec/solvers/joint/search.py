"""Drive the compiled iteration from Python, in slices short enough for Ctrl-C, the clock and the progress bar."""

from __future__ import annotations

import math
import time

import numpy as np

from ...model import feasibility, formulas
from ...model.allocation import allocate, spare_fronthaul
from ...model.design import Precoders
from ...model.solution import Status
from ...model.values import Array
from ..result import Monitor, Result
from .kernels import iteration
from .kernels.structures import Memory, State, Workspace
from .layout import NAT, Parametrisation

_SLICE_SECONDS = 0.1
KNOBS = dict(floor=.1,nuf=.01,pf=.05,ph=1,phs=1,ridge=1e-3,ws=1,w=1,damp=.2,every=5,sm=.3,lf=1e-3,rho=1.5,rf=0,prom=1e-3,back=.4,w0=8,wf=.33,mem=20,nm=5)


class Arena:
    """One problem's variables, workspace and stopping rule, which several searches share."""

    def __init__(self, variables: Parametrisation, tolerance: float, monitor: Monitor) -> None:
        self.variables, self.tolerance, self.monitor = variables, tolerance, monitor
        self.layout = variables.layout
        self.work = Workspace.empty(self.layout)
        self.bound, self._bound_multipliers = self._fronthaul_bound()
        self.steps = 0
        self.occupant: Search | None = None  # whose point the workspace was last filled for
        # A first guess from the size of the Jacobian's products; measured after that.
        self.slice_steps = max(1, int(2e8 / (1 + self.layout.variables * self.layout.curved_rows**2)))

    def _fronthaul_bound(self) -> tuple[float, Array]:
        """The programme over file size and fronthaul, in nats, evaluated at its dual point so that it is a proof."""
        instance, layout = self.variables.instance, self.layout
        streams = instance.streams[instance.wanted]
        # No subfile beats its streams sharing the whole gain of all eRRHs; this keeps the programme finite.
        lone = streams * np.log1p(np.sqrt(instance.snr).sum(axis=1)[:, None] ** 2 / streams)
        caps = layout.caps.copy()
        np.minimum.at(caps, instance.wanted, lone)
        values, multipliers = np.zeros((2, len(layout.offsets)))
        values[: lone.size] = lone.ravel()
        iteration.share_fronthaul(layout, values, multipliers)
        bound = instance.objective(caps)
        first_file = int(max(layout.fronthaul_row.max() + 1, layout.curved_rows))
        file_prices = multipliers[first_file : first_file + len(instance.files)]
        if file_prices.any():
            has_row = layout.fronthaul_row >= 0
            link_prices = multipliers[layout.fronthaul_row[has_row]]
            margins = np.repeat(file_prices, instance.parts) - instance.hard[:, has_row] @ link_prices
            total = link_prices @ instance.fronthaul[has_row] * NAT + caps @ np.maximum(margins, 0.0)
            bound = min(bound, total / (file_prices @ instance.weights))
        return bound, multipliers

    def result(self, search: Search) -> Result:
        """The search's best design, made exactly feasible and evaluated by the model's own formulas."""
        instance, signals = self.variables.instance, self.work.signals
        Search(self, search.state.best_point, pairs=1).call(0)
        precoders = feasibility.restored(instance, self.variables.precoders(signals.analog, signals.digital))
        spare = spare_fronthaul(instance, formulas.quantization_loads(instance, precoders))
        achievable = formulas.achievable_rates(instance, precoders)
        rates = allocate(instance, achievable, spare, proposal=search.state.best_targets[:-1] / NAT)
        rate = instance.objective(rates)
        is_optimal = rate >= self.bound / NAT * (1 - feasibility.TOLERANCE)
        history = np.minimum(search.history[: search.steps + 1] / NAT, rate)
        history[-1] = rate
        return Result(
            instance,
            precoders,
            rates,
            Status.OPTIMAL if is_optimal else search.status or self.monitor.stop or Status.ITERATION_LIMIT,
            history.tolist(),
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

    def __init__(self, arena: Arena, start: Precoders | Array, pairs: int = 0) -> None:
        point = arena.variables.point(start) if isinstance(start, Precoders) else start.copy()
        self.arena = arena
        self.state = State.at(arena.layout, point, KNOBS["nm"])
        self.memory = Memory.empty(arena.layout, pairs or KNOBS["mem"])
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
                self.call(before if arena.monitor.stop else min(last_step, before + arena.slice_steps))
                taken, seconds = self.steps - before, time.perf_counter() - began
                arena.steps += taken
                arena.monitor.advance(taken, self.rate)
                if taken >= arena.slice_steps:
                    arena.slice_steps = max(1, int(taken * _SLICE_SECONDS / max(seconds, 1e-4)))
        except KeyboardInterrupt:
            if self.rate < 0:
                raise
            arena.monitor.interrupted = True

    def call(self, last_step: int) -> None:
        arena = self.arena
        if len(self.history) <= last_step:
            self.history = np.concatenate([self.history, np.zeros(last_step + 1)])
        resume, arena.occupant = arena.occupant is self, self
        outcome = iteration.advance(
            arena.layout,
            arena.work,
            self.state,
            self.memory,
            self.history,
            last_step,
            resume,
            arena.tolerance,
            arena.bound * (1 - 1e-9),
            np.array(list(KNOBS.values()), float),
        )
        self.status = (None, Status.CONVERGED, Status.OPTIMAL)[outcome]
