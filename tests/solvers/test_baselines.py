import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import hybridprec as hp
from hybridprec.model import formulas, scaling
from hybridprec.model.feasibility import restored
from hybridprec.model.instance import Instance
from hybridprec.model.options import Options
from hybridprec.network.channel_model import array_response
from hybridprec.solvers.baselines import power
from hybridprec.solvers.baselines.beam_set import BeamSet, mmse_filters
from hybridprec.solvers.baselines.factorisation import fit_error, omp_analog, pe_altmin_analog
from hybridprec.solvers.baselines.zero_forcing import zero_forcing_designs

pytestmark = pytest.mark.filterwarnings("ignore::hybridprec.HybridprecWarning", "error::RuntimeWarning")
each_method = pytest.mark.parametrize("method", ["omp", "pe-altmin", "zero-forcing"])
SMALL = {"antennas": 8, "user_antennas": 4, "rf_chains": 3}


def gaussian(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / math.sqrt(2)


def one_errh(channels, chains, power=1.0, requests=None, cached=True, fronthaul=0.0, hardware=None, **library):
    """A network of [user, rx, tx] channels."""
    channels = np.asarray(channels)
    users, rx, tx = channels.shape
    net = hp.Network(files=users, **library)
    net.add_errh("r", tx, chains, power, fronthaul, range(users) if cached else (), **(hardware or {}))
    for user, channel in enumerate(channels):
        net.add_user(f"u{user}", rx, user if requests is None else requests[user])
        net.set_channel(f"u{user}", "r", channel)
    return net


def water_filling(channel, streams, budget):
    gains = np.linalg.svd(channel, compute_uv=False)[:streams] ** 2
    level = brentq(lambda level: np.maximum(level - 1 / gains, 0).sum() - budget, 0, 1e9)
    return np.log2(np.maximum(level * gains, 1)).sum()


@each_method
def test_matched_beam(method):
    assert hp.solve(one_errh([[[1, 1j]]], 1), method=method).min_rate == pytest.approx(math.log2(3), abs=1e-4)


@each_method
@pytest.mark.parametrize("capacity", [0.5, 3.0, 12.0])
def test_one_quantized_link(method, capacity):
    """A share 2^-C of the power is quantization noise."""
    net = one_errh([[[2.0]]], 1, power=10.0, cached=False, fronthaul=capacity)
    assert hp.solve(net, method=method).min_rate == pytest.approx(math.log2(41 / (1 + 40 / 2**capacity)), abs=1e-4)


def test_omp_reaches_the_capacity_of_a_sparse_channel():
    """With a chain for each path, El Ayach et al.'s precoder is the optimal digital one."""
    departures = array_response(32, np.arcsin(np.array([-0.5, 0.125, 0.75])))
    channel = 4 * gaussian(0, 4, 3) @ departures.conj()
    solution = hp.solve(one_errh([channel], 3, streams=2), method="omp")
    assert solution.min_rate == pytest.approx(water_filling(channel, 2, 1.0), rel=1e-4)
    assert abs(departures.conj() @ solution.analog["r"]).max(axis=1) == pytest.approx(math.sqrt(32))


def test_omp_serves_arrays_that_are_not_linear():
    channel = np.exp(2j * np.pi * np.random.default_rng(0).random((1, 1, 16)))
    errh = one_errh(channel, 1).errhs["r"]
    assert fit_error(omp_analog(errh, channel[0].conj().T, channel), channel[0].conj().T) < 1e-9


def test_pe_altmin_with_one_chain_is_equal_gain_transmission():
    channel = gaussian(1, 1, 1, 12)
    expected = math.log2(1 + abs(channel).sum() ** 2 / 12)
    assert hp.solve(one_errh(channel, 1), method="pe-altmin").min_rate == pytest.approx(expected, rel=1e-5)


def test_pe_altmin_recovers_a_product_of_phases_and_a_unitary():
    phases = np.exp(2j * np.pi * np.random.default_rng(2).random((32, 3)))
    target = phases @ np.linalg.qr(gaussian(3, 3, 3))[0]
    analog = pe_altmin_analog(one_errh(np.ones((1, 1, 32)), 3).errhs["r"], target[None], np.random.default_rng(0))
    assert fit_error(analog, target) < 1e-3 * np.linalg.norm(target)


@pytest.mark.parametrize("weights", [(1, 1, 1), (1, 2, 0.5)])
@pytest.mark.parametrize("precoder", ["digital", "hybrid"])
def test_zero_forcing_is_channel_inversion(weights, precoder):
    """User k needs the power SINR_k [(H H^H)^-1]_kk, where H is the channel behind the analog precoder."""
    channels = gaussian(4, 3, 1, 6)
    solution = hp.solve(one_errh(channels, 3, power=20.0), method="zero-forcing", precoder=precoder, weights=weights)
    effective = channels[:, 0] @ np.linalg.qr(solution.analog["r"])[0]
    costs = np.linalg.inv(effective @ effective.conj().T).diagonal().real
    expected = brentq(lambda rate: costs @ (2 ** (rate * np.array(weights)) - 1) - 20.0, 0, 50)
    assert solution.min_rate == pytest.approx(expected, rel=1e-4)
    heard = channels[:, 0] @ solution.analog["r"] @ np.hstack(list(solution.digital["r"].values()))
    assert abs(heard - np.diag(heard.diagonal())).max() < 1e-9


def test_zero_forcing_fills_water_for_one_user():
    channel = gaussian(5, 4, 6)
    solution = hp.solve(one_errh([channel], 6, streams=3), method="zero-forcing", precoder="digital")
    assert solution.min_rate == pytest.approx(water_filling(channel, 3, 1.0), rel=1e-4)


def test_zero_forcing_balances_a_multicast():
    """Orthogonal users with gains 1 and 4 share the power 4 to 1."""
    net = one_errh([[[1, 0]], [[0, 2]]], 2, power=5.0, requests=[0, 0])
    assert hp.solve(net, method="zero-forcing", precoder="digital").min_rate == pytest.approx(math.log2(5), rel=1e-4)


@each_method
@pytest.mark.parametrize(("decoding", "size"), [("independent", math.inf), ("successive", 4.0)])
def test_more_subfiles_than_antennas_still_reach_the_capacity(method, decoding, size):
    net = one_errh([[[1, 1j]]], 1, power=6.0, subfiles=2, file_size=size)
    assert hp.solve(net, method=method, decoding=decoding).min_rate == pytest.approx(math.log2(13), rel=2e-3)


@each_method
def test_antenna_limits_bind(method):
    net = one_errh([[[1, 1j]]], 1, hardware={"antenna_power": 0.1})
    assert hp.solve(net, method=method).min_rate == pytest.approx(math.log2(1.4), rel=1e-4)


CASES = [
    ({}, {"transfer": "hard"}),
    ({}, {"decoding": "successive", "weights": [1, 2, 1, 3]}),
    ({}, {"transfer": "mixed", "assignment": {"errh0": [(0, 0), (1, 0), (2, 0), (3, 0)]}}),
    ({"phase_bits": 1, "antenna_power": 14.0}, {}),
    ({"connection": "partial", "phase_bits": 3}, {"transfer": "hard", "cluster_size": 1}),
    ({"rf_chains": 1, "users": 4, "files": 2}, {}),
    ({"streams": 2, "user_antennas": 1}, {}),
    ({"fronthaul": math.inf, "file_size": math.inf, "power": "60 dB"}, {}),
    ({"fronthaul": 500.0, "cache_fraction": 0.0, "power": "-20 dB"}, {}),
    ({"fronthaul": 0.0, "cache_fraction": 1.0}, {}),
]


@each_method
@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES)))
def test_designs_are_feasible_and_of_some_use(method, seed, case):
    net = hp.random_network(seed, **(SMALL | case[0]))
    solution = hp.solve(net, method=method, starts=1, **case[1])
    evaluation = hp.evaluate(net, solution)
    assert evaluation.violations == ()
    assert solution.min_rate == pytest.approx(evaluation.min_rate, rel=1e-6)
    assert solution.min_rate > 0
    assert (np.diff(solution.history) >= 0).all()


