"""What the four builders share: build, solve and read back."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import picos
from numpy.typing import ArrayLike
from picos.constraints import Constraint

from ..model import feasibility, scaling
from ..model.design import Design, Precoders, named
from ..model.evaluation import instance_of
from ..model.instance import Instance
from ..network.network import Network
from ..results.solution import Solution
from ..support import values
from ..support.errors import HybridprecWarning, InputError, suggestion
from ..support.values import Array, Subfile
from . import added, families
from .affine import multiplier
from .backend import Backend
from .receivers import filtered_channels, mmse_receivers
from .size import Size
from .transmitters import Transmitter


class Builder:
    """One convex subproblem around an expansion point. All that goes in and comes out is in the network's units.

    Args:
        design: the `Design` or `Solution` to expand around. One that exceeds a power or fronthaul limit is first
            scaled until it fits.
        options: those of `solve` that define the problem, such as `cluster_size`, `weights` or `decoding`. A solution
            brings its own.

    Attributes:
        problem: the `picos.Problem`, once `build` has run.
        errhs: the eRRHs' descriptions by name.
        subfiles: the requested (file, subfile) pairs.

    Example:
        >>> builder = DigitalSoftBuilder(net, solution)
        >>> problem = builder.build()
        >>> problem.add_constraint(abs(builder.signal("north")[0, :]) <= 2.0)
        >>> promised_rate = builder.solve()
        >>> design = builder.design()
    """

    _transfers: ClassVar[tuple[str, ...]]
    problem: picos.Problem

    def __init__(self, net: Network, design: Design, **options: Any) -> None:
        if not isinstance(design, Design):
            raise InputError(f"a builder expands around a Design or a Solution, not a {type(design).__name__}.")
        implied = design.options.transfer if isinstance(design, Solution) else self._transfers[0]
        transfer = options.setdefault("transfer", implied)
        if transfer not in self._transfers:
            wanted = self._transfers[0]
            raise InputError(f"{type(self).__name__} is not for transfer={transfer!r}; give transfer={wanted!r}.")
        instance, point = instance_of(net, design, **options)
        if feasibility.violations(instance, point, np.zeros(len(instance.subfiles))):
            point = feasibility.restored(instance, point)
        if faults := feasibility.violations(instance, point, np.zeros(len(instance.subfiles))):
            raise InputError(f"cannot expand around this design; mend {faults[0]}.")
        self._expand(instance, scaling.normalised(instance), scaling.to_normalised(instance, point), reduced=False)
        self._size().check(Backend().name)

    def build(self) -> picos.Problem:
        """Assemble the problem, with `add_constraints`, and return it."""
        unit, numbers = self._unit, range(len(self._unit.errhs))
        receivers, capacities = mmse_receivers(unit, self._point), self._capacities()
        self._rates = families.rate_variables(unit, receivers, capacities)
        receivers = [receiver for receiver in receivers if self._rates.ceilings[receiver.subfile] > 0]
        channels = [filtered_channels(unit, receivers, errh) for errh in numbers]
        self._transmitters = [self._transmitter(errh, channels[errh]) for errh in numbers]
        self._fronthaul = [self._fronthaul_limits(errh, capacities[errh]) for errh in numbers]
        self._power = [self._power_limits(errh) for errh in numbers]
        outputs = [transmitter.through(heard) for transmitter, heard in zip(self._transmitters, channels)]
        self._rate_bounds = families.rate_bounds(unit, receivers, outputs, self._rates)

        self.problem = picos.Problem(type(self).__name__)
        self.problem.set_objective("max", self._rates.minimum.expression("min_rate"))
        groups = [[families.delivery(unit, self._rates)], self._step_limits(), *self._fronthaul, *self._power]
        for constraint in (constraint for group in (*groups, self._rate_bounds) for constraint in group):
            self.problem.add_constraint(constraint)
        self._own_constraints, self._own_variables = set(self.problem.constraints), [*self.problem.variables.values()]
        self.add_constraints()
        return self.problem

    def add_constraints(self) -> None:
        """Does nothing. Override it to add to `self.problem` whenever that is built."""

    def solve(self, solver: str = "auto") -> float:
        """Solve the problem, building it first if need be. Returns its optimal value, a surrogate minimum rate."""
        backend = Backend(solver, tolerance=1e-8)
        value = self._solve(backend)
        for note in backend.notes:
            warnings.warn(note, HybridprecWarning, stacklevel=2)
        return value

    def design(self) -> Design:
        """The solved problem's design, made exactly feasible for the network's own limits."""
        if not hasattr(self, "problem") or self.problem.last_solution is None:
            raise InputError("the problem is not solved yet; call solve() before design().")
        precoders = scaling.from_normalised(self._instance, self._precoders())
        design = named(self._instance, feasibility.restored(self._instance, precoders))
        return design if self._instance.hybrid else replace(design, analog={})

    def signal(self, errh: str) -> picos.expressions.Expression:
        """F [U B] with Omega = B B^H: a row for each antenna, whose squared norm is that antenna's power."""
        transmitter, amplitude = self._transmitter_of(errh), math.sqrt(self.errhs[errh].power)
        return transmitter.through(amplitude * np.eye(self.errhs[errh].antennas)).expression(f"signal({errh})")

    def analog(self, errh: str) -> picos.expressions.Expression:
        """F: constant in the digital builders, and its first-order expansion in the analog ones."""
        return self._transmitter_of(errh).analog.expression(f"analog({errh})")

    def digital(self, errh: str, subfile: Subfile) -> picos.expressions.Expression:
        """The (chains, streams) digital precoder of one subfile: constant in the analog builders."""
        block = self._transmitter_of(errh).baseband[:, self._unit.columns[self._place(subfile)]]
        return (block * math.sqrt(self.errhs[errh].power)).expression(f"digital({errh}, {subfile})")

    def rate(self, subfile: Subfile) -> picos.expressions.Expression:
        """The delivery rate of one (file, subfile), in bit/symbol."""
        self._require_built()
        return self._rates.subfiles[self._place(subfile)].expression(f"rate{subfile}")

    def limit_power(self, errh: str, limit: float | str, through: ArrayLike) -> None:
        """Add a well-scaled limit on the power of `through @ x`, where x is what the eRRH's antennas send.

        `through` is a row or a matrix: a row of the identity for one antenna, or the channel to a protected receiver.
        """
        transmitter, shape = self._transmitter_of(errh), (len(np.atleast_2d(through)), self.errhs[errh].antennas)
        matrix = values.matrix(through, f"eRRH {errh!r}: through", shape, "outputs, antennas")
        signal = transmitter.for_power(matrix * math.sqrt(self.errhs[errh].power))
        limit = values.power(limit, f"eRRH {errh!r}: limit", zero=False)
        self.problem.add_constraint(families.power_limit(f"added power limit at {errh}", signal, limit))

    # The rest is for the subproblems and the alternating method, and works at unit noise and unit power.

    @classmethod
    def _around(cls, instance: Instance, unit: Instance, point: Precoders, reduced: bool) -> Self:
        """A builder at a feasible `point` of `unit`, the normalised `instance`. `reduced` promises no additions."""
        builder = cls.__new__(cls)
        builder._expand(instance, unit, point, reduced)
        return builder

    def _expand(self, instance: Instance, unit: Instance, point: Precoders, reduced: bool) -> None:
        self._instance, self._unit, self._point, self._reduced = instance, unit, point, reduced
        self.errhs = {errh.name: errh for errh in instance.errhs}
        self.subfiles = instance.subfiles

    def _size(self) -> Size:
        raise NotImplementedError

    def _transmitter(self, errh: int, heard: Array) -> Transmitter:
        raise NotImplementedError

    def _capacities(self) -> Array:
        """[eRRH]: the fronthaul that this problem's variables share."""
        raise NotImplementedError

    def _precoders(self) -> Precoders:
        """The design at the variables' values, which may miss its limits slightly."""
        raise NotImplementedError

    def _step_limits(self) -> list[Constraint]:
        return []

    def _fronthaul_limits(self, errh: int, capacity: float) -> list[Constraint]:
        quantizer = self._transmitters[errh].quantizer
        if quantizer is None:
            return families.hard_fronthaul(self._unit, errh, self._rates, capacity)
        return families.soft_fronthaul(self._unit, errh, self._rates, quantizer)

    def _power_limits(self, number: int) -> list[Constraint]:
        errh, transmitter = self._unit.errhs[number], self._transmitters[number]
        if not transmitter.compact.slopes:
            return []
        total = families.power_limit(f"power of {errh.name}", transmitter.compact, errh.power)
        return [*families.antenna_limits(errh, transmitter), total]

    def _solve(self, backend: Backend) -> float:
        if not hasattr(self, "problem"):
            self.build()
        for constraint in self._added():
            # A limit that this subproblem cannot move, met to within rounding, would leave it with no interior.
            if not constraint.variables and added.holds(constraint):
                self.problem.remove_constraint(constraint)
        backend.solve(self.problem)
        return float(self._rates.minimum.value)

    def _added(self) -> list[Constraint]:
        return [constraint for key, constraint in self.problem.constraints.items() if key not in self._own_constraints]

    def _admits(self, rates: Array, backend: Backend) -> bool:
        """Whether the expansion point, delivering these [subfile] rates, meets the added constraints."""
        self.build()
        ((variable, directions),) = self._rates.subfiles.slopes.items()
        variable.value = directions @ rates + self._rates.minimum.slopes[variable] * self._unit.min_rate(rates)
        return added.all_hold(self._added(), self._own_variables, backend)

    def _solved_rates(self) -> Array:
        return self._rates.subfiles.value

    def _prices(self) -> Array:
        """[eRRH, 2]: what the optimal value gains per bit of fronthaul, and per dB of total power."""
        duals = [[multiplier(each[-1]) if each else 0.0 for each in pair] for pair in zip(self._fronthaul, self._power)]
        return np.array(duals) * [1.0, math.log(10) / 10]

    def _require_built(self) -> None:
        if not hasattr(self, "problem"):
            raise InputError("the problem has no variables yet; call build() first.")

    def _transmitter_of(self, errh: str) -> Transmitter:
        self._require_built()
        if errh not in self.errhs:
            raise InputError(f"there is no eRRH {errh!r}. {suggestion(errh, self.errhs)}")
        return self._transmitters[list(self.errhs).index(errh)]

    def _place(self, subfile: Subfile) -> int:
        if subfile not in self.subfiles:
            raise InputError(f"no user requests subfile {subfile!r}; give a (file, subfile) pair from .subfiles.")
        return self.subfiles.index(subfile)
