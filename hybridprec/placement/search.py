"""Choose what each eRRH caches, for the highest mean rate over random requests and channels."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from ..io.paths import PathLike
from ..model.instance import Instance
from ..network import caching
from ..network.network import Network
from ..studies.statistics import mean_interval
from ..support import units, values
from ..support.errors import HybridprecWarning, InputError
from ..support.threads import one_thread
from ..support.values import Array, Subfile
from .estimate import Draw, Estimate, improved, neighbours
from .trials import FIRST_TRAINING_DRAW, Trials

OPTIMIZED = "optimized"
_MOST_DRAWS = 1_000_000
_ESTIMATED_PER_SOLVED = 10
_ROUND = 25  # draws after which clearly worse candidates leave the race
_REFINING_SOLVES = 5  # per training draw and start
_SHORTLIST = 4  # random exchanges, of which the estimate picks one to solve
_PATIENCE = 6  # draws on which an exchange matters, before it may be given up


@dataclass(frozen=True, eq=False, repr=False)
class Placement:
    """What `place_caches` returns.

    Attributes:
        cache: the (file, subfile) pairs by eRRH name, as `add_errh`, `random_network` and `sweep` take them.
        comparison: on the test draws, for this placement and each policy: the `mean` rate with its 95% interval from
            `low` to `high`, and this placement's paired `gain` over it, from `gain_low` to `gain_high`. Rates are in
            bit/symbol.
        solves: how many the search and the test took.
        bandwidth: in Hz, if the networks have one. The comparison is then printed in Mbit/s.
    """

    cache: dict[str, list[Subfile]]
    comparison: pd.DataFrame
    solves: int
    bandwidth: float | None = None

    def in_shown_unit(self) -> tuple[pd.DataFrame, str]:
        """`comparison` as it is printed, and the unit of its rates."""
        factor, unit = units.rate_unit(self.bandwidth)
        return (self.comparison * factor).assign(draws=self.comparison["draws"]), unit

    def __repr__(self) -> str:
        caches = [f"{name}: {[list(subfile) for subfile in subfiles]}" for name, subfiles in self.cache.items()]
        comparison, unit = self.in_shown_unit()
        return "\n".join([*caches, "", f"Mean minimum rate in {unit}", comparison.round(3).to_string()])


def place_caches(
    network: Callable[..., Network] | Network | PathLike | None = None,
    *,
    zipf: float | None = None,
    cache_size: Any = None,
    draws: int = 100,
    test_draws: int = 200,
    seed: int = 0,
    progress: bool = False,
    **fixed: Any,
) -> Placement:
    """Search for the caches with the highest mean minimum rate, and judge them on draws that the search did not see.

    Args:
        network: as in `sweep`: a function of the seed, a problem file or a `Network`; by default `random_network`.
        zipf: the exponent of the popularity from which requests are drawn. Without it, the networks' own count.
        cache_size: in subfiles: one number, one per eRRH, or some by name. By default, that of the present caches.
        draws: training draws on which candidates are solved. A cheap estimate sees ten times as many.
        test_draws: further draws for `comparison`.
        seed: of all draws, and of the search.
        progress: show a progress bar.
        fixed: network parameters and options of `solve`. `method` is "joint" and `starts` is 1 unless given.
            Another `objective`, a `rate_target` and lower limits are refused.

    Example:
        >>> placement = place_caches(files=10, zipf=1.0, cache_size=4, errh_seed=0)
        >>> net = random_network(seed=5, files=10, zipf=1.0, errh_seed=0, cache=placement.cache)
    """
    draws = values.whole(draws, "draws", least=2, most=_MOST_DRAWS)
    test_draws = values.whole(test_draws, "test_draws", least=2, most=_MOST_DRAWS)
    for key in fixed.keys() & {"cache", "cache_policy", "assignment"}:
        raise InputError(f"{key} fixes what placing the caches would change; leave it out.")
    with one_thread(), _warnings_once(), tqdm(unit=" solves", disable=not progress) as bar:
        trials = Trials(network, zipf, cache_size, seed, fixed, bar)
        best = _search(trials, draws, np.random.default_rng(trials.study.seed))
        bar.set_description("testing")
        rates = np.array([trials.rates(draw, [best, *trials.policies(draw)]) for draw in range(test_draws)]).T
    own, gain = mean_interval(rates), mean_interval(rates[0] - rates)
    columns = {key: own[key] for key in ("mean", "low", "high", "draws")}
    columns |= {"gain": gain["mean"], "gain_low": gain["low"], "gain_high": gain["high"]}
    comparison = pd.DataFrame(columns, index=pd.Index([OPTIMIZED, *caching.POLICIES], name="placement"))
    return Placement(trials.named(best), comparison, trials.solves, trials.library.bandwidth)


def _search(trials: Trials, draws: int, rng: np.random.Generator) -> Array:
    """Fit the estimate to the policies' true rates, improve each policy on it, and race all of them on true rates."""
    training = range(FIRST_TRAINING_DRAW, FIRST_TRAINING_DRAW + draws * _ESTIMATED_PER_SOLVED)
    trials.bar.set_description("sampling")
    estimate = Estimate(
        [Draw.of(Instance.of(trials.network(draw), trials.options)) for draw in training], trials.options
    )
    fitted = training[: min(draws, _ROUND)]
    policies = [trials.policies(draw) for draw in fitted]
    rates = np.ravel([trials.rates(draw, own) for draw, own in zip(fitted, policies)])
    estimate.fit(np.concatenate(policies), np.arange(len(fitted)).repeat(len(caching.POLICIES)), rates)
    trials.bar.set_description("searching")
    fixed_policies = policies[0][:2]
    candidates = [*fixed_policies, *(improved(estimate, start, rng) for start in policies[0])]
    trials.bar.set_description("confirming")
    solved = training[:draws]
    # The winner alone is often a local optimum, which a start from a weaker policy gets past.
    starts = _unique([_race(trials, candidates, solved), *fixed_policies])
    return _race(trials, [_refined(trials, estimate, start, solved, rng) for start in starts], solved)


