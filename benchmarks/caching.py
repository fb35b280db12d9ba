"""Compare optimised cache placement with the policies on unseen draws: the table of docs/measurements/caching.md.

python benchmarks/caching.py [--write docs/measurements/caching.md]
"""

import argparse
import time
from pathlib import Path

from claims import markdown, rewrite

import hybridprec as hp

PAPER = {"files": 10, "cache_size": 4, "zipf": 1.0}
SETTINGS = {
    "Fixed eRRHs, soft": PAPER | {"errh_seed": 0, "transfer": "soft"},
    "Fixed eRRHs, hard": PAPER | {"errh_seed": 0, "transfer": "hard"},
    "Random eRRHs, soft": PAPER | {"transfer": "soft"},
    "`heterogeneous`, soft": {"network": "heterogeneous", "cache_size": 2, "zipf": 1.0},
}


def row_of(name, setting, draws, test_draws):
    began = time.process_time()
    placement = hp.place_caches(**setting, draws=draws, test_draws=test_draws, progress=True)
    table = placement.comparison
    rates = [f"{row['mean']:.2f} ± {row.high - row['mean']:.2f}" for _, row in table.iterrows()]
    best = table.loc[table["mean"].iloc[1:].idxmax()]
    gain = f"{best.gain:.2f} ± {best.gain_high - best.gain:.2f}"
    return name, *rates, gain, f"{placement.solves:,}", f"{time.process_time() - began:.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--test-draws", type=int, default=200)
    parser.add_argument("--write", type=Path, metavar="PAGE", help="also replace the table in this page")
    args = parser.parse_args()
    hp.solve(hp.random_network(), method="joint")  # compiles, so that no row pays for it
    headings = ["Network", "Optimised", "Most popular", "Distinct", "Random", "Gain over the best policy"]
    rows = [row_of(name, setting, args.draws, args.test_draws) for name, setting in SETTINGS.items()]
    table = markdown([*headings, "Solves", "CPU (s)"], rows)
    print(table)
    if args.write:
        rewrite(args.write, {"comparison": table})


if __name__ == "__main__":
    main()
