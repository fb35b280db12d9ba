"""`hybridprec solvers`."""

from __future__ import annotations

import argparse
from typing import Any


def register(subparsers: Any) -> None:
    summary = "show which conic back ends can run, and why"
    subparsers.add_parser("solvers", help=summary, description=summary).set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from ..solvers.backends import solver_report

    print(solver_report())
    return 0
