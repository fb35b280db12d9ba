"""`hybridprec solvers`."""

from __future__ import annotations

import argparse
from typing import Any

from .check import EXIT_FAILED


def register(subparsers: Any) -> None:
    summary = "show which conic back ends can run, and why"
    parser = subparsers.add_parser("solvers", help=summary, description=summary)
    parser.add_argument(
        "--test", action="store_true", help="solve four stored problems on each usable back end, and compare the optima"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from ..solvers.backends import reference_report, solver_report

    print(solver_report(), flush=True)
    if not args.test:
        return 0
    report, agrees = reference_report()
    print(f"\n{report}")
    return 0 if agrees else EXIT_FAILED
