"""The decorators that compile the kernels."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import is_jitted

from .disk_cache import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise, but NaN and infinity keep their meaning: the line search needs them.
_compiled: Any = partial(numba.njit, fastmath={"reassoc", "contract", "arcp", "nsz"}, error_model="numpy")


# A literal would make Numba compile a second copy of the kernel that it is passed to.
ZERO: Any = np.int64(0)


def kernel(function: Function) -> Function:
    """A function that only other kernels call. Leaving out its Python wrapper shortens the compile."""
    return cast(Function, _compiled(function, no_cpython_wrapper=True, no_cfunc_wrapper=True))


def entry_point(function: Function) -> Function:
    """A kernel that Python calls, cached on disk with all that it calls."""
    compiled = _compiled(function, nogil=True, no_cfunc_wrapper=True)
    if is_jitted(compiled):  # not under NUMBA_DISABLE_JIT
        keep_on_disk(compiled)
    return cast(Function, compiled)
