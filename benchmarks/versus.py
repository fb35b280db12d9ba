"""This checkout's joint method against another checkout's, taking turns draw by draw.

    git worktree add ../other COMMIT
    python benchmarks/versus.py ../other [--draws 40] [--compile]

--compile also times each one's first solve with an empty cache.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from claims import markdown

WORKER = """
import json, sys, time, warnings
import hybridprec as hp
warnings.simplefilter("ignore")
hp.solve(hp.random_network(), method="joint", starts=1)
for line in sys.stdin:
    seed, network, options = json.loads(line)
    net, seconds = hp.random_network(seed, **network), []
    for _ in range(3):
        began = time.perf_counter()
        solution = hp.solve(net, method="joint", **options)
        seconds.append(time.perf_counter() - began)
    print(json.dumps([min(seconds), solution.min_rate, solution.status == "optimal"]), flush=True)
"""
SETTINGS = {"soft, C = 5": ({"fronthaul": 5}, "soft"), "hard, C = 15": ({"fronthaul": 15}, "hard")}


def started(checkout, **environment):
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())} | environment
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", WORKER], cwd=checkout, env=environment, **pipes)


def solved(worker, *task):
    print(json.dumps(task), file=worker.stdin, flush=True)
    return json.loads(worker.stdout.readline())


def first_solve_seconds(checkout):
    with tempfile.TemporaryDirectory() as cache:
        began = time.perf_counter()
        started(checkout, NUMBA_CACHE_DIR=cache).communicate()
        return time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("other", type=Path)
    parser.add_argument("--draws", type=int, default=40)
    parser.add_argument("--compile", action="store_true")
    args = parser.parse_args()
    checkouts, rows = (Path(__file__).resolve().parents[1], args.other), []
    with started(checkouts[0]) as ours, started(checkouts[1]) as theirs:
        for name, (network, transfer) in SETTINGS.items():
            for starts in (1, None):
                tasks = [(9000 + draw, network, {"transfer": transfer, "starts": starts}) for draw in range(args.draws)]
                runs = np.array([[solved(worker, *task) for worker in (ours, theirs)] for task in tasks])
                for label, chosen in (("", runs[:, 1, 2] == 0), (", at the LP bound", runs[:, 1, 2] == 1)):
                    if chosen.any():
                        seconds, rates, _ = (runs[chosen, 0] / (runs[chosen, 1] + 1e-300)).T
                        speed, lead = np.exp(-np.log(seconds).mean()), rates.mean() - 1
                        rows.append((name + label, starts or "default", chosen.sum(), f"{speed:.2f}", f"{lead:+.3%}"))
    print(markdown(("Table II", "Starts", "Draws", "Speed / the other's", "Rate lead"), rows))
    if args.compile:
        print("First solve: {:.0f} s here, {:.0f} s there".format(*map(first_solve_seconds, checkouts)))


if __name__ == "__main__":
    main()
