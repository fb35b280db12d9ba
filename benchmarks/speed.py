"""The joint method beside the paper's method and general solvers: the first table of docs/measurements/speed.md.

    python benchmarks/speed.py [--draws 10] [--jobs 2] [--quick] [--write docs/measurements/speed.md]

All methods of one draw run one after another in one process, on one thread, after compilation. The paper's method
takes about a minute a draw; --quick leaves it out. Ipopt runs if `pip install ".[benchmark]"` has added it.
"""

import argparse
import importlib.util
import json
import time
from pathlib import Path

import general_solvers
import numpy as np
from claims import markdown, rewrite
from loky import get_reusable_executor
from matplotlib.figure import Figure

import hybridprec as hp
from hybridprec.io.atomic import replacing
from hybridprec.model.instance import Instance
from hybridprec.model.options import Options
from hybridprec.solvers.alternating.method import run_alternating
from hybridprec.solvers.monitor import Monitor
from hybridprec.support.threads import one_thread

SETTINGS = {"hard": 15.0, "soft": 5.0}  # the fronthaul of each transfer
FIRST_SEED = 9000  # no constant of the solver was chosen on these draws
WHOLE_CALLS = {"joint, default starts": "joint", "auto, the default call": "auto"}
COLOURS = {"joint": "#0072b2", "SLSQP": "#e69f00", "Ipopt": "#009e73", "alternating": "#222222"}


class Stopwatch(Monitor):
    def __init__(self):
        super().__init__()
        self.began, self.seconds, self.rates = time.perf_counter(), [], []

    def advance(self, steps, rate):
        self.seconds.append(time.perf_counter() - self.began)
        self.rates.append(rate)


def alternating(net, options):
    watch = Stopwatch()
    result = run_alternating(Instance.of(net, options), options, watch, None, None)
    watch.advance(0, result.score)
    return (watch.seconds, watch.rates), str(result.status)


def joint(net, transfer, **options):
    """The median time of three whole calls, and the solution."""
    seconds = []
    for _ in range(3):
        began = time.perf_counter()
        solution = hp.solve(net, transfer, **{"method": "joint", "starts": 1} | options)
        seconds.append(time.perf_counter() - began)
    return float(np.median(seconds)), solution


def measure(transfer, seed, quick):
    """Each method's (seconds, rates) on one draw. The joint method's points are whole calls, cut short but the last."""
    net, options = hp.random_network(seed, fronthaul=SETTINGS[transfer]), Options(transfer=transfer, solver="cvxopt")
    general_solvers.slsqp(hp.random_network(antennas=2, user_antennas=2), options)  # compiles
    with one_thread():
        seconds, solution = joint(net, transfer)
        calls = [joint(net, transfer, max_iterations=steps) for steps in (2, 8, 30, 80) if steps < solution.iterations]
        calls.append((seconds, solution))
        traces = {"joint": ([call[0] for call in calls], [call[1].min_rate for call in calls])}
        for name, method in WHOLE_CALLS.items():
            took, found = joint(net, transfer, method=method, starts=None)
            traces[name] = ([took], [found.min_rate])
        traces["SLSQP"], status = general_solvers.slsqp(net, options), ""
        if importlib.util.find_spec("ipyopt"):
            traces["Ipopt"] = general_solvers.ipopt(net, options)
        if not quick:
            traces["alternating"], status = alternating(net, options)
    print(
        transfer,
        seed,
        status,
        {name: (round(s[-1], 3), round(r[-1], 4)) for name, (s, r) in traces.items()},
        flush=True,
    )
    return {"transfer": transfer, "at_bound": solution.status is hp.Status.OPTIMAL, "status": status, "traces": traces}


def time_taken(name, seconds, rates):
    """General solvers are stopped, with hindsight, within 0.1% of their own final rate; the others stop themselves."""
    if name in ("joint", "alternating", *WHOLE_CALLS):
        return seconds[-1]
    return seconds[np.argmax(np.array(rates) >= 0.999 * rates[-1])]


def table_of(draws):
    rows = []
    for at_bound in (False, True):
        for transfer, fronthaul in SETTINGS.items():
            group = [draw["traces"] for draw in draws if (draw["transfer"], draw["at_bound"]) == (transfer, at_bound)]
            label = f"{transfer}, C = {fronthaul:g}: {len(group)}" + (" at the LP bound" if at_bound else "")
            for name in group[0] if group else ():
                seconds = np.exp(np.mean([np.log(time_taken(name, *traces[name])) for traces in group]))
                if name == "joint":
                    ours = seconds
                rate = np.mean([traces[name][1][-1] for traces in group])
                lead = 100 * np.mean([traces["joint"][1][-1] / traces[name][1][-1] - 1 for traces in group])
                versus = ("", "") if name == "joint" else (f"{seconds / ours:,.1f}", f"{lead:+.2f}%")
                rows.append((label if name == "joint" else "", name, f"{rate:.3f}", f"{seconds:.3g}", *versus))
    return markdown(("Draws", "Method", "Mean rate", "Seconds", "Time / joint's", "Joint's rate lead"), rows)


def plot(draws, path):
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for axes, (transfer, fronthaul) in zip(figure.subplots(1, 2, sharey=True), SETTINGS.items()):
        group = [draw["traces"] for draw in draws if draw["transfer"] == transfer and not draw["at_bound"]]
        for number, traces in enumerate(group):
            best = max(rates[-1] for _, rates in traces.values())
            for name, (seconds, rates) in ((name, traces[name]) for name in COLOURS if name in traces):
                shares, label = 100 * np.array(rates) / best, None if number else name
                axes.plot(seconds, shares, "-o", color=COLOURS[name], lw=0.8, ms=4, markevery=[-1], label=label)
        axes.set(
            xscale="log", ylim=(90, 100.4), xlabel="Seconds", title=f"{transfer.title()} transfer, C = {fronthaul:g}"
        )
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Minimum rate, % of the draw's best")
    figure.legend(*figure.axes[-1].get_legend_handles_labels(), loc="outside right center", frameon=False)
    with replacing(path) as temporary:
        figure.savefig(temporary, format="png", dpi=130)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=10)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--folder", type=Path, default=Path("figures"), help="for speed.json and speed.png")
    parser.add_argument("--write", type=Path, help="a page whose table to replace")
    args = parser.parse_args()
    hp.solve(hp.random_network(), method="joint")  # compiles once, for all workers
    general_solvers.slsqp(hp.random_network(antennas=2, user_antennas=2), Options())
    tasks = [(transfer, FIRST_SEED + draw, args.quick) for draw in range(args.draws) for transfer in SETTINGS]
    draws = list(get_reusable_executor(args.jobs).map(measure, *zip(*tasks)))
    args.folder.mkdir(exist_ok=True)
    (args.folder / "speed.json").write_text(json.dumps(draws))
    plot(draws, args.folder / "speed.png")
    print(table_of(draws))
    if args.write:
        rewrite(args.write, {"speed": table_of(draws)})


if __name__ == "__main__":
    main()
