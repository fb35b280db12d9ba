"""`hybridprec inspect`."""

from __future__ import annotations

import argparse
import math
import shlex
import warnings
from typing import Any

import numpy as np

from ..support.errors import HybridprecWarning, InputError
from ..support.tables import Report, Table
from . import flags

_MOST_ROWS, _MOST_USERS, _MOST_SUBCARRIERS = 60, 16, 64
_PHYSICAL_GAIN = 1e-5  # anything weaker has its path loss in it


def register(subparsers: Any) -> None:
    summary = "list what a channel file holds, and suggest how to solve it"
    parser = subparsers.add_parser("inspect", help=summary, description=summary)
    parser.add_argument("file", metavar="FILE", help="a .npy, .npz, HDF5, MATLAB or text file")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from ..io.channels.cells import filled
    from ..io.channels.containers import contents_of, holds_arrays
    from ..io.channels.suggestion import likeliest_options, readable
    from ..io.hdf5 import format_of
    from ..io.paths import existing_file
    from ..io.stored.solution_file import FORMAT

    file = existing_file(args.file)
    if file.suffix.lower() == ".toml" and not holds_arrays(file):
        raise InputError(f"{args.file} is a problem file; inspect the channel file that it names, or solve it.")
    if format_of(file) == FORMAT:
        print(f"{args.file} is a saved solution. To verify it:\n\n  hybridprec check {shlex.quote(args.file)}")
        return 0
    contents = contents_of(args.file)
    found = readable(contents)
    rows = [_row(name, variable, found.get(name)) for name, variable in list(contents.variables.items())[:_MOST_ROWS]]
    left_out = len(contents.variables) - len(rows)
    table = Table.of(rows, text=("holds", "shape"))
    print(Report(args.file, [table], [("and", f"{left_out} more")] if left_out else []).as_text(), flush=True)
    arrays = {name: data for name, data in found.items() if not isinstance(data, InputError) and filled(data)}
    if not arrays:
        raise InputError(f"{args.file} holds no array of numbers that can be read; give a file with channels.")
    print(f"\n{_advice(args.file, likeliest_options(contents, arrays))}")
    return 0


def _row(name: str, variable: Any, data: Any) -> dict[str, str]:
    from ..io.channels.cells import described, filled, is_real
    from ..io.channels.suggestion import mean_gain

    row = {"variable": name, "holds": variable.kind, "shape": str(variable.shape or ""), "mean gain": "", "value": ""}
    if data is None or isinstance(data, InputError) or not filled(data):
        return row | ({"holds": f"{variable.kind}, unreadable"} if isinstance(data, InputError) else {})
    row |= {"holds": "real" if is_real(data) else "complex", "shape": described(data).removeprefix("shape ")}
    if variable.is_scalar:
        return row | {"value": f"{np.asarray(data[()]).item():.6g}"}
    gain = mean_gain(data)
    return row | {"mean gain": f"{10 * math.log10(gain):.1f} dB" if gain else "all zero"}


def _advice(file: str, options: dict[str, Any]) -> str:
    """The command for these options, with the picks that it needs, and the network that it would give."""
    from ..io.channels.stored_channels import StoredChannels
    from ..io.channels.suggestion import mean_gain

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", HybridprecWarning)  # the solve will give them
            stored = StoredChannels(file, **options)
            picks: dict[str, Any] = {axis: 0 for axis in ("snapshot", "draw") if stored.length(axis, {}) > 1}
            if (subcarriers := stored.length("subcarrier", picks)) > 1:
                step = math.ceil(subcarriers / _MOST_SUBCARRIERS)
                picks["subcarrier"] = "all" if step == 1 else f"0:{subcarriers}:{step}"
            if stored.length("user", picks) > _MOST_USERS:
                picks["user_indices"] = f"0:{_MOST_USERS}"
            links = stored.links(picks)
    except InputError as error:
        return f"No reading suggests itself; name the axes with --axes. The likeliest fails: {error}"
    settings = {"power": "1W", "noise": "-87dBm"} if 0 < mean_gain(links) < _PHYSICAL_GAIN else {}
    words = ["hybridprec", "solve", file]
    for key, value in (options | picks | settings).items():
        words += [flags.flag(key), ",".join(value) if isinstance(value, list) else str(value)]
    rx, tx = ("/".join(map(str, sorted({link.shape[side] for link in links.flat}))) for side in (-2, -1))
    return (
        f"The likeliest command, judged from names and shapes alone:\n\n  {shlex.join(words)}\n\n"
        f"It reads {links.shape[0]} user(s) with {rx} antenna(s), and {links.shape[1]} eRRH(s) with {tx}. "
        "Check that against the code that wrote the file:\naxes of equal length look alike, and cells may be "
        "separate experiments. Add --conjugate if it is for y = h^H x."
        + bool(settings)
        * "\nThe gains include path loss, so give your own --power and --noise."
    )
