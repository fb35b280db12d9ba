"""Subcarriers, channel samples and hybrid receivers, against closed forms and the formulas written out again."""

import numpy as np
import pytest
from joint_oracles import joint
from scipy.optimize import brentq
from stack_oracles import assert_true_and_feasible, gaussian, lone_user, mean_rate, stacked_case

import hybridprec as hp
from hybridprec.solvers.joint import search
from hybridprec.support import limits, threads

pytestmark = pytest.mark.filterwarnings("ignore::hybridprec.HybridprecWarning")

SMALL = {"antennas": 6, "user_antennas": 3, "rf_chains": 3, "user_rf_chains": 2, "radius": 150, "fronthaul": 12}


def repeated(net, *stack):
    twin = net.copy()
    for user, errh, link in net.radio_edges():
        twin.set_channel(user, errh, np.broadcast_to(link, (*stack, *link.shape)))
    return twin


@pytest.mark.parametrize("seed", range(30))
def test_awkward_stacks_give_true_feasible_designs(seed):
    net, options = stacked_case(seed)
    if seed > 8:  # searching the transfers is slow
        options |= {"cluster_size": 2, "transfer": options["transfer"].replace("mixed", "soft")}
    solution = joint(net, **options, precoder=("hybrid", "digital")[seed % 3 == 0], max_iterations=40)
    assert_true_and_feasible(net, solution)
    stack = (options["subbands"],) * (net.subcarriers > 1)
    assert all(noise.shape[:-2] == stack for noise in solution.quantization.values())


@pytest.mark.parametrize("transfer", ["hard", "soft"])
@pytest.mark.parametrize(("stack", "subbands"), [((5,), None), ((5,), 2), ((3, 1), None), ((2, 4), 1)])
def test_a_flat_channel_gives_the_narrowband_rate(transfer, stack, subbands):
    net = hp.random_network(3, **SMALL)
    flat = joint(repeated(net, *stack), transfer, subbands=subbands)
    assert flat.min_rate == pytest.approx(joint(net, transfer).min_rate, rel=1e-3)


@pytest.mark.parametrize("power", [0.05, 1.0, 1e3])
def test_one_link_is_water_filled_over_space_and_frequency(power):
    channel = gaussian(np.random.default_rng(0), 6, 2, 3) * np.geomspace(0.2, 2, 6)[:, None, None]
    gains = np.linalg.svd(channel, compute_uv=False).ravel() ** 2
    level = brentq(lambda level: np.maximum(level - 1 / gains, 0).sum() / 6 - power, 0, 1e5, xtol=1e-14)
    solution = joint(lone_user(channel, power, streams=2), precoder="digital", tolerance=1e-7)
    assert solution.min_rate == pytest.approx(np.log2(np.maximum(level * gains, 1)).sum() / 6, rel=1e-6)


def test_one_chain_at_each_end_matches_a_rank_one_link():
    rng = np.random.default_rng(1)
    receive, send = gaussian(rng, 4), gaussian(rng, 5)
    net = lone_user(np.outer(receive, send))
    net.graph.nodes["user"]["rf_chains"] = 1
    snr = abs(receive).sum() ** 2 / 4 * abs(send).sum() ** 2 / 5
    solution = joint(net, receiver="hybrid", tolerance=1e-7)
    assert solution.min_rate == pytest.approx(np.log2(1 + snr), rel=1e-6)
    assert abs(solution.combiners["user"]) == pytest.approx(np.ones((4, 1)))


def test_a_chain_for_each_antenna_is_a_digital_receiver():
    net = hp.random_network(2, **SMALL | {"user_rf_chains": 3})
    assert joint(net, receiver="hybrid").min_rate == pytest.approx(joint(net).min_rate, rel=1e-3)


def test_a_design_is_judged_on_another_network_with_its_own_transfers():
    estimate = hp.random_network(4, **SMALL)
    solution = joint(estimate, "hard", cluster_size=1)
    true = estimate.copy()
    for user, errh, link in estimate.radio_edges():  # reverses the ranks of the links
        true.set_channel(user, errh, [link * gain / np.linalg.norm(link) ** 2 for gain in (1.0, 3.0)])
    report = hp.evaluate(true, solution)
    assert report.feasible and report.min_rate < 0.9 * solution.min_rate
    assert report.link_rates["user1"][1] == pytest.approx(mean_rate(true, solution, "user1", 1))