def _unique(placements: list[Array]) -> list[Array]:
    return list({held.tobytes(): held for held in placements}.values())


def _race(trials: Trials, candidates: list[Array], draws: range) -> Array:
    candidates = _unique(candidates)
    rates = np.zeros((len(candidates), 0))
    for first in range(0, len(draws), _ROUND):
        if len(candidates) == 1:
            break
        rates = np.column_stack([rates, *(trials.rates(draw, candidates) for draw in draws[first : first + _ROUND])])
        stays = mean_interval(rates - rates[rates.mean(axis=1).argmax()], confidence=0.99)["high"] >= 0
        candidates, rates = [held for held, kept in zip(candidates, stays) if kept], rates[stays]
    return candidates[int(rates.sum(axis=1).argmax())]


def _refined(trials: Trials, estimate: Estimate, best: Array, draws: range, rng: np.random.Generator) -> Array:
    """Try single exchanges on true rates, for what the estimate cannot see."""
    budget, tried = trials.solves + _REFINING_SOLVES * len(draws), {best.tobytes()}
    for _ in range(len(draws)):
        fresh = [held for held in neighbours(estimate, best, _SHORTLIST, rng) if held.tobytes() not in tried]
        if fresh and trials.solves < budget:
            trial = max(fresh, key=lambda held: estimate.rates(held, np.arange(len(draws))).sum())
            tried.add(trial.tobytes())
            best = trial if _is_clearly_better(trials, trial, best, draws) else best
    return best


def _is_clearly_better(trials: Trials, trial: Array, best: Array, draws: range) -> bool:
    """Gives up early on an exchange that trails. A lead within the noise would only fit these draws."""
    gains = []
    for draw in draws:
        new, old = trials.rates(draw, [trial, best])
        gains.append(new - old)
        if np.count_nonzero(gains) >= _PATIENCE and sum(gains) <= 0:
            return False
    return bool(mean_interval(np.array(gains))["low"] > 0)


@contextlib.contextmanager
def _warnings_once() -> Iterator[None]:
    """Turn the warnings of many solves into one."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HybridprecWarning)
        yield
    if caught:
        message = f"the solves gave {len(caught):,} warnings, such as: {caught[0].message}"
        warnings.warn(message, HybridprecWarning, stacklevel=4)
