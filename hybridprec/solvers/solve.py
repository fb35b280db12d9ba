"""The one call that designs precoders."""

from __future__ import annotations

import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..model.design import Design, named
from ..model.instance import Instance
from ..model.options import Options
from ..model.plausibility import doubts
from ..model.record import ShadowPrice, Status, rate_table
from ..network.network import Network
from ..results.solution import Interrupted, Solution
from ..support.errors import HybridprecWarning
from ..support.threads import one_blas_thread
from .joint.startup import load_kernels
from .monitor import Monitor
from .planner import Planner, check_combination
from .result import Result


def solve(
    net: Network,
    transfer: str = "soft",
    precoder: str = "hybrid",
    method: str = "auto",
    solver: str = "auto",
    cluster_size: int | str = 2,
    seed: int = 0,
    *,
    cluster_rule: str = "strongest",
    assignment: Mapping[str, Any] | None = None,
    decoding: str = "independent",
    weights: Sequence[float] | None = None,
    starts: int | None = None,
    start: Design | None = None,
    tolerance: float | None = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    accelerated: bool = False,
    builders: Any = None,
    progress: bool = False,
) -> Solution:
    """Design precoders that maximise the smallest user rate. The network is not changed.

    Args:
        transfer: "hard" sends uncached subfiles as data, "soft" as quantized precoded signals, and "mixed" chooses
            for each subfile and link.
        precoder: "hybrid", or "digital" with one RF chain per antenna.
        method: "joint" (fast), "alternating" (the paper's), "auto" (joint, then a few of the paper's steps), or a
            baseline: "omp", "pe-altmin" or "zero-forcing".
        solver: the conic back end of "alternating" and "auto": "mosek", "cvxopt", or "auto" for MOSEK if licensed.
        cluster_size: how many of a user's strongest eRRHs get its subfiles under hard transfer, or "optimize".
        seed: the same seed gives the same answer.
        cluster_rule: "strongest" counts eRRHs that cache the subfile toward `cluster_size`; "uncached" does not.
        assignment: the (file, subfile) pairs to send hard to each eRRH, by name, in place of a rule or a search.
        decoding: "independent", or "successive" where a user cancels the subfiles that it has decoded.
        weights: one per file; the objective is then the smallest rate / weight.
        starts: how many starting designs to try, `start` included.
        start: a solution or design to continue from, for the same nodes and requests.
        tolerance: of the stopping rule: relative for the joint method, in bit/symbol for "alternating".
        max_iterations: a cap on the steps from one start.
        time_limit: in seconds; the best design so far is returned.
        accelerated: add extrapolation and a growing trust region to "alternating".
        builders: subclasses of the PICOS builders, for "alternating" to use.
        progress: show a progress bar.

    Raises:
        InputError: for a network or options that cannot be used.
        SolverError: for solver="mosek" without a licence.
        Interrupted: on Ctrl-C, with the best design so far.

    Example:
        >>> solve(random_network(seed=1), transfer="hard", method="joint").min_rate
    """
    given = dict(locals())
    options = Options.checked({name: given[name] for name in Options.__dataclass_fields__})
    instance = Instance.of(net, options)
    check_combination(instance, options, builders)
    # A search may use any link, though none is assigned yet.
    notes = doubts(
        instance.with_transfer(instance.hard, quantize_rest=True) if options.chooses_assignment else instance
    )
    for note in notes:
        warnings.warn(note, HybridprecWarning, stacklevel=2)
    if options.method not in ("alternating", "zero-forcing"):
        load_kernels()
    began = time.perf_counter()
    with one_blas_thread(), Monitor(options.time_limit, progress) as monitor:
        result = Planner(options, monitor, start).design(instance, builders)
        solution = _solution(net, instance, options, result, notes, time.perf_counter() - began)
    if monitor.interrupted:
        raise Interrupted(replace(solution, status=Status.INTERRUPTED))
    return solution


def _solution(
    net: Network, instance: Instance, options: Options, result: Result, notes: list[str], seconds: float
) -> Solution:
    prices = [] if result.prices is None else result.prices.tolist()
    return Solution(
        **vars(named(instance, result.precoders)),
        network=net.copy(),
        options=options,
        rates=rate_table(net, instance.subfiles, result.rates),
        min_rate=result.rate,
        assignment=result.instance.assignment,
        status=result.status,
        history=np.array(result.history),
        bound=partial(_upper_bound, instance, options, result.bound, result.rate),
        iterations=result.iterations,
        seconds=seconds,
        backend=result.backend,
        polish_gain=result.polish_gain,
        notes=(*notes, *result.notes),
        shadow_prices={errh.name: ShadowPrice(*price) for errh, price in zip(instance.errhs, prices)},
    )


def _upper_bound(instance: Instance, options: Options, known: float, rate: float) -> float:
    if known <= rate * (1 + 1e-6):
        return known
    from .bounds import upper_bound

    return min(known, upper_bound(instance, options))
