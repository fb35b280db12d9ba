"""Pass a named tuple of arrays between kernels as one pointer.

Numba passes a tuple as all the fields of all its arrays, hundreds of arguments here, and counts references to each.
That slows both the compile and every small call. A reference reads like the tuple, but its arrays
are borrowed: they must not outlive the entry point that made it, whose Python caller keeps them alive.
"""

from __future__ import annotations

import importlib
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import intrinsic

from .disk_cache import announce


# Not an inlined overload: Numba would then take the arrays for the caller's own, and drop stores to them as dead.
@intrinsic
def _compiled_borrow(_typing_context: Any, record: Any) -> Any:
    pointers = _working_pointers()
    return pointers.pointer_call(record) if pointers else (record(record), _itself)


def _itself(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    context.nrt.incref(builder, signature.return_type, values[0])
    return values[0]


# A reference to a tuple. In plain Python, and where Numba cannot make one, it is the tuple itself.
borrow: Any = (lambda record: record) if vars(numba.config)["DISABLE_JIT"] else _compiled_borrow


class _Trial(NamedTuple):
    number: float
    content: Any


@cache
def _working_pointers() -> Any:
    """The module `pointers`, if it reads and writes a trial record rightly under this Numba. Only a compile asks."""
    try:
        pointers = importlib.import_module(".pointers", __package__)
        pointer_to = intrinsic(lambda _typing_context, record: pointers.pointer_call(record))

        @numba.njit
        def add(outer: Any) -> None:
            outer.content.content[1] += outer.number * outer.content.number

        array = np.ones(2)
        numba.njit(lambda record: add(pointer_to(record)))(_Trial(2.0, _Trial(3.0, array)))  # type: ignore[call-arg]
        if array.tolist() == [1.0, 7.0]:
            return pointers
    except Exception:  # changed internals can raise anything
        pass
    announce(f"Numba {numba.__version__} has changed inside, so the solver compiles and runs more slowly")
    return None
