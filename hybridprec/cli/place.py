"""`hybridprec place`."""

from __future__ import annotations

import argparse
import json
import sys
from typing import TYPE_CHECKING, Any

from ..io.outputs import Kind, check_output
from ..model.options import TRANSFERS
from ..support import values
from .flags import add_force

if TYPE_CHECKING:
    from ..placement.search import Placement


def register(subparsers: Any) -> None:
    summary = "choose what each eRRH caches, and print it as TOML"
    parser = subparsers.add_parser("place", help=summary, description=summary)
    parser.add_argument("problem", nargs="?", metavar="PROBLEM", help="a problem file (default: the paper's model)")
    parser.add_argument("--zipf", type=float, metavar="EXPONENT", help="draw requests with this popularity")
    sizes = "subfiles per cache: one number, or one per eRRH, as in 2,4,4 (default: as in the problem)"
    parser.add_argument("--cache-size", type=_sizes, metavar="N", help=sizes)
    parser.add_argument("--transfer", choices=TRANSFERS, help="in place of the problem's")
    parser.add_argument("--draws", type=int, metavar="N", help="training draws that are solved (default: 100)")
    parser.add_argument("--test-draws", type=int, metavar="N", help="unseen draws to judge on (default: 200)")
    parser.add_argument("--seed", type=int, metavar="N", help="of all draws (default: 0)")
    parser.add_argument("-o", "--output", metavar="FILE.toml", help="also write the result to this file")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    add_force(parser)
    parser.set_defaults(run=run)


def _sizes(text: str) -> int | list[int]:
    try:
        sizes = [int(word) for word in values.plain(text).split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no number of subfiles, or list such as 2,4,4") from None
    return sizes if len(sizes) > 1 else sizes[0]


def run(args: argparse.Namespace) -> int:
    from ..io.atomic import replacing
    from ..io.problems.problem_file import load_problem, problem_path
    from ..placement.search import place_caches

    if args.output:
        inputs = [problem_path(args.problem), *load_problem(args.problem).files] if args.problem else []
        check_output(args.output, Kind.PLACEMENT, args.force, inputs)
    keys = ("zipf", "cache_size", "transfer", "draws", "test_draws", "seed")
    given = {key: getattr(args, key) for key in keys if getattr(args, key) is not None}
    text = as_toml(place_caches(args.problem, progress=not args.quiet and sys.stderr.isatty(), **given))
    print(text)
    if args.output:
        with replacing(args.output) as temporary:
            temporary.write_text(text + "\n", encoding="utf-8")
    return 0


def as_toml(placement: Placement) -> str:
    """The comparison as comments, and one line for each eRRH's cache."""
    comparison, unit = placement.in_shown_unit()
    lines = [f"# Mean minimum rate in {unit} on {comparison['draws'].iloc[0]} unseen draws [95% interval]"]
    for number, (name, row) in enumerate(comparison.iterrows()):
        gain = f"  optimized gains {row.gain:.3f} [{row.gain_low:.3f}, {row.gain_high:.3f}]" if number else ""
        lines.append(f"#   {name:<12} {row['mean']:7.3f} [{row.low:.3f}, {row.high:.3f}]{gain}")
    lines.append("# Put these lines under [random] or [caching] in a problem file, or [fixed] or a curve in a study.")
    for name, subfiles in placement.cache.items():
        lines.append(f"cache.{json.dumps(name, ensure_ascii=False)} = {json.dumps(subfiles)}")
    return "\n".join(lines)
