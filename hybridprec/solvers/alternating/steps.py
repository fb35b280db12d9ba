"""Single steps of the alternating method: solve one subproblem, and judge its answer by the true rate."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...builders import AnalogHardBuilder, AnalogSoftBuilder, DigitalHardBuilder, DigitalSoftBuilder
from ...builders.backend import Backend, InfeasibleError
from ...builders.subproblems import AnalogBuilder, DigitalBuilder
from ...model import feasibility, formulas, scaling
from ...model.allocation import delivered_rates
from ...model.design import Precoders
from ...model.instance import Instance
from ...model.options import Options
from ...model.record import Status
from ...support import values
from ...support.errors import InputError, SolverError
from ...support.values import Array
from ..monitor import Monitor
from ..result import Result

_HARD, _SOFT = (DigitalHardBuilder, AnalogHardBuilder), (DigitalSoftBuilder, AnalogSoftBuilder)


class Stopped(Exception):  # noqa: N818 - an outcome, not an error
    """The run must end now."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Point(NamedTuple):
    """A design within the network's limits, at unit noise and unit power, and its true rates."""

    precoders: Precoders
    rates: Array  # [subfile]
    rate: float
    planned: Array | None = None  # [subfile]: the rates in the subproblem that gave this point


class Step(NamedTuple):
    """The answer to one subproblem."""

    point: Point
    promised: float  # the optimal value
    overshoots: bool  # the exact phases drew too much power, and the point was scaled down


def chosen_builders(builders: Any, transfer: str) -> tuple[type[DigitalBuilder], type[AnalogBuilder]]:
    """The digital and the analog class for this transfer mode, with the user's subclasses in their places."""
    given = [] if builders is None else list(builders) if isinstance(builders, list | tuple) else [builders]
    replacements: dict[type, Any] = {}
    for subclass in given:
        bases = [base for base in (*_HARD, *_SOFT) if isinstance(subclass, type) and issubclass(subclass, base)]
        if len(bases) != 1:
            raise InputError(f"builders has {subclass!r}; give classes that each derive from one of hp.builders.")
        if bases[0] in replacements:
            raise InputError(f"builders has two subclasses of {bases[0].__name__}; merge them into one.")
        if subclass.__init__ is not bases[0].__init__:
            raise InputError(f"{subclass.__name__} has its own __init__, which would not run; use class attributes.")
        replacements[bases[0]] = subclass
    digital, analog = _HARD if transfer == "hard" else _SOFT
    if given and digital not in replacements and analog not in replacements:
        raise InputError(
            f"none of the builders serves transfer={transfer!r}; derive from {digital.__name__} or {analog.__name__}."
        )
    return replacements.get(digital, digital), replacements.get(analog, analog)


def is_served(instance: Instance) -> bool:
    is_plain = not (instance.hybrid_receivers or instance.limits or instance.demands)
    return (
        is_plain and instance.samples == instance.subcarriers == 1 and instance.objective.description == "minimum rate"
    )


