"""Refuse a faulty or changed study before any time is spent on it."""

from __future__ import annotations

import itertools
import time
import warnings

import numpy as np

from ..model.instance import Instance
from ..model.options import Options
from ..network.network import Network
from ..support.errors import InputError
from .records import Records
from .sources import Source, checksum
from .study import Case, Study

# How much of a stored study is built again when it is resumed, beyond its first draw.
_SAMPLED_NETWORKS = 200
_SAMPLING_SECONDS = 5.0


def check_cases(study: Study, source: Source) -> None:
    """Check every name and option, and the networks of the first draw."""
    for names in {tuple(case.settings) for case in study.cases}:
        if "draw" in names:
            raise InputError("draw is set by the sweep; to say how many to run, give draws.")
        source.check(names)
    for chain in study.chains:
        options = [Options.checked(case.options) for case in chain]
        if source.failures_are_input_errors:
            instances = [Instance.of(_quietly(study, source, case, 0), own) for case, own in zip(chain, options)]
            if len({_sizes(instance) for instance in instances}) > 1:
                raise InputError(
                    f"warm_start is {study.warm_start!r}, which changes the sizes of the precoders; name a parameter "
                    "such as fronthaul, power or file_size, or leave it out."
                )
    if not source.failures_are_input_errors:
        _check_repeatable(study, source)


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
    study, solved = records.study, records.solved()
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


def _quietly(study: Study, source: Source, case: Case, draw: int) -> Network:
    with warnings.catch_warnings(action="ignore"):  # the run records them
        return source.network(study, case, draw)
