"""The second stage of method="auto": the paper's algorithms continue from the joint method's answer."""

from __future__ import annotations

from dataclasses import replace

from ...model import scaling
from ...model.options import Options
from ...model.record import Status
from ..monitor import Monitor
from ..result import Result

_MOST_SOLVES = 12
# In units of `Size.work`, summed over the solves. The paper's networks stay at `_MOST_SOLVES`.
_WORK_BUDGET = {"cvxopt": 2e9, "mosek": 4e10}


def polish(result: Result, options: Options, monitor: Monitor) -> Result:
    """`result`, or a better design with its status and prices. Notes say why the builders did not run or finish."""
    if result.status is Status.OPTIMAL:
        return _noted(result, "the PICOS builders did not run: the rate already meets the upper bound.")
    if monitor.stop:
        return result
    try:
        return _polished(result, options, monitor)
    except KeyboardInterrupt:
        monitor.interrupted = True
        return result


def _polished(result: Result, options: Options, monitor: Monitor) -> Result:
    # PICOS is slow to import, and a solve that has met its bound does not need it.
    from ...builders import size
    from .printed import TOLERANCE, alternate
    from .steps import Stepper, Stopped, is_served

    if not is_served(result.instance):
        return _noted(result, "the PICOS builders did not run: they serve the narrowband minimum rate.")
    stepper = Stepper(result.instance, options, monitor, builders=None)
    ranks = size.quantizer_ranks(result.instance, result.precoders)
    sizes = [size.digital_size(result.instance, ranks, reduced=True)]
    sizes += [size.analog_size(result.instance, ranks)] if stepper.has_phases else []
    largest, backend = max(sizes, key=lambda each: each.work), stepper.backend.name
    stepper.budget = min(_MOST_SOLVES, int(_WORK_BUDGET[backend] // max(largest.work, 1.0)))
    if stepper.budget < len(sizes):
        text = f"a conic problem of about {largest.variables:,} variables is too large for {backend} to solve quickly"
        return _noted(result, f"the PICOS builders did not run: {text}.")

    first = stepper.record(stepper.point(scaling.to_normalised(result.instance, result.precoders)))
    try:
        status = alternate(stepper, first, TOLERANCE) if first.rate > 0 else Status.CONVERGED
    except Stopped as stop:
        status = stop.status
    except KeyboardInterrupt:
        monitor.interrupted, status = True, Status.INTERRUPTED
    polished = stepper.outcome(status)
    notes = [f"in the PICOS stage, {note}" for note in polished.notes]
    if status is Status.ITERATION_LIMIT:
        notes.append(
            f"the PICOS builders used their {stepper.budget} conic solves before the paper's stopping rule held; "
            "method='alternating' with start= continues from here."
        )
    gain = polished.score - result.score
    if gain > 0 and stepper.best is not first:
        history = [*result.history, *(rate for rate in polished.history[1:] if rate > result.score)]
        result = replace(result, precoders=polished.precoders, rates=polished.rates, history=history)
    else:
        gain = 0.0
    iterations = result.iterations + stepper.solves
    return _noted(replace(result, iterations=iterations, backend=polished.backend, polish_gain=gain), *notes)


def _noted(result: Result, *notes: str) -> Result:
    return replace(result, notes=(*result.notes, *notes))
