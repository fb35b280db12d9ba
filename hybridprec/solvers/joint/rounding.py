"""Take phases to what the hardware can set, a few at a time, and let all else make up for each error."""

from __future__ import annotations

import numpy as np

from ...model.formulas import adjoint
from ...support.values import Array
from .beam_choice import best_analogs, listed_beams
from .race import design_at
from .search import Arena, Search

_STAGE_STEPS, _SETTLING_STEPS, _JUDGING_STEPS = 6, 15, 30
_CHOICES, _FINALISTS = 12, 3
_FAINT = 1e-2  # in amplitude, beside the strongest column


class Rounding:
    """The discrete phases of one arena.

    Attributes:
        owner: [phase variable] -> eRRH, or -1 where the phase is continuous.
        spacing: [phase variable]: the grid's step where phases are rounded one by one, and else zero.
        lists: the `listed_beams` of the eRRHs whose chains choose whole beams instead.
    """

    def __init__(self, arena: Arena, rng: np.random.Generator) -> None:
        self.arena, self.rng, layout = arena, rng, arena.layout
        self.owner, self.spacing = np.full(layout.phases, -1), np.zeros(layout.phases)
        self.lists: dict[int, Array] = {}
        for number, errh in enumerate(arena.variables.instance.errhs):
            if not errh.has_free_phases and (first := layout.phase_at[number, 0]) >= 0:
                own = slice(first, first + errh.wiring().sum())
                self.owner[own] = number
                if (beams := listed_beams(errh)) is not None:
                    self.lists[number] = beams
                elif errh.phase_bits:
                    self.spacing[own] = 2 * np.pi / 2**errh.phase_bits

    def free(self, pending: Array | bool) -> None:
        """From now on, searches move the continuous phases and the `pending` ones."""
        self.arena.work.metric.movable[:] = (self.owner < 0) | pending

    def relaxed(self, point: Array, pending: Array | bool, steps: int) -> Search:
        self.free(pending)
        search = Search(self.arena, point)
        search.run(min(steps, self.arena.last_step))
        return search

    def rounded(self, point: Array, pending: Array, stages: int) -> Search:
        """A search from near the point, with its `pending` phases fixed like the other discrete ones. All stay held."""
        pending, search = pending.copy(), Search(self.arena, point)
        for errh in self.rng.permutation([errh for errh in self.lists if pending[self.owner == errh].any()]).tolist():
            pending[self.owner == errh] = False
            search = self._with_beams_chosen(point, errh, pending)
            point = search.state.best_point
        for stages_left in range(stages * bool(pending.any()), 0, -1):
            places, point = np.flatnonzero(pending), point.copy()
            in_steps = point[places] / self.spacing[places]
            # Early stages take more, since the last phases to be fixed are the hardest to make up for.
            count = round(len(places) * (1 - ((stages_left - 1) / stages_left) ** 1.5))
            nearest = np.argsort(abs(in_steps - np.round(in_steps)), kind="stable")[:count]
            point[places[nearest]] = np.round(in_steps[nearest]) * self.spacing[places[nearest]]
            pending[places[nearest]] = False
            search = self.relaxed(point, pending, _STAGE_STEPS)
            point = search.state.point
        search.run(min(_JUDGING_STEPS, self.arena.last_step))
        return search

    def _with_beams_chosen(self, point: Array, errh: int, pending: Array) -> Search:
        """Try the choices that come nearest to what the eRRH sends, and keep the one with the best true score."""
        arena, design = self.arena, design_at(self.arena, point)
        analog = design.analog[errh]
        sent = analog @ design.digital[errh]
        # Weak beams are for strong users, and must not be left out for that.
        sizes = np.sqrt((abs(sent) ** 2).sum(axis=(0, 1)))
        sent = (sent / np.sqrt(sizes + _FAINT * sizes.max() + 1e-300)).swapaxes(0, 1).reshape(len(analog), -1)
        choices = best_analogs(self.lists[errh], sent, _CHOICES)
        gram = adjoint(choices) @ choices + 1e-6 * np.eye(analog.shape[1])
        refits = np.linalg.solve(gram, adjoint(choices) @ analog)
        self.free(pending)
        field = [Search(arena, each) for each in self._retuned(point, errh, choices, refits)]
        for steps, kept in ((_STAGE_STEPS, _FINALISTS), (_SETTLING_STEPS, 1)):
            arena.run(field, min(steps, arena.last_step))
            field = sorted(field, key=lambda search: -search.score)[:kept]
        return field[0]

    def _retuned(self, point: Array, errh: int, analogs: Array, refits: Array) -> Array:
        """[choice, variable]: the point with each of these analog precoders, and their inputs mapped by `refits`."""
        layout, points = self.arena.layout, np.tile(point, (len(analogs), 1))
        chains, wiring = layout.chains[errh], self.arena.variables.instance.errhs[errh].wiring()
        points[:, np.flatnonzero(self.owner == errh)] = np.angle(analogs.swapaxes(1, 2)[:, wiring.T])
        local = layout.entry_at[errh, (layout.entry_at[errh] >= 0) & ~layout.quantized[errh]]
        columns = np.append(layout.mixer_at[errh] + 2 * chains * np.arange(layout.ranks[errh]), local)
        bands = layout.phases + layout.band_size * np.arange(len(layout.shares))
        places = (bands[:, None] + columns).ravel() + 2 * np.arange(chains)[:, None]
        fed = refits @ (point[places] + 1j * point[places + 1])
        points[:, places], points[:, places + 1] = fed.real, fed.imag
        return points
