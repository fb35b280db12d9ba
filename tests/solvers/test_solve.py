"""`solve` against closed forms, published numbers, a second solver and its own promises."""

import math
import pickle
import signal
from dataclasses import replace

import numpy as np
import pytest
from joint_oracles import assert_true_and_feasible, joint, one_link, random_case, slsqp_rate
from scipy.io import loadmat

import hybridprec as hp
from hybridprec.solvers.joint import method

pytestmark = pytest.mark.filterwarnings("ignore::hybridprec.HybridprecWarning")

every_method = pytest.mark.parametrize("method", ["joint", "auto", "alternating"])
every_precoder = pytest.mark.parametrize("precoder", ["hybrid", "digital"])
every_transfer = pytest.mark.parametrize("transfer", ["hard", "soft"])


def rate_by(method, net, transfer, precoder):
    solution = hp.solve(net, transfer, precoder, method, tolerance=1e-7 if method == "alternating" else None)
    assert_true_and_feasible(net, solution)
    assert solution.upper_bound >= solution.min_rate - 1e-9
    return solution.min_rate


@every_method
@every_precoder
@every_transfer
def test_matched_beam(method, precoder, transfer):
    assert rate_by(method, one_link([1, 1j], chains=1), transfer, precoder) == pytest.approx(math.log2(3), abs=1e-4)


@every_method
@every_precoder
def test_water_filling(method, precoder):
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 6)).view(complex))[0]
    net = one_link(np.diag([2.0, 1.0, 0.1]) @ rotation, chains=3, power=2.0, streams=3)
    level = (2 + 1 / 4 + 1) / 2  # the third mode stays dry
    assert rate_by(method, net, "hard", precoder) == pytest.approx(math.log2(4 * level * level), abs=2e-4)


@every_method
@every_precoder
def test_one_quantized_link(method, precoder):
    snr, distortion = 40.0, 2.0**-3
    net = one_link([2.0], chains=1, power=10.0, fronthaul=3.0, cache=())
    expected = math.log2((1 + snr) / (1 + snr * distortion))
    assert rate_by(method, net, "soft", precoder) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("decibels", "published"), [(5, 1.2422), (10, 2.1383), (15, 3.3231), (20, 4.7291), (25, 6.2691), (30, 7.8787)]
)
def test_luo_and_maos_table(shared, decibels, published):
    rates = []
    for draw in loadmat(shared / "channels" / "luo_mao_channel.mat")["channel"].T:
        net = hp.Network(files=2)
        net.add_errh("head", draw.shape[1], draw.shape[1], f"{decibels} dB", 0, cache=[0, 1])
        for user, channel in enumerate(draw):
            net.add_user(f"u{user}", 1, request=user)
            net.set_channel(f"u{user}", "head", channel.conj())
        rates.append(joint(net, "hard", precoder="digital").min_rate)
    assert np.mean(rates) == pytest.approx(published, abs=2e-4)


@pytest.mark.parametrize("seed", range(2))
def test_slsqp_finds_the_same_optimum(seed):
    rng, net = np.random.default_rng(seed), hp.Network(files=2)
    for number in range(2):
        net.add_errh(f"e{number}", 3, 1, power=5.0, fronthaul=2.0, cache=[number])
        net.add_user(f"u{number}", 2, request=number)
    for user, errh in np.ndindex(2, 2):
        net.set_channel(f"u{user}", f"e{errh}", rng.normal(size=(2, 6)).view(complex))
    early = joint(net, max_iterations=3)
    converged = joint(net, start=early)
    assert converged.min_rate > 1.001 * early.min_rate
    assert converged.min_rate == pytest.approx(slsqp_rate(net, early), rel=3e-4)


@pytest.mark.parametrize("seed", range(16, 46))
def test_awkward_networks_give_true_feasible_ordered_designs(seed):
    net, options = random_case(seed)
    hybrid, digital = (joint(net, precoder=each, max_iterations=40, **options) for each in ("hybrid", "digital"))
    assert_true_and_feasible(net, hybrid)
    assert_true_and_feasible(net, digital)
    assert hybrid.min_rate * (1 - 1e-6) - 1e-9 <= digital.min_rate <= digital.upper_bound + 1e-9
    for solution in (hybrid, digital):
        assert solution.status is not hp.Status.OPTIMAL or solution.gap < 1e-5
        assert np.isfinite(list(solution.shadow_prices.values())).all()