class Stepper:
    """Takes steps within a budget of conic solves, and keeps the best point that meets all constraints."""

    def __init__(self, instance: Instance, options: Options, monitor: Monitor, builders: Any) -> None:
        if not is_served(instance):
            raise InputError("method='alternating' serves the narrowband minimum rate; use method='joint'.")
        self.instance, self.unit = instance, scaling.normalised(instance)
        self.monitor = monitor
        self.digital, self.analog = chosen_builders(builders, options.transfer)
        self.has_phases = instance.hybrid and all(errh.has_free_phases for errh in instance.errhs)
        if not self.has_phases and self.analog not in _HARD + _SOFT and self.digital in _HARD + _SOFT:
            raise InputError(f"a fully digital solve never uses {self.analog.__name__}; subclass a digital builder.")
        in_use = (self.digital, self.analog) if self.has_phases else (self.digital,)
        self.custom = [kind for kind in in_use if kind not in _HARD + _SOFT]
        self.backend = Backend(options.solver, deadline=monitor.deadline)
        self.first_radius = values.amount(self.analog.radius, f"{self.analog.__name__}.radius", zero=False)
        self.solves = 0
        self.budget = 0  # the caller sets how far `solves` may go
        self.best: Point | None = None
        self.history: list[float] = []
        self.prices: Array | None = None  # from the last digital problem
        self.failure: SolverError | None = None  # the latest; the algorithms clear it
        self.refusals = 0  # steps that raised the rate but broke an added constraint

    def point(self, precoders: Precoders) -> Point:
        """The nearby design that is within the network's limits."""
        precoders = feasibility.restored(self.unit, precoders)
        rates = delivered_rates(self.unit, precoders)
        return Point(precoders, rates, self.unit.min_rate(rates))

    def weakened(self, point: Point, amplitude: float) -> Point:
        return self.point(point.precoders.scaled(np.full(len(self.unit.errhs), amplitude)))

    def record(self, point: Point) -> Point:
        """Accept a point that `admitted` returned."""
        if self.best is None or point.rate >= self.best.rate:
            self.best = point
        self.history.append(self.best.rate)
        return point

    def step(self, origin: Point, radius: float | None = None) -> Step | None:
        """Solve the digital problem around `origin`, or the analog one if a radius is given. None if that fails."""
        self._check_limits()
        kind = self.digital if radius is None else self.analog
        builder: Any = kind._around(self.instance, self.unit, origin.precoders, reduced=not self.custom)
        if radius is not None:
            builder.radius = radius
        builder.build()
        self.solves += 1
        self.monitor.advance(1, self.best.rate if self.best else 0.0)
        try:
            promised = builder._solve(self.backend)
        except SolverError as error:
            if stop := self.monitor.stop:
                raise Stopped(stop) from error
            self.failure = error
            return None
        if radius is None:
            self.prices = builder._prices()
        precoders = builder._precoders()
        overshoots = any(map(feasibility.exceeds, formulas.powers(self.unit, precoders), self.unit.power))
        return Step(self.point(precoders)._replace(planned=builder._solved_rates()), promised, overshoots)

    def admitted(self, point: Point, least: float = -np.inf) -> Point | None:
        """The point, if its rate is at least `least` and it meets every constraint, the added ones too."""
        candidates = [point]
        if self.custom and point.planned is not None:
            # A constraint on the rates may hold for the subproblem's own split of the files, but not for the best.
            rates = np.clip(point.planned, 0.0, formulas.achievable_rates(self.unit, point.precoders))
            candidates.append(Point(point.precoders, rates, self.unit.min_rate(rates)))
        for each in candidates:
            is_sound = each.rate >= least and not feasibility.violations(self.unit, each.precoders, each.rates)
            if is_sound and self._meets_additions(each):
                return each
        return None

    def digital_step(self, origin: Point, least: float) -> Point | None:
        """The answer to the digital problem around `origin`, if it is `admitted`."""
        step = self.step(origin)
        point = step and self.admitted(step.point, least)
        if step and not point and step.point.rate > least + 1e-3 and self.custom:
            self.refusals += 1
        return point

    def stalled(self) -> Status:
        """Why no step helps any more. Added constraints that leave a subproblem no room are no failure."""
        has_no_room = self.custom and isinstance(self.failure, InfeasibleError)
        return Status.SOLVER_FAILED if self.failure and not has_no_room else Status.CONVERGED

    def outcome(self, status: Status) -> Result:
        """The best point in the user's units, with its rates evaluated there."""
        assert self.best is not None
        instance, precoders = self.instance, scaling.from_normalised(self.instance, self.best.precoders)
        rates = np.minimum(self.best.rates, formulas.achievable_rates(instance, precoders))
        if feasibility.violations(instance, precoders, rates):  # rounding can tip a nearly singular covariance
            precoders = feasibility.restored(instance, precoders)
            rates = delivered_rates(instance, precoders)
        rate = instance.min_rate(rates)
        history = [*(min(earlier, rate) for earlier in self.history[:-1]), rate]
        notes = [*self.backend.notes]
        if status is Status.SOLVER_FAILED:
            notes.append(str(self.failure))
        if self.refusals:
            notes.append(
                f"{self.refusals} digital step(s) broke an added constraint and were dropped, which may cost rate; add "
                "it to the digital builder too, with its two sides scaled to about one."
            )
        return Result(instance, precoders, rates, status, history, self.solves, self.backend.ran, notes=tuple(notes))

    def _meets_additions(self, point: Point) -> bool:
        builders = (kind._around(self.instance, self.unit, point.precoders, reduced=False) for kind in self.custom)
        try:
            return all(builder._admits(point.rates, self.backend) for builder in builders)
        except SolverError:
            return False

    def _check_limits(self) -> None:
        if stop := self.monitor.stop:
            raise Stopped(stop)
        if self.solves >= self.budget:
            raise Stopped(Status.ITERATION_LIMIT)
