"""Turn PROBLEM and the flags of `hybridprec solve` into a network and options."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any, NamedTuple

from ..io.channels.containers import holds_arrays
from ..io.hdf5 import format_of
from ..io.problems.plan import Plan
from ..io.problems.problem_file import Problem, problem_path, shipped_folder
from ..io.problems.toml_file import read_toml
from ..io.problems.written_matrices import Matrices
from ..io.stored.solution_file import FORMAT
from ..network.network import Network
from ..results.solution import load_solution
from ..support.errors import InputError
from . import flags


class Job(NamedTuple):
    network: Network
    options: dict[str, Any]
    inputs: list[Path]  # files that the output must not replace


def job_of(args: argparse.Namespace) -> Job:
    path = shipped_folder() / "paper.toml" if args.problem is None else problem_path(args.problem)
    name = args.problem or "the paper's network"
    channels, options = flags.given(args, flags.CHANNELS), flags.given(args, flags.OPTIONS)
    settings = flags.given(args, flags.NETWORK | flags.RANDOM)
    draw, typed_files = getattr(args, "draw", None), Matrices(Path())
    settings = typed_files.with_codebook(settings)
    if not holds_arrays(path):
        tables = read_toml(path)
        if isinstance(tables.get("channels"), dict) and "file" in tables["channels"]:
            # The typed draw replaces the file's, even where that makes samples of all.
            tables["channels"] |= channels | flags.given(args, flags.DRAW)
            draw = None
        else:
            _refuse(channels, name)
        problem = Problem(tables, path.parent, args.problem or "")
    elif format_of(path) == FORMAT and not channels:
        _refuse(flags.given(args, flags.DRAW), name)
        stored = load_solution(path)
        return Job(
            Plan.of(stored.network).with_settings(settings, seed=0), vars(stored.options) | options, typed_files.files
        )
    else:
        problem = Problem({"channels": {"file": str(path), **channels}})
    return Job(problem.build(draw, **settings), problem.options | options, [path, *problem.files, *typed_files.files])


def _refuse(channel_flags: dict[str, Any], problem: str) -> None:
    for key in channel_flags:
        raise InputError(f"{flags.flag(key)} is for channel files, but {problem} reads none; leave it out.")
