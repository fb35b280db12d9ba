"""What subcarriers, samples, receivers, objectives and limits cost, beside the plain solve of the same network.

    python benchmarks/wideband.py subcarriers memory samples objectives [--channels munich_wideband_cfr.npy]

Each solve has one start and one thread. Without --channels, 64 subcarriers come from the paper's model in place of
the ray-traced band.
"""

import argparse
import multiprocessing
import resource
from pathlib import Path

import numpy as np
from claims import markdown, publish
from scale import timed

import hybridprec as hp

TRANSFERS, SEEDS = ("hard", "soft"), range(6)
DRAWN = {"users": 4, "user_antennas": 4, "files": 6, "fronthaul": 20, "file_size": 60}


def band(args, subcarriers):
    """The Munich network on evenly spaced subcarriers. One is the centre; past 64, they are interpolated."""
    if args.channels is None:
        return hp.random_network(1, subcarriers=subcarriers, **DRAWN)
    net = hp.load_problem("munich-wideband").network
    traced = hp.load_channels(args.channels, layout="sionna-rt", subcarrier="all")
    places = np.arange(subcarriers) * 64 / subcarriers if subcarriers > 1 else np.array([32.0])
    below, share = places.astype(int), (places % 1)[:, None, None]
    for user, links in zip(net.users, traced):
        for errh, link in zip(net.errhs, links):
            net.set_channel(user, errh, (1 - share) * link[below] + share * link[np.minimum(below + 1, 63)])
    return net


def costs_of(nets, transfer):
    """For each network, the geometric mean of the seconds, and the mean steps and rate. They take turns."""
    runs = [[timed(net, transfer, seed=seed) for net in nets] for seed in SEEDS]
    table = np.mean([[(np.log(took), found.iterations, found.min_rate) for took, found in row] for row in runs], axis=0)
    return [(np.exp(log_seconds), steps, rate) for log_seconds, steps, rate in table]


def subcarriers(args):
    rows, counts = [], (1, 16, 64)
    for transfer in TRANSFERS:
        costs = dict(zip(counts, costs_of([band(args, count) for count in counts], transfer)))
        for count, (seconds, steps, rate) in costs.items():
            ratios = (f"{seconds / costs[unit][0]:.1f}" if count > unit else "" for unit in (1, 16))
            rows.append((transfer, count, f"{rate:.2f}", f"{steps:.0f}", f"{seconds:.2f}", *ratios))
    return markdown(("Transfer", "Subcarriers", "Rate", "Steps", "Seconds", "Time / 1's", "Time / 16's"), rows)


def _peak(args, transfer):
    seconds, solution = timed(band(args, 1024), transfer)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return transfer, f"{solution.min_rate:.2f}", solution.status, f"{seconds:.0f}", f"{megabytes:.0f}"


def memory(args):
    """1,024 subcarriers, each transfer in a new process."""
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = [pool.apply(_peak, (args, transfer)) for transfer in TRANSFERS]
    return markdown(("Transfer", "Rate", "Status", "Seconds", "Peak memory, MB"), rows)


def samples(_):
    """The shipped Munich network with errors of -10 dB, judged on 1,024 other samples."""
    net, rows = hp.load_problem("munich").network, []
    fresh = hp.with_channel_errors(net, "-10 dB", samples=1024, seed=1)
    for transfer in TRANSFERS:
        for count in (0, 16, 64, 256):
            seconds, solution = timed(hp.with_channel_errors(net, "-10 dB", count) if count else net, transfer)
            rate = hp.evaluate(fresh, solution).min_rate
            if not count:
                unit, nominal = seconds, rate
            gain, time = f"{rate / nominal - 1:+.1%}", f"{seconds / unit:.1f}"
            rows.append((transfer, count or "nominal", f"{solution.min_rate:.2f}", f"{rate:.2f}", gain, time))
    return markdown(("Transfer", "Samples", "Promised", "On fresh errors", "Gain", "Time / nominal's"), rows)


def _with_limits(net, count):
    """Protected receivers, each allowed 1% of what isotropic senders give it; and a sensing beam."""
    net, rng = net.copy(), np.random.default_rng(count)
    for number in range(count):
        through = {name: rng.normal(size=(errh.antennas, 2)) @ [1, 1j] for name, errh in net.errhs.items()}
        isotropic = 2 * sum(errh.power for errh in net.errhs.values())
        bound = {"at_least": 2 * isotropic} if number == 3 else {"at_most": 0.01 * isotropic}
        net.add_limit(f"limit{number}", through, **bound)
    return net


def objectives(_):
    """Over 20 Table II draws with unlimited file size; hard transfer has C = 25."""
    cases = {
        "`sum-rate`": {"objective": "sum-rate"},
        "`proportional-fair`": {"objective": "proportional-fair"},
        "`min-power`, at 70% of the max-min rate": {"objective": "min-power", "rate_target": 0.7},
        "`energy-efficiency`": {"objective": "energy-efficiency"},
        "`sum-rate`, at 90% of the max-min rate": {"objective": "sum-rate", "rate_target": 0.9},
        "one `at_most` limit": {"limits": 1},
        "four `at_most` limits and one `at_least`": {"limits": 5},
        '`receiver="hybrid"`': {"receiver": "hybrid"},
    }
    ratios = np.zeros((len(cases), len(TRANSFERS), 20))
    for column, draw in np.ndindex(ratios.shape[1:]):
        transfer = TRANSFERS[column]
        net = hp.random_network(9000 + draw, file_size=np.inf, fronthaul=25 if transfer == "hard" else 5)
        unit, plain = timed(net, transfer)
        for row, options in enumerate(map(dict, cases.values())):
            if "rate_target" in options:
                options["rate_target"] *= plain.min_rate
            ratios[row, column, draw] = (
                timed(_with_limits(net, options.pop("limits", 0)), transfer, **options)[0] / unit
            )
    means = np.exp(np.log(ratios).mean(axis=2))
    rows = [(name, *(f"{ratio:.1f}" for ratio in own)) for name, own in zip(cases, means)]
    return markdown(("Time / the max-min solve's", "Hard", "Soft"), rows)


TABLES = {table.__name__: table for table in (subcarriers, memory, samples, objectives)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="+", choices=TABLES)
    parser.add_argument("--channels", type=Path, help="a Sionna RT frequency response of the Munich nodes")
    parser.add_argument("--write", type=Path, help="a page whose tables to replace")
    arguments = parser.parse_args()
    timed(hp.random_network(), "soft")
    publish(TABLES, arguments.tables, arguments)
