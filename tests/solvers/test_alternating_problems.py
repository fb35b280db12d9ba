"""The paper's method on stacks of channels, other objectives, demands and limits."""

import math

import numpy as np
import pytest
from builder_networks import alternating, point_on, tiny, uneven, with_limits
from scipy.optimize import brentq, minimize_scalar

import hybridprec as hp
from hybridprec.builders import DigitalSoftBuilder

PRECISE = {"precoder": "digital", "accelerated": True, "tolerance": 1e-6, "max_iterations": 150}


def one_user(channel, power=1.0, **settings):
    antennas = np.shape(channel)[-1]
    net = hp.Network(files=1, bandwidth=settings.pop("bandwidth", None))
    net.add_errh("north", antennas, 1, power, **{"fronthaul": 0.0, "cache": [0], **settings})
    net.add_user("alice", 1, 0)
    net.set_channel("alice", "north", channel)
    return net


def test_water_filling_over_frequency():
    gains = np.array([4.0, 1.0, 0.1, 0.0])
    level = brentq(lambda level: np.maximum(level - 1 / gains[:3], 0).sum() / 4 - 1, 0, 99)
    solution = alternating(one_user(np.sqrt(gains)[:, None, None] * [[0.6, 0.8j]]), **PRECISE)
    assert solution.min_rate == pytest.approx(np.log2(np.maximum(level * gains, 1)).mean(), abs=1e-5)


def test_a_flat_channel_gives_the_narrowband_subproblem():
    net, point = tiny(), point_on(tiny())
    flat = net.copy()
    for name in net.users:
        flat.set_channel(name, "north", np.tile(net.channel(name, "north"), (2, 3, 1, 1)))
    design = hp.Design(point.analog, point.digital, point.quantization)
    expected = DigitalSoftBuilder(net, design).solve()
    assert DigitalSoftBuilder(flat, design, subbands=2).solve() == pytest.approx(expected, abs=1e-6)


def test_more_samples_do_not_enlarge_the_problem():
    def rows(samples):
        net = tiny(stack=(samples, 2))
        return sum(map(len, DigitalSoftBuilder(net, point_on(net)).build().constraints.values()))

    assert rows(500) == rows(8)


@pytest.mark.parametrize("power", [2.0, 1e9])
@pytest.mark.parametrize("precoder", ["hybrid", "digital"])
def test_the_least_power_for_one_user(precoder, power):
    net = one_user([[1, 1j, -1]], power)
    solution = alternating(net, precoder=precoder, objective="min-power", rate_target=2.5)
    assert solution.value == pytest.approx((2**2.5 - 1) / 3, rel=5e-4) and solution.min_rate >= 2.5
    assert (np.diff(solution.history) <= 0).all() and solution.iterations < 80


@pytest.mark.parametrize(("kind", "level"), [("at_most", 0.1), ("at_most", 1e-8), ("at_least", 0.9)])
def test_one_user_with_one_limit(kind, level):
    def rate(level):
        return math.log2(1 + (2 * math.sqrt(level) + 3 * math.sqrt(1 - level)) ** 2)

    net = one_user([[2, 3j]])
    net.add_limit("first antenna", through={"north": [[1, 0]]}, **{kind: level})
    solution = alternating(net, **PRECISE)
    assert solution.min_rate == pytest.approx(rate(level), abs=1e-5)
    per_decibel = abs(rate(level * 10**1e-5) - rate(level)) / 1e-4
    assert solution.limit_prices["first antenna"] == pytest.approx(per_decibel, rel=0.02, abs=1e-6)


@pytest.mark.parametrize("fronthaul", [4.0, math.inf])
def test_the_energy_efficiency_of_one_quantized_link(fronthaul):
    """The load costs power, so it stays finite even on an infinite fronthaul."""
    net = one_user([[3.0]], power=5.0, fronthaul=fronthaul, cache=(), bandwidth="1 GHz")
    options = {"objective": "energy-efficiency", "precoder": "digital"}

    def efficiency(power, load):
        noise = power / 2**load
        design = hp.Design({}, {"north": {(0, 0): [[math.sqrt(power - noise)]]}}, {"north": [[noise]]})
        return hp.evaluate(net, design, **options).value

    def best_at(load):
        return minimize_scalar(lambda power: -efficiency(power, load), bounds=(0.01, 5), options={"xatol": 2e-3}).fun

    best = -minimize_scalar(best_at, bounds=(0.5, min(fronthaul, 9)), options={"xatol": 5e-3}).fun
    assert alternating(net, **PRECISE | options).value == pytest.approx(best, rel=5e-4)


