"""Objectives, rate targets, limits, held phases and methods of the user's own, against closed forms."""

import math
import pickle

import numpy as np
import pytest
from joint_oracles import joint
from scipy.optimize import minimize_scalar
from stack_oracles import assert_true_and_feasible, gaussian, lone_user

import hybridprec as hp

pytestmark = pytest.mark.filterwarnings("ignore::hybridprec.HybridprecWarning")

SMALL = {"antennas": 6, "user_antennas": 3, "rf_chains": 3, "radius": 150, "fronthaul": 12, "files": 30}
CHANNEL, PROBE = gaussian(np.random.default_rng(0), 2, 4)
GAIN = np.linalg.norm(CHANNEL) ** 2


def exact(net, **options):
    solution = joint(net, precoder="digital", tolerance=1e-9, **options)
    assert_true_and_feasible(net, solution)
    return solution


def parallel_links(gains, power=1.0, fronthaul=0.0, **library):
    """One eRRH, and users who each hear one antenna of it."""
    net = hp.Network(files=len(gains), **library)
    net.add_errh("head", len(gains), len(gains), power, fronthaul, [] if fronthaul else range(len(gains)))
    for user, gain in enumerate(gains):
        net.add_user(f"u{user}", 1, request=user)
        net.set_channel(f"u{user}", "head", np.eye(len(gains))[user] * gain**0.5)
    return net


@pytest.mark.parametrize(("target", "power"), [(0.01, 1.0), (2.0, 10.0), (2.0, 1e9), (20.0, 1e7)])
def test_least_power_for_one_user(target, power):
    solution = exact(lone_user(CHANNEL, power), objective="min-power", rate_target=target)
    assert solution.value == pytest.approx((2**target - 1) / GAIN, rel=1e-7)
    assert solution.lower_bound <= solution.value * (1 + 1e-7) and (np.diff(solution.history) <= 0).all()


@pytest.mark.parametrize(("kind", "share"), [("at_most", 1e-6), ("at_most", 0.01), ("at_least", 0.95)])
def test_one_user_with_one_limit(kind, share):
    """The beam puts exactly `share` of its power along the probe, and the rest where the user hears it best."""
    along = abs(np.vdot(PROBE, CHANNEL)) / np.linalg.norm(PROBE)

    def rate(share):
        return math.log2(1 + 10 * (along * share**0.5 + ((GAIN - along**2) * (1 - share)) ** 0.5) ** 2)

    net, level = lone_user(CHANNEL, power=10), 10 * share * np.linalg.norm(PROBE) ** 2
    net.add_limit("probe", {"head": PROBE}, **{kind: level})
    solution = exact(net)
    assert solution.min_rate == pytest.approx(rate(share), rel=1e-7)
    assert hp.evaluate(net, solution).limit_powers["probe"] == pytest.approx(level, rel=1e-4)
    per_db = abs(rate(share * 10**1e-5) - rate(share / 10**1e-5)) / 2e-4
    assert solution.limit_prices["probe"] == pytest.approx(per_db, rel=0.01)


def test_the_weighted_sum_rate_is_water_filling():
    gains, weights = np.array([4.0, 1.0, 0.01]), np.array([1.0, 2.0, 1.0])
    level = (1 + (1 / gains[:2]).sum()) / weights[:2].sum()
    solution = exact(parallel_links(gains), objective="sum-rate", weights=weights)
    assert solution.value == pytest.approx(weights[:2] @ np.log2(level * weights[:2] * gains[:2]), rel=1e-7)
    assert solution.min_rate == pytest.approx(0, abs=1e-5)


def test_a_rate_target_holds_under_the_sum_rate():
    solution = exact(parallel_links([4.0, 0.5]), objective="sum-rate", rate_target=0.4)
    assert solution.value == pytest.approx(0.4 + math.log2(1 + 4 * (1 - (2**0.4 - 1) / 0.5)), rel=1e-7)


