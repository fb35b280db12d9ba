"""`hybridprec new`."""

from __future__ import annotations

import argparse
import shlex
import shutil
from pathlib import Path
from typing import Any

from ..io.atomic import replacing
from ..support import values
from ..support.errors import InputError


def register(subparsers: Any) -> None:
    summary = "write a commented problem file to start from"
    parser = subparsers.add_parser("new", help=summary, description=summary)
    parser.add_argument("file", metavar="FILE.toml", nargs="?", default="problem.toml", help="default: %(default)s")
    parser.add_argument("--like", metavar="NAME", default="starter", help="copy this shipped problem, such as munich")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from ..io.problems.problem_file import load_problem, shipped_folder, shipped_problems

    source = shipped_folder() / f"{values.choice(args.like, '--like', shipped_problems())}.toml"
    target = Path(args.file if Path(args.file).suffix else f"{args.file}.toml").expanduser()
    copies = {target: source} | {target.with_name(data.name): data for data in load_problem(source).files}
    for copy, original in copies.items():
        if copy.exists() and (copy == target or copy.read_bytes() != original.read_bytes()):
            raise InputError(f"{copy} exists; choose another name or folder, or delete it first.")
    for copy, original in copies.items():
        with replacing(copy) as temporary:
            shutil.copyfile(original, temporary)
    print(f"Wrote {' and '.join(map(str, copies))}. Edit it, then run: hybridprec solve {shlex.quote(str(target))}")
    return 0
