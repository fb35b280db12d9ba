"""Links as stacks of matrices over samples and subcarriers."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..support.errors import InputError
from ..support.values import Array

STACK_AXES = ("sample", "subcarrier")


def common_length(shapes: Iterable[tuple[str, tuple[int, ...]]], axis: str) -> int:
    """The length of a stack axis, from the names and shapes of stacks. One without the axis is constant along it."""
    place = STACK_AXES.index(axis) - len(STACK_AXES) - 2
    owners = {shape[place]: name for name, shape in shapes if len(shape) >= -place}
    if len(owners) > 1:
        (length, name), (other_length, other) = list(owners.items())[:2]
        raise InputError(
            f"{name} has {length} along its {axis} axis, but {other} has {other_length}. Give all the same number of "
            f"{axis}s; a stack is (sample, subcarrier, rows, tx), and is constant along the leading axes that it lacks."
        )
    return next(iter(owners), 1)


def subcarrier_offsets(count: int, bandwidth: float) -> Array:
    """[subcarrier]: Hz from the carrier, which is at number `count // 2`, as in Sionna."""
    return (np.arange(count) - count // 2) * bandwidth / count


def mean_gain(link: Array) -> float:
    """The squared Frobenius norm of a link, as a mean over its stack."""
    return float(np.vdot(link, link).real * link.shape[-2] * link.shape[-1] / link.size)
