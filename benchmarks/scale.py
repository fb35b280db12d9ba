"""Time and memory on large networks, and the default stopping rule against long runs: docs/measurements/speed.md.

python benchmarks/scale.py [antennas] [city] [stopping] [--write docs/measurements/speed.md]
python benchmarks/scale.py ray_traced --channels munich_6bs_12ue_cfr.npy
"""

import argparse
import itertools
import multiprocessing
import resource
import time
from pathlib import Path

import numpy as np
from claims import markdown, publish

import hybridprec as hp
from hybridprec.support.threads import one_thread

CITY = {"errhs": 20, "users": 40, "rf_chains": 8, "user_antennas": 4, "files": 40, "radius": 1000, "fronthaul": 40}


def timed(net, transfer, **options):
    """CPU seconds of a whole call, and its solution."""
    began = time.process_time()
    with one_thread():
        solution = hp.solve(net, transfer, method="joint", starts=1, **options)
    return time.process_time() - began, solution


def _city_run(antennas, transfer, max_iterations):
    timed(hp.random_network(), transfer)
    seconds, solution = timed(hp.random_network(antennas=antennas, **CITY), transfer, max_iterations=max_iterations)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return seconds, solution.iterations, megabytes, solution.min_rate, str(solution.status)


def city_run(*arguments):
    """In a new process, so that the peak memory is this run's own."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_city_run, arguments)


def antennas(_):
    rows = []
    for transfer, count in itertools.product(("hard", "soft"), (16, 160, 256)):
        seconds, steps, megabytes, *_ = city_run(count, transfer, 10)
        rows.append((transfer, count, f"{1000 * seconds / steps:.0f}", f"{megabytes:.0f}"))
    return markdown(("Transfer", "Antennas", "Milliseconds a step", "Peak memory, MB"), rows)


def city(args):
    rows = []
    for transfer in ("hard", "soft"):
        seconds, steps, megabytes, rate, status = city_run(256, transfer, args.steps)
        rows.append((transfer, f"{rate:.2f}", status, f"{steps:,}", f"{seconds:.0f}", f"{megabytes:.0f}"))
        print(rows[-1], flush=True)
    return markdown(("Transfer", "Rate", "Status", "Steps", "Seconds", "Peak memory, MB"), rows)


def ray_traced(args):
    """Sionna RT channels with 1 W, 2e-12 W of noise, a file each, and half of the subfiles in each cache."""
    channels = hp.load_channels(args.channels, layout="sionna-rt", subcarrier=2)
    users, errhs, rx, tx = channels.shape
    net, rng = hp.Network(files=users, subfiles=2, file_size=40), np.random.default_rng(0)
    for errh in range(errhs):
        net.add_errh(
            f"e{errh}", tx, 4, 1.0, 40, [divmod(int(entry), 2) for entry in rng.permutation(2 * users)[:users]]
        )
    for user in range(users):
        net.add_user(f"u{user}", rx, request=user, noise=2e-12)
        for errh in range(errhs):
            net.set_channel(f"u{user}", f"e{errh}", channels[user, errh])
    rows = []
    for transfer, fronthaul in (("hard", 15), ("soft", 5)):
        usual = [timed(hp.random_network(seed, fronthaul=fronthaul), transfer) for seed in range(30)]
        unit = np.exp(np.mean([np.log(seconds) for seconds, each in usual if each.status is not hp.Status.OPTIMAL]))
        seconds, found = timed(net, transfer)
        rates = f"{found.min_rate:.2f}", f"{found.upper_bound:.2f}"
        rows.append(
            (transfer, *rates, found.status, f"{found.iterations:,}", f"{seconds:.1f}", f"{seconds / unit:.0f}")
        )
    return markdown(("Transfer", "Rate", "Bound", "Status", "Steps", "Seconds", "In Table II solves"), rows)


def stopping(_):
    rows, seeds = [], itertools.count(9000)
    limits = [("soft", 0.5), ("soft", 5), ("soft", 20), ("soft", 60), ("soft", np.inf), ("hard", 25), ("hard", np.inf)]
    for decibels in (-10, 10, 20, 40, 60):
        steps, shortfalls = [], []
        for transfer, fronthaul in 2 * limits:
            net = hp.random_network(next(seeds), power=f"{decibels} dB", fronthaul=fronthaul, file_size=np.inf)
            usual = timed(net, transfer)[1]
            longer = timed(net, transfer, start=usual, tolerance=1e-9)[1]
            steps.append(usual.iterations)
            shortfalls.append(1 - usual.min_rate / longer.min_rate)
        within = f"{np.count_nonzero(np.array(shortfalls) <= 1e-3)} of {len(shortfalls)}"
        rows.append(
            (decibels, f"{np.median(steps):.0f}", f"{np.mean(shortfalls):.3%}", f"{max(shortfalls):.3%}", within)
        )
    return markdown(("Power, dB", "Median steps", "Mean shortfall", "Largest", "Within 0.1%"), rows)


TABLES = {table.__name__: table for table in (antennas, city, ray_traced, stopping)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="+", choices=TABLES)
    parser.add_argument("--channels", type=Path, help="a Sionna RT frequency response, for ray_traced")
    parser.add_argument("--steps", type=int, help="a cap on the steps, for city")
    parser.add_argument("--write", type=Path, help="a page whose tables to replace")
    arguments = parser.parse_args()
    publish(TABLES, arguments.tables, arguments)
