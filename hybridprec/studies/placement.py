"""Choose what each eRRH caches, for the highest mean rate over random requests and channels."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from ..io.paths import PathLike
from ..model import caching, values
from ..model.errors import HybridprecWarning, InputError
from ..model.instance import Instance
from ..model.network import Network
from ..model.options import Options
from ..model.values import Array, Subfile
from .placement_estimate import Draw, Estimate, improved
from .sources import source_of
from .statistics import mean_interval
from .study import Study
from .tasks import one_thread

OPTIMIZED = "optimized"
# Training draws are numbered from here, so that no sweep with the same seed meets them.
_FIRST_TRAINING_DRAW = 2**31
_MOST_DRAWS = 1_000_000
_ESTIMATED_PER_SOLVED = 10
_ROUND = 25  # draws after which clearly worse candidates leave the race


@dataclass(frozen=True, eq=False, repr=False)
class Placement:
    """What `place_caches` returns.

    Attributes:
        cache: the (file, subfile) pairs by eRRH name, as `add_errh`, `random_network` and `sweep` take them.
        comparison: on the test draws, for this placement and each policy: the `mean` rate with its 95% interval from
            `low` to `high`, and this placement's paired `gain` over it, from `gain_low` to `gain_high`.
        solves: how many the search and the test took.
    """

    cache: dict[str, list[Subfile]]
    comparison: pd.DataFrame
    solves: int

    def __repr__(self) -> str:
        caches = [f"{name}: {[list(subfile) for subfile in subfiles]}" for name, subfiles in self.cache.items()]
        return "\n".join([*caches, "", self.comparison.round(3).to_string()])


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
        fixed: network parameters and options of `solve`. `method` is "joint" and `starts` is 1 unless given.

    Example:
        >>> placement = place_caches(files=10, zipf=1.0, cache_size=4, errh_seed=0)
        >>> net = random_network(seed=5, files=10, zipf=1.0, errh_seed=0, cache=placement.cache)
    """
    draws = values.whole(draws, "draws", least=2, most=_MOST_DRAWS)
    test_draws = values.whole(test_draws, "test_draws", least=2, most=_MOST_DRAWS)
    for key in fixed.keys() & {"cache", "cache_policy", "assignment"}:
        raise InputError(f"{key} fixes what placing the caches would change; leave it out.")
    with one_thread(), _warnings_once(), tqdm(unit=" solves", disable=not progress) as bar:
        trials = _Trials(network, zipf, cache_size, seed, fixed, bar)
        best = _search(trials, draws, np.random.default_rng(trials.study.seed))
        bar.set_description("testing")
        rates = np.array([trials.rates(draw, [best, *trials.policies(draw)]) for draw in range(test_draws)]).T
    own, gain = mean_interval(rates), mean_interval(rates[0] - rates)
    columns = {key: own[key] for key in ("mean", "low", "high", "draws")}
    columns |= {"gain": gain["mean"], "gain_low": gain["low"], "gain_high": gain["high"]}
    comparison = pd.DataFrame(columns, index=pd.Index([OPTIMIZED, *caching.POLICIES], name="placement"))
    return Placement(trials.named(best), comparison, trials.solves)


def _search(trials: _Trials, draws: int, rng: np.random.Generator) -> Array:
    """Fit the estimate to the policies' true rates, improve each policy on it, and race all of them on true rates."""
    training = range(_FIRST_TRAINING_DRAW, _FIRST_TRAINING_DRAW + draws * _ESTIMATED_PER_SOLVED)
    trials.bar.set_description("sampling")
    estimate = Estimate(
        [Draw.of(Instance.of(trials.network(draw), trials.options)) for draw in training], trials.options
    )
    fitted = training[: min(draws, _ROUND)]
    policies = [trials.policies(draw) for draw in fitted]
    rates = np.ravel([trials.rates(draw, own) for draw, own in zip(fitted, policies)])
    estimate.fit(np.concatenate(policies), np.arange(len(fitted)).repeat(len(caching.POLICIES)), rates)
    trials.bar.set_description("searching")
    candidates = [*policies[0][:2], *(improved(estimate, start, rng) for start in policies[0])]
    trials.bar.set_description("confirming")
    return _race(trials, list({held.tobytes(): held for held in candidates}.values()), training[:draws])


