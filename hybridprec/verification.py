"""Re-verify a stored solution, and compare it with a new one in what is unique: values, not matrices."""

from __future__ import annotations

from typing import Any

import numpy as np

from .model.evaluation import evaluate
from .model.feasibility import exceeds
from .model.record import Status
from .results.solution import Solution

DEFAULT_RTOL = 1e-3
_SMALLEST_DIFFERENCE = 1e-9  # bit/symbol


def faults(solution: Solution) -> list[str]:
    """One sentence for each constraint that the matrices break, and each stored figure that they contradict."""
    evaluation = evaluate(solution.network, solution)
    found = list(evaluation.violations)
    if not found and exceeds(evaluation.min_rate, solution.min_rate, unit=1.0):
        found.append(
            f"min_rate is reported as {solution.min_rate:.7g}, but the matrices give {evaluation.min_rate:.7g}"
        )
    if exceeds(solution.min_rate, solution.upper_bound, unit=1.0):
        found.append(f"the upper bound {solution.upper_bound:.7g} lies below the rate {solution.min_rate:.7g}")
    if solution.status == Status.OPTIMAL and solution.gap > DEFAULT_RTOL:
        found.append(f"the status is 'optimal', but the gap to the bound is {solution.gap:.2%}")
    if any(exceeds(earlier, later, unit=1.0) for earlier, later in zip(solution.history, solution.history[1:])):
        found.append("the history of rates falls")
    return found


def solved_again(reference: Solution, **overrides: Any) -> Solution:
    """A new solve of the stored network with the stored options."""
    from .solvers.solve import solve  # slow to import, and a plain check does without it

    return solve(reference.network, **(vars(reference.options) | overrides))


def differences(solution: Solution, reference: Solution, rtol: float = DEFAULT_RTOL) -> list[str]:
    """One sentence for each way in which a new solution fails to reproduce the reference."""
    found = [f"the new design: {fault}" for fault in faults(solution)] + _network_differences(solution, reference)
    new, old = solution.min_rate, reference.min_rate
    slack = rtol * old + _SMALLEST_DIFFERENCE
    # A solve that was cut short has no value of its own to reproduce, only one to reach.
    is_finished = reference.status not in (Status.INTERRUPTED, Status.TIME_LIMIT, Status.SOLVER_FAILED)
    if new < old - slack:
        found.append(f"the new rate {new:.7g} is below the stored {old:.7g} by {1 - new / old:.3%}")
    elif new > old + slack and is_finished:
        found.append(f"the new rate {new:.7g} is above the stored {old:.7g}; if that is expected, save a new reference")
    if exceeds(new, reference.upper_bound, unit=1.0):
        found.append(f"the new rate {new:.7g} is above the stored upper bound {reference.upper_bound:.7g}")
    if exceeds(old, solution.upper_bound, unit=1.0):
        found.append(f"the new upper bound {solution.upper_bound:.7g} is below the stored rate {old:.7g}")
    return found


def _network_differences(solution: Solution, reference: Solution) -> list[str]:
    new, old = solution.network, reference.network
    if (list(new.errhs), list(new.users)) != (list(old.errhs), list(old.users)):
        return ["the network's eRRHs or users are not those of the reference"]
    old_parts = {"the library": old.library} | {repr(name): node for name, node in (old.errhs | old.users).items()}
    found = [
        f"{label} has {key} {value!r:.60}, but {vars(part)[key]!r:.60} in the reference"
        for (label, part), twin in zip(old_parts.items(), [new.library, *new.errhs.values(), *new.users.values()])
        for key, value in vars(twin).items()
        if not _same(value, vars(part)[key])
    ]
    return found or [
        f"the channel from {errh!r} to {user!r} is not that of the reference"
        for user in new.users
        for errh in new.errhs
        if not _same(new.channel(user, errh), old.channel(user, errh))
    ]


def _same(new: Any, old: Any) -> bool:
    """Equal, but for the rounding by which machines differ."""
    if not all(isinstance(value, float | tuple | np.ndarray) for value in (new, old)):
        return bool(np.all(new == old))
    if np.shape(new) != np.shape(old):
        return False
    return bool(
        np.array_equal(new, old)
        or np.abs(np.subtract(new, old)).max() < 1e-9 * min(np.abs(old).max(), np.abs(new).max())
    )
