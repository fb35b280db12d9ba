"""Reproduce Luo and Mao's mean max-min rates for one fully digital transmitter and two users.

    python benchmarks/luo_mao.py CHANNEL.mat [--method alternating] [--powers 5 10 15 20]

CHANNEL.mat holds their 100 draws as `channel`, [tx antenna, user, draw], from the repository
YijieLinaMao/RSMA-low-complexity-MaxMin (GPL-2.0). The exit status is 1 if a mean misses the published one.
"""

import argparse
import sys
import time

import numpy as np
from scipy.io import loadmat
from threadpoolctl import threadpool_limits

import hybridprec as hp

PUBLISHED = {5: 1.2422, 10: 2.1383, 15: 3.3231, 20: 4.7291, 25: 6.2691, 30: 7.8787}
ALLOWED = {"joint": 2e-4, "alternating": 2e-3}


def network(channels, decibels):
    """One transmitter that holds every file. The received signal is h^H x, for the columns h of `channels`."""
    antennas, users = channels.shape
    net = hp.Network(files=users)
    net.add_errh("station", antennas, antennas, f"{decibels} dB", fronthaul=0.0, cache=range(users))
    for user in range(users):
        net.add_user(f"user{user}", antennas=1, request=user)
        net.set_channel(f"user{user}", "station", channels[:, user].conj())
    return net


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file")
    parser.add_argument("--method", choices=list(ALLOWED), default="joint")
    parser.add_argument("--powers", type=int, nargs="+", choices=list(PUBLISHED), default=list(PUBLISHED), help="dB")
    arguments = parser.parse_args()
    draws, missed = np.moveaxis(loadmat(arguments.file)["channel"], -1, 0), False
    print(f"{'dB':>3} {'published':>10} {'ours':>9} {'difference':>11} {'CPU s':>7}")
    for decibels in arguments.powers:
        began = time.process_time()
        solutions = (hp.solve(network(draw, decibels), "hard", "digital", arguments.method) for draw in draws)
        mean = np.mean([solution.min_rate for solution in solutions])
        difference, seconds = mean - PUBLISHED[decibels], time.process_time() - began
        missed |= abs(difference) > ALLOWED[arguments.method]
        print(f"{decibels:3} {PUBLISHED[decibels]:10.4f} {mean:9.5f} {difference:+11.1e} {seconds:7.1f}", flush=True)
    return int(missed)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
