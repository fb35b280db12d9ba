"""The baselines over subcarriers and samples, with other objectives and limits, and WMMSE."""

import math

import numpy as np
import pytest
import scipy.io
from scipy.optimize import brentq

import hybridprec as hp
from hybridprec.network.arrays import unit_vectors
from hybridprec.solvers.baselines import power

pytestmark = pytest.mark.filterwarnings("ignore::hybridprec.HybridprecWarning", "error::RuntimeWarning")
each_method = pytest.mark.parametrize("method", ["omp", "pe-altmin", "zero-forcing"])
SMALL = {"errhs": 2, "users": 2, "antennas": 6, "user_antennas": 3, "rf_chains": 2, "files": 20, "radius": 200}
SUM = {"objective": "sum-rate"}


def gaussian(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / math.sqrt(2)


def cached(channels, **settings):
    return hp.network_from_channels([list(links) for links in channels], cache_fraction=1, **settings)


def water_filling(gains, budget):
    level = brentq(lambda level: np.maximum(level - 1 / gains, 0).sum() - budget, 0, 1e9)
    return np.log2(np.maximum(level * gains, 1)).sum()


@each_method
def test_a_flat_channel_gives_the_narrowband_rate(method):
    channels = gaussian(0, 2, 1, 1, 1, 1, 4)
    settings = {"power": 10.0, "fronthaul": 6.0, "rf_chains": 1}
    narrow, flat = (
        hp.network_from_channels([list(own[0])], **settings) for own in (channels, np.tile(channels, (2, 3, 1, 1)))
    )
    rates = [hp.solve(net, method=method, subbands=net.samples).min_rate for net in (narrow, flat)]
    assert rates[1] == pytest.approx(rates[0], rel=1e-4)


@pytest.mark.parametrize("method", ["zero-forcing", "wmmse"])
def test_one_user_fills_water_over_space_and_frequency(method):
    channels = gaussian(1, 1, 1, 4, 2, 3)
    expected = water_filling(np.linalg.svd(channels, compute_uv=False).ravel() ** 2, 4 * 0.5) / 4
    solution = hp.solve(cached(channels, power=0.5, streams=2), method=method, precoder="digital", **SUM)
    assert solution.value == pytest.approx(expected, rel=1e-4)


@each_method
def test_hybrid_ends_find_a_path_whose_phase_turns_over_the_band(method):
    """The gain of both arrays, 8 x 4, on every subcarrier and sample."""
    panel = hp.PlanarArray(2, 4)
    path = np.outer(np.exp(0.5j * np.pi * np.arange(4)), panel.steering(unit_vectors(30.0, 0.0)))
    channels = np.exp(2j * np.pi * np.arange(8) / 8).reshape(1, 1, 2, 4, 1, 1) * path
    net = cached(channels, rf_chains=1, user_rf_chains=1, array=panel)
    assert hp.solve(net, method=method, receiver="hybrid", subbands=1).min_rate == pytest.approx(
        math.log2(33), rel=1e-4
    )


@each_method
def test_least_power_and_a_target_out_of_reach(method):
    net = cached([[[[1, 1j]]]], power=10.0, rf_chains=1)
    assert hp.solve(net, method=method, objective="min-power", rate_target=2).value == pytest.approx(1.5, rel=2e-4)
    with pytest.raises(hp.InfeasibleError) as refusal:
        hp.solve(net, method=method, rate_target=5)
    assert refusal.value.best_rate == pytest.approx(math.log2(21), rel=1e-4)


@pytest.mark.parametrize(
    ("options", "rates"),
    [
        (SUM, np.log2([2.125, 8.5])),
        (SUM | {"rate_target": 1.5}, [1.5, math.log2(1 + 4 * (4 - 2**1.5))]),
        ({"objective": "min-power", "rate_target": [1, 2]}, [1, 2]),
    ],
)
def test_objectives_share_power_between_orthogonal_users(options, rates):
    net = cached([[[[1, 0]]], [[[0, 2]]]], power=3.0)
    solution = hp.solve(net, method="zero-forcing", precoder="digital", **options)
    assert solution.rates.ravel() == pytest.approx(rates, abs=5e-3)


def test_energy_efficiency_finds_the_best_power():
    powers = np.linspace(0.01, 10, 100_000)
    expected = (np.log2(1 + 4 * powers) / (powers / 0.4 + 0.2 + 0.3)).max()
    net = cached([[[[2]]]], power=10.0, fronthaul=0)
    solution = hp.solve(net, method="zero-forcing", precoder="digital", objective="energy-efficiency")
    assert solution.value == pytest.approx(expected, rel=1e-4)


def test_zero_forcing_nulls_a_protected_receiver_and_pays_for_a_floor():
    protected, sensed = cached([[[[1, 1]]]]), cached([[[[1, 1]]]], power=10.0)
    protected.add_limit("radar", {"errh0": [1, 0]}, at_most=1e-9)
    sensed.add_limit("beam", {"errh0": [1, 0]}, at_least=2.0)
    digital = {"method": "zero-forcing", "precoder": "digital"}
    assert hp.solve(protected, **digital).min_rate == pytest.approx(1.0, rel=1e-4)
    assert hp.solve(sensed, objective="min-power", rate_target=1, **digital).value == pytest.approx(4.0, rel=2e-4)


@pytest.mark.parametrize("method", ["omp", "pe-altmin", "zero-forcing", "wmmse"])
@pytest.mark.parametrize(
    ("settings", "options"),
    [
        (
            {"subcarriers": 3, "nmse": 0.1, "error_samples": 2, "user_rf_chains": 2},
            {"subbands": 2, "receiver": "hybrid"},
        ),
        ({"codebook": "dft", "subcarriers": 2}, {"transfer": "hard", "decoding": "successive"}),
        ({"codebook": "dft", "connection": "partial"}, {"rate_target": 0.5}),
        ({"phase_bits": 2}, {"analog": {"errh0": 1j ** np.arange(12).reshape(6, 2) ** 2}}),
    ],
)
def test_designs_keep_to_every_option(method, settings, options):
    net = hp.random_network(1, **SMALL, **settings)
    net.add_limit("exposure", {"errh0": gaussian(2, 6), "errh1": gaussian(3, 6)}, at_most=20.0)
    solution = hp.solve(net, method=method, starts=1, max_iterations=25, **SUM, **options)
    evaluation = hp.evaluate(net, solution)
    assert evaluation.violations == () and solution.value == pytest.approx(evaluation.value) and solution.value > 2


def test_subbands_that_share_levels_still_allocate(monkeypatch):
    net = hp.random_network(3, **SMALL, subcarriers=3)
    free = hp.solve(net, method="zero-forcing")
    monkeypatch.setattr(power, "_MOST_OVER_SUBBANDS", 0)
    tied = hp.solve(net, method="zero-forcing")
    assert tied.history[0] < tied.min_rate < free.min_rate


@pytest.mark.parametrize(("weights", "published"), [(None, 27.66005), ([0.14, 0.21, 0.28, 0.36], 7.15456)])
def test_wmmse_reaches_trans_sum_rates(shared, weights, published):
    channels = scipy.io.loadmat(shared / "channels" / "tran_multicell_channel.mat")["channel"].transpose(2, 3, 0, 1)
    net = hp.network_from_channels(channels, power="12 dB", fronthaul=0, cache={"errh0": [0, 1], "errh1": [2, 3]})
    solution = hp.solve(net, method="wmmse", precoder="digital", weights=weights, **SUM)
    assert solution.value == pytest.approx(published, abs=1e-4)


@pytest.mark.parametrize(("seed", "errhs"), [(0, 1), (1, 2), (2, 2)])
def test_joint_is_at_or_above_the_best_of_five_wmmse_starts(seed, errhs):
    net = cached(gaussian(seed, 3, errhs, 2, 4 // errhs), power=10.0, streams=2)
    ours = hp.solve(net, method="joint", precoder="digital", **SUM).value
    theirs = hp.solve(net, method="wmmse", precoder="digital", starts=5, tolerance=1e-6, **SUM).value
    assert 0.97 * ours < theirs <= ours * (1 + 1e-4)


def test_wmmse_refuses_what_it_cannot_serve():
    net = cached(gaussian(0, 2, 1, 1, 2))
    for cause, network, options in [
        ("objective='sum-rate'", net, {}),
        ("same file", cached(gaussian(0, 2, 1, 1, 2), requests=[0, 0]), SUM),
        ("ignore start", net, SUM | {"start": hp.Design()}),
    ]:
        with pytest.raises(hp.InputError, match=cause):
            hp.solve(network, method="wmmse", **options)
