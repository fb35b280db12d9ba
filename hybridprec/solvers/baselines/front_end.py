"""Fixed analog precoders, behind which the eRRHs act as one digital transmitter."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from ...model.design import Precoders
from ...model.formulas import adjoint
from ...model.instance import Instance
from ...support.values import Array
from .factorisation import WEAKEST_DIRECTION


class FrontEnd:
    """Its "rows" are orthonormal bases of what each eRRH can radiate, so that a beam's squared norm is its power."""

    def __init__(self, instance: Instance, analog: list[Array]) -> None:
        self.analog, self._is_hybrid = analog, instance.hybrid
        self._bases = [scipy.linalg.orth(matrix, WEAKEST_DIRECTION) for matrix in analog] if instance.hybrid else analog
        self.errh_of_row = np.repeat(np.arange(len(analog)), [basis.shape[1] for basis in self._bases])

    def behind(self, channels: Array) -> Array:
        """[..., output, row] from [..., eRRH, output, tx] channels."""
        return np.concatenate([channels[..., n, :, : len(own)] @ own for n, own in enumerate(self._bases)], axis=-1)

    def beams(self, design: Precoders) -> Array:
        """[subband, row, stream] for a design with these analog precoders."""
        parts = zip(self._bases, self.analog, design.digital)
        return np.concatenate([adjoint(basis) @ analog @ digital for basis, analog, digital in parts], axis=1)

    def design(self, beams: Array) -> Precoders:
        """The reverse of `beams`, with no quantizers yet."""
        digital = [beams[:, self.errh_of_row == number] for number in range(len(self.analog))]
        if self._is_hybrid:
            parts = zip(self._bases, self.analog, digital)
            digital = [np.linalg.pinv(adjoint(basis) @ analog) @ own for basis, analog, own in parts]
        return Precoders(self.analog, digital, [])