@each_method
def test_nothing_to_send_and_nobody_to_reach(method):
    assert hp.solve(hp.random_network(0, **SMALL, fronthaul=0, cache_fraction=0), method=method).min_rate == 0
    net = one_errh([[[1, 1j]]], 1)
    net.add_errh("idle", 3, 2, 1.0, 4.0)
    net.add_errh("off", 2, 2, 0.0, 4.0)
    assert hp.solve(net, method=method).min_rate == pytest.approx(math.log2(3), abs=1e-4)
    net.add_user("lost", 2, 0)
    assert hp.solve(net, method=method).min_rate == 0


@pytest.mark.parametrize("method", ["omp", "pe-altmin"])
def test_factorising_methods_refuse_a_digital_precoder(method):
    with pytest.raises(hp.InputError, match=f"{method}.*precoder='digital'"):
        hp.solve(hp.random_network(), method=method, precoder="digital")


@pytest.fixture(params=[{}, {"subcarriers": 5, "nmse": 0.1, "error_samples": 2, "user_rf_chains": 3}])
def beams(request):
    net = hp.random_network(2, **SMALL, streams=[1, 2], antenna_power=20.0, **request.param)
    net.add_limit("leak", through={"errh0": gaussian(0, 2, 8), "errh1": gaussian(1, 2, 8)}, at_most=50.0)
    wide = {"subbands": 2, "receiver": "hybrid"} if request.param else {}
    instance = scaling.normalised(Instance.of(net, Options(decoding="successive", **wide)))
    return BeamSet(instance, restored(instance, next(zero_forcing_designs(instance))))


