"""A primal-dual interior-point iteration for small programmes, which stops once the margin's sign is clear.

It takes Mehrotra's steps in the HKM direction. Nothing rests on it: its multipliers are checked.
"""

from __future__ import annotations

import time

import numpy as np
from scipy.linalg import lapack

from ...support.values import Array
from ..kernels import cones
from .programme import Programme

_MOST_ITERATIONS = 50
_STEP = 0.97  # of the way to the cones' boundary
_ERROR = 0.4  # of the margin, whose size only guides the search
_LEAST_ERROR = 1e-7
_INFEASIBILITY = 1e-6  # as a share of that at the start


def solve_roughly(programme: Programme, deadline: float) -> tuple[Array, Array] | None:
    """The unknowns and the multipliers, or None if the iteration stalls or time runs out."""
    path = _Path(programme)
    for _ in range(_MOST_ITERATIONS):
        if time.perf_counter() >= deadline or not path.advance():
            break
        multipliers = path.multipliers / path.weight
        margin, ceiling = path.unknowns[0], programme.ceiling(multipliers)
        is_close = abs(ceiling - margin) < _ERROR * abs(margin) + _LEAST_ERROR
        if (is_close and (ceiling < 0 or path.infeasibility < _INFEASIBILITY)) or ceiling < -1:
            return path.unknowns, multipliers
    return None


class _Path:
    """The iterates. The slacks become the programme's matrices as the `infeasibility` falls from 1 to 0."""

    def __init__(self, programme: Programme) -> None:
        self.programme, self.infeasibility = programme, 1.0
        self.unknowns = np.zeros(programme.slopes.shape[1])
        self.slacks, self.multipliers = programme.identity, 2 * programme.identity
        self.weight = 2 * programme.margins  # of the margin in the objective, with which these multipliers suit it
        self._work = np.empty((programme.sizes.max(),) * 2, dtype=complex)
        places, terms = programme.places.astype(np.uint32), programme.terms.astype(np.uint32)
        self._slopes = (programme.counts, places, terms, programme.values)

    def advance(self) -> bool:
        """False if rounding allows no further step."""
        programme, slacks, multipliers = self.programme, self.slacks, self.multipliers
        inverses, normal = np.empty_like(slacks), np.zeros((len(self.unknowns),) * 2)
        cones.invert(programme.sizes, slacks, self._work, inverses)
        cones.add_normal(programme.sizes, self._slopes, inverses, multipliers, self._work.ravel(), normal)
        normal[np.diag_indices_from(normal)] *= 1 + 1e-13
        factor, failed = lapack.dpotrf(normal.T, overwrite_a=True, clean=False)
        if failed or not np.isfinite(factor.diagonal()).all():
            return False
        shortfall = programme.constants + programme.slopes @ self.unknowns - slacks
        drag = self._product(inverses, shortfall, multipliers)

        def direction(target: Array) -> tuple[Array, Array, Array]:
            """Of the unknowns, the slacks and the multipliers, for slacks @ multipliers to become slacks @ target."""
            pull = programme.weighted(target - drag)
            pull[0] += self.weight
            step = lapack.dpotrs(factor, pull)[0]
            move = programme.slopes @ step + shortfall
            return step, move, target - multipliers - self._product(inverses, move, multipliers)

        _, move, shift = direction(np.zeros_like(slacks))
        lengths = self._reach(slacks, move), self._reach(multipliers, shift)
        gap = np.vdot(slacks, multipliers).real
        left = np.vdot(slacks + lengths[0] * move, multipliers + lengths[1] * shift).real
        aim = (left / gap) ** 3 * gap / programme.sizes.sum()
        step, move, shift = direction(aim * inverses - self._product(inverses, move, shift))
        lengths = self._reach(slacks, move), self._reach(multipliers, shift)
        self.unknowns, self.slacks = self.unknowns + lengths[0] * step, slacks + lengths[0] * move
        self.multipliers, self.infeasibility = multipliers + lengths[1] * shift, (1 - lengths[0]) * self.infeasibility
        return max(lengths) > 1e-4

    def _product(self, lefts: Array, middles: Array, rights: Array) -> Array:
        products = np.zeros_like(lefts)
        cones.sandwich(self.programme.sizes, lefts, middles, rights, self._work, products)
        return products

    def _reach(self, matrices: Array, moves: Array) -> float:
        return _STEP * cones.reach(self.programme.sizes, matrices, moves, self._work, 1 / _STEP)
