"""Measure what a fine tolerance reaches, and what it costs. Prints the table of docs/measurements/accuracy.md.

python benchmarks/accuracy.py [--draws 30] [--tolerance 1e-9] [--only TEXT]
"""

import argparse
import time

import numpy as np

import hybridprec as hp

WIDE = {"subcarriers": 8, "bandwidth": "400 MHz", "delay_spread": "30 ns"}
SETTINGS = {
    "Table II, soft": ({}, {}),
    "Table II, hard": ({}, {"transfer": "hard"}),
    "Hard, C = 30, large files": ({"fronthaul": 30.0, "file_size": 100.0}, {"transfer": "hard"}),
    "Fully digital": ({}, {"precoder": "digital"}),
    "Sum rate": ({}, {"objective": "sum-rate"}),
    "Hybrid receivers": ({}, {"receiver": "hybrid"}),
    "8 subbands": (WIDE, {}),
}
COLUMNS = (
    "Converged, stationarity ≤ 1e-6",
    "Median stationarity, default",
    "Median stationarity",
    "Median gain",
    "Largest gain from continuing",
    "Median time over the default's",
)


def timed(net, **options):
    began = time.process_time()
    return hp.solve(net, method="joint", **options), time.process_time() - began


def measure(net, options, tolerance):
    (default, quick), (fine, slow) = timed(net, **options), timed(net, tolerance=tolerance, **options)
    continued, _ = timed(net, tolerance=1e-12, start=fine, **options)
    is_accurate = fine.status in ("converged", "optimal") and fine.stationarity <= 1e-6
    gains = fine.value / default.value - 1, continued.value / fine.value - 1
    return is_accurate, default.stationarity, fine.stationarity, *gains, quick, slow


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=30)
    parser.add_argument("--tolerance", type=float, default=1e-9)
    parser.add_argument("--only", default="", help="the rows whose names contain this")
    args = parser.parse_args()
    timed(hp.random_network(), tolerance=1e-6, starts=1)  # loads the kernels and the libraries
    print("| Networks |", *(f"{name} |" for name in COLUMNS))
    print("|---" * (len(COLUMNS) + 1) + "|")
    for name, (parameters, options) in SETTINGS.items():
        if args.only in name:
            nets = (hp.random_network(seed, **parameters) for seed in range(1000, 1000 + args.draws))
            table = np.array([measure(net, options, args.tolerance) for net in nets])
            medians = np.median(table, axis=0)
            sizes = (f"{size:.0e} |" for size in (*medians[1:4], max(table[:, 4].max(), 0.0)))
            share = f"{table[:, 0].sum():.0f} of {args.draws}"
            print(f"| {name} | {share} |", *sizes, f"{medians[6] / medians[5]:.1f} |", flush=True)


if __name__ == "__main__":
    main()
