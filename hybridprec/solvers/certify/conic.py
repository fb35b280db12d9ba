"""Solve one relaxation, and check from its multipliers alone whether it has no point."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import cvxopt
import cvxopt.solvers
import numpy as np
import picos
from cvxopt import lapack, misc
from scipy.sparse import csr_array

from ...builders.backend import Backend
from ...support.errors import SolverError
from ...support.values import Array
from .forms import Constraint

# Far more than rounding can move a constraint of unit size, or a sum of them.
_ROUNDING = 1e-11
# Most relaxations are settled at the first; only the sign of the margin matters.
_TOLERANCES = (1e-4, 1e-8)
_MOST_ITERATIONS = 40


class Programme(NamedTuple):
    """Maximise the margin m, where rows @ point >= m margins and each matrix @ point is positive semidefinite."""

    rows: Array  # (row, term)
    margins: Array  # [row]
    matrices: list[Array]  # real symmetric (size, size, term)

    @classmethod
    def of(cls, constraints: Sequence[Constraint]) -> Programme:
        """With each constraint scaled to unit size, and complex matrices as real ones of twice the size."""
        scalars = [each for each in constraints if each.form.ndim == 2 or len(each.form) == 1]
        rows = np.vstack([each.form.real.reshape(len(each.form), -1) for each in scalars])
        margins = np.concatenate([np.broadcast_to(each.margin, len(each.form)) for each in scalars])
        sizes = np.maximum(abs(rows).max(axis=1), margins)
        kept = sizes > 0
        matrices = [_real(form / abs(form).max()) for form, _ in constraints if form.ndim == 3 and len(form) > 1]
        return cls(rows[kept] / sizes[kept, None], margins[kept] / sizes[kept], matrices)


class Multipliers(NamedTuple):
    rows: Array
    matrices: list[Array]


class Answer(NamedTuple):
    is_refuted: bool  # proven: no point meets the constraints
    point: Array | None  # the solver's best, if it has one; nothing rests on it
    margin: float


def refutes(programme: Programme, multipliers: Multipliers) -> bool:
    """Whether the constraints, weighted by these multipliers, add up to a form that is negative on all of [-1, 1]^n.

    The multipliers may be anything: they are first moved into their cones.
    """
    if not all(np.isfinite(each).all() for each in (multipliers.rows, *multipliers.matrices)):
        return False
    weights = np.maximum(multipliers.rows, 0.0)
    total, size = weights @ programme.rows, weights.sum()
    for matrix, multiplier in zip(programme.matrices, multipliers.matrices, strict=True):
        strengths, axes = np.linalg.eigh(multiplier)
        weights = (axes * np.maximum(strengths, 0.0)) @ axes.T
        total, size = total + np.tensordot(weights, matrix), size + abs(weights).sum()
    return bool(total[0] + abs(total[1:]).sum() + _ROUNDING * size < 0)


def answer_for(constraints: Sequence[Constraint], backend: Backend) -> Answer:
    """Refute the constraints, or find a point that meets them with the most margin."""
    programme, answer = Programme.of(constraints), Answer(False, None, 0.0)
    for tolerance in _TOLERANCES:
        try:
            if backend.name == "cvxopt":
                found, multipliers = solve_compiled(programme, tolerance, backend.deadline)
            else:
                found, multipliers = solve_with_picos(programme, backend)
        except (SolverError, ValueError, ArithmeticError):
            break
        is_refuted = multipliers is not None and refutes(programme, multipliers)
        if found is None or not np.isfinite(found).all():
            answer = answer._replace(is_refuted=is_refuted)
        else:
            answer = Answer(is_refuted, np.append(1.0, found[1:]), float(found[0]))
        if is_refuted or answer.margin > 10 * tolerance:
            break
    return answer


def solve_with_picos(programme: Programme, backend: Backend) -> tuple[Array | None, Multipliers | None]:
    """The margin and the variables in one array, and the multipliers."""
    rows, margins, matrices = programme
    problem, unknowns = picos.Problem(), picos.RealVariable("x", rows.shape[1])
    scalars = problem.add_constraint(np.c_[-margins, rows[:, 1:]] * unknowns + rows[:, 0] >= 0)
    cones = []
    for matrix in matrices:
        flat = matrix.reshape(-1, rows.shape[1])
        entries = picos.Constant(flat[:, 1:]) * unknowns[1:] + flat[:, 0]
        cones.append(problem.add_constraint(entries.reshaped(matrix.shape[:2]) >> 0))
    problem.set_objective("max", unknowns[0])
    backend.solve(problem)
    duals = [np.array(cvxopt.matrix(each.dual)) for each in (scalars, *cones)]
    return np.ravel(unknowns.np), Multipliers(duals[0].ravel(), duals[1:])


def solve_compiled(programme: Programme, tolerance: float, deadline: float) -> tuple[Array | None, Multipliers | None]:
    """As `solve_with_picos`, in the form that PICOS would hand to CVXOPT, which saves building it for each node."""
    rows, margins, matrices = programme
    stacked = np.vstack([rows, *(matrix.reshape(-1, rows.shape[1]) for matrix in matrices)])
    constants, slopes = stacked[:, 0].copy(), -stacked
    slopes[:, 0] = np.pad(margins, (0, len(slopes) - len(rows)))
    dimensions = {"l": len(rows), "q": [], "s": [len(matrix) for matrix in matrices]}
    settings = {"show_progress": False, "maxiters": _MOST_ITERATIONS, "refinement": int(tolerance < 1e-6)}
    equations = _NewtonEquations(slopes, dimensions, deadline)
    result = cvxopt.solvers.conelp(
        cvxopt.matrix(-np.eye(1, rows.shape[1])[0]),
        equations.multiply,
        cvxopt.matrix(constants),
        dimensions,
        kktsolver=equations.factorised,
        options=settings | {"feastol": tolerance, "abstol": tolerance, "reltol": 0.05},
    )
    found = None if result["x"] is None else np.ravel(result["x"])
    if result["z"] is None:
        return found, None
    duals = np.ravel(result["z"])
    return found, Multipliers(
        duals[: len(rows)], [duals[at].reshape(each.shape[1:]) for at, _, each in equations.cones]
    )


class _NewtonEquations:
    """CVXOPT's constraint matrix G and its Newton systems, using that each cone holds few of the variables."""

    def __init__(self, slopes: Array, dimensions: dict[str, Any], deadline: float) -> None:
        self.deadline = deadline
        self.rows, first = slopes[: dimensions["l"]], dimensions["l"]
        self.cones = []
        weights = [np.ones(first)]  # CVXOPT keeps a matrix by columns, and only its lower triangle up to date
        for size in dimensions["s"]:
            place = slice(first, first := first + size**2)
            used = np.flatnonzero(slopes[place].any(axis=0))
            self.cones.append((place, np.ix_(used, used), slopes[place, used].T.reshape(-1, size, size).copy()))
            weights.append((2 * np.tri(size).T - np.eye(size)).ravel())
        self.forward, self.backward = csr_array(slopes), csr_array(slopes.T * np.concatenate(weights))

    def multiply(self, x: Any, y: Any, alpha: float = 1.0, beta: float = 0.0, trans: str = "N") -> None:
        result = _view(y)
        result[:] = alpha * ((self.forward if trans == "N" else self.backward) @ _view(x)) + beta * result

    def factorised(self, scaling: dict[str, Any]) -> Callable[..., None]:
        if time.perf_counter() >= self.deadline:
            raise ArithmeticError  # CVXOPT then returns what it has
        scaled = self.rows * np.array(scaling["di"])
        normal = scaled.T @ scaled
        for (_, block, slopes), root in zip(self.cones, map(np.array, scaling["rti"])):
            scaled = (root.T @ slopes @ root).reshape(len(slopes), -1)
            normal[block] += scaled @ scaled.T
        factor = cvxopt.matrix(normal)
        lapack.potrf(factor)

        def solve(x: Any, _: Any, z: Any) -> None:
            misc.scale(z, scaling, trans="T", inverse="I")
            work = cvxopt.matrix(z)
            misc.scale(work, scaling, inverse="I")
            self.multiply(work, x, beta=1.0, trans="T")
            lapack.potrs(factor, x)
            self.multiply(x, work)
            misc.scale(work, scaling, trans="T", inverse="I")
            _view(z)[:] = _view(work) - _view(z)

        return solve


def _view(vector: Any) -> Array:
    return np.asarray(vector)[:, 0]


def _real(matrix: Array) -> Array:
    if not matrix.imag.any():
        return matrix.real
    return np.concatenate([np.hstack([matrix.real, -matrix.imag]), np.hstack([matrix.imag, matrix.real])])
