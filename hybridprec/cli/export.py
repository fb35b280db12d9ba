"""`hybridprec export`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from ..support.errors import InputError
from .solve import check_output


def register(subparsers: Any) -> None:
    summary = "write a saved solution as a .mat file for MATLAB"
    parser = subparsers.add_parser("export", help=summary, description=summary)
    parser.add_argument("file", metavar="FILE.h5")
    parser.add_argument("-o", "--output", metavar="FILE.mat", help="default: the same name with .mat")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from ..io.stored.mat_export import export_mat
    from ..results.solution import load_solution

    solution = load_solution(args.file)
    output = args.output or str(Path(args.file).with_suffix(".mat"))
    if not output.lower().endswith(".mat"):
        raise InputError(f"export writes MATLAB files, but the output is {output}; end its name in .mat.")
    # munich.h5 may well have been solved from the channels in munich.mat.
    if args.output is None and Path(output).exists():
        raise InputError(f"{output} exists; name it with -o to replace it, or choose another name.")
    check_output(output, [Path(args.file)])
    export_mat(solution, output)
    print(f"Saved {output}")
    return 0
