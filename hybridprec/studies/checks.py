"""Refuse a faulty or changed study before any time is spent on it."""

from __future__ import annotations

import itertools
import math
import time
import warnings

import numpy as np

from ..model.instance import Instance
from ..model.options import OPTIONS_OF_OUR_METHODS, OWN_METHOD, Options
from ..network.network import Network
from ..support.errors import HybridprecWarning, InputError
from .records import INFEASIBLE, STATUSES, Outcome, Records
from .sources import Source, checksum
from .study import Case, Study
from .tasks import Worker

# How much of a stored study is built again when it is resumed, beyond its first draw.
_SAMPLED_NETWORKS = 200
_SAMPLING_SECONDS = 5.0
_SAMPLED_SOLVES = 8  # of each method of the user's own
_EDITED_SECONDS = 30.0  # for all solves of a method that was edited


def check_cases(study: Study, source: Source) -> None:
    """Check every name and option, and the networks of the first draw."""
    for names in {tuple(case.settings) for case in study.cases}:
        if "draw" in names:
            raise InputError("draw is set by the sweep; to say how many to run, give draws.")
        source.check(names)
    for chain in study.chains:
        options = [_options(study, case) for case in chain]
        if source.failures_are_input_errors:
            instances = [Instance.of(_quietly(study, source, case, 0), own) for case, own in zip(chain, options)]
            combiners = {tuple(instance.combiner_shapes) for instance in instances if instance.hybrid_receivers}
            if len({_sizes(instance) for instance in instances}) > 1 or len(combiners) > 1:
                raise InputError(
                    f"warm_start is {study.warm_start!r}, which changes the sizes of the precoders; name a parameter "
                    "such as fronthaul, power or file_size, or leave it out."
                )
    if not source.failures_are_input_errors:
        _check_repeatable(study, source)


def _options(study: Study, case: Case) -> Options:
    options = Options.checked(study.options(case))
    if options.method == OWN_METHOD and not case.function:
        raise InputError(f"method={OWN_METHOD!r} stands for a function of your own; give that function as the method.")
    for key in OPTIONS_OF_OUR_METHODS if case.function else ():
        if getattr(options, key) is not None:
            raise InputError(
                f"method {case.function} gets only the network and the seed, and would ignore {key}; drop it."
            )
    return options


def _sizes(instance: Instance) -> tuple[object, ...]:
    nodes = tuple((errh.antennas, errh.rf_chains) for errh in instance.errhs)
    return nodes, instance.subfiles, tuple(instance.streams)


def _check_repeatable(study: Study, source: Source) -> None:
    try:
        first, second = (checksum(_quietly(study, source, study.cases[0], 0)) for _ in range(2))
    except Exception:  # the run records it as that draw's failure
        return
    if first != second:
        raise InputError(
            "the network function gave two different networks for one seed, so curves could not share draws; take "
            "all random numbers from np.random.default_rng(seed)."
        )


def changed_network(records: Records, source: Source) -> str | None:
    """Say so if the source no longer makes the stored networks. This sees through closures, globals and files."""
    study, solved = records.study, records.settled()
    cases = list({source.key(case): case for case in reversed(study.cases)}.values())
    stored = np.argwhere(solved[[case.points[0] for case in cases]].T)  # (draw, case) pairs
    first = stored[stored[:, 0] == stored[:, 0].min(initial=records.draws)]
    sample = np.random.default_rng(0).permutation(stored)[:_SAMPLED_NETWORKS]
    deadline = time.monotonic() + _SAMPLING_SECONDS
    in_time = itertools.takewhile(lambda _: time.monotonic() < deadline, sample.tolist())
    for draw, number in itertools.chain(first.tolist(), in_time):
        case = cases[number]
        try:
            now = checksum(_quietly(study, source, case, draw))
        except Exception as error:
            return f"the network of draw {draw} can no longer be built ({type(error).__name__}: {error})"
        if now != records.rows["checksum"][case.points[0], draw]:
            return f"the network of draw {draw} is not the one that was solved"
    return None


def changed_method(records: Records, source: Source, fingerprints: dict[str, str]) -> str | None:
    """Say so if one of the user's methods no longer gives the stored results, which had these fingerprints.

    A few solves are repeated, which shows changes in the files and packages that it uses. If its own code or data
    changed, all are: that lets a mended crash resume.
    """
    study, settled = records.study, records.settled()
    for name, now in study.fingerprints.items():
        cases, is_edited = [case for case in study.cases if case.function == name], now != fingerprints.get(name)
        stored = np.random.default_rng(0).permutation(np.argwhere(settled[[case.points[0] for case in cases]]))
        deadline = time.monotonic() + (_EDITED_SECONDS if is_edited else _SAMPLING_SECONDS)
        worker = Worker(study, source)
        for number, draw in stored if is_edited else stored[:_SAMPLED_SOLVES]:
            if time.monotonic() > deadline:
                if is_edited:
                    return f"method {name} or its data changed, and it has too many results to check them all"
                break
            case, row = cases[number], records.rows[cases[number].points[0], draw]
            outcome = worker.attempt(case, int(draw))[0]
            if _agrees(outcome, STATUSES[row["status"]], row["value"]):
                continue
            if is_edited or _agrees(worker.attempt(case, int(draw))[0], outcome.status, outcome.objective):
                return f"method {name} no longer gives the stored result of draw {draw}"
            message = (
                f"method {name} does not repeat its own results, so a change to it may go unnoticed; use its seed."
            )
            warnings.warn(message, HybridprecWarning, stacklevel=3)
            break
    return None


def _agrees(outcome: Outcome, status: str, value: float) -> bool:
    if outcome.status != status:
        return False
    return status == INFEASIBLE or math.isclose(outcome.objective, value, rel_tol=1e-6)


def _quietly(study: Study, source: Source, case: Case, draw: int) -> Network:
    with warnings.catch_warnings(action="ignore"):  # the run records them
        return source.network(study, case, draw)
