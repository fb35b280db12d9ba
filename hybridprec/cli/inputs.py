"""Turn PROBLEM and the flags of `hybridprec solve` into a network and options."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..io.channels.containers import holds_arrays
from ..io.hdf5 import format_of
from ..io.problems.plan import Plan
from ..io.problems.problem_file import Problem, problem_path, shipped_folder
from ..io.problems.problem_tables import check_limit
from ..io.problems.toml_file import read_toml
from ..io.problems.written_matrices import Matrices
from ..io.stored.solution_file import FORMAT
from ..network.network import Network
from ..results.solution import load_solution
from ..support.errors import InputError
from ..support.values import Array
from . import flags


class Job(NamedTuple):
    network: Network
    options: dict[str, Any]
    inputs: list[Path]  # files that the output must not replace


def job_of(args: argparse.Namespace) -> Job:
    typed = Matrices(Path())
    job = _problem_job(args, typed.with_codebook(flags.given(args, flags.NETWORK | flags.RANDOM)))
    for limit in args.limit:
        check_limit(limit, "--limit")
        job.network.add_limit(**typed.with_through(limit))
    options = flags.given(args, flags.OPTIONS)
    if isinstance(held := options.get("analog"), str):
        options["analog"] = _saved_phases(held)
        typed.files.append(Path(held))
    else:
        options = typed.with_analog(options)
    return Job(job.network, job.options | options, job.inputs + typed.files)


def _problem_job(args: argparse.Namespace, settings: dict[str, Any]) -> Job:
    path = shipped_folder() / "paper.toml" if args.problem is None else problem_path(args.problem)
    name = args.problem or "the paper's network"
    channels, draw = flags.given(args, flags.CHANNELS), getattr(args, "draw", None)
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
        return Job(Plan.of(stored.network).with_settings(settings, seed=0), vars(stored.options), [])
    else:
        problem = Problem({"channels": {"file": str(path), **channels}})
    return Job(problem.build(draw, **settings), problem.options, [path, *problem.files])


def _saved_phases(path: str) -> Mapping[str, Array]:
    if format_of(path) != FORMAT:
        raise InputError(f"--analog {path} is no saved solution; for a matrix, name its eRRH, as in north={path}.")
    stored = load_solution(path)
    if stored.options.precoder == "digital":
        raise InputError(f"--analog {path} is fully digital, and has no phases to hold; give a hybrid solution.")
    return stored.analog


def _refuse(channel_flags: dict[str, Any], problem: str) -> None:
    for key in channel_flags:
        raise InputError(f"{flags.flag(key)} is for channel files, but {problem} reads none; leave it out.")