@pytest.mark.parametrize("power", [1e-3, 1.0, 1e5])
def test_proportional_fairness_on_two_links(power):
    def value(share):
        return math.log2(1 + 4 * power * share) ** 0.25 * math.log2(1 + power * (1 - share)) ** 0.75

    best = -minimize_scalar(lambda share: -value(share), bounds=(0, 1), options={"xatol": 1e-10}).fun
    solution = exact(parallel_links([4.0, 1.0], power), objective="proportional-fair", weights=[1, 3])
    assert solution.value == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize(
    ("options", "rates"),
    [
        ({"objective": "proportional-fair", "weights": [1, 3]}, [1, 3]),
        ({"objective": "sum-rate", "weights": [1, 3], "rate_target": 0.5}, [0.5, 3.5]),
        ({"objective": "energy-efficiency", "weights": [3, 1], "rate_target": [0, 1]}, [3, 1]),
        ({"rate_target": [3, 0]}, [3, 1]),
    ],
)
def test_a_scarce_fronthaul_is_shared_by_the_objective(options, rates):
    net = parallel_links([1e4, 1e4], fronthaul=4.0)
    solution = exact(net, transfer="hard", **options)
    assert solution.rates[:, 0] == pytest.approx(rates, rel=1e-3)
    loose = hp.evaluate(net, digital=solution.digital, **options)
    assert loose.value == pytest.approx(solution.value, rel=1e-6)


@pytest.mark.parametrize(("precoder", "circuits"), [("digital", 4 * 0.2 + 0.3), ("hybrid", 0.2 + 4 * 0.02 + 0.3)])
def test_energy_efficiency_of_one_link(precoder, circuits):
    gain = GAIN if precoder == "digital" else abs(CHANNEL).sum() ** 2 / 4
    best = minimize_scalar(lambda power: -math.log2(1 + gain * power) / (power / 0.4 + circuits), bounds=(0, 100))
    solution = joint(lone_user(CHANNEL, 100), precoder=precoder, objective="energy-efficiency", tolerance=1e-9)
    assert solution.value == pytest.approx(-best.fun, rel=1e-7)


def test_the_power_model_counts_fronthaul_traffic():
    net = parallel_links([1e4], fronthaul=4.0, bandwidth="1 GHz")
    model = {"rf_chain": "100 mW", "amplifier_efficiency": 1}
    solution = exact(net, transfer="hard", objective="energy-efficiency", power_model=model)
    assert solution.value == pytest.approx(4 / (15e-4 + 0.1 + 0.3 + 0.825 + 4 * 0.25), rel=1e-6)


@pytest.mark.parametrize("transfer", ["hard", "soft", "mixed"])
@pytest.mark.parametrize("objective", ["min-rate", "sum-rate", "proportional-fair", "min-power", "energy-efficiency"])
def test_every_objective_keeps_targets_and_limits_of_both_kinds(transfer, objective):
    net, rng = hp.random_network(1, **SMALL, subcarriers=2), np.random.default_rng(0)
    net.add_limit("protected", {name: gaussian(rng, 2, 2, 6) for name in net.errhs}, at_most=0.1)
    net.add_limit("sensing", {"errh1": gaussian(rng, 6)}, at_least=200)
    solution = joint(net, transfer, objective=objective, rate_target=3, max_iterations=60)
    assert_true_and_feasible(net, solution)
    assert solution.min_rate >= 3 * (1 - 1e-7)


def test_a_target_out_of_reach_says_how_far_and_whether_that_is_proven():
    best = math.log2(1 + GAIN)
    with pytest.raises(hp.InfeasibleError, match="A bound proves it out of reach") as refusal:
        joint(lone_user(CHANNEL), precoder="digital", rate_target=1.01 * best)
    copy = pickle.loads(pickle.dumps(refusal.value))
    assert copy.proven and copy.best_rate == pytest.approx(best, rel=1e-4)
    net = hp.random_network(0, **SMALL)
    with pytest.raises(hp.InfeasibleError, match="No bound proves it") as refusal:
        joint(net, objective="min-power", rate_target=0.99 * joint(net).min_rate, max_iterations=1)
    assert not refusal.value.proven


def test_a_target_that_the_fronthaul_just_carries_is_met():
    solution = exact(parallel_links([1e2, 1e2], fronthaul=4.0), transfer="hard", objective="min-power", rate_target=2)
    assert solution.value == pytest.approx(2 * 3e-2, rel=1e-6)