@every_transfer
def test_units_do_not_matter(transfer):
    net, physical = hp.random_network(3, fronthaul=20), hp.random_network(3, fronthaul=20, noise=1e-12)
    for user, errh, channel in net.radio_edges():
        physical.set_channel(user, errh, channel * 1e-6)
    short = {"max_iterations": 8}
    assert joint(physical, transfer, **short).rates == pytest.approx(joint(net, transfer, **short).rates, rel=1e-6)
    assert joint(physical, transfer).min_rate == pytest.approx(joint(net, transfer).min_rate, rel=5e-4)


@every_method
@every_transfer
def test_nothing_to_send_gives_zero(method, transfer):
    net = hp.random_network(antennas=4, user_antennas=2, fronthaul=0, cache_fraction=0)
    solution = hp.solve(net, transfer, method=method)
    assert solution.min_rate == solution.upper_bound == 0
    assert_true_and_feasible(net, solution)


@every_method
@every_transfer
def test_an_idle_errh_changes_nothing_and_an_unlinked_user_is_named(method, transfer):
    net = one_link([1, 1j], chains=1)
    net.add_errh("idle", 4, 2, power=1.0, fronthaul=5.0)
    assert rate_by(method, net, transfer, "hybrid") == pytest.approx(math.log2(3), abs=1e-4)
    net.add_user("hermit", 1, request=0)
    with pytest.warns(hp.HybridprecWarning, match="'hermit' has no link"):
        solution = hp.solve(net, transfer, method=method)
    assert solution.min_rate == 0
    assert hp.evaluate(net, solution).limit.nodes == ("hermit",)


def test_the_bound_ends_the_search():
    solution = joint(one_link([3, 3j], chains=1, fronthaul=1.5, cache=()), "hard")
    assert (solution.min_rate, solution.status, solution.iterations) == (1.5, hp.Status.OPTIMAL, 0)
    assert solution.shadow_prices["head"] == pytest.approx((1.0, 0.0), abs=1e-6)


@pytest.mark.parametrize(("transfer", "fronthaul"), [("soft", 3.0), ("hard", 14.0)])
def test_shadow_prices_match_re_solves(transfer, fronthaul):
    net = hp.random_network(3, fronthaul=fronthaul)
    base = joint(net, transfer, tolerance=1e-6)

    def slope(change):
        rates = []
        for step in (0.05, -0.05):
            changed = net.copy()
            change(changed.graph, step)
            rates.append(joint(changed, transfer, start=base, tolerance=1e-6).min_rate)
        return (rates[0] - rates[1]) / 0.1

    assert max(price.fronthaul for price in base.shadow_prices.values()) > 0.01 or transfer == "hard"
    for name, price in base.shadow_prices.items():
        per_bit = slope(lambda graph, step, name=name: graph["BBU"][name].update(capacity=fronthaul + step))
        per_decibel = slope(lambda graph, step, name=name: graph.nodes[name].update(power=100 * 10 ** (step / 10)))
        assert price == pytest.approx((per_bit, per_decibel), rel=0.05, abs=0.005)


def test_seeds_starts_and_warm_starts():
    net = hp.random_network(5, rf_chains=2)
    before, first = hp.random_network(5, rf_chains=2), joint(net)
    assert (net.errhs, net.users) == (before.errhs, before.users)
    assert all(np.array_equal(channel, before.channel(user, errh)) for user, errh, channel in net.radio_edges())
    assert pickle.loads(pickle.dumps(first)).upper_bound == first.upper_bound
    assert np.array_equal(first.analog["errh0"], joint(net).analog["errh0"])
    assert not np.array_equal(first.analog["errh0"], joint(net, seed=1).analog["errh0"])
    assert joint(net, starts=4).min_rate >= first.min_rate
    continued = joint(net, start=first)
    assert continued.history[0] == pytest.approx(first.min_rate, rel=1e-6)
    assert joint(net, start=joint(net, precoder="digital")).min_rate > 0.97 * first.min_rate
    with pytest.raises(hp.InputError, match="start does not fit"):
        joint(hp.random_network(5), start=first)


def test_a_warm_start_uses_fronthaul_that_it_did_not_have():
    rich = hp.random_network(1, fronthaul=15)
    assert joint(rich, start=joint(hp.random_network(1, fronthaul=0))).min_rate > 0.99 * joint(rich).min_rate


