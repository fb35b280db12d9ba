"""A relaxation in standard form, and the check that it has no point."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from ...support.values import Array
from .forms import Constraint, Prices

# Far more than rounding can move a constraint of unit size, or a sum of them.
_ROUNDING = 1e-11


class Programme:
    """Maximise the first unknown, the margin, such that `constants + slopes @ unknowns` lies in the cones.

    That flat array holds Hermitian matrices of these `sizes`, row by row, which must be positive semidefinite. The
    other unknowns are the variables.
    """

    def __init__(self, constraints: Sequence[Constraint]) -> None:
        parts = [each.sparse for each in constraints]
        self.sizes, self.scales, self.constants, self.counts, self.places, self.terms, self.values = map(
            np.concatenate, zip(*parts)
        )
        self.starts = np.cumsum(self.sizes**2) - self.sizes**2
        shape = (len(self.constants), constraints[0].form.shape[-1])
        self.slopes = csr_array((self.values, (np.repeat(self.starts, self.counts) + self.places, self.terms)), shape)
        self._adjoint = self.slopes.T.conj()
        ends = np.cumsum([len(part.sizes) for part in parts])
        self._named = {each.name: slice(end - len(each.form), end) for each, end in zip(constraints, ends)}
        within = np.arange(shape[0]) - np.repeat(self.starts, self.sizes**2)
        self.identity = (within % np.repeat(self.sizes + 1, self.sizes**2) == 0).astype(complex)
        self.margins = -float(self.weighted(self.identity)[0])  # of all rows together

    def entries_of(self, size: int) -> Array:
        """(matrix, size, size): where those of this size lie in the flat array."""
        return np.asarray(self.starts[self.sizes == size, None, None] + np.arange(size**2).reshape(size, size))

    def weighted(self, multipliers: Array) -> Array:
        """[unknown]: its coefficient in the sum of the constraints, each times its multiplier."""
        return np.asarray((self._adjoint @ multipliers).real)

    def ceiling(self, multipliers: Array) -> float:
        """The most that this sum can be with no margin, and each variable in [-1, 1]."""
        return float(np.vdot(self.constants, multipliers).real + abs(self.weighted(multipliers)[1:]).sum())

    def is_refuted_by(self, multipliers: Array) -> bool:
        """The multipliers may be anything: they are first moved into their cones."""
        if not (np.isfinite(multipliers).all() and self.ceiling(multipliers) < 0):
            return False
        weights = np.empty(len(multipliers), dtype=complex)
        for size in set(self.sizes.tolist()):
            strengths, axes = np.linalg.eigh(multipliers[entries := self.entries_of(size)])
            weights[entries] = (axes * np.maximum(strengths, 0.0)[:, None]) @ axes.conj().mT
        return bool(self.ceiling(weights) + _ROUNDING * abs(weights).sum() < 0)

    def prices(self, multipliers: Array) -> Prices:
        by_row = multipliers[self.starts].real / self.scales
        return {name: by_row[rows] for name, rows in self._named.items() if name is not None}
