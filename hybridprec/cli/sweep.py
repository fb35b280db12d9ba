"""`hybridprec sweep`."""

from __future__ import annotations

import argparse
import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..support.errors import InputError

EXIT_FAILED_DRAWS = 1


def register(subparsers: Any) -> None:
    summary = "run or resume a Monte Carlo study"
    parser = subparsers.add_parser("sweep", help=summary, description=summary)
    parser.add_argument("study", metavar="STUDY.toml", help="a study file")
    parser.add_argument("-o", "--output", metavar="FILE.h5", help="where results are kept (default: STUDY.h5, here)")
    parser.add_argument("--csv", metavar="FILE.csv", help="also write the means and their confidence intervals")
    parser.add_argument("--csv-draws", metavar="FILE.csv", help="also write one row for each point and draw")
    parser.add_argument("--plot", metavar="FILE.png", help="also draw the means, as PNG, PDF or SVG")
    add_run_arguments(parser)
    parser.set_defaults(run=run)


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--draws", type=int, metavar="N", help="how many draws; a stored study is extended")
    engine = parser.add_mutually_exclusive_group()
    engine.add_argument("--jobs", type=int, metavar="N", help="local processes (default: one per core)")
    engine.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")


def run_arguments(args: argparse.Namespace) -> dict[str, Any]:
    return {"draws": args.draws, "jobs": args.jobs, "scheduler": args.scheduler, "progress": not args.quiet}


@contextlib.contextmanager
def resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        print("The finished solves are stored; the same command resumes.", file=sys.stderr)
        raise


def run(args: argparse.Namespace) -> int:
    from ..studies.sweep import sweep

    output = args.output or f"{Path(args.study).stem}.h5"
    _check_outputs(args, output)
    with resumable():
        results = sweep(args.study, output=output, **run_arguments(args))
    if args.csv:
        results.to_csv(args.csv)
    if args.csv_draws:
        results.to_csv(args.csv_draws, each_draw=True)
    if args.plot:
        _plot(results, args.plot)
    print(results.text(rows=None))
    return EXIT_FAILED_DRAWS if results.failed else 0


def _check_outputs(args: argparse.Namespace, output: str) -> None:
    from ..io.atomic import check_writable

    extras = [path for path in (args.csv, args.csv_draws, args.plot) if path]
    if len({os.path.realpath(path) for path in (args.study, output, *extras)}) < 2 + len(extras):
        raise InputError("the study and each output need a file of their own; change one of the names.")
    if args.plot and Path(args.plot).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--plot is {args.plot}; give a name that ends in .png, .pdf or .svg.")
    if Path(output).suffix.lower() == ".csv":
        raise InputError(f"-o is {output}, but results are kept as HDF5; for CSV, give --csv {output}.")
    for path in extras:
        check_writable(path)


def _plot(results: Any, path: str) -> None:
    from matplotlib.figure import Figure

    from ..io.atomic import replacing

    figure = Figure(layout="constrained")
    results.plot(ax=figure.subplots())
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=200)
