"""The quadratic model of the logarithm of the score around a point, and its constrained steps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....support.values import Array
from .point import Point
from .system import System

# The curvature that is added across each binding constraint. It changes no step that keeps them binding.
_ACROSS = 1e3
# Dependent constraints make their response singular; this much of its diagonal is added to it.
_RIDGE = 1e-13


class Step(NamedTuple):
    direction: Array  # [coordinate]
    force: Array  # [coordinate]: the damped Hessian times the direction
    multipliers: Array  # [row]
    merit: float  # the Lagrangian where the step begins
    slope: float  # the norm of its gradient there

    @property
    def promise(self) -> float:
        """What the step adds to the merit in the model."""
        return float(abs(self.direction @ self.force)) / 2


class Model:
    """Around `origin`, with its Hessian `of_bands` for these multipliers. Raises `Indefinite` if damped too little."""

    def __init__(self, origin: Point, multipliers: Array, of_bands: list[Array], damping: float) -> None:
        programme, self.normals = origin.arena.goal.programme, origin.normals
        lengths = np.vecdot(self.normals, self.normals)
        self.across = np.divide(_ACROSS, lengths, out=np.zeros(len(lengths)), where=multipliers * lengths > 0)
        binding = (np.sqrt(self.across)[:, None] * self.normals)[self.across > 0]
        of_targets = np.append(np.zeros(len(programme.caps)), programme.exponents)
        self.system = System(of_targets, of_bands, origin.arena.layout.phases, binding, damping)
        self.solved = self.system.solved(self.normals.T)
        self.response = self.normals @ self.solved

    def step(self, point: Point, multipliers: Array) -> Step:
        """From any point near the origin. It is found as a change of `multipliers`, which keeps small steps exact."""
        gradient = point.gradient(multipliers)
        pull = gradient - (self.across * point.slacks) @ self.normals
        free = self.system.solved(pull[:, None])[:, 0]
        change = _least_change(self.response, point.slacks + self.normals @ free, multipliers)
        direction, multipliers = free + self.solved @ change, multipliers + change
        force = pull + (change - self.across * (self.normals @ direction)) @ self.normals
        slope = float(np.linalg.norm(gradient + change @ self.normals))
        return Step(direction, force, multipliers, point.gain + multipliers @ point.slacks, slope)


def first_multipliers(point: Point) -> Array:
    """[row]: those of a step of steepest ascent."""
    normals, none = point.normals, np.zeros(len(point.slacks))
    return _least_change(normals @ normals.T, point.slacks + normals @ point.gradient(none), none)


def _least_change(response: Array, slacks: Array, multipliers: Array) -> Array:
    """The change x >= -multipliers that minimises x^T response x / 2 + slacks^T x, by active sets."""
    response = response + np.diag(_RIDGE * response.diagonal() + 1e-300)
    change, is_free = np.zeros(len(slacks)), multipliers > 0
    for _ in range(20 + 10 * len(slacks)):
        aim, free = np.where(is_free, 0.0, -multipliers), np.flatnonzero(is_free)
        aim[free] = np.linalg.solve(response[free[:, None], free], -(slacks + response @ aim)[free])
        if len(blocked := np.flatnonzero(aim < -multipliers)):
            lengths = (multipliers + change)[blocked] / (change - aim)[blocked]
            change += lengths.min() * (aim - change)
            is_free[blocked[lengths.argmin()]] = False
            continue
        change = aim
        left = slacks + response @ change + 1e-14 * (abs(slacks) + abs(response) @ abs(change))
        violations = np.where(is_free, 0.0, left) / np.sqrt(abs(response.diagonal()))
        if not violations.min() < 0:
            break
        is_free[violations.argmin()] = True
    return np.maximum(change, -multipliers)
