"""`hybridprec plot`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..io.outputs import Kind, check_output
from ..support import values
from ..support.errors import InputError
from .flags import add_force

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..results.solution import Solution

KINDS = ("overview", "network", "beams", "rates", "resources", "convergence", "frequency")
_FORMATS = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")
_MOST_BEAM_PANELS = 60


def register(subparsers: Any) -> None:
    summary = "draw a saved solution"
    parser = subparsers.add_parser("plot", help=summary, description=summary)
    parser.add_argument("file", metavar="FILE.h5", help="a solution saved by `hybridprec solve -o`")
    parser.add_argument("-o", "--output", metavar="PICTURE", help="a .png, .pdf or .svg file (default: FILE.png)")
    parser.add_argument("--kind", choices=KINDS, default="overview", help="what to draw (default: overview)")
    parser.add_argument("--errh", action="append", metavar="NAME", help="for --kind beams: only this eRRH; may repeat")
    assumed = parser.add_argument_group("the array that beams assume, where an eRRH has none")
    assumed.add_argument("--rows", type=int, metavar="N", help="of antennas (default: 1)")
    assumed.add_argument("--spacing", type=float, metavar="D", help="of antennas, in wavelengths (default: 0.5)")
    assumed.add_argument("--order", metavar="TOOL", help="sionna, deepmimo or quadriga (default: as in the paper)")
    add_force(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    import matplotlib

    from ..io.atomic import replacing
    from ..results.solution import load_solution

    if args.errh and args.kind != "beams":
        raise InputError("--errh chooses whose beams to draw; add --kind beams.")
    if args.order and args.kind not in ("overview", "beams"):
        raise InputError(f"--order is for beams, which --kind {args.kind} does not draw; remove it.")
    solution = load_solution(args.file)
    ending = ".png" if args.kind == "overview" else f"-{args.kind}.png"
    output = Path(args.output or Path(args.file).with_name(Path(args.file).stem + ending))
    if output.suffix.lower() not in _FORMATS:
        raise InputError(f"cannot tell a picture format from {args.output!r}; end the name in .png, .pdf or .svg.")
    check_output(output, Kind.PICTURE, args.force, [args.file])
    figure = _drawn(solution, args)
    # Publishers refuse the Type 3 fonts that Matplotlib embeds by default.
    with replacing(output) as temporary, matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
        figure.savefig(temporary, dpi=200)
    print(f"wrote {output}")
    return 0


def _drawn(solution: Solution, args: argparse.Namespace) -> Figure:
    from matplotlib.figure import Figure  # without pyplot, no display is ever looked for

    from .. import plotting
    from ..plotting import charts, network_map, overview, patterns

    net, figure = solution.network, Figure(layout="constrained")
    assumed = patterns.Assumption(args.spacing, args.rows, args.order)
    if args.kind == "overview":
        return plotting.plot_overview(solution, figure, **vars(assumed))
    if args.kind == "frequency":
        figure.set_size_inches(10.5, overview.SPECTRA_HEIGHT + 0.5)
        overview.draw_spectra(solution, figure)
        return figure
    if args.kind == "beams":
        names = [values.choice(name, "--errh", list(net.errhs)) for name in args.errh or net.errhs]
        if len(names) > _MOST_BEAM_PANELS:
            raise InputError(
                f"{len(names)} eRRHs do not fit one picture; choose up to {_MOST_BEAM_PANELS} with --errh."
            )
        if len(names) == 1:
            figure.set_size_inches(5.0, 3.4)
            plotting.plot_beams(solution, names[0], figure.add_subplot(), **vars(assumed))
        else:
            figure.set_size_inches(10.5, overview.beam_grid_height(net, names, assumed))
            overview.draw_beam_grid(solution, figure, names, assumed)
        return figure
    plot, size = {
        "network": (plotting.plot_network, (network_map.map_size(net),) * 2),
        "rates": (plotting.plot_rates, (5.0, charts.rows_height(len(net.users)))),
        "resources": (plotting.plot_resources, (5.0, charts.rows_height(charts.resource_rows(net)))),
        "convergence": (plotting.plot_convergence, (5.0, 3.2)),
    }[args.kind]
    figure.set_size_inches(*size)
    plot(solution, figure.add_subplot())
    return figure
