"""Single steps of the alternating method: solve one subproblem, and judge its answer by the true score."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ...builders.backend import Backend, InfeasibleError
from ...builders.goal import linear_unit
from ...builders.transmitters import pays_for_power
from ...model import feasibility, formulas, scaling
from ...model.allocation import delivered_rates
from ...model.design import Precoders
from ...model.instance import Instance
from ...model.objectives import OBJECTIVES
from ...model.options import Options
from ...model.record import Status
from ...model.score import score_of
from ...support import values
from ...support.errors import InputError, SolverError
from ...support.values import Array
from ..monitor import Monitor
from ..result import Result, ending_at
from .subclasses import STANDARD, chosen_builders


class Stopped(Exception):  # noqa: N818 - an outcome, not an error
    """The run must end now."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Point(NamedTuple):
    """A design within the network's limits, at unit noise and unit power, and its true rates."""

    precoders: Precoders
    rates: Array  # [subfile]
    score: float  # below zero where a demand is missed
    planned: Array | None = None  # [subfile]: the rates in the subproblem that gave this point

    @property
    def can_move(self) -> bool:
        """Where the score or the share of a demand is zero, so are the filters; and an infinite score is the best."""
        return self.score not in (-1.0, 0.0, math.inf)


class Step(NamedTuple):
    """The answer to one subproblem."""

    point: Point
    exact: Precoders  # before they were brought within the limits
    promised: float  # the score
    overshoots: bool  # the exact phases drew too much power, and the point was scaled down


def has_phases(instance: Instance) -> bool:
    """Whether an analog subproblem has anything to move."""
    return instance.hybrid and any(errh.has_free_phases for errh in instance.errhs)


