"""Measure the gaps that `certify` reaches, and how far the joint method is from the optimum.

The tables are in docs/measurements/bounds.md.

python benchmarks/certify.py [--draws 10] [--seconds 60] [--only WORDS] [--versus cvxopt]
"""

import argparse
import time

import numpy as np

import hybridprec as hp

DIGITAL, ONE_CHAIN, HARD = {"precoder": "digital"}, {"precoder": "hybrid"}, {"transfer": "hard"}


def rayleigh(requests, errhs=2, cached=False, fronthaul=5.0, **hardware):
    """Unit-variance channels from eRRHs of 4 antennas at 10 dB."""

    def draw(seed):
        rng, files = np.random.default_rng(seed), max(requests) + 1
        net = hp.Network(files=files, subfiles=1, file_size=100.0)
        settings = {"antennas": 4, "rf_chains": 1, "power": 10.0, "fronthaul": fronthaul} | hardware
        for errh in range(errhs):
            net.add_errh(f"e{errh}", cache=[(file, 0) for file in range(files) if cached], **settings)
        for user, request in enumerate(requests):
            net.add_user(f"u{user}", antennas=1, request=request)
            for errh in net.errhs:
                net.set_channel(f"u{user}", errh, rng.standard_normal((1, 8)).view(complex) / np.sqrt(2))
        return net

    return draw


def paper(seed):
    """The paper's geometry, caches and requests, with 2 eRRHs of 4 antennas and 3 users of one."""
    return hp.random_network(seed, errhs=2, antennas=4, rf_chains=1, user_antennas=1, user_rf_chains=1, subfiles=1)


SETTINGS = {
    "16 users in one group, digital": (rayleigh([0] * 16, 1, cached=True), DIGITAL),
    "16 users in one group, one chain": (rayleigh([0] * 16, 1, cached=True), ONE_CHAIN),
    "16 users in one group, 2-bit phases": (rayleigh([0] * 16, 1, cached=True, phase_bits=2), ONE_CHAIN),
    "1 eRRH, 3 files, soft, digital": (rayleigh([0, 1, 2], 1), DIGITAL),
    "1 eRRH, 3 files, soft, one chain": (rayleigh([0, 1, 2], 1), ONE_CHAIN),
    "2 eRRHs, 3 files, hard, digital": (rayleigh([0, 1, 2], fronthaul=20.0), DIGITAL | HARD),
    "2 eRRHs, 3 files, hard, one chain": (rayleigh([0, 1, 2], fronthaul=20.0), ONE_CHAIN | HARD),
    "2 eRRHs, 2 files, hard, digital": (rayleigh([0, 0, 1], fronthaul=20.0), DIGITAL | HARD),
    "2 eRRHs, 2 files, hard, one chain": (rayleigh([0, 0, 1], fronthaul=20.0), ONE_CHAIN | HARD),
    "2 eRRHs, 2 files, soft, one chain": (rayleigh([0, 0, 1]), ONE_CHAIN),
    "2 eRRHs, 2 files, soft, digital": (rayleigh([0, 0, 1]), DIGITAL),
    "2 eRRHs, 3 files, soft, one chain": (rayleigh([0, 1, 2]), ONE_CHAIN),
    "2 eRRHs, 3 files, soft, digital": (rayleigh([0, 1, 2]), DIGITAL),
    "Paper's model, hard, digital": (paper, DIGITAL | HARD),
    "Paper's model, soft, digital": (paper, DIGITAL),
    "Paper's model, hard, one chain": (paper, ONE_CHAIN | HARD),
    "Paper's model, soft, one chain": (paper, ONE_CHAIN),
}


def measure(solution, seconds, solver):
    """The default gap, the certified one, what the joint method lacked of the best design, and the CPU seconds."""
    before, began = solution.gap, time.process_time()
    result = hp.certify(solution, time_limit=seconds, solver=solver)
    if result.gap < -1e-6:
        raise SystemExit(f"the bound {result.upper_bound} lies below the rate {result.value}")
    return before, result.gap, 1 - solution.value / result.value, time.process_time() - began


def summary(rows):
    before, after, lacking, seconds = np.transpose(rows)
    gaps = [f"{before.mean():.1%}", f"{(after <= 0.01).sum()} of {len(rows)}", f"{after.max():.1%}"]
    return [*gaps, f"{np.median(seconds):.1f} s, {seconds.max():.1f} s", f"{lacking.mean():.1%}, {lacking.max():.1%}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=10)
    parser.add_argument("--seconds", type=float, default=60.0)
    parser.add_argument("--only", nargs="+", default=[""], help="the rows whose names hold any of these")
    parser.add_argument("--versus", nargs="+", default=[], help="back ends to run beside the default, draw by draw")
    args = parser.parse_args()
    solvers = ["auto", *args.versus]
    print("| Networks | Default gap | Closed | Worst gap | Time: median, worst | `joint` below the best: mean, worst |")
    print("|---" * 6 + "|")
    for name, (draw, options) in SETTINGS.items():
        if any(words in name for words in args.only):
            solutions = (hp.solve(draw(seed), method="joint", **options) for seed in range(100, 100 + args.draws))
            rows = np.array([[measure(each, args.seconds, solver) for solver in solvers] for each in solutions])
            for column, solver in enumerate(solvers):
                label = f"{name}, on {solver}" if column else name
                print("|", " | ".join([label, *summary(rows[:, column])]), "|", flush=True)


if __name__ == "__main__":
    main()
