"""The cost of the PICOS builders, on fresh draws of the paper's network and one thread.

    python benchmarks/conic.py build [--draws 10]        building against solving, for each builder
    python benchmarks/conic.py accelerated [--draws 3]   accelerated=True against the printed algorithms
    python benchmarks/conic.py raw [--draws 3]           how often a subproblem's answer lowers the true rate

All times are CPU times.
"""

import argparse
import time
from unittest import mock

import cvxopt.solvers
import numpy as np
from threadpoolctl import threadpool_limits

import hybridprec as hp
from hybridprec.builders import AnalogHardBuilder, AnalogSoftBuilder, DigitalHardBuilder, DigitalSoftBuilder
from hybridprec.solvers.alternating.steps import Stepper

FRONTHAUL = {"hard": 15.0, "soft": 5.0}
BUILDERS = {"hard": (DigitalHardBuilder, AnalogHardBuilder), "soft": (DigitalSoftBuilder, AnalogSoftBuilder)}
REPEATS = 3


def alternating(seed, transfer, **options):
    net = hp.random_network(seed, fronthaul=FRONTHAUL[transfer])
    return hp.solve(net, transfer, method="alternating", solver="cvxopt", **options)


def build_and_solve_times(kind, point):
    """The time outside CVXOPT (our assembly, PICOS's checks, hand-over and read-back), and the time inside it."""
    conelp, inside = cvxopt.solvers.conelp, []

    def timed(*arguments, **settings):
        began = time.process_time()
        try:
            return conelp(*arguments, **settings)
        finally:
            inside.append(time.process_time() - began)

    builder = kind(point.network, point)
    with mock.patch("cvxopt.solvers.conelp", timed):
        began = time.process_time()
        builder.build()
        builder.solve("cvxopt")
        return time.process_time() - began - sum(inside), sum(inside)


def compare_build(seeds):
    print(f"{'builder':20} {'build ms':>9} {'CVXOPT ms':>10} {'ratio':>6} {'worst':>6}")
    for transfer, kinds in BUILDERS.items():
        points = [alternating(seed, transfer, max_iterations=5) for seed in seeds]
        for kind in kinds:
            runs = [[build_and_solve_times(kind, point) for _ in range(REPEATS)] for point in points]
            build, solve = np.median(runs, axis=1).T * 1e3
            ratio, worst = build.sum() / solve.sum(), (build / solve).max()
            print(f"{kind.__name__:20} {build.mean():9.1f} {solve.mean():10.1f} {ratio:6.2f} {worst:6.2f}", flush=True)


def compare_accelerated(seeds, transfers):
    print(f"{'':9}{'printed':^27}{'accelerated':^27}")
    print(f"{'draw':9}" + f"{'rate':>9}{'solves':>9}{'seconds':>9}" * 2 + "  solves to the printed rate")
    for transfer in transfers:
        for seed in seeds:
            line, solutions = f"{transfer} {seed:<4}", []
            for accelerated in (False, True):
                began = time.process_time()
                solutions.append(solution := alternating(seed, transfer, accelerated=accelerated))
                line += f"{solution.min_rate:9.4f}{solution.iterations:9}{time.process_time() - began:9.1f}"
            printed, faster = solutions
            reached = np.flatnonzero(faster.history >= printed.min_rate - 1e-6)
            # The history lists accepted rounds only; the dropped ones are spread evenly over them.
            solves = f"about {reached[0] * faster.iterations / len(faster.history):.0f}" if len(reached) else "never"
            print(f"{line}  {solves}", flush=True)


def raw_changes(seed, transfer):
    """By kind of step, the change of the true rate that each answer brings, before it is accepted or dropped."""
    changes, take_step = {"digital": [], "analog": []}, Stepper.step

    def watched(stepper, origin, radius=None):
        if step := take_step(stepper, origin, radius):
            changes["digital" if radius is None else "analog"].append(step.point.score - stepper.point(origin).score)
        return step

    with mock.patch.object(Stepper, "step", watched):
        alternating(seed, transfer)
    return changes


def count_falls(seeds, transfers):
    print(f"{'':13}{'answers':>9}{'fell by over 1e-6':>19}{'largest fall':>14}")
    for transfer in transfers:
        runs = [raw_changes(seed, transfer) for seed in seeds]
        for kind in runs[0]:
            falls = -np.concatenate([run[kind] for run in runs])
            print(f"{transfer} {kind:8}{len(falls):9}{(falls > 1e-6).sum():19}{max(falls.max(), 0):14.1e}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=("build", "accelerated", "raw"))
    parser.add_argument("--draws", type=int, help="10 for build, and otherwise 3")
    parser.add_argument("--seed", type=int, default=100, help="of the first draw")
    parser.add_argument("--transfer", choices=list(FRONTHAUL), help="not for build; both if left out")
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + (arguments.draws or (10 if arguments.what == "build" else 3)))
    with threadpool_limits(1):
        if arguments.what == "build":
            compare_build(seeds)
        else:
            compare = compare_accelerated if arguments.what == "accelerated" else count_falls
            compare(seeds, [arguments.transfer] if arguments.transfer else list(FRONTHAUL))


if __name__ == "__main__":
    main()
