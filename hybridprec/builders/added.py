"""Check constraints that a user added, whatever their kind and units, at the variables' present values."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import picos
from picos.constraints import AffineConstraint, ComplexAffineConstraint, Constraint, LMIConstraint

from ..model.feasibility import TOLERANCE
from .backend import Backend, InfeasibleError

_SOLVER_ERROR = 1e-7


def all_hold(constraints: Sequence[Constraint], ours: Sequence[picos.RealVariable], backend: Backend) -> bool:
    """Whether the constraints hold with `ours` as they are, and some values of any variables of the user's own."""
    known = {variable.id for variable in ours}
    if all(variable.id in known for constraint in constraints for variable in constraint.variables):
        return all(map(holds, constraints))
    return _distance_to(constraints, ours, backend) <= 10 * TOLERANCE


def holds(constraint: Constraint) -> bool:
    """Whether the constraint holds, relative to the size of its terms or within the solver's error."""
    excess = -_margin(constraint)
    if excess <= 0:
        return True
    size = max(abs(np.asarray(term.np)).max() for term in constraint.expressions)
    return bool(excess <= TOLERANCE * size or excess <= _sensitivity(constraint))


def _margin(constraint: Constraint) -> float:
    # PICOS's own `slack` fails on matrices whose value it stores as sparse.
    if isinstance(constraint, LMIConstraint):
        return float(np.linalg.eigvalsh(np.atleast_2d(constraint.psd.np))[0])
    if isinstance(constraint, AffineConstraint) and not constraint.is_equality():
        return float(np.min(constraint.ge0.np))
    if isinstance(constraint, AffineConstraint | ComplexAffineConstraint):
        return -float(np.max(abs((constraint.lhs - constraint.rhs).np)))
    return float(np.min(constraint.slack))


def _sensitivity(constraint: Constraint) -> float:
    """The change of the margin over a step as small as the solver's error. It gives `x == 0` a scale."""
    before, rng = _margin(constraint), np.random.default_rng(0)
    present = [(variable, np.ravel(variable.np)) for variable in sorted(constraint.variables, key=lambda x: x.name)]
    for variable, value in present:
        variable.value = value + _SOLVER_ERROR * rng.normal(size=len(value)) / np.sqrt(len(value))
    change = abs(_margin(constraint) - before)
    for variable, value in present:
        variable.value = value
    return change


def _distance_to(constraints: Sequence[Constraint], ours: Sequence[picos.RealVariable], backend: Backend) -> float:
    distance, problem = picos.RealVariable("distance to the added constraints"), picos.Problem()
    problem.minimize = distance
    problem.add_list_of_constraints([*constraints, *(abs(x - np.ravel(x.np)) <= distance for x in ours)])
    try:
        backend.solve(problem)
    except InfeasibleError:
        return np.inf
    return float(distance.value)