def test_beam_functions_agree_with_the_model(beams):
    levels = np.random.default_rng(0).normal(size=(beams.instance.subbands, len(beams.source))) / 2
    design = beams.design(levels)
    assert beams.link_rates(levels)[0] == pytest.approx(formulas.link_rates(beams.instance, design).ravel(), abs=1e-9)
    assert beams.powers(levels)[0][:3] == pytest.approx(formulas.powers(beams.instance, design))
    assert beams.limit_use(levels)[0] == pytest.approx(formulas.limit_use(beams.instance, design))
    floored = replace(design, quantization=[own + 1e-14 * np.eye(3) for own in design.quantization])
    assert beams.loads(levels)[0] == pytest.approx(formulas.quantization_loads(beams.instance, floored), rel=1e-5)


@pytest.mark.parametrize("name", ["link_rates", "powers", "limit_use", "loads"])
def test_beam_gradients(beams, name):
    function = getattr(beams, name)
    levels, step = np.random.default_rng(1).normal(size=(2, beams.instance.subbands, len(beams.source)))
    difference = (function(levels + 1e-6 * step)[0] - function(levels - 1e-6 * step)[0]) / 2e-6
    assert np.tensordot(function(levels)[1], step) == pytest.approx(difference, abs=1e-6)


def test_tied_levels_of_large_networks_still_allocate(monkeypatch):
    net = hp.random_network(3, **SMALL)
    free = hp.solve(net, method="zero-forcing")
    monkeypatch.setattr(power, "_MOST_FREE_BEAMS", 0)
    tied = hp.solve(net, method="zero-forcing")
    assert tied.history[0] < tied.min_rate < free.min_rate
    assert hp.evaluate(net, tied).feasible


def test_limits_and_interrupts_leave_a_feasible_design(monkeypatch):
    net, calls, loads = hp.random_network(1, **SMALL), iter(range(10**6)), BeamSet.loads
    assert hp.solve(net, method="zero-forcing", time_limit=0).status == hp.Status.TIME_LIMIT
    assert hp.solve(net, method="zero-forcing", max_iterations=2).status == hp.Status.ITERATION_LIMIT

    def interrupting(*arguments):
        if next(calls) == 5:
            raise KeyboardInterrupt
        return loads(*arguments)

    monkeypatch.setattr(BeamSet, "loads", interrupting)
    with pytest.raises(hp.Interrupted) as stop:
        hp.solve(net, method="zero-forcing")
    assert hp.evaluate(net, stop.value.solution).feasible


@pytest.mark.parametrize("amplitude", [1.0, 1e5, 1e10])
def test_the_filters_keep_the_noise_beside_a_strong_rank_one_signal(amplitude):
    signals = amplitude * np.outer([1, 1j, -1], [3, 4j])
    size, filters = mmse_filters(signals)
    assert size == pytest.approx(np.log1p(75 * amplitude**2), rel=1e-9)
    # Rounding gives the signal a second mode of relative size 1e-16, so compare what the filters make of the signal.
    gain = 75 * amplitude**2 / (1 + 75 * amplitude**2)
    assert np.trace(filters.conj().T @ signals) == pytest.approx(gain, abs=1e-8)


@pytest.mark.filterwarnings("ignore::hybridprec.HybridprecWarning")
@pytest.mark.parametrize("method", ["zero-forcing", "omp", "pe-altmin"])
@pytest.mark.parametrize("seed", range(4))
def test_an_extreme_snr_gives_a_feasible_design(method, seed):
    sizes = {"errhs": 2, "users": 1 + seed % 2, "antennas": 4, "rf_chains": 1, "user_antennas": 2, "paths": 3}
    net = hp.random_network(127 + seed, power=1e13, fronthaul=np.inf, file_size=np.inf, **sizes)
    solution = hp.solve(net, method=method, max_iterations=100)
    assert solution.min_rate > 10 and hp.evaluate(net, solution).feasible
