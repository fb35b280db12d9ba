"""Local search over which subfile travels hard to which eRRH."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...model.instance import Instance
from ...model.options import Options
from ...support.values import Array
from ..joint.method import run_joint, score_ceiling
from ..joint.starts import revived
from ..monitor import Monitor
from ..result import Result

_TRIAL_STEPS = 25
_MOST_TRIALS = 40
_LEAST_GAIN = 1e-3

Move = tuple[tuple[int, int], ...]  # the (subfile, eRRH) entries to flip


def improve_assignment(origin: Result, mixed: bool, options: Options, monitor: Monitor) -> Result:
    """A design with continuous phases, on the best assignment that flips of one or two entries lead to.

    Each neighbour gets a short solve from the current design, the most promising first.
    """
    brief = replace(options, max_iterations=min(options.max_iterations or _TRIAL_STEPS, _TRIAL_STEPS))
    current = run_joint(origin.instance, brief, monitor, [origin.precoders], fresh=0)
    seen, trials, steps = {current.instance.hard.tobytes()}, 0, current.iterations
    neighbours, rng = _neighbours(current, mixed), np.random.default_rng(options.seed)
    while trials < _MOST_TRIALS and not monitor.stop and (candidate := next(neighbours, None)) is not None:
        if candidate.hard.tobytes() in seen:
            continue
        seen.add(candidate.hard.tobytes())
        if score_ceiling(candidate) <= current.score * (1 + _LEAST_GAIN):
            continue
        trial = run_joint(candidate, brief, monitor, [revived(candidate, current.precoders, rng)], fresh=0)
        trials, steps = trials + 1, steps + trial.iterations
        if trial.score > current.score * (1 + _LEAST_GAIN):
            current, neighbours = trial, _neighbours(trial, mixed)
    final = run_joint(current.instance, options, monitor, [current.precoders], fresh=0)
    return replace(final, iterations=steps + final.iterations)


def _neighbours(current: Result, mixed: bool) -> Iterator[Instance]:
    instance = current.instance
    promise = _promise(current, mixed)
    entries = [(subfile, errh) for subfile, errh in np.argwhere(np.isfinite(promise)).tolist()]
    singles: list[Move] = [(entry,) for entry in sorted(entries, key=lambda entry: -promise[entry])]
    # Pairs let one transfer make room for another, and let both parts of a file move together.
    leading = [move[0] for move in singles[:40]]
    pairs: list[Move] = [pair for pair in itertools.combinations(leading, 2) if _interact(instance, *pair)]
    for move in singles[: _MOST_TRIALS // 2] + sorted(pairs, key=lambda pair: -sum(promise[entry] for entry in pair)):
        hard = instance.hard.copy()
        for entry in move:
            hard[entry] = not hard[entry]
        yield instance.with_transfer(hard, quantize_rest=mixed)


def _interact(instance: Instance, first: tuple[int, int], second: tuple[int, int]) -> bool:
    return first[1] == second[1] or first[0] // instance.parts == second[0] // instance.parts


def _promise(current: Result, mixed: bool) -> Array:
    """[subfile, eRRH]: a guess at the rate that flipping the entry adds, to order the trials; -inf if it cannot."""
    instance = current.instance
    amplitudes = np.zeros(instance.hard.shape)
    np.add.at(amplitudes, instance.wanted, np.sqrt(instance.snr)[:, None, :])
    # A quantized subfile already arrives, if less cleanly.
    now = amplitudes * np.where(instance.quantized, 0.5, instance.available)
    flipped = amplitudes * np.where(instance.hard, 0.5 * mixed, 1.0)
    total = now.sum(axis=1, keepdims=True)
    radio = np.log2((1 + (total - now + flipped) ** 2) / (1 + total**2)) / len(instance.files)
    prices = np.zeros(len(instance.errhs)) if current.prices is None else current.prices[:, 0]
    cost = np.maximum(current.rates, current.rates.mean() / 2)[:, None] * prices * np.where(instance.hard, -1.0, 1.0)
    useful = instance.hard | (~instance.cached & (amplitudes > 0) & (instance.fronthaul > 0))
    return np.where(useful, radio - cost, -np.inf)
