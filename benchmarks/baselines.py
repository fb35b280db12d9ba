"""Compare all methods on the same draws: the tables of docs/measurements/baselines.md and docs/images/baselines.png.

    python benchmarks/baselines.py [--slow 6] [--write docs/measurements/baselines.md]

Results are kept in --folder, so a run resumes. They do not notice a changed solver: delete the folder after one.
"""

import argparse
from pathlib import Path

import numpy as np
from claims import markdown, rewrite
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

import hybridprec as hp
from hybridprec.io.atomic import replacing
from hybridprec.plotting import style
from hybridprec.studies.statistics import mean_interval

SETTINGS = {
    "Hard, C = 15, 4 RF chains": {"transfer": "hard", "fronthaul": 15, "rf_chains": 4},
    "Soft, C = 5, 4 RF chains": {"transfer": "soft", "fronthaul": 5, "rf_chains": 4},
    "Soft, C = 5, 2 RF chains": {"transfer": "soft", "fronthaul": 5, "rf_chains": 2},
}
SLOW_SETTINGS = list(SETTINGS)[:2]
FAST = {method: {"method": method} for method in ("joint", "pe-altmin", "omp", "zero-forcing")}
SLOW = {method: {"method": method} for method in ("joint", "auto", "alternating")}
LOOKS = {
    "joint": ("o", "#0072b2"),
    "auto": ("*", "#8c6d31"),
    "alternating": ("P", "#222222"),
    "pe-altmin": ("s", "#009e73"),
    "omp": ("D", "#e69f00"),
    "zero-forcing": ("^", "#cc79a7"),
}


def measured(setting, curves, draws, output, jobs):
    """By method: the rates, those of joint on the same draws, and the seconds."""
    table = hp.sweep(curves=curves, draws=draws, output=output, jobs=jobs, progress=True, starts=1, **setting).table
    if table["min_rate"].isna().any():
        raise SystemExit(f"some solves failed; see hp.load_results({str(output)!r}).table")
    rates, seconds = table["min_rate"], table["seconds"]
    return {name: (rates[name].to_numpy(), rates["joint"].to_numpy(), seconds[name].to_numpy()) for name in curves}


def share_of_joint(rates, joint):
    """The ratio of the means in percent, and the half-width of its interval by the delta method."""
    ratio = rates.mean() / joint.mean()
    return 100 * ratio, 100 * float(mean_interval(rates - ratio * joint)["high"]) / joint.mean()


def table_of(results):
    rows = []
    for setting, methods in results.items():
        for number, (name, (rates, joint, seconds)) in enumerate(methods.items()):
            rate = f"{rates.mean():.2f} ± {mean_interval(rates)['high'] - rates.mean():.2f}"
            share = "" if name == "joint" else "{:.1f} ± {:.1f}".format(*share_of_joint(rates, joint))
            rows.append(("" if number else setting, name, len(rates), rate, share, f"{np.median(seconds):.2g}"))
    return markdown(["Network", "Method", "Draws", "Mean rate", "% of joint", "Median time (s)"], rows)


def figure_of(results):
    figure, handles = Figure(figsize=(9.5, 3.5), layout="constrained"), {}
    ticks = (1,) if any("alternating" in methods for methods in results.values()) else (1, 2, 5)
    for ax, (setting, methods) in zip(figure.subplots(1, len(results), sharex=True, sharey=True), results.items()):
        ax.axhline(100, color=style.GREY, linewidth=0.8, linestyle="--")
        for name, (rates, joint, seconds) in methods.items():
            (share, margin), (marker, colour) = share_of_joint(rates, joint), LOOKS[name]
            label = name if name in FAST else f"{name} ({len(rates)} draws)"
            handles[label] = ax.errorbar(np.median(seconds), share, margin, fmt=marker, color=colour, capsize=3)
        ax.set_xscale("log")
        ax.xaxis.set(major_locator=LogLocator(subs=ticks), major_formatter="{x:g}", minor_formatter=NullFormatter())
        ax.margins(0.15, 0.08)
        ylabel = "mean rate (% of joint, same draws)" if ax.get_subplotspec().is_first_col() else ""
        style.finish(ax, setting, "median time per solve (s)", ylabel, grid="both")
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=7, fontsize=style.SMALL, frameon=False)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--draws", type=int, default=200)
    slow = "also run auto and alternating, which takes minutes a solve, on the first N draws with 4 RF chains"
    parser.add_argument("--slow", type=int, default=0, metavar="N", help=slow)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--folder", type=Path, default=Path("build/baselines"))
    parser.add_argument("--write", type=Path, metavar="PAGE", help="replace this page's table, and its figure")
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    results = {}
    for number, (name, setting) in enumerate(SETTINGS.items()):
        results[name] = measured(setting, FAST, args.draws, args.folder / f"fast{number}.h5", args.jobs)
        if args.slow and name in SLOW_SETTINGS:
            found = measured(setting, SLOW, args.slow, args.folder / f"slow{number}.h5", args.jobs)
            results[name] |= {method: samples for method, samples in found.items() if method != "joint"}
    print(table_of(results))
    with replacing((args.write.parents[1] / "images" if args.write else args.folder) / "baselines.png") as temporary:
        figure_of(results).savefig(temporary, dpi=150)
    if args.write:
        rewrite(args.write, {"comparison": table_of(results)})


if __name__ == "__main__":
    main()
