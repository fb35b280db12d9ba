"""The bound against closed forms, published optima and a second solver."""

import math

import cvxpy as cp
import numpy as np
import pytest
from scipy.io import loadmat
from scipy.optimize import brentq, minimize_scalar

import hybridprec as hp
from hybridprec.model.instance import Instance
from hybridprec.model.options import Options
from hybridprec.solvers import bounds
from hybridprec.solvers.bounds import branching, separation, sharing
from hybridprec.solvers.bounds.broadcast import Region
from hybridprec.solvers.bounds.cutset import cut_limit
from hybridprec.solvers.bounds.decoding import Dimensions
from hybridprec.solvers.bounds.descent import descend
from hybridprec.solvers.bounds.goal import Goal
from hybridprec.solvers.bounds.lone import lone_bounds
from hybridprec.solvers.bounds.pooling import Pool
from hybridprec.solvers.bounds.priced import PricedFiles
from hybridprec.solvers.bounds.programme import Programme
from hybridprec.solvers.bounds.relaxation import Relaxation
from hybridprec.solvers.bounds.sharing import Dual
from hybridprec.solvers.bounds.tariff import Tariff
from hybridprec.solvers.bounds.uplink import Uplink

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def gaussian(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


def network(channels, requests=None, power=1.0, fronthaul=np.inf, noise=1.0, chains=None, errh=None, **library):
    """From [user, eRRH, ..., rx, tx] channels. Unless told otherwise, each user has its own file."""
    users, errhs, *_, rx, tx = np.shape(channels)
    net = hp.Network(files=users, **library)
    for number, limit in enumerate(np.broadcast_to(fronthaul, errhs).tolist()):
        net.add_errh(f"r{number}", tx, chains or tx, power, limit, **errh or {})
    for user, request in enumerate(requests or range(users)):
        net.add_user(f"u{user}", rx, request, noise)
        for number in range(errhs):
            net.set_channel(f"u{user}", f"r{number}", channels[user][number])
    return net


def bound(net, families=None, **given):
    options = Options.checked(given)
    instance = Instance.of(net, options)
    return bounds.upper_bound(instance, options) if families is None else bounds.bound_from(families, instance, options)


def assert_tight(value, optimum, within=1e-6):
    assert optimum * (1 - 1e-12) <= value <= optimum * (1 + within)


def assert_near(value, solver_value, within):
    assert solver_value * (1 - 1e-5) <= value <= solver_value * (1 + within)


def bits(snr):
    return math.log1p(snr) / math.log(2)


@pytest.mark.parametrize("power", [1e-18, 1e-6, 1.0, 1e6, 1e13])
@pytest.mark.parametrize("unit", [1.0, 1e-6])
def test_one_stream_from_several_errhs_adds_in_phase(power, unit):
    channels = gaussian(0, 1, 3, 1, 4)
    optimum = bits(power * np.linalg.norm(channels, axis=3).sum() ** 2)
    assert_tight(bound(network(channels * unit, power=power, noise=unit**2)), optimum)


@pytest.mark.parametrize("power", [0.01, 1.0, 1e6])
@pytest.mark.parametrize(("subfiles", "streams", "chains"), [(1, 3, 4), (2, 1, 4), (2, [2, 1], 4), (1, 4, 2)])
def test_water_filling_on_the_stream_count(power, subfiles, streams, chains):
    channels = gaussian(1, 1, 1, 4, 5)
    modes = min(np.broadcast_to(streams, subfiles).sum(), chains)
    gains = np.linalg.svd(channels[0, 0], compute_uv=False)[:modes] ** 2
    level = brentq(lambda level: np.maximum(level - 1 / gains, 0).sum() - power, 0, 1e7, xtol=1e-15)
    net = network(channels, power=power, chains=chains, subfiles=subfiles, streams=streams)
    assert_tight(bound(net), np.log2(np.maximum(level * gains, 1)).sum())


@pytest.mark.parametrize("power", [1e-4, 0.1, 1.0, 100.0, 1e6, 1e10])
@pytest.mark.parametrize("fronthaul", [1e-3, 0.1, 1.0, 5.0, 20.0, 60.0, 2000.0])
def test_one_quantized_link(power, fronthaul):
    optimum = bits(power * -math.expm1(-fronthaul * math.log(2)) / (1 + power * 2**-fronthaul))
    assert_tight(bound(network([[[[1.0]]]], power=power, fronthaul=fronthaul)), optimum)


def test_antenna_limits_cap_the_total_power():
    assert_tight(bound(network([[[[1, 1j]]]], power=10.0, errh={"antenna_power": 0.5})), math.log2(3))


def test_users_on_separate_antennas_share_the_power_by_their_weights():
    gains, weights = np.array([4.0, 1.0, 0.3]), np.array([1.0, 2.0, 0.5])
    channels = np.pad(np.diag(np.sqrt(gains))[:, None, None], [(0, 0), (0, 0), (0, 1), (0, 0)])
    optimum = brentq(lambda rate: ((2 ** (rate * weights) - 1) / gains).sum() - 50, 0, 20, xtol=1e-14)
    assert_tight(bound(network(channels, power=50.0), [bounds.add_sharing], weights=weights), optimum)


def test_one_antenna_cannot_separate_two_subfiles():
    net = network([[[[1.0]]]], power=100.0, subfiles=2, file_size=6.0)
    first = 101 * (1 - 2**-3)  # the power that carries 3 bits with the rest as noise
    assert_tight(bound(net), 3 + bits((100 - first) / (1 + first)))
    assert_tight(bound(net, decoding="successive"), 6.0)


def test_one_rf_chain_cannot_separate_two_files():
    net = network(gaussian(2, 2, 1, 4, 4), power=1e9, chains=1)
    assert_tight(bound(net), 1.0)
    assert bound(net, precoder="digital") > 20


@pytest.mark.parametrize(
    "given", [{"transfer": "soft"}, {"transfer": "mixed"}, {"transfer": "hard", "cluster_size": "optimize"}]
)
def test_all_that_is_uncached_crosses_the_fronthaul(given):
    net = network(gaussian(3, 2, 2, 4, 4), power=1e12, fronthaul=[3.0, 3.0])
    assert_tight(bound(net, **given), 3.0)


def test_a_hard_subfile_loads_every_link_that_it_is_assigned():
    net = network(gaussian(4, 2, 2, 4, 4), power=1e6, fronthaul=[3.0, 8.0])
    assert_tight(bound(net, transfer="hard"), 1.5, 1e-9)
    assert_tight(bound(net, transfer="hard", weights=[1, 2]), 1.0, 1e-9)


def test_a_hard_subfile_must_fit_one_link():
    net = network(gaussian(5, 1, 3, 2, 2), power=1e6, fronthaul=[3.0, 4.0, 2.0])
    assert_tight(bound(net, transfer="hard", cluster_size="optimize"), 4.0)


@pytest.mark.parametrize("given", [{}, {"transfer": "hard"}, {"transfer": "mixed"}])
def test_the_bound_is_zero_where_nothing_can_arrive(given):
    channels = gaussian(6, 2, 2, 2, 2)
    assert bound(network(channels, power=0.0), **given) == 0
    assert bound(network(channels, fronthaul=0.0), **given) == 0
    channels[1] = 0
    assert bound(network(channels), **given) == 0


def test_luo_and_maos_published_optima(shared):
    draws = loadmat(shared / "channels" / "luo_mao_channel.mat")["channel"].T.conj()
    rates = [bound(network(draw[:, None, None], power=100.0), [bounds.add_uplink]) for draw in draws]
    assert np.mean(rates) == pytest.approx(4.7291, abs=2e-4)


def covariances(count, errhs, tx, power):
    """Transmit covariances over all eRRHs' antennas, and their constraints."""
    matrices = [cp.Variable((errhs * tx, errhs * tx), hermitian=True) for _ in range(count)]
    used = cp.reshape(cp.real(cp.diag(sum(matrices))), (errhs, tx), order="C")
    return matrices, [*(matrix >> 0 for matrix in matrices), cp.sum(used, axis=1) <= power]


def stacked(channels):
    return [np.hstack(links) for links in channels]


@pytest.mark.parametrize("seed", range(3))
def test_shared_prices_solve_the_problem_without_interference(seed):
    channels = gaussian(seed, 2, 2, 2, 2)
    matrices, constraints = covariances(2, 2, 2, 3.0)
    rates = [cp.log_det(np.eye(2) + link @ own @ link.conj().T) for link, own in zip(stacked(channels), matrices)]
    optimum = cp.Problem(cp.Maximize(cp.minimum(*rates)), constraints).solve(cp.CLARABEL) / math.log(2)
    assert_near(bound(network(channels, power=3.0, streams=2), [bounds.add_sharing]), optimum, 1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_shared_prices_solve_the_semidefinite_relaxation_of_multicast(seed):
    channels = gaussian(seed, 3, 2, 2, 2)
    (matrix,), constraints = covariances(1, 2, 2, 3.0)
    snr = [cp.real(cp.trace(link @ matrix @ link.conj().T)) for link in stacked(channels)]
    optimum = bits(cp.Problem(cp.Maximize(cp.minimum(*snr)), constraints).solve(cp.CLARABEL))
    assert_near(bound(network(channels, [0, 0, 0], power=3.0), [bounds.add_sharing]), optimum, 1e-3)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("seed", range(3))
def test_the_uplink_solves_the_semidefinite_relaxation_with_interference(seed):
    channels, requests = gaussian(seed, 4, 2, 1, 2), [0, 1, 1, 2]
    sinr = 2 ** bound(network(channels, requests, power=5.0), [bounds.add_uplink]) - 1
    least_power = cp.Variable()
    matrices, constraints = covariances(3, 2, 2, least_power)
    for link, request in zip(stacked(channels), requests):
        heard = [cp.real(cp.trace(link @ matrix @ link.conj().T)) for matrix in matrices]
        constraints.append(heard[request] * (1 + 1 / sinr) >= 1 + sum(heard))
    assert_near(cp.Problem(cp.Minimize(least_power), constraints).solve(cp.CLARABEL), 5.0, 5e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_broadcast_bound_is_the_capacity_of_the_dual_multiple_access(seed):
    channels = gaussian(seed, 2, 1, 2, 3) * np.reshape([1.0, 0.5], (2, 1, 1, 1))
    matrices, rate = [cp.Variable((2, 2), hermitian=True) for _ in channels], cp.Variable()
    heard = [link.conj().T @ matrix @ link for link, matrix in zip(stacked(channels), matrices)]
    constraints = [cp.real(cp.trace(sum(matrices))) <= 10.0, *(matrix >> 0 for matrix in matrices)]
    constraints += [cp.log_det(np.eye(3) + sum(some)) >= len(some) * rate for some in (heard[:1], heard[1:], heard)]
    optimum = cp.Problem(cp.Maximize(rate), constraints).solve(cp.CLARABEL) / math.log(2)
    assert_near(bound(network(channels, power=10.0, streams=2), [bounds.add_broadcast]), optimum, 5e-3)


@pytest.mark.parametrize("seed", range(10))
def test_no_mix_of_fronthaul_and_radio_modes_passes_the_cut_limit(seed):
    rng = np.random.default_rng(seed)
    fronthaul, top_rate, gains = rng.uniform(1, 20), rng.uniform(1, 12), -np.sort(-(10 ** rng.uniform(0, 3, 3)))
    draws = 2000

    def rotated(values):
        basis = np.linalg.qr(np.eye(3) + gaussian(seed, draws, 3, 3) * rng.choice([0, 0.03, 1], (draws, 1, 1)))[0]
        return basis * values[:, None] @ basis.conj().swapaxes(1, 2)

    bits_used, powers = rng.dirichlet(np.full(3, 0.3), (2, draws))
    errors = np.linalg.inv(rotated(2 ** (fronthaul * bits_used)) + rotated(gains * powers))
    reached = np.minimum(-np.log2(np.einsum("nii->ni", errors).real), top_rate).sum(axis=1).max()
    assert 0.6 < reached / min(cut_limit(fronthaul, top_rate, gains, 3), 3 * top_rate) <= 1 + 1e-12


def water_filling(gains, power):
    level = brentq(lambda level: np.maximum(level - 1 / gains, 0).sum() - power, 0, 1e9, xtol=1e-15)
    return np.log2(np.maximum(level * gains, 1)).sum()


@pytest.mark.parametrize(("power", "subcarriers"), [(0.01, 3), (100.0, 3), (1.0, 1024)])
def test_water_filling_over_space_and_frequency(power, subcarriers):
    channels = gaussian(8, 1, 1, subcarriers, 2, 3)
    gains = np.linalg.svd(channels, compute_uv=False).ravel() ** 2
    assert_tight(
        bound(network(channels, power=power, streams=2)), water_filling(gains, power * subcarriers) / subcarriers
    )


def test_a_search_on_a_few_bands_proves_a_bound_for_all(monkeypatch):
    monkeypatch.setattr(sharing, "BAND_WORK", 1)
    gains = np.linspace(0.1, 3.0, 24) ** 2
    channels = np.eye(2)[:, None, None, None] * np.sqrt(gains)[:, None, None]
    assert_tight(bound(network(channels, power=2.0), [bounds.add_sharing]), water_filling(gains, 24.0) / 24, 1e-4)


@pytest.mark.parametrize(("stack", "subbands"), [((1, 5), 5), ((1, 5), 2), ((4, 1), 1), ((3, 4), 2)])
def test_turning_the_phase_of_all_that_arrives_changes_nothing(stack, subbands):
    channels, turns = gaussian(9, 2, 2, 1, 1, 2, 2), np.exp(1j * gaussian(10, *stack, 1, 1).real)
    narrowband = bound(network(channels, power=3.0, streams=2), [bounds.add_sharing])
    wide = bound(network(channels * turns, power=3.0, streams=2), [bounds.add_sharing], subbands=subbands)
    assert wide == pytest.approx(narrowband, rel=1e-4)


def test_one_beam_must_serve_all_samples():
    assert_tight(bound(network(np.eye(2).reshape(1, 1, 2, 1, 1, 2), power=100.0)), bits(50.0))


def test_users_of_one_antenna_can_take_turns_over_subcarriers():
    assert_tight(bound(network(np.ones((2, 1, 2, 1, 1)), power=1e3)), bits(1e3) / 2, 1e-3)


def test_a_hybrid_receiver_has_no_more_modes_than_chains():
    net = hp.Network(1, streams=2)
    net.add_errh("r", 2, 2, 100.0, np.inf)
    net.add_user("u", 2, 0, rf_chains=1)
    net.set_channel("u", "r", np.eye(2))
    assert_tight(bound(net, receiver="hybrid"), bits(100.0))


@pytest.mark.parametrize("seed", range(2))
def test_the_hardware_limits_the_beam(seed):
    channels, limits = gaussian(seed, 1, 1, 1, 4), np.array([0.1, 0.2, 0.4, 0.8])
    link, beam = channels.ravel(), np.exp(1j * np.arange(4.0))[:, None]
    assert_tight(bound(network(channels, chains=1)), bits(abs(link).sum() ** 2 / 4), 1e-4)
    subarrays = (abs(link).reshape(2, 2).sum(axis=1) ** 2).sum() / 2
    assert_tight(bound(network(channels, chains=2, errh={"connection": "partial"})), bits(subarrays), 1e-4)
    by_antenna = bits((abs(link) @ np.sqrt(limits)) ** 2)
    assert_tight(bound(network(channels, power=9.0, errh={"antenna_power": limits})), by_antenna, 1e-4)
    fixed = bits(abs(link @ beam).item() ** 2 / 4)
    assert_tight(bound(network(channels, chains=1), analog={"r0": beam}), fixed)
    assert_tight(bound(network(channels, chains=1, errh={"codebook": beam})), fixed)


@pytest.mark.parametrize("level", [{"at_most": 0.05}, {"at_least": 40.0}])
def test_a_limit_across_errhs_is_priced(level):
    channels, through = gaussian(11, 1, 2, 1, 2), gaussian(12, 2, 2, 2)
    net = network(channels, power=3.0)
    net.add_limit("limit", {"r0": through[0], "r1": through[1]}, **level)
    (matrix,), constraints = covariances(1, 2, 2, 3.0)
    snr, use = (cp.real(cp.trace(link @ matrix @ link.conj().T)) for link in (*stacked(channels), np.hstack(through)))
    constraints.append(use <= level["at_most"] if "at_most" in level else use >= level["at_least"])
    optimum = bits(cp.Problem(cp.Maximize(snr), constraints).solve(cp.CLARABEL))
    assert optimum < 0.99 * bound(network(channels, power=3.0))
    assert_near(bound(net), optimum, 5e-3)


def test_every_objective_for_users_on_separate_antennas():
    gains, power = np.array([40.0, 3.0]), 20.0
    net = network(np.diag(np.sqrt(gains))[:, None, None], power=power)

    def rates(first):
        return np.log2(1 + gains * [first, power - first])

    def highest(function):
        return -minimize_scalar(lambda x: -function(x), bounds=(0, power), options={"xatol": 1e-10}).fun

    assert_tight(bound(net, objective="sum-rate", weights=[1, 2]), highest(lambda x: rates(x) @ [1, 2]), 1e-4)
    fair = highest(lambda x: np.prod(rates(x) ** [0.25, 0.75]))
    assert_tight(bound(net, objective="proportional-fair", weights=[1, 3]), fair, 1e-4)
    assert_tight(bound(net, objective="sum-rate", rate_target=[0, 5.8]), rates(power - (2**5.8 - 1) / 3).sum(), 1e-4)
    assert_tight(bound(net, objective="min-power", rate_target=[1, 2]), 1 / (1 / 40 + 3 / 3), 1e-3)
    circuits = 2 * 0.2 + 4 * 0.02 + 0.3 + 0.825
    efficiency = highest(lambda x: water_filling(gains, x) / (circuits + x / 0.4))
    assert_tight(bound(net, objective="energy-efficiency"), efficiency, 1e-3)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("seed", range(2))
def test_the_least_power_with_interference(seed):
    channels = gaussian(seed, 3, 2, 1, 2)
    matrices, constraints = covariances(3, 2, 2, 100.0)
    for own, link in enumerate(stacked(channels)):
        heard = [cp.real(cp.trace(link @ matrix @ link.conj().T)) for matrix in matrices]
        constraints.append(heard[own] * (1 + 1 / 7) >= 1 + sum(heard))
    least = cp.Problem(cp.Minimize(cp.real(cp.trace(sum(matrices)))), constraints).solve(cp.CLARABEL)
    assert_near(bound(network(channels, power=100.0), objective="min-power", rate_target=3.0), 1 / least, 5e-3)


@pytest.mark.parametrize(("target", "level", "share"), [(8.0, 1.0, 0.5), (1.0, 60.0, 0.25)])
def test_the_share_of_the_demands_that_can_be_met(target, level, share):
    net = network([[[[1.0]]]], power=15.0)
    net.add_limit("beam", {"r0": [[1.0]]}, at_least=level)
    options = Options.checked({"rate_target": target})
    assert_tight(bounds.upper_bound(Instance.of(net, options).seeking_demands(), options), share)


def test_two_chains_carry_one_stream_of_each_of_two_files():
    net = network(np.tile(np.eye(2), (2, 1, 1, 1)), power=1e4, subfiles=2)
    assert bound(net, [bounds.add_decoding, bounds.add_sharing]) > 1.05 * bits(5e3)
    assert_tight(bound(net), bits(5e3), 5e-3)


def test_a_box_is_narrowed_just_to_the_rates_that_use_up_the_dimensions():
    rates, net = np.array([[0.7, 2.0]]), network([[[[1.0]]]], power=1e4, subfiles=2)
    programme = Programme(Goal(Relaxation.of(Instance.of(net, Options()), Options())), np.array([[0.7, 9.0]]))
    box = branching.Box(programme, np.array([[0.7, 0.0]]), math.inf)
    branching._solve(box, Dimensions(np.ones((1, 1)), (1 - 2**-rates).sum(axis=1)), rates.sum(axis=1), [])
    assert box.floors == pytest.approx(rates) and programme.caps == pytest.approx(rates)
    assert_tight(box.bound, rates.sum())


def test_pooled_users_get_one_mode_from_each_chain():
    turns = network(np.ones((2, 1, 2, 1, 1)), power=1e12)
    assert_tight(bound(turns, [bounds.add_pooling]), bits(1e12) / 2, 0.03)
    apart = network(np.eye(2)[:, :, None, None], power=1e8)
    pool = Pool(Relaxation.of(Instance.of(apart, Options()), Options()), np.full(2, math.log1p(1e8)))
    assert_tight(math.exp(pool(np.full(2, 9.0))[0]), 1.0, 1e-4)


def strong_and_weak(strong, weak, **library):
    """Two users who hear each of two eRRHs on an antenna of its own. At best, they share the two errors evenly."""
    channels = np.tile(np.diag(np.sqrt([strong, weak]))[:, :, None], (2, 1, 1, 1))
    return network(channels, **library), 1 / (1 + strong) + 1 / (1 + weak)


@pytest.mark.parametrize("subfiles", [1, 2])
def test_a_weak_errh_must_carry_its_share_of_two_files(subfiles):
    net, errors = strong_and_weak(1e5, 1e3, subfiles=subfiles)
    optimum = hp.solve(net, method="joint").min_rate
    assert optimum == pytest.approx(-math.log2(errors / 2), rel=1e-3)
    assert bound(net, [bounds.add_decoding, bounds.add_sharing]) > 1.3 * optimum
    assert_tight(bound(net), optimum, 5e-3)


def test_a_file_can_move_only_what_the_others_leave_to_its_slower_subfiles():
    rate, other = 6.0, 4.0
    fastest = brentq(lambda own: 3 - 2**-own - 2 ** (own - rate) - 2**-other - 2, rate / 2, rate)
    assert_tight(separation._most_errors(np.array([rate, other]), 2)[0], 2**-fastest)
    assert_tight(separation._most_errors(np.array([rate, other]), 1)[0], 2**-rate)
    assert_tight(separation._most_errors(np.array([1.0, 1.0]), 2)[0], 2**-0.5)


def test_the_weighted_errors_of_the_best_design_add_up_to_one():
    net, errors = strong_and_weak(1e8, 1e6)
    search = separation.ErrorSum(
        Relaxation.of(Instance.of(net, Options()), Options()), np.arange(2), np.full(2, errors / 2)
    )
    assert_gradient(search, search.start + 0.2, 1e-6)
    descend(search, search.start, 200)
    assert_tight(search.weights.sum() * errors / 2, 1.0, 2e-3)


def assert_gradient(function, point, within):
    shift, direction = np.random.default_rng(0).normal(size=(2, len(point)))
    point = point + 0.05 * shift
    slope = (function(point + 1e-5 * direction)[0] - function(point - 1e-5 * direction)[0]) / 2e-5
    assert function(point)[1] @ direction == pytest.approx(slope, rel=within)


def problem(net, **given):
    options = Options.checked(given)
    relaxed = Relaxation.of(Instance.of(net, options), options)
    return relaxed, Programme(Goal(relaxed), np.minimum(relaxed.caps, 30.0))


@pytest.mark.parametrize(
    ("settings", "given"),
    [
        ({"subfiles": 1}, {"weights": [1, 2]}),
        ({"subfiles": 3}, {"objective": "proportional-fair", "rate_target": 1.0}),
        ({"subcarriers": 3, "antenna_power": 20.0, "connection": "partial"}, {"objective": "energy-efficiency"}),
    ],
)
def test_the_gradient_of_the_shared_prices(settings, given):
    net = hp.random_network(1, users=4, files=2, user_antennas=3, cache_fraction=0.3, **settings)
    net.add_limit("leak", {"errh0": gaussian(0, 2, 16), "errh1": gaussian(1, 2, 16)}, at_most=1.0)
    net.add_limit("beam", {"errh0": gaussian(2, 1, 16)}, at_least=100.0)
    relaxed, programme = problem(net, **given)
    programme.add(np.ones((1, relaxed.caps.size)), np.array([4.0]))
    audiences = [np.flatnonzero(relaxed.file_of_user == file) for file in range(2)]
    priced = PricedFiles(relaxed, audiences, Tariff(relaxed, programme.power_rows))
    dual = Dual(priced, programme, relaxed.lowest_by_file(lone_bounds(relaxed).file))
    assert_gradient(dual, dual.start, 1e-5)


def test_the_gradients_of_the_interference_bounds():
    relaxed, programme = problem(network(gaussian(7, 3, 2, 1, 2), [0, 1, 1], 30.0))
    assert_gradient(Uplink(relaxed, np.arange(3), programme), np.zeros(5), 1e-5)
    assert_gradient(Pool(relaxed, np.array([3.0, 4.0])), np.zeros(3), 1e-3)
    region, point = Region(relaxed, np.arange(2), programme), np.array([0.0, -0.5, 0.3, 0.0])
    assert_gradient(lambda point: [region(point) for _ in range(5)][-1], point, 1e-2)
