"""What the joint method will need in memory and time, from the sizes alone, so that it can refuse before it starts."""

from __future__ import annotations

import numpy as np

from ...model.instance import Instance
from ...support import limits
from ...support.errors import InputError

# More quasi-Newton pairs do not help: the curvature changes too fast along the way.
PAIRS = 6
# Operations a second on a fast core, in BLAS and in plain loops. Estimates of time therefore err low.
_BLAS_SPEED, _LOOP_SPEED = 5e10, 4e9
_GRACE_SECONDS = 5.0
_COMPLEX, _REAL = 16, 8  # bytes
_CHANNEL_COPIES = 4  # alive at once while a start is built, beside the instance's own


def check_memory(instance: Instance, searches: int) -> None:
    """`searches` are held at once. The error names the `subbands`, or the step over subcarriers, that would fit."""
    needed = _bytes_needed(instance, instance.samples, instance.subcarriers, instance.subbands, searches)
    free = limits.free_memory(needed)
    if needed <= free:
        return

    def fits(samples: int, subcarriers: int, subbands: int) -> bool:
        return _bytes_needed(instance, samples, subcarriers, subbands, searches) <= 0.9 * free

    samples, subcarriers, subbands = instance.samples, instance.subcarriers, instance.subbands
    mends = [f"subbands={count}" for count in range(subbands - 1, 0, -1) if fits(samples, subcarriers, count)][:1]
    for step in range(2, subcarriers + 1):
        if fits(samples, kept := -(-subcarriers // step), min(kept, subbands)):
            mends.append(f"a subcarrier step of {step}, as in subcarrier=slice(None, None, {step})")
            break
    mends += [f"{count} samples" for count in range(samples - 1, 0, -1) if fits(count, subcarriers, subbands)][:1]
    mend = f"It would fit with {', or with '.join(mends)}" if mends else "Use fewer users, streams, chains or limits"
    raise InputError(
        f"the joint method would need about {needed / 1e9:.2g} GB, past the limit of the {free / 1e9:.2g} GB that are "
        f"free. {mend}."
    )


def _bytes_needed(instance: Instance, samples: int, subcarriers: int, subbands: int, searches: int) -> float:
    users, errhs, rx, tx = instance.channels.shape[2:]
    streams, outputs = len(instance.subfile_of_stream), sum(limit.through.shape[2] for limit in instance.limits)
    terms, band_draws = int(instance.streams[instance.wanted].sum()) + outputs, samples * -(-subcarriers // subbands)
    chains, rank, measures = _widths(instance, band_draws)
    columns, heard = streams + rank, streams + errhs * rank
    vectors = 3 * (measures + 1) + searches * (2 * PAIRS + 2) + 8
    draw = errhs * (users * rx * (_CHANNEL_COPIES * tx + chains) + (terms + outputs) * (tx + chains))
    draw += (users * rx + terms) * (heard + rx) + 3 * instance.wanted.size * rx * (rx + streams)
    band = errhs * (chains * (rank + 2 * columns + (8 + 2 * rank) * chains) + tx * columns)
    band += errhs * chains * (2 * streams * min(terms * band_draws, errhs * chains) + vectors * (streams + 2 * rank))
    band += 0 if instance.hybrid else 6 * errhs * tx * tx  # the design that is returned, and its checks
    rows = measures + 2 * len(instance.subfiles) + len(instance.files)
    once = _REAL * (vectors * (errhs * tx * chains + users * rx * rx) + 8 * rows**2)
    once += _COMPLEX * band_draws * terms * (heard + 4 * errhs * chains)
    return once + _COMPLEX * (samples * subcarriers * draw + subbands * band)


def _widths(instance: Instance, band_draws: int) -> tuple[int, int, int]:
    """At most how many chains and quantizer dimensions an eRRH has, and how many measures there are."""
    users, _, rx, tx = instance.channels.shape[2:]
    outputs = sum(limit.through.shape[2] for limit in instance.limits)
    chains = max(errh.rf_chains for errh in instance.errhs)
    if not instance.hybrid:
        is_whole = any(errh.antenna_power for errh in instance.errhs)
        chains = max(chains, tx if is_whole else min(tx, band_draws * (users * rx + outputs)))
    rank = min(chains, int(np.max(instance.streams @ instance.quantized)))
    measures = instance.wanted.size + len(instance.limits) + sum(2 + len(e.antenna_power or ()) for e in instance.errhs)
    return chains, rank, measures


def seconds_needed(instance: Instance) -> tuple[float, float]:
    """Roughly, to build and rate one start, and for one step. Neither can be interrupted."""
    users, errhs, rx, tx = instance.channels.shape[2:]
    draws, own = instance.samples * instance.subcarriers, instance.streams[instance.wanted].sum(axis=1).astype(float)
    chains, rank, measures = _widths(instance, draws // instance.subbands)
    streams, blocks = len(instance.subfile_of_stream), instance.subbands * errhs
    loops = draws * (
        (own**4).sum() + 2 * users * rx**3 + 8 * errhs * own.sum() * (tx * (rx + chains) + chains * streams)
    )
    rating = loops / _LOOP_SPEED + 8 * draws * errhs * users * rx * chains * (tx + streams) / _BLAS_SPEED
    variables = errhs * tx * chains + 2 * blocks * chains * (streams + 2 * rank)
    step = 2 * measures**2 * variables / _BLAS_SPEED + 8 * blocks * (1 + 2 * rank) * chains**3 / _LOOP_SPEED
    return 3 * rating, rating + step


def check_time(instance: Instance, time_limit: float | None) -> None:
    if time_limit is not None and (first := seconds_needed(instance)[0]) > time_limit + _GRACE_SECONDS:
        raise InputError(
            f"time_limit is {time_limit:g} s, but building and rating a first design of this size takes {first:.0f} s "
            "or more. Allow that, or use fewer streams, antennas, samples or subcarriers."
        )
