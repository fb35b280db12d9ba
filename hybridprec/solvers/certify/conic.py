"""Solve one relaxation, and say from its multipliers alone whether it has no point."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import cvxopt
import numpy as np
import picos

from ...builders.backend import Backend
from ...support.errors import SolverError
from ...support.values import Array
from .forms import Constraint, Prices
from .interior import solve_roughly
from .programme import Programme

_BREACH_PRICE = 1e3  # as a multiple of the margin that one unit of slack in all rows would bring


class Answer(NamedTuple):
    is_refuted: bool  # proven: no point meets the constraints
    point: Array | None  # the solver's best, if it has one; nothing rests on it
    margin: float
    prices: Prices


def answer_for(constraints: Sequence[Constraint], backend: Backend) -> Answer:
    """Refute the constraints, or find a point that meets them with the most margin.

    Unless a back end was asked for by name, it gets only what the built-in iteration cannot settle.
    """
    programme = Programme(constraints)
    found = solve_roughly(programme, backend.deadline) if backend.requested == "auto" else None
    try:
        unknowns, multipliers = found or solve_with_picos(programme, backend)
    except SolverError:
        return Answer(False, None, 0.0, {})
    point = np.append(1.0, unknowns[1:])
    return Answer(programme.is_refuted_by(multipliers), point, float(unknowns[0]), programme.prices(multipliers))


def solve_with_picos(programme: Programme, backend: Backend) -> tuple[Array, Array]:
    """The unknowns and the multipliers. Any constraint may be broken at a high price, so that there always are some."""
    problem, unknowns = picos.Problem(), picos.RealVariable("x", programme.slopes.shape[1])
    breach = picos.RealVariable("breach")

    def form(entries: Array, part: str) -> picos.AffineExpression:
        slopes = getattr(programme.slopes[entries], part).tocoo()
        matrix = cvxopt.spmatrix(slopes.data.tolist(), slopes.row.tolist(), slopes.col.tolist(), slopes.shape)
        constants, identity = (
            getattr(each[entries], part).tolist() for each in (programme.constants, programme.identity)
        )
        return picos.Constant(matrix) * unknowns + picos.Constant(identity) * breach + picos.Constant(constants)

    rows, cones = programme.entries_of(1).ravel(), []
    scalars = problem.add_constraint(form(rows, "real") >= 0)
    for size in set(programme.sizes.tolist()) - {1}:
        for entries in programme.entries_of(size):
            real, imaginary = (form(entries.T.ravel(), part).reshaped((size, size)) for part in ("real", "imag"))
            cones.append((entries, problem.add_constraint((real & -imaginary) // (imaginary & real) >> 0)))
    problem.add_constraint(breach >= 0)
    problem.set_objective("max", programme.margins * unknowns[0] - _BREACH_PRICE * breach)
    backend.solve(problem)
    multipliers = np.zeros_like(programme.constants)
    multipliers[rows] = np.ravel(cvxopt.matrix(scalars.dual))
    for entries, cone in cones:
        dual = np.reshape(cvxopt.matrix(cone.dual), (2, len(entries), 2, len(entries)))
        multipliers[entries] = dual[0, :, 0] + dual[1, :, 1] + 1j * (dual[1, :, 0] - dual[0, :, 1])
    return np.ravel(unknowns.np), multipliers / programme.margins
