"""Hardware limits, transfers, decoding and weights against what they replace: docs/measurements/extensions.md.

python benchmarks/extensions.py [TABLE ...] [--draws 200] [--jobs 2] [--write docs/measurements/extensions.md]
"""

import argparse
import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
from claims import markdown, publish

import hybridprec as hp
from hybridprec.model.instance import Instance
from hybridprec.model.options import Options
from hybridprec.solvers.joint.layout import Parametrisation
from hybridprec.solvers.joint.method import score_ceiling
from hybridprec.solvers.joint.search import Arena, Search
from hybridprec.solvers.monitor import Monitor
from hybridprec.solvers.warm_start import start_from
from hybridprec.studies.statistics import mean_interval


def with_interval(samples, form="{:.2f} ± {:.2f}"):
    return form.format(np.mean(samples), float(mean_interval(np.asarray(samples))["high"]) - np.mean(samples))


def compared(rates, seconds=None):
    """Each row's mean, and its paired difference from the first row."""
    first = next(iter(rates.values()))
    rows = [
        (
            name,
            with_interval(own),
            *(
                ("", "")
                if own is first
                else (with_interval(own - first, "{:+.3f} ± {:.3f}"), f"{own.mean() / first.mean():.1%}")
            ),
        )
        + ((f"{seconds[name]:.2g}",) if seconds else ())
        for name, own in rates.items()
    ]
    return markdown(
        ("", "Mean rate", "Minus the first", "Of the first", *(["Median seconds"] if seconds else [])), rows
    )


def swept(curves, args, **fixed):
    results = hp.sweep(curves=curves, draws=args.draws, jobs=args.jobs, starts=1, **fixed)
    if results.failed:
        raise SystemExit(f"{results.failed} solves failed")
    rates = {name: results.table["min_rate"][name].to_numpy() for name in curves}
    return rates, {name: results.table["seconds"][name].median() for name in curves}


def rounded(net, continuous):
    """The rate after rounding all phases at once, and then optimising the rest to convergence."""
    instance = Instance.of(net, continuous.options)
    arena = Arena(Parametrisation(instance), continuous.options, Monitor())
    arena.work.metric.movable[:] = False
    search = Search(arena, start_from(instance, continuous, seed=0))
    search.run(arena.last_step)
    return arena.result(search).score


def phases(args):
    rates = {}
    for seed in range(args.draws):
        continuous = hp.solve(hp.random_network(seed), method="joint", starts=1)
        rates.setdefault("continuous", []).append(continuous.min_rate)
        for bits in (1, 2, 4):
            net = hp.random_network(seed, phase_bits=bits)
            rates.setdefault(f"`phase_bits={bits}`", []).append(hp.solve(net, method="joint", starts=1).min_rate)
            rates.setdefault(f"rounded to {bits}, digital part re-optimised", []).append(rounded(net, continuous))
    return compared({name: np.array(own) for name, own in rates.items()})


def hardware(args):
    curves = {
        "fully connected, total power only": {},
        '`connection="partial"`': {"connection": "partial"},
        "`antenna_power` = P / 16": {"antenna_power": 100 / 16},
        "`antenna_power` = P / 32": {"antenna_power": 100 / 32},
    }
    return compared(*swept(curves, args))


def transfers(args):
    curves = {f"hard, N_F = {size}": {"transfer": "hard", "cluster_size": size} for size in (2, 0, 1, 3)}
    best_fixed = list(curves)
    curves |= {
        '`cluster_size="optimize"`': {"transfer": "hard", "cluster_size": "optimize"},
        "soft": {"transfer": "soft"},
        '`transfer="mixed"`': {"transfer": "mixed"},
    }
    rates, seconds = swept(curves, args, fronthaul=10)
    label = "hard, the best N_F of each draw"
    first = {label: np.max([rates[name] for name in best_fixed], axis=0)}
    searched, soft, mixed = list(rates.values())[-3:]
    if (searched < first[label] - 1e-9).any() or (mixed < np.maximum(soft, searched) - 1e-9).any():
        raise SystemExit("a search ended below a problem that it contains")
    return compared(first | rates, seconds | {label: sum(seconds[name] for name in best_fixed)})


def exhaustive_rate(net):
    """The best over all assignments. Only those whose proven bound cannot win are skipped."""
    options = Options(transfer="hard", cluster_size=0)
    instance = Instance.of(net, options)
    candidates = []
    for chosen in itertools.product([False, True], repeat=np.count_nonzero(~instance.cached)):
        hard = np.zeros_like(instance.hard)
        hard[~instance.cached] = chosen
        candidate = replace(instance, hard=hard)
        candidates.append((score_ceiling(candidate), candidate.assignment))
    best = 0.0
    for ceiling, assignment in sorted(candidates, key=lambda candidate: -candidate[0]):
        if ceiling > best * (1 + 1e-6):
            best = max(best, hp.solve(net, "hard", method="joint", starts=1, assignment=assignment).min_rate)
    return best


def small_network(seed):
    return hp.random_network(seed, errhs=2, users=2, antennas=8, rf_chains=2, user_antennas=4, radius=250, fronthaul=6)


def exhaustive(args):
    nets = [small_network(seed) for seed in range(args.draws)]
    searched = [hp.solve(net, "hard", method="joint", starts=1, cluster_size="optimize").min_rate for net in nets]
    return compared(
        {
            "exhaustive search": np.array([exhaustive_rate(net) for net in nets]),
            '`cluster_size="optimize"`': np.array(searched),
        }
    )


def decoding(args):
    tables = []
    for antennas, label in ((16, "16 user antennas"), (1, "1 user antenna")):
        curves = {f"{label}, {name}": {"decoding": name} for name in ("independent", "successive")}
        tables.append(compared(*swept(curves, args, user_antennas=antennas, file_size=8 if antennas == 1 else 20)))
    return "\n\n".join(tables)


def weights(args):
    rows = []
    for given in ([1, 1], [2, 1]):
        found = []
        for seed in range(args.draws):
            net = hp.random_network(seed, users=2, files=2, file_size=40)
            for file, user in enumerate(net.users):
                net.graph.nodes[user]["request"] = file
            solution = hp.solve(net, method="joint", starts=1, weights=given)
            found.append([*solution.user_rates.values(), solution.delivery_time])
        rows.append((given, *map(with_interval, np.array(found).T)))
    return markdown(("`weights`", "Rate of file 0", "Rate of file 1", "Delivery time"), rows)


TABLES = {table.__name__: table for table in (phases, hardware, transfers, exhaustive, decoding, weights)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(TABLES)}")
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--write", type=Path, help="a page whose tables to replace")
    arguments = parser.parse_args()
    publish(TABLES, arguments.tables or TABLES, arguments)
