"""Solve with a damped Hessian, in time and memory that are linear in the bands."""

from __future__ import annotations

import numpy as np
from scipy.linalg.blas import dsyrk, dtrsv
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtrs

from ....support.values import Array

# More variables than this are not factorised together.
LARGEST_BLOCK = 4000


class Indefinite(Exception):  # noqa: N818
    """The damping is too small."""


class System:
    """B = H + damping I + normals^T normals, over the targets, the phases and then each band's coordinates.

    H may be indefinite along the normals. Bands whose own blocks are definite are eliminated one by one; the others
    stay in the "head" with the targets and the phases.

    Args:
        of_targets: [target]: H is diagonal there.
        of_bands: for each band, the lower triangle of its part of H over the phases and its own coordinates.
    """

    def __init__(self, of_targets: Array, of_bands: list[Array], phases: int, normals: Array, damping: float) -> None:
        targets, size = len(of_targets), len(of_bands[0]) - phases
        places = targets + phases + np.arange(len(of_bands) * size).reshape(len(of_bands), size)
        self.phases, self.factors, kept = slice(targets, targets + phases), {}, []
        for band, block in enumerate(of_bands):
            if len(of_bands) > 1 and (factor := _cholesky(block[phases:, phases:].copy("F"), damping)) is not None:
                self.factors[band] = factor
            else:
                kept.append(band)
        self.head, self.tail = np.append(range(targets + phases), places[kept]), places[list(self.factors)].ravel()
        if len(self.head) > LARGEST_BLOCK + targets:
            raise Indefinite
        head = np.zeros((len(self.head), len(self.head)), order="F")
        head[range(targets), range(targets)] = of_targets
        for block in of_bands:
            head[self.phases, self.phases] += block[:phases, :phases]
        for first, band in zip(range(targets + phases, len(head), size), kept):
            own = slice(first, first + size)
            head[own, self.phases], head[own, own] = of_bands[band][phases:, :phases], of_bands[band][phases:, phases:]
        in_head = normals[:, self.head]
        if self.factors:
            self.couplings = self._halved(np.vstack([of_bands[band][phases:, :phases] for band in self.factors]))
            self.in_tail = self._halved(normals.T[self.tail])
            head[self.phases, self.phases] -= self.couplings.T @ self.couplings
            in_head[:, self.phases] -= self.in_tail.T @ self.couplings
            # What the tail's coordinates can do along the normals, the head's need not.
            triangle = np.asarray(np.linalg.qr(np.vstack([self.in_tail, np.eye(len(normals))]), mode="r"))
            in_head, self.in_tail = np.linalg.solve(triangle.T, in_head), np.linalg.solve(triangle.T, self.in_tail.T).T
        self.in_head = in_head
        dsyrk(1.0, in_head.T, beta=1.0, c=head, lower=1, overwrite_c=1)
        self.factor = _cholesky(head, damping)
        if self.factor is None:
            raise Indefinite

    def solved(self, vectors: Array) -> Array:
        """B^-1 times [coordinate, vector]."""
        if not self.factors:
            return self._over_head(vectors)
        head, tail, result = vectors[self.head], self._halved(vectors[self.tail]), np.empty(vectors.shape)
        along = self.in_tail.T @ tail
        head[self.phases] -= self.couplings.T @ tail
        result[self.head] = head = self._over_head(head - self.in_head.T @ along)
        tail -= self.in_tail @ (self.in_head @ head + along) + self.couplings @ head[self.phases]
        result[self.tail] = self._halved(tail, transposed=True)
        return result

    def _over_head(self, vectors: Array) -> Array:
        if vectors.shape[1] > 1:
            return np.asarray(dpotrs(self.factor, vectors, lower=1)[0])
        # For one vector, these take a third of the time.
        return np.asarray(dtrsv(self.factor, dtrsv(self.factor, vectors[:, 0], lower=1), lower=1, trans=1))[:, None]

    def _halved(self, vectors: Array, transposed: bool = False) -> Array:
        """The tail's rows, over each band's Cholesky factor."""
        if not vectors.size:
            return vectors
        blocks = zip(self.factors.values(), np.split(vectors, len(self.factors)))
        return np.vstack([dtrtrs(factor, block, lower=1, trans=transposed)[0] for factor, block in blocks])


def _cholesky(matrix: Array, damping: float) -> Array | None:
    """In place, from the lower triangle; None unless the damped matrix is positive definite."""
    matrix.ravel(order="F")[:: len(matrix) + 1] += damping
    factor, failure = dpotrf(matrix, lower=1, overwrite_a=1, clean=0)
    return None if failure or not np.isfinite(factor.diagonal()).all() else factor
