"""`hybridprec export`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from ..io.outputs import Kind, check_output
from ..support.errors import InputError
from .flags import add_force


def register(subparsers: Any) -> None:
    summary = "write a saved solution as a .mat file for MATLAB"
    parser = subparsers.add_parser("export", help=summary, description=summary)
    parser.add_argument("file", metavar="FILE.h5", help="a saved solution")
    parser.add_argument("-o", "--output", metavar="FILE.mat", help="default: the same name with .mat")
    add_force(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from ..io.stored.mat_export import write_mat
    from ..results.solution import load_solution

    solution = load_solution(args.file)
    output = args.output or str(Path(args.file).with_suffix(".mat"))
    if not output.lower().endswith(".mat"):
        raise InputError(f"export writes MATLAB files, but the output is {output}; end its name in .mat.")
    # munich.h5 may well have been solved from the channels in munich.mat.
    if args.output is None and not args.force and Path(output).exists():
        raise InputError(f"{output} exists; choose another name with -o, or replace it with --force.")
    check_output(output, Kind.EXPORT, args.force, [args.file])
    write_mat(solution, output)
    print(f"Saved {output}")
    return 0
