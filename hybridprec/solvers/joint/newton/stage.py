"""Take a converged design on to a tolerance that the quasi-Newton steps would reach only slowly."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ....model.freezing import HeldErrh
from ....model.options import Options
from ....model.record import Status
from ....support import limits
from ...kernels.structures import Layout
from ...monitor import Monitor
from ...result import Result, ending_at
from ..layout import Parametrisation
from ..measures import NAT
from ..row_space import RowSpace
from ..search import Arena, Search

# From this tolerance down, second-order steps are the quicker way.
_FINE_TOLERANCE = 1e-6
_MOST_VARIABLES = 4000  # of the phases and one band
_MOST_OPERATIONS = 2e11  # for one Hessian
# Designs whose scores differ by less are as good as each other. With demands, one may fall just short of them.
_SAME_SCORE, _SAME_SCORE_WITH_DEMANDS = 1e-12, 1e-8


def before_refining(options: Options) -> Options:
    """For the searches whose winner goes to `refined`: they stop at the default tolerance if it will go further."""
    return replace(options, tolerance=None) if (options.tolerance or 1.0) <= _FINE_TOLERANCE else options


def refined(result: Result, options: Options, monitor: Monitor) -> Result:
    """The result at a fine tolerance, and never a worse one. Discrete and codebook phases stay as they are."""
    instance, tolerance = result.instance, options.tolerance or 1.0
    if tolerance > _FINE_TOLERANCE or result.status not in (Status.CONVERGED, Status.OPTIMAL):
        return result
    if not 0 < result.score < result.bound * (1 - max(tolerance, 1e-11)):
        return result
    if instance.hybrid:
        pairs = zip(instance.errhs, result.precoders.analog)
        errhs = tuple(errh if errh.has_free_phases else HeldErrh.of(errh, analog) for errh, analog in pairs)
        found = _Stage(replace(result, instance=replace(instance, errhs=errhs)), options, monitor).run()
    else:
        space = RowSpace(instance)
        reduced = replace(result, instance=space.reduced, precoders=space.reduce(result.precoders))
        found = space.lift(_Stage(reduced, options, monitor).run())
    is_kept = found.score >= result.score * (1 - _margin(result))
    best = replace(found, instance=instance, notes=result.notes) if is_kept else result
    return replace(
        best,
        status=result.status if result.status is Status.OPTIMAL else found.status,
        history=ending_at(found.history, best.score),
        iterations=found.iterations,
    )


class _OutOfMeans(Exception):  # noqa: N818
    """The steps or the time are used up, or Ctrl-C was pressed."""


class _Stage:
    """Newton's steps where they are affordable and get on, and else the search's own. It keeps the best point."""

    def __init__(self, start: Result, options: Options, monitor: Monitor) -> None:
        self.start, self.history = start, list(start.history)
        self.arena = Arena(Parametrisation(start.instance), options, monitor)
        self.best = Search(self.arena, start.precoders, self.arena.goal)
        self.best.call(0)

    @property
    def steps_left(self) -> int:
        return self.arena.last_step + 1 - len(self.history)

    def run(self) -> Result:
        from .system import Indefinite  # scipy.linalg is slow to import

        arena, is_converged = self.arena, False
        try:
            with np.errstate(all="ignore"), suppress(_OutOfMeans, Indefinite, np.linalg.LinAlgError):
                is_converged = _is_affordable(arena.layout) and self._ascend()
        except KeyboardInterrupt:
            arena.monitor.interrupted = True
        self.best.status = Status.CONVERGED if is_converged else None
        if not is_converged and self.steps_left > 0 and not arena.monitor.stop:
            self.best = search = Search(arena, self.best.state.best_point, arena.goal)
            search.run(self.steps_left)
            self.history += np.maximum(
                search.history[1 : search.steps + 1] / arena.goal.unit, self.history[-1]
            ).tolist()
        found, steps = arena.result(self.best), len(self.history) - len(self.start.history)
        if not self.best.state.multipliers.any():
            found = replace(found, prices=self.start.prices, limit_prices=self.start.limit_prices)
        return replace(found, history=self.history, iterations=self.start.iterations + steps)

    def _ascend(self) -> bool:
        from .ascent import Ascent
        from .places import Places
        from .point import Point

        arena = self.arena
        first = Point(
            arena,
            Places(arena.layout, arena.layout.ranks),
            self.best.state.point,
            self.start.rates * NAT,
            0 * self.best.state.multipliers,
        )
        ascent = Ascent(first, arena.tolerance, lambda point: self._count(point.search), self._check)
        if not ascent.run() or ascent.point.search.score < self.best.score * (1 - _SAME_SCORE_WITH_DEMANDS):
            return False
        self.best, point = ascent.point.search, ascent.point
        self.best.state.best_targets[:] = point.targets
        self.best.state.multipliers[:] = ascent.multipliers * (point.factors[0] if arena.goal.is_linear else 1.0)
        return True

    def _check(self) -> None:
        if self.arena.monitor.stop or self.steps_left <= 0:
            raise _OutOfMeans

    def _count(self, search: Search) -> None:
        if search.score > self.best.score:
            self.best = search
        self.history.append(max(self.history[-1], search.score))
        self.arena.monitor.advance(1, self.history[-1])


def _margin(result: Result) -> float:
    return _SAME_SCORE if result.instance.demands is None else _SAME_SCORE_WITH_DEMANDS


def _is_affordable(layout: Layout) -> bool:
    size, bands = layout.phases + layout.band_size, len(layout.shares)
    columns = layout.streams + len(layout.ranks) * layout.ranks.max()
    squares = 2 * len(layout.measure_of_term) * (columns + 2 * layout.rx)  # that each draw adds to the Hessian
    operations = size**2 * (len(layout.links) * squares + bands * size)
    needed = 8 * size * (size * (4 * bands + 4) + 6 * squares)
    return bool(size <= _MOST_VARIABLES and operations <= _MOST_OPERATIONS and 2 * needed <= limits.free_memory(needed))
