"""The second stage of method="auto": the paper's algorithms continue from the joint method's answer."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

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
    if monitor.stop or result.score < 0:
        return result
    try:
        return _polished(result, options, monitor)
    except KeyboardInterrupt:
        monitor.interrupted = True
        return result


def _polished(result: Result, options: Options, monitor: Monitor) -> Result:
    # PICOS is slow to import, and a solve that has met its bound does not need it.
    from ...builders import size
    from ...builders.backend import Backend
    from .printed import TOLERANCE, alternate
    from .steps import Stepper, Stopped, has_phases

    instance, backend = result.instance, Backend(options.solver).name
    # The first guess at the ranks is free, and settles most large problems.
    for ranks in (size.least_ranks, partial(size.quantizer_ranks, point=result.precoders)):
        sizes = [size.digital_size(instance, found := ranks(instance), reduced=True)]
        sizes += [size.analog_size(instance, found)] if has_phases(instance) else []
        largest = max(sizes, key=lambda each: each.work)
        budget = min(_MOST_SOLVES, int(_WORK_BUDGET[backend] // largest.work))
        if budget < len(sizes):
            text = f"a conic problem of {largest.variables:,} variables or more is too large for {backend}"
            return _noted(result, f"the PICOS builders did not run: {text} to solve quickly.")

    stepper = Stepper(instance, options, monitor, builders=None)
    stepper.budget = budget
    first = stepper.record(stepper.point(scaling.to_normalised(result.instance, result.precoders)))
    try:
        status = alternate(stepper, first, TOLERANCE)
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
    gain, value = 0.0, instance.objective.value
    if polished.score > result.score and stepper.best is not first:
        gain = abs(value(polished.score) - value(result.score))
        history = [*result.history, *(score for score in polished.history[1:] if score > result.score)]
        result = replace(result, precoders=polished.precoders, rates=polished.rates, history=history)
    result = replace(result, iterations=result.iterations + stepper.solves, backend=polished.backend, polish_gain=gain)
    return _noted(replace(result, promised_gain=max(stepper.promises.values(), default=None)), *notes)


def _noted(result: Result, *notes: str) -> Result:
    return replace(result, notes=(*result.notes, *notes))
