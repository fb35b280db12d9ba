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
from ..model.score import quantities_of
from ..network.network import Network
from ..results.solution import Solution
from ..support import values
from ..support.errors import HybridprecWarning, InputError, suggestion
from ..support.values import Array, Subfile
from . import added, families
from .affine import Affine
from .assembly import Assembly
from .backend import Backend
from .listeners import power_meter
from .size import Size
from .transmitters import Transmitter


class Builder:
    """One convex subproblem around an expansion point. All that goes in and comes out is in the network's units.

    Args:
        design: the `Design` or `Solution` to expand around. One that exceeds a power or fronthaul limit is first
            scaled until it fits.
        options: those of `solve` that define the problem, such as `cluster_size`, `objective` or `rate_target`. A
            solution brings its own. Combiners stay as the design has them.

    Attributes:
        problem: the `picos.Problem`, once `build` has run.
        errhs: the eRRHs' descriptions by name.
        subfiles: the requested (file, subfile) pairs.
        subbands: how many have their own digital precoders.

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
        self._parts = Assembly(self._unit, self._point, self._transmitter, *self._held())
        self.problem = picos.Problem(type(self).__name__)
        self.problem.set_objective("max", self._parts.goal.objective.expression("score"))
        for constraint in (*self._step_limits(), *self._parts.constraints):
            self.problem.add_constraint(constraint)
        self._own_objective = self.problem.objective
        self._own_constraints, self._own_variables = set(self.problem.constraints), [*self.problem.variables.values()]
        self.add_constraints()
        return self.problem

    def add_constraints(self) -> None:
        """Does nothing. Override it to add to `self.problem` whenever that is built."""

    def solve(self, solver: str = "auto") -> float:
        """Solve the problem, building it first if need be. Returns a surrogate of the objective's value.

        If you gave `problem` another objective, that is optimised, and its optimal value returned.
        """
        backend = Backend(solver, tolerance=1e-8)
        score = self._solve(backend)
        for note in backend.notes:
            warnings.warn(note, HybridprecWarning, stacklevel=2)
        return float(self.problem.value) if self._has_other_objective() else self._unit.objective.value(score)

    def design(self) -> Design:
        """The solved problem's design, made exactly feasible for the network's own limits."""
        if not hasattr(self, "problem") or self.problem.last_solution is None:
            raise InputError("the problem is not solved yet; call solve() before design().")
        precoders = scaling.from_normalised(self._instance, self._precoders())
        design = named(self._instance, feasibility.restored(self._instance, precoders))
        return design if self._instance.hybrid else replace(design, analog={})

    def signal(self, errh: str, subband: int | None = None) -> picos.expressions.Expression:
        """F [U B] with Omega = B B^H: a row for each antenna, whose squared norm is that antenna's power.

        Without `subband`, all stand side by side, each times the root of its share of the band.
        """
        transmitter, hardware = self._transmitter_of(errh), self.errhs[errh]
        bands, identity = self._subbands(subband), np.eye(hardware.antennas)
        amplitudes = np.sqrt(hardware.power * self._unit.subband_shares / self._unit.subband_shares[bands].sum())
        blocks = [transmitter.through(amplitudes[band] * identity, band) for band in bands]
        return Affine.joined(blocks).expression(f"signal({errh})")

    def analog(self, errh: str) -> picos.expressions.Expression:
        """F, (antennas, chains): constant in the digital builders, and its first-order expansion in the analog ones."""
        return self._transmitter_of(errh).analog.expression(f"analog({errh})")

    def digital(self, errh: str, subfile: Subfile, subband: int | None = None) -> picos.expressions.Expression:
        """The (chains, streams) digital precoder of one subfile. Without `subband`, all stand side by side."""
        basebands, columns = self._transmitter_of(errh).basebands, self._unit.columns[self._place(subfile)]
        blocks = Affine.joined([basebands[band][:, columns] for band in self._subbands(subband)])
        return (blocks * math.sqrt(self.errhs[errh].power)).expression(f"digital({errh}, {subfile})")

    def rate(self, subfile: Subfile) -> picos.expressions.Expression:
        """The delivery rate of one (file, subfile), in bit/symbol."""
        self._require_built()
        return self._parts.rates.subfiles[self._place(subfile)].expression(f"rate{subfile}")

    def limit_power(self, errh: str, limit: float | str, through: ArrayLike) -> None:
        """Add a well-scaled limit on the power of `through @ x`, where x is what the eRRH's antennas send.

        `through` is a row or a matrix: a row of the identity for one antenna, or the channel to a protected receiver.
        It may have a leading subcarrier axis. The power is the mean over the band.
        """
        transmitter, hardware, what = self._transmitter_of(errh), self.errhs[errh], f"eRRH {errh!r}: through"
        shape = (np.atleast_2d(through).shape[-2], hardware.antennas)
        matrices = values.matrix(through, what, shape, "outputs, antennas", leading=("subcarrier",))
        if matrices.ndim == 3 and len(matrices) != self._unit.subcarriers:
            raise InputError(f"{what} has {len(matrices)} subcarriers, but the network has {self._unit.subcarriers}.")
        stack = np.broadcast_to(matrices * math.sqrt(hardware.power), (self._unit.subcarriers, *shape))
        power = transmitter.power_through([paths[:, 0] for paths in power_meter(self._unit, stack[:, None]).paths])
        limit = values.power(limit, f"eRRH {errh!r}: limit", zero=False)
        self.problem.add_constraint(families.power_limit(f"added power limit at {errh}", power, limit))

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
        self.subfiles, self.subbands = instance.subfiles, instance.subbands

    def _size(self) -> Size:
        raise NotImplementedError

    def _transmitter(self, errh: int, heard: list[Array]) -> Transmitter:
        raise NotImplementedError

    def _held(self) -> tuple[Array, list[Array] | None]:
        """The [eRRH] loads of quantizers that do not vary, and the analog precoders if those do not."""
        raise NotImplementedError

    def _precoders(self) -> Precoders:
        """The design at the variables' values, which may miss its limits slightly."""
        raise NotImplementedError

    def _step_limits(self) -> list[Constraint]:
        return []

    def _has_other_objective(self) -> bool:
        return self.problem.objective is not self._own_objective

    def _solve(self, backend: Backend) -> float:
        """The score that the answer promises."""
        if not hasattr(self, "problem"):
            self.build()
        for constraint in self._added():
            # A limit that this subproblem cannot move, met to within rounding, would leave it with no interior.
            if not constraint.variables and added.holds(constraint):
                self.problem.remove_constraint(constraint)
        backend.solve(self.problem)
        return math.nan if self._has_other_objective() else self._parts.goal.score

    def _added(self) -> list[Constraint]:
        return [constraint for key, constraint in self.problem.constraints.items() if key not in self._own_constraints]

    def _admits(self, rates: Array, backend: Backend) -> bool:
        """Whether the expansion point, delivering these [subfile] rates, meets the added constraints."""
        self._parts.rates.subfiles.assign(rates)
        self._parts.goal.settle(quantities_of(self._unit, self._point, rates))
        return added.all_hold(self._added(), self._own_variables, backend)

    def _require_built(self) -> None:
        if not hasattr(self, "problem"):
            raise InputError("the problem has no variables yet; call build() first.")

    def _transmitter_of(self, errh: str) -> Transmitter:
        self._require_built()
        if errh not in self.errhs:
            raise InputError(f"there is no eRRH {errh!r}. {suggestion(errh, self.errhs)}")
        return self._parts.transmitters[list(self.errhs).index(errh)]

    def _subbands(self, subband: int | None) -> list[int]:
        if subband is None:
            return list(range(self.subbands))
        if isinstance(subband, bool) or not isinstance(subband, int | np.integer) or not 0 <= subband < self.subbands:
            raise InputError(f"there is no subband {subband!r}; give a whole number from 0 to {self.subbands - 1}.")
        return [int(subband)]

    def _place(self, subfile: Subfile) -> int:
        if subfile not in self.subfiles:
            raise InputError(f"no user requests subfile {subfile!r}; give a (file, subfile) pair from .subfiles.")
        return self.subfiles.index(subfile)
