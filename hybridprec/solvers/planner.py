"""Which methods run, and in what order, for a set of options."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..model.design import Design
from ..model.errors import InputError
from ..model.instance import Instance
from ..model.options import BASELINES, Options
from .backends import check_solver
from .result import Monitor, Result
from .warm_start import as_digital, start_from


def check_combination(instance: Instance, options: Options, builders: Any) -> None:
    """Refuse what the chosen method cannot serve."""
    method = options.method
    if builders is not None and method != "alternating":
        raise InputError(f"method={method!r} would ignore the builders' constraints; use method='alternating'.")
    check_solver(options.solver)


class Planner:
    def __init__(self, instance: Instance, monitor: Monitor, start: Design | None, builders: Any) -> None:
        self.instance, self.monitor, self.start, self.builders = instance, monitor, start, builders

    def design(self, options: Options) -> Result:
        instance = replace(self.instance, hybrid=options.precoder == "hybrid")
        warm = [] if self.start is None else [start_from(instance, self.start, options.seed)]
        if options.method == "alternating":
            from .alternating import run_alternating

            return run_alternating(instance, options, self.monitor, warm[0] if warm else None, self.builders)
        if options.method in BASELINES:
            from .baselines import run_baseline

            target = replace(options, method="joint", precoder="digital")
            return run_baseline(instance, options, self.monitor, lambda: self.design(target))
        from .joint.method import run_joint

        fresh = (options.starts or 1) - 1 if warm else options.starts
        if not instance.hybrid:
            warm.append(as_digital(self.design(replace(options, precoder="hybrid")).precoders))
        result = run_joint(instance, options, self.monitor, warm, fresh)
        if options.method == "auto":
            from .polish import polish

            result = polish(result, options, self.monitor)
        return result
