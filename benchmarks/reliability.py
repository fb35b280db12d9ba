"""How often the default call breaks a rule that the true optimum keeps, where poor local optima abound.

python benchmarks/reliability.py [REGIME ...] [--draws 20] [--first-seed 1000] [--write docs/measurements/accuracy.md]
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
from claims import markdown, rewrite

import hybridprec as hp

SMALL = {"antennas": 4, "rf_chains": 2, "user_antennas": 2}
HIGH_SNR = SMALL | {"file_size": np.inf, "fronthaul": 15.0}
# Draws take each regime's settings in turn, under soft and then hard transfer.
REGIMES = {
    "table-ii": [{}],
    "one-antenna": [{"user_antennas": 1}],
    "one-path": [{"paths": 1}],
    "high-snr": [HIGH_SNR | {"power": power} for power in (1e5, 1e6, 1e7)],
    "coarse-phases": [SMALL | {"phase_bits": bits, "radius": 200} for bits in (1, 2)],
    "codebook": [SMALL | {"antennas": 8, "codebook": "dft", "radius": 200}],
}
MORE = {
    "rf_chains": lambda chains: chains + 1,
    "fronthaul": lambda bits: 1.2 * bits,
    "power": lambda power: 1.2 * power,
}


def rebuilt(net, relabel=False, more=None):
    """The network with its nodes and subfiles listed backwards, or with `more` of one resource at every eRRH."""
    order, last = reversed if relabel else list, net.library.subfiles - 1
    twin = hp.Network(net.library.files, net.library.subfiles, net.library.file_size)
    for errh in order(net.errhs.values()):
        settings = {key: getattr(errh, key) for key in ("antennas", "phase_bits", "codebook", *MORE)}
        if more:
            settings[more] = MORE[more](settings[more])
        cache = [(file, last - part if relabel else part) for file, part in errh.cache]
        twin.add_errh(errh.name, cache=cache, **settings)
    for user in order(net.users.values()):
        twin.add_user(user.name, antennas=user.antennas, request=user.request, noise=user.noise)
        for name in net.errhs:
            twin.set_channel(user.name, name, net.channel(user.name, name))
    return twin


def shortfalls(net, transfer):
    """By what share each comparison goes the wrong way, and the seconds of the plain solve."""
    began = time.process_time()
    plain = hp.solve(net, transfer, method="joint").min_rate
    seconds = time.process_time() - began

    def rate(other, method="joint"):
        return hp.solve(other, transfer, method=method, starts=None if method == "joint" else 1).min_rate

    relabelled = rate(rebuilt(net, relabel=True))
    pairs = {"relabelled": sorted([plain, relabelled])}
    pairs |= {f"more {key}": (rate(rebuilt(net, more=key)), plain) for key in MORE}
    pairs |= {method: (plain, rate(net, method)) for method in ("zero-forcing", "omp")}
    return {name: max(1 - low / high, 0.0) for name, (low, high) in pairs.items()}, seconds


def row(regime, seeds):
    found, seconds = [], []
    for seed in seeds:
        settings = REGIMES[regime][seed // 2 % len(REGIMES[regime])]
        shares, took = shortfalls(hp.random_network(seed, **settings), ("soft", "hard")[seed % 2])
        found += shares.values()
        seconds.append(took)
        for name, share in shares.items():
            if share > 0.01:
                print(f"{regime}, seed {seed}, {name}: {share:.1%}", flush=True)
    found = np.array(found)
    return regime, len(found), f"{(found > 0.01).mean():.1%}", f"{found.max():.1%}", f"{np.mean(seconds):.2f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("regimes", nargs="*", metavar="REGIME", help=f"any of {', '.join(REGIMES)}")
    parser.add_argument("--draws", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--write", type=Path, help="a page whose table to replace")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", hp.HybridprecWarning)
    hp.solve(hp.random_network(user_antennas=1), method="joint")  # loads the kernels and the baselines
    draws = range(arguments.first_seed, arguments.first_seed + arguments.draws)
    header = ("Regime", "Comparisons", "Off by over 1%", "Worst", "Mean CPU seconds a solve")
    table = markdown(header, [row(regime, draws) for regime in arguments.regimes or REGIMES])
    print(table)
    if arguments.write:
        rewrite(arguments.write, {"reliability": table})
