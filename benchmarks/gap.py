"""Measure the mean gap, 1 - score / bound, as each family of bounds is added.

Prints the table of docs/measurements/bounds.md.

python benchmarks/gap.py [--draws 20] [--only TEXT] [--values FILE.json]

Every network is drawn from a seed. FILE.json keeps the designs' values, so that a later run only computes bounds.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np

import hybridprec as hp
from hybridprec.model.instance import Instance
from hybridprec.model.options import Options
from hybridprec.solvers import bounds

FULL_CACHE = {"cache_fraction": 1.0, "power": 1e4, "files": 100, "antennas": 4}
HEADLINE = {
    "Table II, hard, C = 5": ({"fronthaul": 5.0}, {"transfer": "hard"}),
    "Table II, hard, C = 15": ({"fronthaul": 15.0}, {"transfer": "hard"}),
    "Table II, soft, C = 5": ({"fronthaul": 5.0}, {"transfer": "soft"}),
    "Table II, soft, C = 15": ({"fronthaul": 15.0}, {"transfer": "soft"}),
}
SETTINGS = HEADLINE | {
    "Soft, C = 15, no caches": ({"fronthaul": 15.0, "cache_fraction": 0.0}, {"transfer": "soft"}),
    "Soft, C = 5, 1 RF chain": ({"fronthaul": 5.0, "rf_chains": 1}, {"transfer": "soft"}),
    "6 one-antenna users": (FULL_CACHE | {"users": 6, "user_antennas": 1, "subfiles": 1}, {"transfer": "hard"}),
    "5 two-antenna users": (FULL_CACHE | {"users": 5, "user_antennas": 2}, {"transfer": "hard"}),
    "Sum rate": ({}, {"objective": "sum-rate"}),
    "Proportional fairness": ({}, {"objective": "proportional-fair"}),
    "Least power for 5 bit/symbol": ({}, {"objective": "min-power", "rate_target": 5.0}),
    "Energy efficiency": ({}, {"objective": "energy-efficiency"}),
    "Hybrid receivers": ({}, {"receiver": "hybrid"}),
    "Subarrays": ({"connection": "partial"}, {}),
    "8 subcarriers, soft": ({"subcarriers": 8}, {}),
    "8 subcarriers in 1 subband": ({"subcarriers": 8}, {"subbands": 1}),
    "16 samples, errors of -10 dB": ({"nmse": "-10 dB", "error_samples": 16}, {}),
}


def drawn(name, draws, values):
    parameters, given = SETTINGS[name]
    for seed in range(1000, 1000 + draws):
        net, key = hp.random_network(seed, **parameters), f"{name}: {seed}"
        if key not in values:
            values[key] = hp.solve(net, method="joint", **given).value
        yield net, given, values[key]


def measure(net, given, value):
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
    seconds, score = time.process_time() - began, instance.objective.value(value)
    if score > bound * (1 + 1e-6):
        raise SystemExit(f"the bound {bound} lies below the score {score}")
    return [*(1 - score / np.array([*found, bound])).clip(0), seconds]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=20)
    parser.add_argument("--only", default="", help="the rows whose names contain this; 'Table II' is the headline")
    parser.add_argument("--values", type=Path)
    args = parser.parse_args()
    values = json.loads(args.values.read_text()) if args.values and args.values.exists() else {}
    means = {}
    print("| Networks | Lone users |", *(f"+ {name} |" for name in bounds.FAMILIES), "Worst | Median time |")
    print("|---" * (len(bounds.FAMILIES) + 4) + "|")
    for name in (name for name in SETTINGS if args.only in name):
        table = np.array([measure(*problem) for problem in drawn(name, args.draws, values)])
        means[name] = table[:, -2].mean()
        if args.values:
            args.values.write_text(json.dumps(values))
        gaps = [*table[:, :-1].mean(axis=0), table[:, -2].max()]
        print(f"| {name} |", *(f"{gap:.1%} |" for gap in gaps), f"{np.median(table[:, -1]):.2f} s |", flush=True)
    if HEADLINE.keys() <= means.keys():
        print(f"\nMean gap on Table II: {np.mean([means[name] for name in HEADLINE]):.1%}")


if __name__ == "__main__":
    main()