class Stepper:
    """Takes steps within a budget of conic solves, and keeps the best point that meets all constraints.

    While the present point misses a demand, the subproblems raise the share of the demands that is met.
    """

    def __init__(self, instance: Instance, options: Options, monitor: Monitor, builders: Any) -> None:
        self.instance, self.unit = instance, scaling.normalised(instance)
        self.monitor = monitor
        self.digital, self.analog = chosen_builders(builders, options.transfer)
        self.has_phases = has_phases(instance)
        if not self.has_phases and self.analog not in STANDARD and self.digital in STANDARD:
            kind = "solve that holds all phases" if instance.hybrid else "fully digital solve"
            raise InputError(f"a {kind} never uses {self.analog.__name__}; subclass a digital builder.")
        self.has_side_conditions = bool(instance.limits) or instance.demands is not None
        in_use = (self.digital, self.analog) if self.has_phases else (self.digital,)
        self.custom = [kind for kind in in_use if kind not in STANDARD]
        self.backend = Backend(options.solver, deadline=monitor.deadline)
        self.first_radius = values.amount(self.analog.radius, f"{self.analog.__name__}.radius", zero=False)
        self.solves = 0
        self.budget = 0  # the caller sets how far `solves` may go
        self.is_seeking = False
        self.best: Point | None = None
        self.history: list[float] = []
        self.prices: tuple[Array, Array] | None = None  # of eRRHs and of limits, from the last digital problem
        self.promises: dict[type, float] = {}  # the gain in value that each kind of subproblem last promised
        self.failure: SolverError | None = None  # the latest; the algorithms clear it
        self.refusals = 0  # steps that raised the score but broke an added constraint

    def point(self, precoders: Precoders) -> Point:
        """The nearby design that is within the network's limits."""
        precoders = feasibility.restored(self.unit, precoders)
        return self._scored(precoders, delivered_rates(self.unit, precoders))

    def weakened(self, point: Point, amplitude: float) -> Point:
        return self.point(point.precoders.scaled(np.full(len(self.unit.errhs), amplitude)))

    def gain(self, origin: Point, score: float) -> float:
        """What the tolerance judges: the rise of the demands met, of a linear score in bit/symbol, or in ratio."""
        if origin.score < 0 <= score:
            return math.inf
        return (score - origin.score) / (1.0 if origin.score <= 0 else linear_unit(self.unit) or origin.score)

    def record(self, point: Point) -> Point:
        """Go on from a point that `admitted` returned."""
        if self.best is None or point.score >= self.best.score:
            self.best = point
        self.history.append(self.best.score)
        self.is_seeking = point.score < 0
        return point

    def step(self, origin: Precoders, radius: float | None = None) -> Step | None:
        """Solve the digital problem around `origin`, or the analog one if a radius is given. None if that fails."""
        self._check_limits()
        builder = self._built(self.digital if radius is None else self.analog, origin, radius)
        self.solves += 1
        self.monitor.advance(1, self.best.score if self.best else 0.0)
        try:
            promised = builder._solve(self.backend) - self.is_seeking
        except SolverError as error:
            if stop := self.monitor.stop:
                raise Stopped(stop) from error
            self.failure = error
            return None
        if radius is None and not self.is_seeking:
            self.prices = builder._parts.prices()
        self.promises[type(builder)] = self.value_over_best(promised)
        exact = builder._precoders()
        overshoots = any(map(feasibility.exceeds, formulas.powers(self.unit, exact), self.unit.power))
        return Step(
            self.point(exact)._replace(planned=builder._parts.rates.subfiles.value), exact, promised, overshoots
        )

    def value_over_best(self, score: float) -> float:
        if self.best is None or not 0 <= self.best.score < score:
            return 0.0
        return abs(self.unit.objective.value(score) - self.unit.objective.value(self.best.score))

    def admitted(self, point: Point, least: float = -np.inf) -> Point | None:
        """The point, if its score is at least `least` and it meets every constraint, the added ones too."""
        candidates = [point]
        if self.custom and point.planned is not None:
            # A constraint on the rates may hold for the subproblem's own split of the files, but not for the best.
            rates = np.clip(point.planned, 0.0, formulas.achievable_rates(self.unit, point.precoders))
            candidates.append(self._scored(point.precoders, rates))
        for each in candidates:
            is_sound = each.score >= least and not feasibility.violations(self.unit, each.precoders, each.rates)
            if is_sound and self._meets_additions(each):
                return each
        return None

    def digital_step(self, origin: Precoders, least: float) -> Point | None:
        """The answer to the digital problem around `origin`, if it is `admitted`."""
        step = self.step(origin)
        point = step and self.admitted(step.point, least)
        if step and not point and self.custom and self.gain(step.point._replace(score=least), step.point.score) > 1e-3:
            self.refusals += 1
        return point and self.economised(point)

    def economised(self, point: Point) -> Point:
        """The point, weakened for as long as that pays. At a high SNR, the rate bounds allow only tiny cuts."""
        amplitude = 0.9
        while pays_for_power(self.unit) and 0 < point.score < math.inf and amplitude < 0.92:
            weaker = self.admitted(self.weakened(point, amplitude), least=point.score)
            point, amplitude = (weaker, max(amplitude**2, 0.1)) if weaker else (point, math.sqrt(amplitude))
        return point

    def stalled(self) -> Status:
        """Why no step helps any more. Added constraints or demands that leave a subproblem no room are no failure."""
        has_no_room = (self.custom or self.has_side_conditions) and isinstance(self.failure, InfeasibleError)
        return Status.SOLVER_FAILED if self.failure and not has_no_room else Status.CONVERGED

    def outcome(self, status: Status) -> Result:
        """The best point in the user's units, with its rates evaluated there."""
        assert self.best is not None
        instance, precoders = self.instance, scaling.from_normalised(self.instance, self.best.precoders)
        rates = np.minimum(self.best.rates, formulas.achievable_rates(instance, precoders))
        if feasibility.violations(instance, precoders, rates):  # rounding can tip a nearly singular covariance
            precoders = feasibility.restored(instance, precoders)
            rates = delivered_rates(instance, precoders)
        history = ending_at(self.history, score_of(instance, precoders, rates))
        notes = [*self.backend.notes]
        if status is Status.SOLVER_FAILED:
            notes.append(str(self.failure))
        if self.refusals:
            notes.append(
                f"{self.refusals} digital step(s) broke an added constraint and were dropped, which may cost rate; add "
                "it to the digital builder too, with its two sides scaled to about one."
            )
        return Result(instance, precoders, rates, status, history, self.solves, self.backend.ran, notes=tuple(notes))

    def _scored(self, precoders: Precoders, rates: Array) -> Point:
        return Point(precoders, rates, score_of(self.unit, precoders, rates))

    def _built(self, kind: Any, origin: Precoders, radius: float | None = None) -> Any:
        unit = self.unit.seeking_demands() if self.is_seeking else self.unit
        builder = kind._around(self.instance, unit, origin, reduced=not self.custom)
        if radius is not None:
            builder.radius = radius
        builder.build()
        if builder._has_other_objective():
            raise InputError(
                f"{kind.__name__} sets an objective of its own, but the steps are judged by the "
                f"{self.unit.objective.description}. Leave the problem's objective as it is, and give solve one of "
                f"objective={', '.join(map(repr, OBJECTIVES))}; or solve and read back the builder yourself."
            )
        return builder

    def _meets_additions(self, point: Point) -> bool:
        builders = (self._built(kind, point.precoders) for kind in self.custom)
        try:
            return all(builder._admits(point.rates, self.backend) for builder in builders)
        except SolverError:
            return False

    def _check_limits(self) -> None:
        if stop := self.monitor.stop:
            raise Stopped(stop)
        if self.solves >= self.budget:
            raise Stopped(Status.ITERATION_LIMIT)
