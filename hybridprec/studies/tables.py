"""The numbers of a study as pandas tables."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..model.objectives import OBJECTIVES
from ..model.record import Status
from ..support import values
from ..support.errors import HybridprecWarning, InputError, suggestion
from ..support.values import Array
from .measures import Measure, measures_of
from .records import FAILED, INFEASIBLE, LATER_NUMBERS, PENDING, STATUSES, TEXTS, Records
from .settings import label, readable
from .statistics import mean_interval
from .study import EXTRAS

_UNCONVERGED = (Status.ITERATION_LIMIT, Status.TIME_LIMIT, Status.SOLVER_FAILED)


class Tables:
    """The part of `Results` that needs only the stored numbers."""

    def __init__(self, records: Records, draws: int | None) -> None:
        self._records, self._study, self._rows = records, records.study, records.rows[:, :draws]

    @property
    def draws(self) -> int:
        """How many there are at each point."""
        return int(self._rows.shape[1])

    @property
    def axes(self) -> dict[str, list[Any]]:
        """The curves' names under "curve", and the values of each varied parameter."""
        return {name: list(labels) for name, labels in self._study.axes.items()}

    @property
    def curves(self) -> dict[str, dict[str, Any]]:
        """The settings of each named curve."""
        return {name: readable(settings) for name, settings in self._study.curves.items()}

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row for each point and draw. `table.to_xarray()` gives a dataset with one dimension per axis."""
        numbers = {name: self._rows[name].ravel() for name in self._measures}
        columns: dict[str, Any] = {name: own for name, own in numbers.items() if name not in LATER_NUMBERS}
        columns["status"] = pd.Categorical.from_codes(self._rows["status"].ravel(), list(STATUSES))
        columns["draw_seed"] = np.tile(self._study.draw_seed(np.arange(self.draws)), self._study.size)
        texts = np.array(list(self._records.messages), dtype=object)
        columns["message"] = texts[self._rows["message"].ravel()]
        if "history" in self._study.keep:
            columns["history"] = [self._records.histories.get(place) for place in np.ndindex(self._rows.shape)]
        further = {name: texts[self._rows[name].ravel()] for name in TEXTS[1:]}
        further |= {name: own for name, own in numbers.items() if name in LATER_NUMBERS}
        further |= {f"{name}_mbps": own * self._mbps.ravel() for name, own in numbers.items() if self._has_mbps(name)}
        # A network function may have a parameter of the same name.
        columns |= {f"solve_{name}" if name in self.axes else name: own for name, own in further.items()}
        return pd.DataFrame(columns, index=_index(self.axes | {"draw": list(range(self.draws))}))

    def summary(self, value: str | None = None, confidence: float = 0.95) -> pd.DataFrame:
        """For each point: the `mean` of a column, its interval from `low` to `high`, and the `draws` in it.

        The column is by default the objective's `value`, or `min_rate` where the objective varies. `failed` and
        `infeasible` count draws that are not in the mean, and `unconverged` those in it that ended at a limit.
        `fresh_rate` is the mean on fresh channel errors, and columns that end in `_mbps` are in Mbit/s.
        """
        name = self._measure(value)
        samples = self._samples(name)
        columns = mean_interval(samples, confidence)
        for column, statuses in (("failed", [FAILED]), ("unconverged", _UNCONVERGED), ("infeasible", [INFEASIBLE])):
            columns[column] = self._has_status(*statuses).sum(axis=1)
        has_fresh = "fresh_rate" in self._measures and name in ("min_rate", "value")
        if has_fresh:
            columns["fresh_rate"] = mean_interval(self._rows["fresh_rate"])["mean"]
        if self._has_mbps(name):
            columns |= _mbps_columns(samples * self._mbps, confidence)
        if has_fresh and self._has_mbps("fresh_rate"):
            columns["fresh_rate_mbps"] = mean_interval(self._rows["fresh_rate"] * self._mbps)["mean"]
        return pd.DataFrame(columns, index=_index(self.axes))

    def difference(
        self,
        first: str | Mapping[str, Any],
        second: str | Mapping[str, Any],
        value: str | None = None,
        confidence: float = 0.95,
    ) -> pd.DataFrame:
        """The mean of first minus second, draw by draw, which is far sharper than comparing two intervals.

        Each is a curve's name, or values by axis such as {"transfer": "soft"}. The other axes index the rows.
        """
        one, other = ({"curve": side} if isinstance(side, str) else side for side in (first, second))
        if one.keys() != other.keys():
            raise InputError(f"{dict(one)} and {dict(other)} fix different axes; name the same ones in both.")

        def paired(samples: Array) -> Array:
            grid = samples.reshape(*self._study.shape, self.draws)
            return (grid[self._selection(one)] - grid[self._selection(other)]).reshape(-1, self.draws)

        name = self._measure(value)
        samples = self._samples(name)
        columns = mean_interval(paired(samples), confidence)
        if self._has_mbps(name):
            columns |= _mbps_columns(paired(samples * self._mbps), confidence)
        return pd.DataFrame(columns, index=_index({axis: own for axis, own in self.axes.items() if axis not in one}))

    @property
    def failed(self) -> int:
        """The number of rows of `table` whose solve raised an error."""
        return int(self._has_status(FAILED).sum())

    @property
    def infeasible(self) -> int:
        """The number of rows whose own design was infeasible, or whose rate target or lower limits were not met."""
        return int(self._has_status(INFEASIBLE).sum())

    @cached_property
    def _objectives(self) -> set[str]:
        return {
            values.choice(name, "objective", list(OBJECTIVES))
            for name in self._study.values_of("objective", "min-rate")
        }

    @cached_property
    def _measures(self) -> dict[str, Measure]:
        """The columns of numbers that this study has."""
        absent = {*EXTRAS} - {*self._study.keep} | (
            {"fresh_rate"} if np.isnan(self._rows["fresh_rate"]).all() else set()
        )
        return {name: measure for name, measure in measures_of(self._objectives).items() if name not in absent}

    def _measure(self, value: str | None) -> str:
        if value is None:
            return "value" if len(self._objectives) == 1 and self._objectives != {"min-rate"} else "min_rate"
        if value in ("upper_bound", "lower_bound") and value not in self._measures:
            raise InputError(f"this study has no {value.replace('_', ' ')}s; run it with keep=[{value!r}].")
        if value == "fresh_rate" and value not in self._measures:
            raise InputError("this study has no fresh_rate; that needs networks with channel errors, as from nmse.")
        return values.choice(value, "value", list(self._measures))

    @cached_property
    def _mbps(self) -> Array:
        """[point, draw]: the Mbit/s of one bit/symbol."""
        return self._rows["bandwidth"] / 1e6

    def _has_mbps(self, name: str) -> bool:
        known = ~np.isnan(self._mbps[~self._has_status(PENDING, FAILED)])
        return self._measures[name].is_per_symbol and bool(known.size and known.all())

    def _shown(self, name: str) -> Measure:
        return self._measures[name].in_mbps() if self._has_mbps(name) else self._measures[name]

    def _has_status(self, *statuses: str) -> Array:
        return self._records.has_status(*statuses)[:, : self.draws]

    def _left_out(self, selection: tuple[Any, ...] = ()) -> str:
        """A sentence on the results that have no value, if there are any."""
        kinds = {"failed or pending": (FAILED, PENDING), "infeasible": (INFEASIBLE,)}
        grid = (*self._study.shape, self.draws)
        counts = {what: self._has_status(*own).reshape(grid)[selection].sum() for what, own in kinds.items()}
        found = " and ".join(f"{count:,} {what}" for what, count in counts.items() if count)
        return found and f"{found} results are left out"

    def _samples(self, name: str) -> Array:
        """[point, draw], NaN where there is no result."""
        if left_out := self._left_out():
            warnings.warn(f"{left_out}; see the draws column.", HybridprecWarning, stacklevel=3)
        return np.where(self._has_status(PENDING, FAILED, INFEASIBLE), np.nan, self._rows[name].astype(float))

    def _selection(self, point: Mapping[str, Any]) -> tuple[Any, ...]:
        axes = self._study.axes
        for name, value in point.items():
            if name not in axes:
                raise InputError(f"the study does not vary {name!r}. {suggestion(name, axes)}")
            if label(value) not in axes[name]:
                raise InputError(f"the study has no {name} {value!r}; choose from {axes[name]}.")
        return tuple(
            labels.index(label(point[name])) if name in point else slice(None) for name, labels in axes.items()
        )


def _mbps_columns(samples: Array, confidence: float) -> dict[str, Array]:
    interval = mean_interval(samples, confidence)
    return {f"{name}_mbps": interval[name] for name in ("mean", "low", "high")}


def _index(axes: dict[str, list[Any]]) -> pd.Index:
    """Every combination, in the study's order and not sorted."""
    levels = [pd.Index(labels, name=name) for name, labels in axes.items()]
    if len(levels) < 2:
        return levels[0] if levels else pd.RangeIndex(1)
    codes = np.indices([len(level) for level in levels], dtype=np.int32).reshape(len(levels), -1)
    return pd.MultiIndex(levels=levels, codes=codes, names=list(axes))
