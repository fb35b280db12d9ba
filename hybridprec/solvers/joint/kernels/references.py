"""Pass a named tuple of arrays between kernels as one pointer.

Numba passes a tuple as all the fields of all its arrays, hundreds of arguments here, and counts references to each.
That slows both the compile and every small call. A reference reads like the tuple, but its arrays
are borrowed: they must not outlive the entry point that made it, whose Python caller keeps them alive.
"""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import overload

from .disk_cache import announce


def borrow(record: Any) -> Any:
    """A reference to the tuple. In Python, and where Numba cannot make one, it is the tuple itself."""
    return record


# Inlined, because the reference points into the frame of the function that makes it.
@overload(borrow, inline="always")
def _compiled_borrow(record):  # type: ignore[no-untyped-def]  # Numba wants the signature of the lambdas
    pointer_to = _working_pointers()
    return (lambda record: pointer_to(record)) if pointer_to else (lambda record: record)


class _Trial(NamedTuple):
    number: float
    content: Any


@cache
def _working_pointers() -> Any:
    """`pointer_to`, if it reads and writes a trial record rightly under this Numba. Only a compile asks."""
    try:
        from .pointers import pointer_to

        @numba.njit
        def add(outer: Any) -> None:
            outer.content.content[1] += outer.number * outer.content.number

        array = np.ones(2)
        numba.njit(lambda record: add(pointer_to(record)))(_Trial(2.0, _Trial(3.0, array)))  # type: ignore[call-arg]
        if array.tolist() == [1.0, 7.0]:
            return pointer_to
    except Exception:  # changed internals can raise anything
        pass
    announce(f"Numba {numba.__version__} has changed inside, so the solver compiles and runs more slowly")
    return None
