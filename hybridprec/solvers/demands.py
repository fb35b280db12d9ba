"""Explain a rate target or a lower limit that no design was found to meet."""

from __future__ import annotations

import math

from ..model.feasibility import TOLERANCE, missed_demands
from ..model.instance import Instance
from ..model.options import Options
from ..model.record import Status
from ..support.errors import InfeasibleError
from .result import Result


def unmet_demands(instance: Instance, options: Options, best: Result) -> InfeasibleError:
    """The error for a `best` design that misses a demand: how near it came, and whether any design can do it."""
    from .bounds import upper_bound  # slow to import

    rate = float(best.rates.reshape(-1, instance.parts).sum(axis=1).min())
    reach = upper_bound(instance.seeking_demands(), options)
    is_proven, has_limits = reach < 1 - TOLERANCE, any(not limit.is_ceiling for limit in instance.limits)
    what = " and ".join(["the rate_target"] * bool(instance.rate_targets.any()) + ["the lower limits"] * has_limits)
    mend = f"Ask for at most {math.floor(1000 * (1 + best.score)) / 1000:.1%} of it"
    if is_proven:
        verdict = f"A bound proves it out of reach: no design gets past {reach:.1%} of what is asked. {mend}"
    else:
        stopped = {Status.TIME_LIMIT: "more time", Status.ITERATION_LIMIT: "more iterations"}
        effort = stopped.get(best.status, "more starts" if options.method in ("joint", "auto") else "method='joint'")
        verdict = f"No bound proves it out of reach. {mend}, or try {effort}"
    missed = missed_demands(best.instance, best.precoders, best.rates)
    return InfeasibleError(
        f"no design was found that meets {what}. The best has a minimum rate of {rate:.6g} bit/symbol"
        f"{f' ({missed[0]})' if missed else ''}. {verdict}.",
        rate,
        is_proven,
    )
