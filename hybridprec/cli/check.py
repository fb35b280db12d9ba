"""`hybridprec check`."""

from __future__ import annotations

import argparse
import sys
from typing import Any

from ..model.objectives import OBJECTIVES
from ..model.options import SOLVERS
from ..results.scales import value_bound
from ..support import values
from ..support.errors import InputError
from ..verification import DEFAULT_RTOL, differences, faults, solved_again
from .dispatch import EXIT_ERROR

EXIT_FAILED = 1


def register(subparsers: Any) -> None:
    summary = "verify saved solutions from their matrices"
    parser = subparsers.add_parser("check", help=summary, description=summary)
    parser.add_argument("files", metavar="FILE.h5", nargs="+", help="saved solutions")
    parser.add_argument("--resolve", action="store_true", help="also solve each again, and compare")
    parser.add_argument(
        "--rtol", type=float, help=f"the relative difference in value allowed (default: {DEFAULT_RTOL})"
    )
    parser.add_argument("--solver", choices=SOLVERS, help="solve again on this back end, not on the stored one")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    if not args.resolve and (args.rtol is not None or args.solver):
        raise InputError("--rtol and --solver apply to a new solve; add --resolve.")
    rtol = DEFAULT_RTOL if args.rtol is None else values.amount(args.rtol, "--rtol")
    worst = 0
    for path in args.files:
        try:
            worst = max(worst, _check(path, args, rtol))
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            worst = EXIT_ERROR
    return worst


def _check(path: str, args: argparse.Namespace, rtol: float) -> int:
    from ..io.stored.solution_file import read_solution
    from ..results.solution import Solution

    found: list[str] = []
    stored = Solution(**vars(read_solution(path, on_change=found.append)))
    found += faults(stored)
    objective, (side, bound) = OBJECTIVES[stored.options.objective], value_bound(stored)
    value = f"{objective.description} {stored.value:.6g} {objective.unit}".rstrip()
    verdict = f"feasible, {value}, {side} bound {bound:.6g}"
    if not found:
        verdict += f", stationarity {stored.stationarity:.1e}"
    if args.resolve:
        solution = solved_again(stored, solver=args.solver or stored.options.solver, progress=sys.stderr.isatty())
        found += differences(solution, stored, rtol)
        verdict += f"; a new solve gives {solution.value:.6g}"
    print("\n  - ".join([f"{path}: FAILED", *found]) if found else f"{path}: OK: {verdict}", flush=True)
    return EXIT_FAILED if found else 0
