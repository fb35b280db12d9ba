"""`hybridprec certify`."""

from __future__ import annotations

import argparse
import sys
from typing import Any

from ..io.outputs import Kind, check_output
from ..model.options import SOLVERS
from ..results.solution import Interrupted, load_solution
from . import flags
from .solve import deliver, output_kind, spare_name


def register(subparsers: Any) -> None:
    summary = "tighten the bound of a saved solution, and prove it optimal if it is"
    parser = subparsers.add_parser("certify", help=summary, description=summary)
    parser.add_argument("file", metavar="FILE.h5", help="a saved solution")
    parser.add_argument("--gap", type=float, default=0.01, help="the fraction to close to (default: 0.01, for 1%%)")
    parser.add_argument("--time-limit", type=float, default=60.0, metavar="SECONDS", help="default: 60")
    parser.add_argument(
        "--solver",
        choices=SOLVERS,
        default="auto",
        help="solve every relaxation on this back end (default: auto, which is faster)",
    )
    parser.add_argument("-o", "--output", metavar="FILE", help="save the result; FILE.h5 itself may be named")
    flags.add_force(parser)
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from ..solvers.certify.certificate import certify  # PICOS is slow to import

    solution, interrupted = load_solution(args.file), False
    if args.output is not None:
        # The result has all that the input has, or better, so it alone may replace it.
        kind = output_kind(args.output)
        check_output(args.output, kind, args.force, [] if kind is Kind.SOLUTION else [args.file])
    try:
        solution = certify(solution, args.gap, args.time_limit, solver=args.solver, progress=sys.stderr.isatty())
    except Interrupted as stop:
        solution, interrupted = stop.solution, True
    return deliver(solution, args.output or (spare_name(args.file) if interrupted else None), args.json, interrupted)
