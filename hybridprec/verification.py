"""Re-verify a stored solution, and compare it with a new one in what is unique: values, not matrices."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from .model.evaluation import evaluate
from .model.feasibility import exceeds
from .model.objectives import OBJECTIVES
from .model.options import OWN_METHOD
from .model.record import Status
from .network.arrays import PlanarArray
from .network.network import Network
from .results.scales import PER_SYMBOL, value_bound
from .results.solution import Solution
from .support.errors import InputError

DEFAULT_RTOL = 1e-3
_SMALLEST_DIFFERENCE = 1e-9  # bit/symbol
# Stating these does not make another problem, and a reference in format 1 cannot hold them.
_DESCRIPTIONS = ("array", "bandwidth", "carrier")


class _Ranking:
    """Which of two values of an objective is better, and the words for that."""

    def __init__(self, name: str) -> None:
        objective = OBJECTIVES[name]
        self.is_minimised = objective.is_minimised
        # Powers have no natural scale, so only rates get an absolute tolerance.
        self.unit = float(objective.unit == PER_SYMBOL)
        self.noun = "rate" if name == "min-rate" else objective.description
        self.better, self.worse = ("below", "above") if self.is_minimised else ("above", "below")

    def beats(self, first: float, second: float) -> bool:
        return exceeds(second, first, self.unit) if self.is_minimised else exceeds(first, second, self.unit)


def faults(solution: Solution) -> list[str]:
    """One sentence for each constraint that the matrices break, and each stored figure that they contradict."""
    evaluation, rank = evaluate(solution.network, solution), _Ranking(solution.options.objective)
    found, value, (side, bound) = list(evaluation.violations), solution.value, value_bound(solution)
    if not found and rank.beats(evaluation.value, value):
        found.append(f"the {rank.noun} is reported as {value:.7g}, but the matrices give {evaluation.value:.7g}")
    if rank.beats(value, bound):
        found.append(f"the {side} bound {bound:.7g} lies {rank.worse} the {rank.noun} {value:.7g}")
    if solution.status == Status.OPTIMAL and solution.gap > max(DEFAULT_RTOL, solution.stated_gap or 0.0):
        found.append(f"the status is 'optimal', but the gap to the bound is {solution.gap:.2%}")
    if any(rank.beats(earlier, later) for earlier, later in pairwise(solution.history)):
        found.append(f"the history of {'values rises' if rank.is_minimised else 'rates falls'}")
    return found


def solved_again(reference: Solution, **overrides: Any) -> Solution:
    """A new solve of the stored network with the stored options."""
    from .solvers.solve import solve  # slow to import, and a plain check does without it

    if reference.options.method == OWN_METHOD:
        raise InputError(
            "this design came from a function of your own, which is not stored, so it cannot be solved again; "
            "compare a new solve with it by assert_matches_reference(path, solution)."
        )
    return solve(reference.network, **(vars(reference.options) | overrides))


def differences(solution: Solution, reference: Solution, rtol: float = DEFAULT_RTOL) -> list[str]:
    """One sentence for each way in which a new solution fails to reproduce the reference."""
    found = [f"the new design: {fault}" for fault in faults(solution)]
    found += _network_differences(solution.network, reference.network)
    if (objective := solution.options.objective) != reference.options.objective:
        return [*found, f"the objective is {objective!r}, but {reference.options.objective!r} in the reference"]
    return found + list(_value_differences(solution, reference, rtol))


def _value_differences(solution: Solution, reference: Solution, rtol: float) -> Iterator[str]:
    new, old, rank = solution.value, reference.value, _Ranking(reference.options.objective)
    gain, slack = old - new if rank.is_minimised else new - old, rtol * old + _SMALLEST_DIFFERENCE * rank.unit
    # A solve that was cut short has no value of its own to reproduce, only one to reach.
    is_finished = reference.status not in (Status.INTERRUPTED, Status.TIME_LIMIT, Status.SOLVER_FAILED)
    # `certify` may have met a better design than a solve finds.
    is_reachable = reference.stated_gap is None or solution.stated_gap is not None
    subject = f"the new {rank.noun} {new:.7g} is"
    if gain < -slack and is_reachable:
        yield f"{subject} {rank.worse} the stored {old:.7g} by {-gain / old:.3%}"
    elif gain > slack and is_finished:
        yield f"{subject} {rank.better} the stored {old:.7g}; if that is expected, save a new reference"
    (side, new_bound), (_, old_bound) = value_bound(solution), value_bound(reference)
    if rank.beats(new, old_bound):
        yield f"{subject} {rank.better} the stored {side} bound {old_bound:.7g}"
    if rank.beats(old, new_bound):
        yield f"the new {side} bound {new_bound:.7g} is {rank.worse} the stored {rank.noun} {old:.7g}"


def _network_differences(new: Network, old: Network) -> list[str]:
    if (list(new.errhs), list(new.users)) != (list(old.errhs), list(old.users)):
        return ["the network's eRRHs or users are not those of the reference"]
    if new.limits.keys() != old.limits.keys():
        return [f"the network has the limits {list(new.limits)}, but {list(old.limits)} in the reference"]
    old_parts = _parts(old)
    found = [
        f"{label} has {key} {value!r:.60}, but {stored!r:.60} in the reference"
        for label, part in _parts(new).items()
        for key, value in part.items()
        if not _same(value, stored := old_parts[label][key]) and not (stored is None and key in _DESCRIPTIONS)
    ]
    if found:
        return found
    old_matrices = _matrices(old)
    return [
        f"{label} is not that of the reference"
        for label, matrix in _matrices(new).items()
        if not _same(matrix, old_matrices[label])
    ]


def _parts(net: Network) -> dict[str, dict[str, Any]]:
    """All but the matrices of links and limits."""
    return {
        "the library": vars(net.library),
        "the network": {"subcarriers": net.subcarriers, "samples": net.samples},
        **{repr(name): vars(node) for name, node in (net.errhs | net.users).items()},
        **{
            f"limit {name!r}": vars(limit) | {"through": frozenset(limit.through)} for name, limit in net.limits.items()
        },
    }


def _matrices(net: Network) -> dict[str, Any]:
    """Each as a whole stack, so that a link equals itself repeated along an axis."""
    users, errhs, stack = net.users, net.errhs, (net.samples, net.subcarriers)
    given = {f"the channel from {errh!r} to {user!r}": net.channel(user, errh) for user in users for errh in errhs}
    for name, limit in net.limits.items():
        given |= {f"the matrix of limit {name!r} at {errh!r}": matrix for errh, matrix in limit.through.items()}
    return {label: np.broadcast_to(matrix, stack + matrix.shape[-2:]) for label, matrix in given.items()}


def _same(new: Any, old: Any) -> bool:
    """Equal, but for the rounding by which machines differ."""
    if isinstance(new, PlanarArray) and isinstance(old, PlanarArray):
        return all(map(_same, vars(new).values(), vars(old).values()))
    if not all(isinstance(value, float | tuple | np.ndarray) for value in (new, old)):
        return bool(np.all(new == old))
    if np.shape(new) != np.shape(old):
        return False
    return bool(
        np.array_equal(new, old)
        or np.abs(np.subtract(new, old)).max() < 1e-9 * min(np.abs(old).max(), np.abs(new).max())
    )
