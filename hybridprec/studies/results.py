"""The results of a study: its tables, reports and pictures, and any single draw of it."""

from __future__ import annotations

import html
import math
import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..io.outputs import check_not_a_study
from ..io.paths import PathLike
from ..network.network import Network
from ..results.solution import Solution
from ..support import values
from ..support.errors import HybridprecWarning, InputError
from ..support.threads import one_thread
from .csv_file import write_csv
from .drawing import Samples, draw_curves, draw_distributions
from .records import FAILED, INFEASIBLE, PENDING, Records
from .results_file import write_records
from .settings import function_name, plain
from .sources import Source, checksum, source_of, stored_source
from .store import stored_records
from .tables import Tables
from .tasks import Worker

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 3


class Results(Tables):
    """What `sweep` and `load_results` return. A point is named by keywords, such as curve="Hard", fronthaul=5."""

    def __init__(self, records: Records, source: Source | None = None, draws: int | None = None) -> None:
        super().__init__(records, draws)
        self._source = source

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

    def _to_draw(self, value: str | None, point: Mapping[str, Any]) -> Samples:
        name, selection = self._measure(value), self._selection(point)
        grid = (self._samples(name) * (self._mbps if self._has_mbps(name) else 1.0)).reshape(*self._study.shape, -1)
        rest = {axis: labels for axis, labels in self.axes.items() if axis not in point}
        return Samples(grid[selection], self._shown(name).axis_label, rest, self.curves, self._left_out(selection))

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
