"""`hybridprec sweep`."""

from __future__ import annotations

import argparse
import contextlib
import itertools
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ..io.atomic import check_writable
from ..io.outputs import Kind, check_output, is_same_file, kind_of
from ..io.paths import PathLike, journal_path, resolved
from ..support.errors import InputError
from .flags import add_force

EXIT_FAILED_DRAWS = 1


def register(subparsers: Any) -> None:
    summary = "run or resume a Monte Carlo study"
    parser = subparsers.add_parser("sweep", help=summary, description=summary)
    parser.add_argument("study", metavar="STUDY.toml", help="a study file")
    parser.add_argument("-o", "--output", metavar="FILE.h5", help="where results are kept (default: STUDY.h5, here)")
    parser.add_argument("--csv", metavar="FILE.csv", help="also write the means and their confidence intervals")
    parser.add_argument("--csv-draws", metavar="FILE.csv", help="also write one row for each point and draw")
    parser.add_argument("--plot", metavar="FILE.png", help="also draw the means, as PNG, PDF or SVG")
    parser.add_argument("--plot-cdf", metavar="FILE.png", help="also draw the distributions over the draws")
    add_run_arguments(parser)
    parser.set_defaults(run=run)


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--draws", type=int, metavar="N", help="how many draws; a stored study is extended")
    engine = parser.add_mutually_exclusive_group()
    engine.add_argument("--jobs", type=int, metavar="N", help="local processes (default: one per core)")
    engine.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    add_force(parser)


def run_arguments(args: argparse.Namespace) -> dict[str, Any]:
    progress = not args.quiet and sys.stderr.isatty()
    return {"draws": args.draws, "jobs": args.jobs, "scheduler": args.scheduler, "progress": progress}


def claim_outputs(
    results: PathLike, extras: list[tuple[PathLike, Kind]], force: bool, study: str | None = None
) -> None:
    """Check all that a study will write. A file of another kind that is forced to make way for `results` is removed."""
    from ..studies.study_file import files_of_study

    outputs = [(results, Kind.STUDY), *extras]
    paths = [path for path, _ in outputs]
    for path in paths:
        check_writable(path)
    names = [*paths, journal_path(resolved(results)), *([study] if study else [])]
    if any(itertools.starmap(is_same_file, itertools.combinations(names, 2))):
        raise InputError("the study and each output need a file of their own; change one of the names.")
    inputs = files_of_study(study) if study else []
    for path, kind in outputs:
        check_output(path, kind, force, inputs)
    if kind_of(results) not in (None, Kind.STUDY):
        resolved(results).unlink()


@contextlib.contextmanager
def resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        print("The finished solves are stored; the same command resumes.", file=sys.stderr)
        raise


def run(args: argparse.Namespace) -> int:
    from ..studies.csv_file import write_csv
    from ..studies.sweep import sweep

    output = args.output or f"{Path(args.study).stem}.h5"
    _check_outputs(args, output)
    with resumable():
        results = sweep(args.study, output=output, **run_arguments(args))
    if args.csv:
        write_csv(results.summary(), args.csv)
    if args.csv_draws:
        write_csv(results.table, args.csv_draws)
    for draw, path in ((results.plot, args.plot), (results.plot_cdf, args.plot_cdf)):
        if path:
            _plot(draw, path)
    print(results.text(rows=None))
    return EXIT_FAILED_DRAWS if results.failed else 0


def _check_outputs(args: argparse.Namespace, output: str) -> None:
    for flag, path in (("--plot", args.plot), ("--plot-cdf", args.plot_cdf)):
        if path and Path(path).suffix.lower() not in (".png", ".pdf", ".svg"):
            raise InputError(f"{flag} is {path}; give a name that ends in .png, .pdf or .svg.")
    if Path(output).suffix.lower() == ".csv":
        raise InputError(f"-o is {output}, but results are kept as HDF5; for CSV, give --csv {output}.")
    extras = [(args.csv, Kind.TABLE), (args.csv_draws, Kind.TABLE)]
    extras += [(args.plot, Kind.PICTURE), (args.plot_cdf, Kind.PICTURE)]
    claim_outputs(output, [extra for extra in extras if extra[0]], args.force, args.study)


def _plot(draw: Callable[..., Any], path: str) -> None:
    from matplotlib.figure import Figure

    from ..io.atomic import replacing

    figure = Figure(layout="constrained")
    draw(ax=figure.subplots())
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=200)
