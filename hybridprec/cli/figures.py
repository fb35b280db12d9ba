"""`hybridprec figures`."""

from __future__ import annotations

import argparse
import time
from pathlib import Path
from typing import Any

from ..io.outputs import Kind
from ..support import values
from .sweep import EXIT_FAILED_DRAWS, add_run_arguments, claim_outputs, resumable, run_arguments

# Study files in problems/studies/, in the paper's order.
FIGURES = ("convergence", "fronthaul_2rf", "fronthaul_4rf", "fronthaul_8users", "file_size", "power")


def register(subparsers: Any) -> None:
    summary = "regenerate the paper's result figures, with their data"
    parser = subparsers.add_parser("figures", help=summary, description=summary)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(FIGURES)} (default: all)")
    parser.add_argument("-o", "--output", metavar="FOLDER", default="figures", help="where to write (default: figures)")
    add_run_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from ..studies.figures import make_figure

    names = [values.choice(name, "the figure", FIGURES) for name in args.names] or FIGURES
    if args.draws is not None:
        values.whole(args.draws, "draws")
    folder, failed = Path(args.output).expanduser(), 0
    folder.mkdir(parents=True, exist_ok=True)
    kinds = {"csv": Kind.TABLE, "png": Kind.PICTURE, "pdf": Kind.PICTURE}
    for name in names:
        extras: list[tuple[Any, Kind]] = [(folder / f"{name}.{suffix}", kind) for suffix, kind in kinds.items()]
        claim_outputs(folder / f"{name}.h5", extras, args.force)
    for name in names:
        began = time.perf_counter()
        with resumable():
            results = make_figure(name, folder, **run_arguments(args))
        failed += results.failed
        seconds = time.perf_counter() - began
        print(f"{folder / name}.png, .pdf, .csv and .h5: {results.draws:,} draws, {seconds:.0f} s", flush=True)
    return EXIT_FAILED_DRAWS if failed else 0
