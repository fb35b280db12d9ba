"""The programme over the targets: its score, each step's subproblem, and the rates that a point really delivers.

A score that is one factor to the first power is maximised as it is, and any other through its logarithm.
"""

from __future__ import annotations

import numpy as np

from ...support.values import Array
from .active_set import minimise_over_nonnegative
from .compiling import kernel
from .small_matrices import clear, real_product
from .structures import Programme
from .vectors import accumulate, assign, inner, mean

# The targets are held near their last values so weakly that they may move by this many times a typical rate.
_REACH = 100.0
_DEMAND_TOLERANCE = 2e-9


@kernel
def is_linear(programme: Programme) -> bool:
    return len(programme.exponents) == 1 and programme.exponents[0] == 1


@kernel
def gain_of(programme: Programme, targets: Array) -> float:
    """What the steps maximise."""
    if is_linear(programme):
        return targets[-1]
    total = 0.0
    for factor in range(len(programme.exponents)):
        total += programme.exponents[factor] * np.log(targets[len(programme.caps) + factor])
    return total


@kernel
def score_of(programme: Programme, targets: Array) -> float:
    gain = gain_of(programme, targets)
    return gain if is_linear(programme) else np.exp(gain) if gain > -np.inf else 0.0


@kernel
def gain_slopes(programme: Programme, targets: Array) -> Array:
    """[target]: the gradient of the gain."""
    slopes = np.zeros(len(targets))
    for factor in range(len(programme.exponents)):
        place = len(programme.caps) + factor
        slopes[place] = 1.0 if is_linear(programme) else programme.exponents[factor] / targets[place]
    return slopes


@kernel
def slacks(programme: Programme, measures: Array, targets: Array) -> Array:
    """[row]: by how much each holds."""
    result = np.empty(len(programme.offsets))
    for row in range(len(result)):
        result[row] = inner(programme.on_measures[row], measures) + inner(programme.on_targets[row], targets)
        result[row] += programme.offsets[row]
    return result


@kernel
def settle(programme: Programme, measures: Array, targets: Array) -> Array:
    """Set each factor to what the measures and the subfile rates make it, and return the `slacks`."""
    factors = targets[len(programme.caps) :]
    clear(factors)
    slack, least = slacks(programme, measures, targets), np.empty(len(factors))
    for factor in range(len(factors)):
        least[factor] = np.inf
    for row in range(len(slack)):
        if programme.factor_of_row[row] >= 0 and not slack[row] >= least[programme.factor_of_row[row]]:
            least[programme.factor_of_row[row]] = slack[row]
    for row in range(len(slack)):
        if programme.factor_of_row[row] >= 0:
            slack[row] -= least[programme.factor_of_row[row]]
    for factor in range(len(factors)):
        factors[factor] = least[factor] if programme.exponents[factor] > 0 else -least[factor]
    return slack


@kernel
def solve_subproblem(
    programme: Programme, measures: Array, response: Array, targets: Array, typical: float, multipliers: Array
) -> Array:
    """Update the multipliers of the linearised problem, and return its targets.

    Args:
        response: J B^-1 J^T for the measures, with B the Hessian's estimate. Empty where the variables are fixed.
        typical: the size of a rate.
    """
    on_targets, slopes, reach = programme.on_targets, gain_slopes(programme, targets), np.empty(len(targets))
    for target in range(len(targets)):
        reach[target] = _REACH * typical * (1.0 if is_linear(programme) else typical)
        if target >= len(programme.caps) and not is_linear(programme):
            reach[target] = targets[target] / abs(slopes[target])  # the logarithm's own curvature
    moved, reached = targets.copy(), np.empty(on_targets.shape)
    for target in range(len(targets)):
        moved[target] += reach[target] * slopes[target]
        for row in range(len(reached)):
            reached[row, target] = reach[target] * on_targets[row, target]
    hessian = real_product(reached, on_targets.T)
    if len(response):
        responses = real_product(real_product(programme.on_measures, response), programme.on_measures.T)
        for row in range(len(hessian)):
            accumulate(hessian[row], 1.0, responses[row])
    for row in range(len(hessian)):
        if not hessian[row, row] > 0:
            multipliers[row] = 0.0
    minimise_over_nonnegative(hessian, slacks(programme, measures, moved), multipliers)
    for row in range(len(hessian)):
        if multipliers[row] != 0:
            accumulate(moved, multipliers[row], reached[row])
    return moved


@kernel
def best_targets(programme: Programme, measures: Array, multipliers: Array) -> tuple[Array, float]:
    """The targets that a point with these measures really delivers, and the largest share of a demand that they miss.

    `multipliers` start the programme that shares the fronthaul, where one is needed, and return its own.
    """
    subfiles, rates = len(programme.caps), programme.subfile_of_rate
    targets = np.zeros(programme.on_targets.shape[1])
    assign(targets[:subfiles], 1.0, programme.caps)
    for rate in range(len(rates)):
        targets[rates[rate]] = min(targets[rates[rate]], measures[rate])
    slack, typical, is_overloaded = settle(programme, measures, targets), mean(targets[:subfiles]), False
    for row in range(len(slack)):
        is_overloaded |= programme.is_shared[row] and slack[row] < 0
    missed = _shortfall(programme, slack)
    if not (is_overloaded and missed == 0 and score_of(programme, targets) > 0):
        clear(multipliers)
        return targets, missed
    # Proximal steps solve a linear programme in finitely many rounds, usually two; for a logarithm they are Newton's.
    for _ in range(50):
        previous, change = targets, 0.0
        targets = solve_subproblem(programme, measures, np.empty((0, 0)), previous, typical, multipliers)
        for target in range(subfiles):
            change = max(change, abs(targets[target] - previous[target]))
        if change <= 1e-8 * typical:
            break
        if not is_linear(programme):
            for target in range(subfiles, len(targets)):
                targets[target] = max(targets[target], 0.1 * previous[target])
    missed = _shortfall(programme, settle(programme, measures, targets))
    if missed > 0:
        clear(multipliers)
    return targets, missed


@kernel
def _shortfall(programme: Programme, slack: Array) -> float:
    missed = 0.0
    for row in range(len(slack)):
        if programme.is_demand[row] and slack[row] < _DEMAND_TOLERANCE * programme.offsets[row]:
            missed = max(missed, slack[row] / programme.offsets[row])
    return missed
