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
from ..model.options import OPTIONS_OF_OUR_METHODS, OWN_METHOD, Options
from ..model.plausibility import doubts
from ..model.power_model import PowerModel
from ..model.record import ShadowPrice, Status, rate_table
from ..network.network import Network
from ..results.solution import Interrupted, Solution
from ..support.errors import HybridprecWarning, InputError
from ..support.threads import one_blas_thread
from .demands import unmet_demands
from .joint.memory import check_time
from .joint.startup import load_kernels
from .monitor import Monitor
from .own import OwnMethod, run_own
from .planner import Planner, check_combination
from .result import Result, ending_at


def solve(
    net: Network,
    transfer: str = "soft",
    precoder: str = "hybrid",
    method: str | OwnMethod = "auto",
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
    subbands: int | None = None,
    receiver: str = "digital",
    objective: str = "min-rate",
    rate_target: float | str | Sequence[float | str] | None = None,
    power_model: PowerModel | Mapping[str, Any] | None = None,
    analog: Mapping[str, Any] | None = None,
) -> Solution:
    r"""Design precoders that maximise the smallest user rate, or another objective. The network is not changed.

    By default, it returns a `Solution` that is a local optimum of

    .. math:: \max_{F, U, \Omega} \; \min_f R_f \quad \text{subject to} \quad p_i \le P_i, \quad g_i \le C_i,

    for the requested files' rates :math:`R_f`, and each eRRH's power :math:`p_i` and fronthaul load :math:`g_i`.

    Args:
        transfer: "hard" sends uncached subfiles as data, "soft" as quantized precoded signals, and "mixed" chooses
            for each subfile and link.
        precoder: "hybrid", or "digital" with one RF chain per antenna.
        method: "joint" (fast), "alternating" (the paper's), "auto" (joint, then a few of the paper's steps), or a
            baseline: "omp", "pe-altmin", "zero-forcing" or "wmmse". Or your own function `method(net, seed)`, which
            returns a `Design` that is then judged.
        solver: the conic back end of "alternating" and "auto": "mosek", "cvxopt", or "auto" for MOSEK if licensed.
        cluster_size: how many of a user's strongest eRRHs get its subfiles under hard transfer, or "optimize".
        seed: the same seed gives the same answer.
        cluster_rule: "strongest" counts eRRHs that cache the subfile toward `cluster_size`; "uncached" does not.
        assignment: the (file, subfile) pairs to send hard to each eRRH, by name, in place of a rule or a search.
        decoding: "independent", or "successive" where a user cancels the subfiles that it has decoded.
        weights: w, one per file, as the objective uses them.
        starts: how many starting designs to try, `start` included. By default 8; or 1 with `start`, "alternating" or
            a city-sized network.
        start: a solution or design to continue from, for the same nodes and requests. Limits and options may differ.
        tolerance: of the stopping rule, by default 1e-4: relative for the joint method, in bit/symbol for
            "alternating". At 1e-6 or less, the joint method ends with Newton's steps.
        max_iterations: a cap on the steps from one start; by default 20,000, or 10,000 for "alternating".
        time_limit: in seconds, not counting the first compile; the best design so far is returned.
        accelerated: add extrapolation and a growing trust region to "alternating".
        builders: subclasses of the PICOS builders, for "alternating" to use.
        progress: show a progress bar.
        subbands: how many runs of adjacent subcarriers get their own digital precoders; by default each subcarrier.
        receiver: "digital", or "hybrid" for a unit-modulus combiner with each user's `rf_chains` outputs.
        objective: over the files' rates R: "min-rate" (min R / w), "sum-rate" (sum w R), "proportional-fair" (the
            geometric mean of R, weighted by w), "min-power" (the total transmit power; needs `rate_target`), or
            "energy-efficiency" (sum w R over the watts that `power_model` gives).
        rate_target: a floor on each requested file's rate, or a list with one per file: bit/symbol, or "200 Mbit/s".
        power_model: a `PowerModel`, or a dict of its figures that differ from the defaults.
        analog: (antennas, rf_chains) analog precoders to hold fixed, by eRRH name.

    Raises:
        InputError: for a network or options that cannot be used.
        InfeasibleError: where no design was found that meets `rate_target` and the network's lower limits, or your
            own method's design is infeasible.
        SolverError: for solver="mosek" without a licence.
        Interrupted: on Ctrl-C, with the best design so far.

    Example:
        >>> solve(random_network(seed=1), transfer="hard", method="joint").min_rate
    """
    given = dict(locals())
    options = Options.checked({name: given[name] for name in Options.__dataclass_fields__})
    instance = Instance.of(net, options)
    check_combination(instance, options, builders)
    if options.method in ("joint", "auto"):
        check_time(instance, options.time_limit)
    if options.method == OWN_METHOD:
        _check_own(method, options, start)
    # A search may use any link, though none is assigned yet.
    notes = doubts(
        instance.with_transfer(instance.hard, quantize_rest=True) if options.chooses_assignment else instance
    )
    for note in notes:
        warnings.warn(note, HybridprecWarning, stacklevel=2)
    if options.method not in ("alternating", "zero-forcing", "wmmse", OWN_METHOD):
        load_kernels()
    began = time.perf_counter()
    with one_blas_thread(), Monitor(options.time_limit, progress, options.objective) as monitor:
        if callable(method):
            result = run_own(method, net, instance, options)
        else:
            result = Planner(options, monitor, start).design(instance, builders)
        if result.score < 0:
            if monitor.interrupted:
                raise KeyboardInterrupt
            raise unmet_demands(instance, options, result)
        solution = _solution(net, instance, options, result, notes, time.perf_counter() - began)
    if monitor.interrupted:
        raise Interrupted(replace(solution, status=Status.INTERRUPTED))
    return solution