PROBLEMS = {
    "sum rate": (tiny(), {"objective": "sum-rate", "weights": [1, 2]}),
    "fairness": (tiny(), {"objective": "proportional-fair", "weights": [1, 2]}),
    "efficiency": (tiny(), {"objective": "energy-efficiency"}),
    "a target for one file": (tiny(), {"objective": "sum-rate", "weights": [5, 1], "rate_target": [0, 1.2]}),
    "least power under limits": (with_limits(tiny(), 0.3, 8.0), {"objective": "min-power", "rate_target": 0.5}),
    "samples and subbands": (tiny(stack=(2, 3), fronthaul=5.0), {"subbands": 2, "objective": "proportional-fair"}),
}


@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_value_and_prices_agree_with_the_joint_method(problem):
    net, options = PROBLEMS[problem]
    ours = alternating(net, "hard", **PRECISE, **options)
    joint = hp.solve(net, "hard", "digital", method="joint", start=ours, tolerance=1e-7, **options)
    assert hp.evaluate(net, ours).feasible and ours.status is hp.Status.CONVERGED
    assert ours.value == pytest.approx(joint.value, rel=2e-4)
    assert ours.shadow_prices["north"] == pytest.approx(joint.shadow_prices["north"], rel=0.05, abs=1e-4)
    assert ours.limit_prices == pytest.approx(joint.limit_prices, rel=0.05, abs=1e-4)


def test_the_scale_of_the_weights_does_not_matter():
    small, large = (alternating(tiny(), objective="sum-rate", weights=[w, 2 * w], tolerance=0.1) for w in (1e-8, 1e6))
    assert small.iterations == large.iterations and small.value * 1e14 == pytest.approx(large.value, rel=1e-5)


def test_a_target_may_equal_the_fronthaul():
    solution = alternating(tiny(fronthaul=1.0), "hard", precoder="digital", objective="min-power", rate_target=1.0)
    roomy = alternating(tiny(), "hard", precoder="digital", objective="min-power", rate_target=1.0)
    assert solution.value == pytest.approx(roomy.value, rel=1e-3)


def test_a_target_out_of_reach_is_reported_with_the_best_rate():
    best = hp.solve(tiny(fronthaul=9.0), "hard", "digital", method="joint", starts=1).min_rate
    with pytest.raises(hp.InfeasibleError, match=f"minimum rate of {str(best)[:4]}"):
        alternating(tiny(fronthaul=9.0), "hard", objective="sum-rate", rate_target=2.5, **PRECISE)


@pytest.mark.filterwarnings("ignore:user .a. is sent 3 streams")
@pytest.mark.parametrize("accelerated", [False, True])
def test_held_phases_and_combiners_stay_while_the_others_move(accelerated):
    net = uneven(stack=(2,))
    start = point_on(net, receiver="hybrid")
    held = {"north": start.analog["north"]}
    options = {"receiver": "hybrid", "tolerance": 0.1, "max_iterations": 10, "accelerated": accelerated}
    solution = alternating(net, start=start, analog=held, **options)
    assert solution.analog["north"] == pytest.approx(held["north"], abs=1e-14)
    assert solution.combiners["a"] == pytest.approx(start.combiners["a"], abs=1e-14)
    assert abs(solution.analog["south"] - start.analog["south"]).max() > 0.01
    assert hp.evaluate(net, solution).feasible and "combiners stayed" in solution.notes[-1]


def test_a_codebook_stays_under_auto():
    net = tiny(codebook="dft")
    joint, auto = (hp.solve(net, method=method, starts=1, max_iterations=3) for method in ("joint", "auto"))
    assert auto.polish_gain > 0 and np.array_equal(auto.analog["north"], joint.analog["north"])
