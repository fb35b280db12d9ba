"""Best-first branch and bound, which refutes ever lower levels of the score and so always has a bound to give."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

from ...model.design import Design
from .cells import Cell, Verdict
from .relaxations import DefaultBound
from .semidefinite import Semidefinite

# A round aims at this fraction of the gap. If it takes long, it makes do with a little less than the nodes promise.
_AIM, _EASED_AIM, _SHORT_ROUND = 0.25, 0.9, 40
_MOST_BETWEEN_DESIGNS = 50


class Node(NamedTuple):
    cell: Cell
    verdict: Verdict  # with the best bound so far; its parent's until it is examined
    is_examined: bool = False


class Search:
    """The open nodes, with those that cannot be split, always cover every design that beats the `score`.

    Args:
        improve: designs in a cell from a start, and gives the best score so far.
    """

    def __init__(
        self,
        relaxation: DefaultBound | Semidefinite,
        improve: Callable[[Cell, Design | None], float],
        score: float,
        bound: float,
        gap: float,
    ) -> None:
        self.relaxation, self.improve, self.score, self.gap = relaxation, improve, score, gap
        self.examined = 0
        self.unsplittable = 0.0  # the highest bound of a node that nothing more can be done for
        self._open: list[tuple[float, float, int, Node]] = []
        self._order = itertools.count()
        self._level, self._round_began, self._next_design = math.inf, 0, 0
        self._add(Node({}, Verdict(bound, math.inf)))
        self.bound = bound

    @property
    def target(self) -> float:
        """A bound that closes the gap, with room for rounding."""
        return self.score / (1 - self.gap * (1 - 1e-6))

    @property
    def is_finished(self) -> bool:
        # Without levels the nodes are few, and each may hold a better design.
        return self._top <= max(self.target, self.unsplittable if self.relaxation.needs_levels else 0.0)

    def step(self) -> None:
        """Work on the node with the highest bound. `bound` changes last, so it holds wherever this is interrupted."""
        if not self.target <= self._level < self._top:
            self._begin_round(self._level_at(_AIM, self._top))
        elif self.examined > _SHORT_ROUND + 1.3 * self._round_began:
            promised = min(self._open[0][-1].verdict.estimate, self._top)
            self._begin_round(max(self._level, self._level_at(_EASED_AIM, promised)))
        node = heapq.heappop(self._open)[-1]
        if node.is_examined and node.verdict.estimate > self._level and self._can_split(node):
            self._branch(node)
        elif node.is_examined and not self.relaxation.needs_levels:
            self._settle(node)
        else:
            self._refute(node)
        self.bound = min(self.bound, max(self._top, self.unsplittable))

    @property
    def _top(self) -> float:
        return -self._open[0][0] if self._open else 0.0

    def _add(self, node: Node) -> None:
        heapq.heappush(self._open, (-node.verdict.bound, -node.verdict.estimate, next(self._order), node))

    def _begin_round(self, level: float) -> None:
        self._level, self._round_began = level, self.examined

    def _level_at(self, fraction: float, bound: float) -> float:
        """The level that leaves this fraction of a bound's gap."""
        if self.score == 0:
            return fraction * bound
        gap = fraction * (1 - self.score / max(bound, self.score))
        return self.score / (1 - gap) if gap > 1.2 * self.gap else self.target

    def _examined(self, node: Node, level: float) -> Node:
        self.examined += 1
        verdict = self.relaxation.examine(node.cell, level, node.verdict.disturbances)
        return Node(node.cell, verdict._replace(bound=min(verdict.bound, node.verdict.bound)), True)

    def _refute(self, node: Node) -> None:
        level = self._level
        if node.is_examined and 0 < node.verdict.estimate < level:  # going lower at once saves visits in later rounds
            level = max(self.target, 0.75 * node.verdict.estimate + 0.25 * level)
        node = self._examined(node, level)
        if node.verdict.bound <= level or not self.relaxation.needs_levels:
            self._add(node)
        elif level < self._level:
            self._add(node._replace(verdict=node.verdict._replace(estimate=self._level)))
        elif self._can_split(node):
            self._branch(node)
        else:
            self._settle(node)

    def _can_split(self, node: Node) -> bool:
        return node.verdict.split is not None and node.verdict.split.defect > self.gap / 50

    def _branch(self, node: Node) -> None:
        if node.verdict.start is not None and self.examined >= self._next_design:
            self._next_design = self.examined + min(1 + self.examined // 2, _MOST_BETWEEN_DESIGNS)
            self.score = self.improve(node.cell, node.verdict.start)
        assert node.verdict.split is not None
        _, key, parts, _ = node.verdict.split
        for part in parts:
            self._add(Node({**node.cell, key: part}, node.verdict._replace(split=None, start=None)))

    def _settle(self, node: Node) -> None:
        """Splitting cannot help. So either the relaxation's point is a better design, or its value is the bound."""
        if node.cell or node.verdict.start is not None:
            self.score = self.improve(node.cell, node.verdict.start)
        if self.relaxation.needs_levels and self.target > self._level:
            self._add(node._replace(is_examined=False))
            return
        low = self._level
        for _ in range(12 * self.relaxation.needs_levels):
            if node.verdict.bound <= max(low * (1 + self.gap / 20), self.unsplittable):
                break
            level = min((low + node.verdict.bound) / 2, 2 * low)
            node = self._examined(node, level)
            low = low if node.verdict.bound <= level else level
        self.unsplittable = max(self.unsplittable, node.verdict.bound)
