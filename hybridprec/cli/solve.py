"""`hybridprec solve`."""

from __future__ import annotations

import argparse
import itertools
import os
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ..io.outputs import Kind, check_not_an_input, check_output
from ..model.instance import Instance
from ..results.scales import value_bound
from ..results.solution import Interrupted, Solution
from ..support.errors import InputError
from . import flags
from .interrupts import EXIT_INTERRUPTED, ctrl_c_held
from .summary import json_summary


def register(subparsers: Any) -> None:
    summary = "design the precoders of a network"
    parser = subparsers.add_parser("solve", help=summary, description=summary, usage="%(prog)s [PROBLEM] [flags]")
    parser.add_argument(
        "problem",
        metavar="PROBLEM",
        nargs="?",
        help="a TOML problem file, a shipped problem such as munich, a channel file, or a saved solution "
        "(default: the paper's network)",
    )
    parser.add_argument("-o", "--output", metavar="FILE", help="save the solution as HDF5, or for MATLAB if FILE.mat")
    flags.add_force(parser)
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument("--start", metavar="FILE.h5", help="continue from a saved solution")
    flags.add_flags(parser, "options of the solve", flags.OPTIONS)
    flags.add_flags(parser, "draw", flags.DRAW)
    flags.add_flags(parser, "network", flags.NETWORK, "one value for all nodes, or a list like 5,10,inf with one each")
    parser.add_argument(
        "--limit",
        type=partial(flags.parsed_value, "limit"),
        action="append",
        default=[],
        metavar="TABLE",
        help="add a limit, such as name=radar,through.north=G.npy,at_most=-90dBm; may be repeated",
    )
    flags.add_flags(parser, "channel file", flags.CHANNELS)
    flags.add_flags(parser, "random network", flags.RANDOM)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from ..results.solution import load_solution
    from .inputs import job_of

    job = job_of(args)
    if args.output is not None:
        check_not_an_input(args.output, job.inputs)
        check_output(args.output, output_kind(args.output), args.force)
    start = None if args.start is None else load_solution(args.start)
    solution, interrupted = _solved(job.network, start=start, progress=sys.stderr.isatty(), **job.options)
    return deliver(solution, args.output or (spare_name(args.problem) if interrupted else None), args.json, interrupted)


def deliver(solution: Solution, output: str | None, as_json: bool, interrupted: bool) -> int:
    """Save and print a solution, and give the exit code."""
    try:
        if output is not None:
            with ctrl_c_held():  # a second Ctrl-C must not cost the design that the first was to save
                _save(solution, output)
    finally:
        # The result is worth seeing even if it could not be saved.
        print(json_summary(solution) if as_json else solution, flush=True)
    if output is not None:
        print(f"{'Interrupted; saved the best design so far to' if interrupted else 'Saved'} {output}", file=sys.stderr)
    return EXIT_INTERRUPTED if interrupted else 0


def output_kind(output: str) -> Kind:
    if Path(output).suffix.lower() in (".toml", ".json", ".csv", ".npy", ".npz", ".py", ".txt"):
        raise InputError(f"a solution cannot be saved as {output}; name it .h5 or .mat, or print it with --json.")
    return Kind.EXPORT if output.lower().endswith(".mat") else Kind.SOLUTION


def _save(solution: Solution, output: str) -> None:
    from ..io.stored.mat_export import write_mat
    from ..io.stored.solution_file import write_solution

    (write_mat if output_kind(output) is Kind.EXPORT else write_solution)(solution, output)


def _solved(*arguments: Any, **options: Any) -> tuple[Solution, bool]:
    """The solution with its bound worked out, and whether Ctrl-C cut either short."""
    from ..solvers.solve import solve

    try:
        solution = solve(*arguments, **options)
    except Interrupted as stop:
        return _with_quick_bound(stop.solution), True
    try:
        return replace(solution, bound=value_bound(solution)[1]), False
    except KeyboardInterrupt:
        return _with_quick_bound(solution), True


def _with_quick_bound(solution: Solution) -> Solution:
    """Whoever pressed Ctrl-C does not want to wait for the tight bound."""
    if not callable(solution.bound):
        return solution
    with ctrl_c_held():
        from ..solvers.bounds import quick_bound

        instance = Instance.of(solution.network, solution.options)
        return replace(solution, bound=instance.objective.value(quick_bound(instance, solution.options)))


def spare_name(problem: str | None) -> str:
    """A name that is not taken, in the current folder if that can be written."""
    stem = Path(
        "" if os.access(".", os.W_OK) else tempfile.gettempdir(), f"{Path(problem or 'paper').stem}-interrupted"
    )
    names = (f"{stem}{f'-{number}' if number > 1 else ''}.h5" for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))
