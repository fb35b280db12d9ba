"""A solver for CVXOPT's Newton systems that uses the builders' structure.

CVXOPT's own "chol" scales a dense copy of the constraint matrix G and multiplies it out in every iteration. But the
scaling of a second-order cone with rows G_k is a multiple of the identity but for two directions, so the cone adds
a multiple of G_k^T G_k and two outer products to the normal matrix. G_k^T G_k is fixed, and for a power or fronthaul
cone it covers one eRRH's variables alone.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import cvxopt
import numpy as np
from cvxopt import base, blas, lapack, misc
from picos.solvers import CVXOPTSolver

from ..support.values import Array

# With fewer variables than this, CVXOPT's compiled loops win.
_FEWEST_VARIABLES = 130


def structured_solver(interface: CVXOPTSolver) -> Callable[..., Any] | str:
    """A value for PICOS's `cvxopt_kktsolver`, for a problem with only inequalities and second-order cones."""
    if sum(variable.dim for variable in interface.ext.variables.values()) < _FEWEST_VARIABLES:
        return "chol"
    # PICOS assembles the matrices only after it has been given this function.
    equations = functools.cache(lambda: NormalEquations(interface.internal_problem()))
    return lambda scaling: equations().factorised(scaling)


class NormalEquations:
    """G^T W^-1 W^-T G for CVXOPT's scaling W, from the linear rows "Gl" and the cones "Gq" that PICOS assembled."""

    def __init__(self, data: dict[str, Any]) -> None:
        self.matrix = cvxopt.sparse([data["Gl"], *data["Gq"]])
        linear = _dense(data["Gl"])
        self.is_bound = np.count_nonzero(linear, axis=1) == 1
        self.bound_places, self.bound_squares = np.nonzero(linear[self.is_bound])[1], linear[self.is_bound].sum(1) ** 2
        self.cones: list[tuple[Array, Array]] = []  # each cone's variables, and G_k on them
        self.grams: dict[int, tuple[Any, Array]] = {}  # G_k^T G_k of the tall cones
        flat = {}
        for number, cone in enumerate(map(_dense, data["Gq"])):
            used = np.flatnonzero(cone.any(axis=0))
            block = cone[:, used]
            self.cones.append((used, block))
            if 2 * len(block) >= max(len(used), 16):
                self.grams[number] = (np.ix_(used, used), block.T @ block)
            else:
                flat[number] = cone
        self.rows = np.vstack([linear[~self.is_bound], *flat.values()])
        self.cone_of_row = np.repeat(list(flat), [len(rows) for rows in flat.values()]).astype(int)

    def factorised(self, scaling: dict[str, Any]) -> Callable[..., None]:
        """The function that solves this iteration's systems in place, as CVXOPT's `kktsolver` must return it."""
        factor = cvxopt.matrix(self._normal_matrix(scaling).T)
        lapack.potrf(factor)

        def solve(x: cvxopt.matrix, _: cvxopt.matrix, z: cvxopt.matrix) -> None:
            # The scaled right-hand side is formed once and used twice, so that its rounding error cancels.
            misc.scale(z, scaling, trans="T", inverse="I")
            work = cvxopt.matrix(z)
            misc.scale(work, scaling, inverse="I")
            base.gemv(self.matrix, work, x, beta=1.0, trans="T")
            lapack.potrs(factor, x)
            base.gemv(self.matrix, x, work)
            misc.scale(work, scaling, trans="T", inverse="I")
            blas.scal(-1.0, z)
            blas.axpy(work, z)

        return solve

    def _normal_matrix(self, scaling: dict[str, Any]) -> Array:
        linear, conic = np.ravel(scaling["di"]), 1 / np.array(scaling["beta"])
        # With u = J v, a cone's W^-1 is (2 u u^T - J) / beta.
        raised, lowered = np.zeros((2, len(self.cones), self.rows.shape[1]))
        for number, ((used, block), axis) in enumerate(zip(self.cones, map(np.ravel, scaling["v"]))):
            along, length = axis @ block, math.sqrt(axis @ axis)
            lowered[number, used] = along / length
            raised[number, used] = 2 * length * (2 * axis[0] * block[0] - along) - along / length
        weights = np.concatenate([linear[~self.is_bound], conic[self.cone_of_row], conic])
        plus, minus = np.vstack([self.rows, raised]) * weights[:, None], lowered * conic[:, None]
        normal = plus.T @ plus
        normal -= minus.T @ minus
        for number, (block, gram) in self.grams.items():
            normal[block] += gram * conic[number] ** 2
        np.add.at(normal, (self.bound_places,) * 2, self.bound_squares * linear[self.is_bound] ** 2)
        return np.asarray(normal)


def _dense(sparse: cvxopt.spmatrix) -> Array:
    return np.array(cvxopt.matrix(sparse)).reshape(sparse.size)