def test_held_phases_stay_and_the_rest_is_optimised():
    analog = np.exp(2j * np.pi * np.random.default_rng(1).random((4, 2)))
    solution = joint(lone_user(CHANNEL, chains=2), analog={"head": analog}, tolerance=1e-9)
    assert np.array_equal(solution.analog["head"], analog)
    assert solution.min_rate == pytest.approx(math.log2(1 + np.linalg.norm(CHANNEL @ np.linalg.qr(analog)[0]) ** 2))


def matched(net, seed):
    """Each eRRH aims straight at each user, at far too much power."""
    digital = {name: {} for name in net.errhs}
    for user, errh, link in net.radio_edges():
        digital[errh][net.users[user].request, 0] = 1e3 * link[:1].conj().T
    return hp.Design(digital=digital)


@pytest.mark.parametrize("transfer", ["hard", "soft", "mixed"])
def test_an_own_method_is_judged_and_can_be_repaired(transfer):
    net = hp.random_network(0, **SMALL)
    with pytest.raises(hp.InfeasibleError, match=r"matched returned an infeasible design.*make_feasible"):
        hp.solve(net, transfer, "digital", method=matched)
    assert math.isnan(hp.evaluate(net, matched(net, 0), transfer=transfer).value)
    repaired = hp.make_feasible(net, matched(net, 0), transfer=transfer)
    solution = hp.solve(net, transfer, "digital", method=lambda net, seed: repaired)
    assert_true_and_feasible(net, solution)
    assert 0 < solution.min_rate == pytest.approx(hp.evaluate(net, repaired, transfer=transfer).min_rate)


def test_make_feasible_quantizes_one_stream_as_finely_as_the_fronthaul_allows():
    net = parallel_links([1.0], power=10, fronthaul=3.0)
    report = hp.evaluate(net, hp.make_feasible(net, hp.Design(digital={"head": {(0, 0): [[50.0]]}}), transfer="soft"))
    assert report.value == pytest.approx(math.log2(11 / (1 + 10 / 8)))


def test_make_feasible_sets_the_hardwares_phases_and_leaves_a_feasible_design_alone():
    net = hp.random_network(0, **SMALL)
    solution = joint(net)
    assert hp.evaluate(net, hp.make_feasible(net, solution)).value == pytest.approx(solution.min_rate)
    coarse = hp.random_network(0, **SMALL, phase_bits=2)
    assert not hp.evaluate(coarse, solution).feasible
    assert hp.evaluate(coarse, hp.make_feasible(coarse, solution)).value > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "min-power"}, "needs a rate_target"),
        ({"objective": "min-power", "rate_target": 1, "weights": [2]}, "no use for weights"),
        ({"power_model": {"rf_chain": 1}}, "belongs to objective='energy-efficiency'"),
        ({"objective": "energy-efficiency", "power_model": {"rf": 1}}, "no part 'rf'"),
        ({"objective": "energy-efficiency", "power_model": {"fronthaul_per_gbps": 1}}, "bandwidth"),
        ({"rate_target": "1 Mbit/s"}, "no bandwidth"),
        ({"rate_target": [1, 2]}, "one for each of 1 files"),
        ({"analog": {"head": np.ones((4, 1)) / 2}}, "not of unit modulus"),
        ({"analog": {"head": np.ones((4, 1))}, "precoder": "digital"}, "has none"),
        ({"method": "own"}, "give that function"),
        ({"method": matched, "starts": 2}, "would ignore starts"),
        ({"method": lambda net, seed: None}, "returned a NoneType"),
    ],
)
def test_what_would_be_ignored_or_misread_is_refused(options, message):
    with pytest.raises(hp.InputError, match=message):
        hp.solve(lone_user(CHANNEL), **{"method": "joint"} | options)


def test_a_deep_null_costs_little_more_than_a_shallow_one():
    def rate(level):
        net, rng = hp.random_network(0), np.random.default_rng(0)
        net.add_limit("protected", {name: gaussian(rng, 16) for name in net.errhs}, at_most=level)
        return joint(net).min_rate

    assert rate(3e-6) > 0.98 * rate(3.0)