def _check_own(method: Any, options: Options, start: Design | None) -> None:
    if not callable(method):
        raise InputError(f"method={OWN_METHOD!r} stands for a function of your own; give that function as the method.")
    given = {"start": start} | {key: getattr(options, key) for key in OPTIONS_OF_OUR_METHODS}
    if ignored := [key for key, value in given.items() if value is not None]:
        raise InputError(f"your method gets only the network and the seed, and would ignore {ignored[0]}; drop it.")


def _solution(
    net: Network, instance: Instance, options: Options, result: Result, notes: list[str], seconds: float
) -> Solution:
    prices = [] if result.prices is None else result.prices.tolist()
    limit_prices = [] if result.limit_prices is None else result.limit_prices.tolist()
    min_rate = instance.min_rate(result.rates)
    history = ending_at(result.history, min_rate) if options.objective == "min-rate" else result.history
    return Solution(
        **vars(named(instance, result.precoders)),
        network=net.copy(),
        options=options,
        rates=rate_table(net, instance.subfiles, result.rates),
        min_rate=min_rate,
        assignment=result.instance.assignment,
        status=result.status,
        history=np.array([instance.objective.value(score) for score in history if score >= 0]),
        bound=partial(_bound, instance, options, result.bound, result.score),
        iterations=result.iterations,
        seconds=seconds,
        backend=result.backend,
        polish_gain=result.polish_gain,
        promised_gain=result.promised_gain,
        notes=(*notes, *result.notes),
        shadow_prices={errh.name: ShadowPrice(*price) for errh, price in zip(instance.errhs, prices)},
        limit_prices={limit.name: price for limit, price in zip(instance.limits, limit_prices)},
    )


def _bound(instance: Instance, options: Options, known: float, score: float) -> float:
    """On the value, from the one on the score that is `known` already."""
    if known > score * (1 + 1e-6):
        from . import bounds  # slow to import

        known = min(known, bounds.upper_bound(instance, options))
    return instance.objective.value(known)
