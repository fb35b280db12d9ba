"""Measure the mean gap, 1 - rate / upper bound, as each family of bounds is added. Prints the table of docs/bounds.md.

python benchmarks/gap.py [--draws 30] [--cases FOLDER]

FOLDER holds stored networks and best_known.csv, with acceptance.py beside it; its stored rates are used.
"""

import argparse
import csv
import runpy
import time
from pathlib import Path

import numpy as np

import hybridprec as hp
from hybridprec.model.instance import Instance
from hybridprec.model.options import Options
from hybridprec.solvers import bounds

FULL_CACHE = {"cache_fraction": 1.0, "power": 1e4, "files": 100, "antennas": 4}
SETTINGS = {
    "Table II, hard, C = 15": ({"fronthaul": 15.0}, {"transfer": "hard"}),
    "Table II, soft, C = 5": ({"fronthaul": 5.0}, {"transfer": "soft"}),
    "Soft, C = 15, no caches": ({"fronthaul": 15.0, "cache_fraction": 0.0}, {"transfer": "soft"}),
    "Soft, C = 5, 1 RF chain": ({"fronthaul": 5.0, "rf_chains": 1}, {"transfer": "soft"}),
    "6 one-antenna users": (FULL_CACHE | {"users": 6, "user_antennas": 1, "subfiles": 1}, {"transfer": "hard"}),
    "5 two-antenna users": (FULL_CACHE | {"users": 5, "user_antennas": 2}, {"transfer": "hard"}),
}


def drawn(parameters, given, draws):
    for seed in range(1000, 1000 + draws):
        net = hp.random_network(seed, **parameters)
        yield net, given, hp.solve(net, method="joint", **given).min_rate


def stored(folder):
    script = runpy.run_path(str(folder.resolve().parent / "acceptance.py"))
    with open(folder / "best_known.csv") as table:
        for row in csv.DictReader(table):
            case = script["load_case"](folder / f"{row['case']}.npz")
            given = {key: row[key] for key in ("transfer", "precoder")} | {"cluster_size": int(case["cluster_size"])}
            yield script["build_network"](case), given, float(row["min_rate"])


def measure(net, given, rate):
    """The gap before the first family and after each, then the CPU seconds of them all."""
    found = []

    def recorded(family):
        def run(programme, *facts):
            found.append(programme.bound)
            family(programme, *facts)

        return run

    options = Options.checked(given)
    instance, began = Instance.of(net, options), time.process_time()
    bound = bounds.bound_from(map(recorded, bounds.FAMILIES.values()), instance, options)
    if rate > bound + 1e-4:
        raise SystemExit(f"the bound {bound} lies below the rate {rate}")
    return [*(1 - rate / np.array([*found, bound])).clip(0), time.process_time() - began]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=30)
    parser.add_argument("--cases", type=Path)
    args = parser.parse_args()
    groups = {"Stored cases": stored(args.cases)} if args.cases else {}
    groups |= {name: drawn(*setting, args.draws) for name, setting in SETTINGS.items() if args.draws}
    print("| Networks | Lone users |", *(f"+ {name} |" for name in bounds.FAMILIES), "Worst | Median time |")
    print("|---" * (len(bounds.FAMILIES) + 4) + "|")
    for name, problems in groups.items():
        table = np.array([measure(*problem) for problem in problems])
        gaps = [*table[:, :-1].mean(axis=0), table[:, -2].max()]
        print(f"| {name} |", *(f"{gap:.1%} |" for gap in gaps), f"{np.median(table[:, -1]):.2f} s |", flush=True)


if __name__ == "__main__":
    main()
