"""Halve the first compile by optimising each kernel once.

Numba optimises a function and makes its machine code, and then does both again inside every function above it. Only
the entry points' code ever runs. This changes Numba for the whole process and rests on its internals, so it is only
for the child process that fills the cache: if that fails, its parent compiles in the plain way.
"""

from __future__ import annotations

import gc
from typing import Any

from numba.core import codegen

_WRAPPER = "_ZN7cpython"  # how the name of a function that Python calls begins


def optimise_entry_points_only() -> None:
    gc.disable()  # the compiler makes millions of objects, and keeps most
    library: Any = codegen.JITCodeLibrary
    engine: Any = codegen.JITCPUCodegen
    optimise, emit, set_environment = library._optimize_final_module, library._finalize_final_module, engine.set_env

    def is_inner(code: Any) -> bool:
        functions = code._final_module.functions
        return code.name != "nrt" and not any(each.name.startswith(_WRAPPER) for each in functions)

    def optimise_if_entry(code: Any) -> None:
        if not is_inner(code):
            optimise(code)

    def emit_if_entry(code: Any) -> None:
        if is_inner(code):
            code._finalized = True
        else:
            emit(code)

    def leave_to_entry(code: Any, module: Any) -> None:
        module.data_layout = code.codegen._data_layout

    def set_if_emitted(generator: Any, name: str, environment: Any) -> None:
        if generator._engine.is_symbol_defined(name):
            set_environment(generator, name, environment)

    library._optimize_final_module, library._finalize_final_module = optimise_if_entry, emit_if_entry
    library._optimize_functions, engine.set_env = leave_to_entry, set_if_emitted
