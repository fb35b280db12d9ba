"""Measure what sweeps cost: overhead over bare solves, the gain from a second core, and memory over many solves.

    python benchmarks/engines.py speed [--draws 1000] [--repeats 3]
    python benchmarks/engines.py memory [--solves 100000]

Run it on an otherwise idle machine. Every sweep stores its results, and its time includes starting the workers.
"""

import argparse
import contextlib
import statistics
import tempfile
import threading
import time
from pathlib import Path

import psutil
from threadpoolctl import threadpool_limits

import hybridprec as hp
from hybridprec.studies.journal import journal_path

FRONTHAULS = [5, 15]
TRANSFERS = ["hard", "soft"]


def timed_sweep(draws, jobs):
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        vary = {"fronthaul": FRONTHAULS, "transfer": TRANSFERS}
        results = hp.sweep(vary, draws=draws, jobs=jobs, starts=1, output=Path(folder) / "results.h5")
        return time.perf_counter() - began, results.table


def timed_loop(seeds):
    """The same work by hand, with nothing stored: the seconds in all, those inside `solve`, and the rates."""
    began, solving, rates = time.perf_counter(), 0.0, []
    for seed in seeds:
        for fronthaul in FRONTHAULS:
            net = hp.random_network(seed, fronthaul=fronthaul)
            for transfer in TRANSFERS:
                before = time.perf_counter()
                rates.append(hp.solve(net, transfer, method="joint", starts=1, seed=seed).min_rate)
                solving += time.perf_counter() - before
    return time.perf_counter() - began, solving, rates


def speed(draws, repeats):
    timed_sweep(2, jobs=1)  # compiles and imports
    ratios = []
    for _ in range(repeats):
        one, table = timed_sweep(draws, jobs=1)
        two, other = timed_sweep(draws, jobs=2)
        with threadpool_limits(1):
            loop, solving, rates = timed_loop(table["draw_seed"].iloc[:draws].tolist())
        if not sorted(rates) == sorted(table["min_rate"]) == sorted(other["min_rate"]):
            raise SystemExit("the three runs gave different rates")
        print(f"{len(rates):,} solves: loop {loop:.1f} s ({solving:.1f} s in solve), 1 job {one:.1f} s, 2 {two:.1f} s")
        # A shared machine changes speed between runs, so also set each sweep against the time inside its own solves.
        inside_one, inside_two = (float(each["seconds"].sum()) for each in (table, other))
        ratios.append(
            (one / loop - 1, one / solving - 1, one / two, one / inside_one - 1, one / inside_one * inside_two / two)
        )
    over_loop, over_solves, gain, over_own, even_gain = map(statistics.median, zip(*ratios))
    print(f"overhead over a bare loop that builds the networks and solves them: {over_loop:.1%}")
    print(f"overhead over the solves alone: {over_solves:.1%}")
    print(f"overhead over the sweep's own solves: {over_own:.1%}")
    print(f"2 cores against 1: {gain:.2f} times; at equal speed of the solves: {even_gain:.2f}")


def memory(solves):
    """Sample the resident memory of the parent and its largest worker against the share of the work that is done."""
    samples, done = [], threading.Event()

    def watch(journal):
        parent = psutil.Process()
        while not done.wait(0.25):
            with contextlib.suppress(psutil.Error, OSError, ValueError):
                worker = max(child.memory_info().rss for child in parent.children())
                samples.append((journal.stat().st_size, parent.memory_info().rss, worker))

    vary = {"fronthaul": [1, 2, 3, 4, 5], "transfer": TRANSFERS}
    small = {"errhs": 2, "users": 2, "antennas": 4, "user_antennas": 2, "rf_chains": 2, "starts": 1, "radius": 200}
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "results.h5"
        threading.Thread(target=watch, args=(journal_path(output),), daemon=True).start()
        began = time.perf_counter()
        results = hp.sweep(vary, draws=solves // 10, jobs=2, output=output, max_iterations=10, **small)
        done.set()
        print(f"{results.draws * 10:,} solves, {results.failed} failed, in {time.perf_counter() - began:.0f} s")
        print(f"results file: {output.stat().st_size / 1e6:.1f} MB")
    print("done   parent (MB)   worker (MB)")
    for share in (0.1, 0.25, 0.5, 0.75, 0.99):
        _, parent, worker = next(sample for sample in samples if sample[0] >= share * samples[-1][0])
        print(f"{share:4.0%}   {parent / 1e6:11.1f}   {worker / 1e6:11.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("measurement", choices=["speed", "memory"])
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--solves", type=int, default=100_000)
    args = parser.parse_args()
    speed(args.draws, args.repeats) if args.measurement == "speed" else memory(args.solves)
