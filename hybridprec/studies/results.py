"""The results of a study as pandas tables, and any single draw of it."""

from __future__ import annotations

import html
import math
import warnings
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..io.outputs import check_not_a_study
from ..io.paths import PathLike
from ..model.record import Status
from ..network.network import Network
from ..results.solution import Solution
from ..support import values
from ..support.errors import HybridprecWarning, InputError, suggestion
from ..support.threads import one_thread
from ..support.values import Array
from .csv_file import write_csv
from .drawing import draw_curves
from .records import FAILED, PENDING, STATUSES, TEXTS, Records
from .results_file import write_records
from .sources import Source, checksum, source_of, stored_source
from .statistics import mean_interval
from .store import stored_records
from .study import label
from .tasks import Worker

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNCONVERGED = (Status.ITERATION_LIMIT, Status.TIME_LIMIT, Status.SOLVER_FAILED)
_MOST_LINES = 3


class Results:
    """What `sweep` and `load_results` return. A point is named by keywords, such as curve="Hard", fronthaul=5."""

    def __init__(self, records: Records, source: Source | None = None, draws: int | None = None) -> None:
        self._records, self._study, self._source = records, records.study, source
        self._rows = records.rows[:, :draws]

    @property
    def draws(self) -> int:
        return int(self._rows.shape[1])

    @property
    def axes(self) -> dict[str, list[Any]]:
        """The curves' names under "curve", and the values of each varied parameter."""
        return {name: list(labels) for name, labels in self._study.axes.items()}

    @property
    def curves(self) -> dict[str, dict[str, Any]]:
        """The settings of each named curve."""
        return {name: dict(settings) for name, settings in self._study.curves.items()}

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row for each point and draw. `table.to_xarray()` gives a dataset with one dimension per axis."""
        columns: dict[str, Any] = {name: self._rows[name].ravel() for name in self._measures}
        columns["status"] = pd.Categorical.from_codes(self._rows["status"].ravel(), list(STATUSES))
        columns["draw_seed"] = np.tile(self._study.draw_seed(np.arange(self.draws)), self._study.size)
        texts = np.array(list(self._records.messages), dtype=object)
        columns["message"] = texts[self._rows["message"].ravel()]
        if "history" in self._study.keep:
            columns["history"] = [self._records.histories.get(place) for place in np.ndindex(self._rows.shape)]
        for name in TEXTS[1:]:
            # A network function may have a parameter of the same name.
            columns[f"solve_{name}" if name in self.axes else name] = texts[self._rows[name].ravel()]
        return pd.DataFrame(columns, index=_index(self.axes | {"draw": list(range(self.draws))}))

    def summary(self, value: str = "min_rate", confidence: float = 0.95) -> pd.DataFrame:
        """For each point: the `mean`, its interval from `low` to `high`, and the `draws` in it.

        `failed` counts the draws that have no value, and `unconverged` those in the mean that ended at a limit.
        """
        columns = mean_interval(self._samples(value), confidence)
        columns["failed"] = self._has_status(FAILED).sum(axis=1)
        columns["unconverged"] = self._has_status(*_UNCONVERGED).sum(axis=1)
        return pd.DataFrame(columns, index=_index(self.axes))

    def difference(
        self,
        first: str | Mapping[str, Any],
        second: str | Mapping[str, Any],
        value: str = "min_rate",
        confidence: float = 0.95,
    ) -> pd.DataFrame:
        """The mean of first minus second, draw by draw, which is far sharper than comparing two intervals.

        Each is a curve's name, or values by axis such as {"transfer": "soft"}. The other axes index the rows.
        """
        one, other = ({"curve": side} if isinstance(side, str) else side for side in (first, second))
        if one.keys() != other.keys():
            raise InputError(f"{dict(one)} and {dict(other)} fix different axes; name the same ones in both.")
        grid = self._samples(value).reshape(*self._study.shape, self.draws)
        paired = (grid[self._selection(one)] - grid[self._selection(other)]).reshape(-1, self.draws)
        rest = {name: labels for name, labels in self.axes.items() if name not in one}
        return pd.DataFrame(mean_interval(paired, confidence), index=_index(rest))

    @property
    def failed(self) -> int:
        """The number of rows of `table` whose solve raised an error."""
        return int(self._has_status(FAILED).sum())

    @property
    def remarks(self) -> list[str]:
        """A sentence each on failed draws, warnings and work not yet done, where there are any."""
        failed, texts = self._has_status(FAILED), list(self._records.messages)
        found = []
        for chosen, what in ((failed, "failed and are left out of the means"), (~failed, "came with a warning")):
            counts = Counter(self._rows["message"][chosen & (self._rows["message"] > 0)].tolist())
            if counts:
                commonest = texts[counts.most_common(1)[0][0]]
                found.append(
                    f"{counts.total():,} of {self._rows.size:,} results {what}; the table's message column has "
                    f"each cause, such as: {commonest}"
                )
        if pending := self._has_status(PENDING).sum():
            found.append(f"{pending:,} of {self._rows.size:,} results are pending; run the study again to finish it.")
        return found

    def network(self, draw: int, **point: Any) -> Network:
        """Build the network of one draw at one point again."""
        place, draw = self._place(point), values.index(draw, "draw", self.draws, "draws")
        self._source = self._source or stored_source(self._study)
        case = next(case for case in self._study.cases if place in case.points)
        with one_thread():
            net = self._source.network(self._study, case, draw)
        if self._records.solved()[place, draw] and checksum(net) != self._rows["checksum"][place, draw]:
            raise InputError(f"the network of draw {draw} is not the one that was solved; give the original source.")
        return net

    def solution(self, draw: int, **point: Any) -> Solution:
        """Solve one draw at one point again, as the study did. A draw that failed raises its error."""
        self.network(draw, **point)
        assert self._source is not None
        with one_thread():
            solution = Worker(self._study, self._source).solution(int(draw), self._place(point))
        stored = self._rows["min_rate"][self._place(point), int(draw)]
        if not (math.isnan(stored) or math.isclose(solution.min_rate, stored, rel_tol=1e-9)):
            message = f"the study stored {stored:.9g}, not {solution.min_rate:.9g}: another version, machine or clock."
            warnings.warn(message, HybridprecWarning, stacklevel=2)
        return solution

    def plot(self, x: str | None = None, value: str = "min_rate", ax: Axes | None = None) -> Axes:
        """Draw the means with their 95% intervals against `x`, by default the varied parameter with most values."""
        return draw_curves(self, x, value, ax)

    def save(self, path: PathLike) -> None:
        """Write an HDF5 file that `load_results` reads, and from which `sweep` can go on."""
        write_records(self._records, path)

    def to_csv(self, path: PathLike, each_draw: bool = False) -> None:
        """Write `summary()`, or the whole `table`, so that a spreadsheet takes no name for a formula."""
        check_not_a_study(path)
        write_csv(self.table if each_draw else self.summary(), path)

    def text(self, rows: int | None = 60) -> str:
        """The summary for a terminal, shortened to this many rows."""
        summary = self._quiet_summary().to_string(max_rows=rows, index=bool(self.axes))
        return "\n".join([self._headline, summary, *self._how_solved])

    def __repr__(self) -> str:
        return "\n".join([self.text(), *self.remarks])

    def _repr_html_(self) -> str:
        lines = [self._headline, *self._how_solved, *self.remarks]
        return "".join(f"<p>{html.escape(line)}</p>" for line in lines) + self._quiet_summary().to_html(max_rows=60)

    @property
    def _headline(self) -> str:
        draws = "1 draw" if self.draws == 1 else f"{self.draws:,} draws"
        return f"Minimum rate in bit/symbol over {draws}, with 95% confidence intervals"

    @property
    def _how_solved(self) -> list[str]:
        """Which conic back ends ran, and the commonest notes of the solves, which say why."""
        texts, lines = list(self._records.messages), []
        for name, title in (("backend", "Back end"), ("notes", "Note")):
            counts = Counter(self._rows[name][self._rows[name] > 0].tolist())
            for place, count in counts.most_common(_MOST_LINES):
                lines.append(f"{title} of {count:,} of {self._rows.size:,} results: {texts[place]}")
            if len(counts) > _MOST_LINES:
                lines.append(f"The table's {name} column has {len(counts) - _MOST_LINES:,} more.")
        return lines

    def _quiet_summary(self) -> pd.DataFrame:
        with warnings.catch_warnings(action="ignore", category=HybridprecWarning):
            return self.summary().round(4)

    @property
    def _measures(self) -> list[str]:
        bound = ["upper_bound"] if "upper_bound" in self._study.keep else []
        return ["min_rate", *bound, "delivery_time", "iterations", "seconds"]

    def _has_status(self, *statuses: str) -> Array:
        return np.isin(self._rows["status"], [STATUSES.index(status) for status in statuses])

    def _samples(self, value: str) -> Array:
        """[point, draw], NaN where there is no result."""
        if value == "upper_bound" and value not in self._measures:
            raise InputError("this study has no upper bounds; run it with keep=['upper_bound'].")
        absent = self._has_status(PENDING, FAILED)
        if absent.any():
            message = f"{absent.sum():,} failed or pending results are left out; see the draws column."
            warnings.warn(message, HybridprecWarning, stacklevel=3)
        return np.where(absent, np.nan, self._rows[values.choice(value, "value", self._measures)].astype(float))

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

    def _place(self, point: Mapping[str, Any]) -> int:
        places = np.arange(self._study.size).reshape(self._study.shape)[self._selection(point)]
        if places.size > 1:
            name, labels = next(axis for axis in self.axes.items() if axis[0] not in point and len(axis[1]) > 1)
            raise InputError(f"say which {name}, as in {name}={labels[0]!r}.")
        return int(places.item())


def load_results(path: PathLike, network: Any = None) -> Results:
    """Read a study's results, also while it runs or after it was killed.

    Args:
        network: the function or `Network` that the study used, if single draws are to be rebuilt. A problem file is
            found again by itself unless it has moved.
    """
    return Results(stored_records(path), None if network is None else source_of(network))


def _index(axes: dict[str, list[Any]]) -> pd.Index:
    """Every combination, in the study's order and not sorted."""
    levels = [pd.Index(labels, name=name) for name, labels in axes.items()]
    if len(levels) < 2:
        return levels[0] if levels else pd.RangeIndex(1)
    codes = np.indices([len(level) for level in levels], dtype=np.int32).reshape(len(levels), -1)
    return pd.MultiIndex(levels=levels, codes=codes, names=list(axes))
