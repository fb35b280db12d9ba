"""The results of a study as pandas tables, and any single draw of it."""

from __future__ import annotations

import html
import math
import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..io.outputs import check_not_a_study
from ..io.paths import PathLike
from ..model.objectives import OBJECTIVES
from ..model.record import Status
from ..network.network import Network
from ..results.solution import Solution
from ..support import values
from ..support.errors import HybridprecWarning, InputError, suggestion
from ..support.threads import one_thread
from ..support.values import Array
from .csv_file import write_csv
from .drawing import Samples, draw_curves, draw_distributions
from .measures import Measure, measures_of
from .records import FAILED, INFEASIBLE, LATER_NUMBERS, PENDING, STATUSES, TEXTS, Records
from .results_file import write_records
from .settings import function_name, label, plain, readable
from .sources import Source, checksum, source_of, stored_source
from .statistics import mean_interval
from .store import stored_records
from .study import EXTRAS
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

    @property
    def remarks(self) -> list[str]:
        """A sentence each on failed and infeasible draws, warnings and work not yet done, where there are any."""
        failed, infeasible, texts = self._has_status(FAILED), self._has_status(INFEASIBLE), list(self._records.messages)
        found = []
        for chosen, what in (
            (failed, "failed and are left out of the means"),
            (infeasible, "are infeasible and are left out of the means"),
            (~(failed | infeasible), "came with a warning"),
        ):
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
        if self._records.settled()[place, draw] and checksum(net) != self._rows["checksum"][place, draw]:
            raise InputError(f"the network of draw {draw} is not the one that was solved; give the original source.")
        return net

    def solution(self, draw: int, **point: Any) -> Solution:
        """Solve one draw at one point again, as the study did. A failed or infeasible draw raises its error."""
        self.network(draw, **point)
        assert self._source is not None
        with one_thread():
            solution = Worker(self._study, self._source).solution(int(draw), self._place(point))
        stored = self._rows["min_rate"][self._place(point), int(draw)]
        if not (math.isnan(stored) or math.isclose(solution.min_rate, stored, rel_tol=1e-9)):
            message = f"the study stored {stored:.9g}, not {solution.min_rate:.9g}: another version, machine or clock."
            warnings.warn(message, HybridprecWarning, stacklevel=2)
        return solution

    def plot(self, x: str | None = None, value: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw the means with their 95% intervals against `x`, by default the varied parameter with most values."""
        return draw_curves(self._to_draw(value, {}), x, ax)

    def plot_cdf(self, value: str | None = None, ax: Axes | None = None, **point: Any) -> Axes:
        """Draw the distribution over the draws, with a line for each point; keywords such as power=10 pick some."""
        return draw_distributions(self._to_draw(value, point), ax)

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
        name, draws = self._measure(None), "1 draw" if self.draws == 1 else f"{self.draws:,} draws"
        description, unit = self._shown(name)
        what = "Minimum rate" if name == "min_rate" else description.capitalize()
        return f"{what}{f' in {unit}' if unit else ''} over {draws}, with 95% confidence intervals"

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
        """Rounded, and with Mbit/s in the place of bit/symbol where those are known."""
        with warnings.catch_warnings(action="ignore", category=HybridprecWarning):
            summary = self.summary()
        for name in [name for name in summary if name.endswith("_mbps")]:
            summary[name.removesuffix("_mbps")] = summary.pop(name)
        # Transmit powers in watts can be far below the fourth decimal.
        smallest = min(summary["mean"][summary["mean"] > 0], default=1.0)
        shown = summary if self.infeasible else summary.drop(columns="infeasible")
        return shown.round(max(4, 2 - math.floor(math.log10(min(smallest, 1.0)))))

    @cached_property
    def _objectives(self) -> set[str]:
        return {values.choice(name, "objective", list(OBJECTIVES)) for name in self._study.values_of("objective", "min-rate")}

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

    def _to_draw(self, value: str | None, point: Mapping[str, Any]) -> Samples:
        name, selection = self._measure(value), self._selection(point)
        grid = (self._samples(name) * (self._mbps if self._has_mbps(name) else 1.0)).reshape(*self._study.shape, -1)
        rest = {axis: labels for axis, labels in self.axes.items() if axis not in point}
        return Samples(grid[selection], self._shown(name).axis_label, rest, self.curves, self._left_out(selection))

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


def load_results(path: PathLike, network: Any = None, methods: Any = ()) -> Results:
    """Read a study's results, also while it runs or after it was killed.

    Args:
        network: the function or `Network` that the study used, if single draws are to be rebuilt. A problem file is
            found again by itself unless it has moved.
        methods: the study's functions of your own, in its order, if their draws are to be solved again.
    """
    records, functions = stored_records(path), dict[str, Any]()
    for method in methods if isinstance(methods, list | tuple) else [methods]:
        name = function_name(plain(method, "an entry of methods", functions))
        values.choice(name or method, "a function in methods", list(records.study.fingerprints))
    records.study = replace(records.study, functions=functions)
    return Results(records, None if network is None else source_of(network))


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
