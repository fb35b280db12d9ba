"""The draws on which cache placements are trained and tested, and their true rates."""

from __future__ import annotations

import functools
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..io.problems.problem_file import load_problem
from ..model.instance import Instance
from ..model.options import Options
from ..network import caching
from ..network.network import Network
from ..studies.sources import checksum, source_of
from ..studies.study import Study
from ..support.errors import InputError
from ..support.values import Array, Subfile

# Training draws are numbered from here, so that no sweep with the same seed meets them.
FIRST_TRAINING_DRAW = 2**31


class Trials:
    """Numbered draws of the network, and the true rates of placements, which are [file, part, eRRH] masks."""

    def __init__(self, network: Any, zipf: Any, cache_size: Any, seed: int, fixed: dict[str, Any], bar: Any) -> None:
        if zipf is None and isinstance(network, str | os.PathLike):
            # The file would draw one set of requests for each set of stored channels, which may be a single one.
            zipf = load_problem(network).tables.get("caching", {}).get("zipf")
        self.source, self.zipf, self.bar, self.solves = source_of(network), zipf, bar, 0
        settings = self.source.options() | fixed
        settings = settings if callable(settings.get("method")) else {"starts": 1} | settings
        self.source.check(settings)
        self.study = Study.checked(None, None, settings, seed, None, (), self.source.describe())
        self.case = self.study.cases[0]
        self.options = Options.checked(self.study.options(self.case))
        first = self.source.network(self.study, self.case, 0)
        _check_goal(Instance.of(first, self.options), self.options)
        self.library, self._outline = first.library, _outline(first)
        present = {name: len(errh.cache) for name, errh in first.errhs.items()}
        self.sizes = caching.cache_sizes(cache_size, present, self.library)
        if not any(self.sizes.values()):
            raise InputError("the caches have no room, so there is nothing to place; give a cache_size in subfiles.")
        pair = (caching.with_caching(self.network(draw), 0, cache_size=0) for draw in (0, FIRST_TRAINING_DRAW))
        if zipf is None and len(set(map(checksum, pair))) == 1:
            raise InputError("every draw has the same requests and channels; give zipf, so that requests are drawn.")
        self._requests: dict[int, list[int]] = {}
        self._known: dict[tuple[int, bytes], float] = {}

    def network(self, draw: int) -> Network:
        channels, stored = draw, self.source.draws
        if stored is not None:
            # Stored channels run out, so each half serves one side again and again, with new requests.
            tested, is_training = (stored + 1) // 2, draw >= FIRST_TRAINING_DRAW and stored > 1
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

        net, seed = functools.cache(lambda: self.network(draw)), self.study.draw_seed(draw)
        if draw not in self._requests:
            self._requests[draw] = [user.request for user in net().users.values()]
        keys = [(draw, held[self._requests[draw]].tobytes()) for held in placements]
        for key, held in zip(keys, placements):
            if key not in self._known:
                placed = caching.with_caching(net(), seed, cache=self.named(held))
                self._known[key] = solve(placed, **(self.study.options(self.case) | {"seed": seed})).min_rate
                self.solves += 1
                self.bar.update()
        return [self._known[key] for key in keys]


def _check_goal(instance: Instance, options: Options) -> None:
    if options.objective != "min-rate":
        raise InputError(f"caches are placed for the minimum rate, not objective={options.objective!r}; leave it out.")
    floors = [f"the at_least of limit {limit.name!r}" for limit in instance.limits if not limit.is_ceiling]
    for demand in ["rate_target"] * bool(instance.rate_targets.any()) + floors:
        raise InputError(f"caches cannot be placed under {demand}: a draw that misses it has no rate; leave it out.")


def _outline(net: Network) -> tuple[Any, ...]:
    errhs = [name for name, kind in net.graph.nodes(data="kind") if kind == "errh"]
    return errhs, len(net.graph), net.library.files, net.library.subfiles