@pytest.mark.parametrize("seed", range(5))
def test_a_digital_solve_starts_from_quantization_noise_that_cancels_at_the_antennas(seed):
    # Two chains with equal phases and opposite noise: F Omega F^H is all rounding error, and not semidefinite.
    net, opposite = hp.random_network(seed), np.array([1.0, -1.0, 0.0, 0.0])
    hybrid = joint(net, max_iterations=5)
    start = replace(
        hybrid,
        analog={name: analog[:, [0, 0, 2, 3]] for name, analog in hybrid.analog.items()},
        quantization={name: noise + 1e6 * np.outer(opposite, opposite) for name, noise in hybrid.quantization.items()},
    )
    start.analog["errh0"][:, 1] *= np.exp(1e-6j * np.arange(16))
    solution = joint(net, precoder="digital", start=start, max_iterations=5)
    assert solution.min_rate > 0
    assert_true_and_feasible(net, solution)


def test_limits_return_a_feasible_design_and_say_so(capsys):
    net = hp.random_network(1)
    for limit, status in (
        ({"time_limit": 0}, hp.Status.TIME_LIMIT),
        ({"max_iterations": 3}, hp.Status.ITERATION_LIMIT),
    ):
        solution = joint(net, precoder="digital", starts=3, **limit)
        assert solution.status is status
        assert_true_and_feasible(net, solution)
    capsys.readouterr()
    joint(net)
    assert capsys.readouterr() == ("", "")
    joint(net, progress=True)
    assert "bit/symbol" in capsys.readouterr().err


def test_ctrl_c_between_starts_keeps_the_design(monkeypatch):
    usual = method.later_start

    def interrupting(instance, rng, number):
        if number == 2:
            signal.raise_signal(signal.SIGINT)
        return usual(instance, rng, number)

    monkeypatch.setattr(method, "later_start", interrupting)
    net, previous = hp.random_network(1), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(hp.Interrupted) as caught:
            joint(net, starts=10_000)
    finally:
        assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler
    assert caught.value.solution.status is hp.Status.INTERRUPTED
    assert caught.value.solution.min_rate >= joint(net, starts=1).min_rate


@pytest.mark.parametrize(("power", "fronthaul"), [("-10 dB", 5), ("20 dB", 60), ("60 dB", 20), ("60 dB", np.inf)])
def test_default_stopping_is_near_a_run_ten_times_as_long(power, fronthaul):
    net = hp.random_network(7, power=power, fronthaul=fronthaul, file_size=np.inf)
    usual = joint(net)
    assert usual.min_rate >= 0.999 * joint(net, tolerance=0, max_iterations=10 * usual.iterations).min_rate


def test_a_long_crowded_soft_run_stays_finite():
    # Without fixing the quantizers' gauge, their factors drift apart here until they overflow.
    net = hp.random_network(2968811710, users=8, files=10, file_size=10)
    assert_true_and_feasible(net, joint(net, seed=2968811710, tolerance=0, max_iterations=2000))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transfer": "Soft"}, "Did you mean 'soft'"),
        ({"starts": 0}, "starts is 0"),
        ({"cluster_size": "optimise"}, "Did you mean 'optimize'"),
        ({"weights": [1, 2]}, "one for each of 4 files"),
        ({"transfer": "hard", "assignment": {"errh9": [(0, 0)]}}, "errh9"),
        ({"transfer": "hard", "assignment": {"errh0": [(4, 0)]}}, "0-based"),
        ({"method": "alternating", "transfer": "mixed"}, "cannot search"),
        ({"method": "omp", "transfer": "hard", "cluster_size": "optimize"}, "cannot search"),
        ({"method": "alternating"}, "phase_bits of eRRH 'errh0'"),
        ({"builders": object}, "would ignore the builders"),
    ],
)
def test_bad_options_are_refused_by_name(options, message):
    with pytest.raises(hp.InputError, match=message):
        hp.solve(hp.random_network(phase_bits=2), **options)


@pytest.mark.parametrize(
    ("sizes", "precoder"), [({"subfiles": 64, "streams": 256}, "hybrid"), ({"antennas": 16_000}, "digital")]
)
def test_vast_problems_are_refused_before_anything_is_allocated(sizes, precoder):
    with pytest.raises(hp.InputError, match="past the limit"):
        joint(hp.random_network(user_antennas=1, **sizes), precoder=precoder)
