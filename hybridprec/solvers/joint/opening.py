"""A goal that a search pursues before the objective, which decides how each file's rate is split among its subfiles.

Left to itself, a search soon drops whichever subfile interferes most at the start, and never takes it up again.
"""

from __future__ import annotations

import numpy as np

from ...model.instance import Instance
from ...support.values import Array
from .goal import Goal

# An opening has no end of its own: it scores the share of a rate that is out of any reach, in nats.
_OUT_OF_REACH = 1e6
_LOWEST_SNR, _MOST_RUNGS = 30.0, 3


class Opening(Goal):
    """Maximise the least of some [form, subfile] sums of rates, within another goal's limits but for its demands."""

    def __init__(self, goal: Goal, forms: Array) -> None:
        self.instance, self.layout, self.is_linear = goal.instance, goal.layout, True
        self.unit, self.bound = _OUT_OF_REACH, np.inf
        programme, count = goal.programme, len(forms)
        kept = (programme.factor_of_row < 0) & ~programme.is_demand
        on_subfiles = np.vstack([programme.on_targets[kept, : len(programme.caps)], forms])
        is_form = np.arange(len(on_subfiles)) >= np.count_nonzero(kept)
        self.programme = programme._replace(
            on_measures=np.vstack([programme.on_measures[kept], np.zeros((count, programme.on_measures.shape[1]))]),
            on_targets=np.column_stack([on_subfiles, -1.0 * is_form]),
            offsets=np.append(programme.offsets[kept], np.zeros(count)),
            factor_of_row=is_form - 1,
            is_shared=np.append(programme.is_shared[kept], np.zeros(count, dtype=bool)),
            is_demand=np.zeros_like(is_form),
            exponents=np.ones(1),
        )


def split_forms(instance: Instance, carriers: Array, is_even: Array) -> Array:
    """[form, subfile]: each file's rate from its [subfile] carriers, in equal parts where [file] `is_even`."""
    of_file = np.eye(len(instance.files)).repeat(instance.parts, axis=1) * carriers
    worth = of_file.sum(axis=1, keepdims=True) ** is_even[:, None] / instance.min_rate_weights[:, None]
    apart = np.diag((of_file * worth)[is_even].sum(axis=0))
    forms = np.vstack([apart, (of_file * worth)[~is_even]])
    return forms[forms.any(axis=1)] * instance.min_rate_weights.min()


def weakest_snr(instance: Instance) -> float:
    return float(instance.snr.sum(axis=1).min())


def snr_ladder(instance: Instance) -> list[float]:
    """Rising shares of the true SNR at which to open; none unless it is high.

    The higher the SNR, the shorter the steps that keep a null, so beams find their places sooner on the way up.
    """
    excess = weakest_snr(instance) / _LOWEST_SNR
    return np.geomspace(1 / excess, 0.1, min(int(np.log10(excess)), _MOST_RUNGS)).tolist() if excess >= 100 else []