def test_a_design_from_samples_beats_the_nominal_one_on_fresh_errors():
    net = hp.load_problem("munich").network
    fresh = hp.with_channel_errors(net, "-10 dB", samples=256, seed=1)
    robust = joint(hp.with_channel_errors(net, "-10 dB", samples=64))
    assert hp.evaluate(fresh, robust).min_rate > 1.05 * hp.evaluate(fresh, joint(net)).min_rate
    assert robust.min_rate > robust.fresh_rate == pytest.approx(hp.evaluate(fresh, robust).min_rate, rel=0.02)


def test_errors_have_the_stated_power_and_are_forgotten_with_their_samples():
    net = hp.random_network(0, **SMALL, subcarriers=2)
    noisy = hp.with_channel_errors(net, "-10 dB", samples=200)
    for user, errh, link in net.radio_edges():
        errors = noisy.channel(user, errh) - link
        assert np.mean(abs(errors) ** 2) / np.mean(abs(link) ** 2) == pytest.approx(0.1, rel=0.05)
    noisy.set_channel(user, errh, link)
    assert joint(noisy, max_iterations=1).fresh_rate is None


def test_a_start_may_have_other_subbands_and_no_combiners():
    net = hp.random_network(1, **SMALL, subcarriers=4)
    coarse = joint(net, subbands=2)
    assert joint(net, start=coarse).min_rate >= coarse.min_rate
    assert_true_and_feasible(net, joint(net, start=coarse, subbands=1, receiver="hybrid"))


def test_the_answer_does_not_depend_on_the_threads():
    net = hp.random_network(5, **SMALL, subcarriers=2)
    several = joint(net, starts=6)
    with threads.one_thread():
        assert np.array_equal(joint(net, starts=6).history, several.history)


def test_what_would_not_fit_is_refused_with_what_would(monkeypatch):
    net = hp.random_network(0, subcarriers=256, user_antennas=2)
    monkeypatch.setattr(limits, "free_memory", lambda wanted: 3e7 if wanted > 2e7 else np.inf)
    with pytest.raises(hp.InputError, match=r"subbands=(\d+), or with a subcarrier step of (\d+)") as refusal:
        joint(net)
    subbands = int(str(refusal.value).split("subbands=")[1].split(",")[0])
    assert len(joint(net, subbands=subbands, max_iterations=1).quantization["errh0"]) == subbands


def mismatched():
    net = hp.random_network(0, **SMALL, subcarriers=4)
    net.set_channel("user1", "errh2", np.ones((3, 3, 6)))
    joint(net)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (mismatched, "has 4 along its subcarrier axis, but the channel from 'errh2' to 'user1' has 3"),
        (lambda: joint(hp.random_network(), subbands=2), "subbands is 2, but the network has 1 subcarrier;"),
        (lambda: joint(lone_user(np.ones((2, 2))), receiver="hybrid"), "needs the rf_chains of user 'user'"),
        (lambda: lone_user(np.ones((2, 3))).set_channel("user", "head", np.ones((2, 3, 8))), "axis to the front"),
        (lambda: hp.with_channel_errors(lone_user(np.ones((2, 1, 1, 1))), 0.1), "already have 2 samples"),
        (lambda: hp.with_channel_errors(lone_user([1]), "-10 dBm"), "a ratio"),
    ],
)
def test_bad_stacks_name_the_cause(action, message):
    with pytest.raises(hp.InputError, match=message):
        action()


def test_a_step_that_would_outlast_the_time_limit_is_not_begun(monkeypatch):
    monkeypatch.setattr(search, "seconds_needed", lambda instance: (0.0, 1e4))
    solution = joint(hp.random_network(), time_limit=1e3)
    assert (solution.status, solution.iterations) == ("time_limit", 0) and solution.min_rate > 0


def test_a_time_limit_that_one_design_would_outlast_is_refused():
    with pytest.raises(hp.InputError, match="time_limit is 2 s, but building and rating a first design"):
        joint(hp.random_network(subfiles=64, streams=8), time_limit=2)