def _race(trials: _Trials, candidates: list[Array], draws: range) -> Array:
    rates = np.zeros((len(candidates), 0))
    for first in range(0, len(draws), _ROUND):
        if len(candidates) == 1:
            break
        rates = np.column_stack([rates, *(trials.rates(draw, candidates) for draw in draws[first : first + _ROUND])])
        stays = mean_interval(rates - rates[rates.mean(axis=1).argmax()], confidence=0.99)["high"] >= 0
        candidates, rates = [held for held, kept in zip(candidates, stays) if kept], rates[stays]
    return candidates[int(rates.sum(axis=1).argmax())]


class _Trials:
    """Numbered draws of the network, and the true rates of placements, which are [file, part, eRRH] masks."""

    def __init__(self, network: Any, zipf: Any, cache_size: Any, seed: int, fixed: dict[str, Any], bar: Any) -> None:
        self.source, self.zipf, self.bar, self.solves = source_of(network), zipf, bar, 0
        settings = {"starts": 1} | self.source.options() | fixed
        self.source.check(settings)
        self.study = Study.checked(None, None, settings, seed, None, (), self.source.describe())
        self.case = self.study.cases[0]
        self.options = Options.checked(self.case.options)
        first = self.source.network(self.study, self.case, 0)
        Instance.of(first, self.options)
        self.library, self._outline = first.library, _outline(first)
        present = {name: len(errh.cache) for name, errh in first.errhs.items()}
        self.sizes = caching.cache_sizes(cache_size, present, self.library)
        if not any(self.sizes.values()):
            raise InputError("the caches have no room, so there is nothing to place; give a cache_size in subfiles.")
        self._known: dict[tuple[int, bytes], float] = {}

    def network(self, draw: int) -> Network:
        channels, stored = draw, self.source.draws
        if stored is not None:
            # Stored channels run out, so each half serves one side again and again, with new requests.
            tested, is_training = (stored + 1) // 2, draw >= _FIRST_TRAINING_DRAW and stored > 1
            channels = tested + draw % (stored - tested) if is_training else draw % tested
        net = self.source.network(self.study, self.case, channels)
        if _outline(net) != self._outline:
            raise InputError("the draws differ in their eRRHs' names, number of users or library; keep those the same.")
        return net if self.zipf is None else caching.with_caching(net, self.study.draw_seed(draw), self.zipf)

    def policies(self, draw: int) -> list[Array]:
        """The placement of each policy. The random one changes with the draw."""
        rng = caching.caching_generators(self.study.draw_seed(draw))[0]
        masks = np.zeros(
            (len(caching.POLICIES), self.library.files, self.library.subfiles, len(self.sizes)), dtype=bool
        )
        for mask, policy in zip(masks, caching.POLICIES):
            for errh, subfiles in enumerate(caching.filled_caches(policy, self.sizes, self.library, rng).values()):
                for file, part in subfiles:
                    mask[file, part, errh] = True
        return list(masks)

    def named(self, held: Array) -> dict[str, list[Subfile]]:
        return {
            name: [(file, part) for file, part in np.argwhere(held[:, :, errh]).tolist()]
            for errh, name in enumerate(self.sizes)
        }

    def rates(self, draw: int, placements: Sequence[Array]) -> list[float]:
        """Placements that agree on the requested files share one solve."""
        from ..solvers.solve import solve

        net, seed = self.network(draw), self.study.draw_seed(draw)
        requested = [user.request for user in net.users.values()]
        keys = [(draw, held[requested].tobytes()) for held in placements]
        for key, held in zip(keys, placements):
            if key not in self._known:
                placed = caching.with_caching(net, seed, cache=self.named(held))
                self._known[key] = solve(placed, **(self.case.options | {"seed": seed})).min_rate
                self.solves += 1
                self.bar.update()
        return [self._known[key] for key in keys]


def _outline(net: Network) -> tuple[Any, ...]:
    errhs = [name for name, kind in net.graph.nodes(data="kind") if kind == "errh"]
    return errhs, len(net.graph), net.library.files, net.library.subfiles


@contextlib.contextmanager
def _warnings_once() -> Iterator[None]:
    """Turn the warnings of many solves into one."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HybridprecWarning)
        yield
    if caught:
        message = f"the solves gave {len(caught):,} warnings, such as: {caught[0].message}"
        warnings.warn(message, HybridprecWarning, stacklevel=4)
