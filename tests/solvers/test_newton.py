"""The second-order stage, against finite differences, dense algebra, closed forms and the model's own residual."""

import math

import numpy as np
import pytest
from accuracy_cases import CASES, WIDE, small
from scipy.optimize import brentq

import hybridprec as hp
from hybridprec.model.instance import Instance
from hybridprec.model.options import Options
from hybridprec.solvers.joint.layout import Parametrisation
from hybridprec.solvers.joint.newton import stage
from hybridprec.solvers.joint.newton.chart import Chart
from hybridprec.solvers.joint.newton.hessian import Hessian
from hybridprec.solvers.joint.newton.places import Places
from hybridprec.solvers.joint.newton.point import Point
from hybridprec.solvers.joint.newton.system import Indefinite, System
from hybridprec.solvers.joint.search import Arena, Search
from hybridprec.solvers.joint.startup import load_kernels
from hybridprec.solvers.monitor import Monitor


def solved(net, tolerance=1e-9, **options):
    return hp.solve(net, **{"method": "joint", "starts": 1, "tolerance": tolerance} | options)


def assembled(of_bands, phases):
    size = len(of_bands[0]) - phases
    whole = np.zeros((phases + size * len(of_bands),) * 2)
    for band, block in enumerate(of_bands):
        places = np.r_[:phases, phases + band * size + np.arange(size)]
        whole[np.ix_(places, places)] += np.tril(block)
    return whole + np.tril(whole, -1).T


@pytest.mark.parametrize(
    "case", ["hard", "digital", "multicast streams", "subbands", "combiners", "antenna power", "upper limit"]
)
def test_the_hessian_agrees_with_finite_differences(case):
    load_kernels()
    (net, options), rng = CASES[case](), np.random.default_rng(0)
    arena = Arena(Parametrisation(Instance.of(net, Options(**options))), Options(), Monitor())
    # Nothing is to be restored.
    arena.layout = layout = arena.layout._replace(
        capacities=100 * arena.layout.capacities, is_ceiling=np.zeros_like(arena.layout.is_ceiling)
    )
    point = rng.normal(size=layout.variables) * np.where(arena.variables.amplitudes, 0.01, 1.0)
    worths, places = rng.random(len(layout.is_reward)) * np.where(layout.is_reward, 1, -1), Places(layout, layout.ranks)
    Search(arena, point).call(0)
    chart, gradient = Chart(places, point, arena.work.signals, 0.01, None), worths @ arena.work.jacobian[: len(worths)]
    bands = [
        Hessian(places).of_band(chart, arena.work.signals, band, worths, str) for band in range(len(layout.shares))
    ]

    def along(step):
        """The Lagrangian, and its linear part within the chains' span, which is 0 at an optimum."""
        Search(arena, moved := chart.moved(step)).call(0)
        within = chart.inverse @ arena.work.signals.analog @ places.weights_in(moved)
        return np.array([worths @ arena.work.measures, np.vdot(places.weights_in(gradient), within).real])

    for direction in rng.normal(size=(3, layout.variables)):
        ahead, here, behind = (along(length * direction) for length in (3e-5, 0.0, -3e-5))
        assert (ahead - behind)[0] / 6e-5 == pytest.approx(chart.slopes(gradient[None])[0] @ direction, rel=1e-4)
        curvature = (ahead - 2 * here + behind) @ [1, -1] / 9e-10
        assert curvature == pytest.approx(-direction @ assembled(bands, layout.phases) @ direction, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize(("bands", "phases"), [(1, 3), (4, 3), (3, 0)])
def test_eliminating_bands_solves_the_whole_system(bands, phases):
    rng, size = np.random.default_rng(0), phases + 4
    of_bands = [np.asfortranarray(root @ root.T + np.eye(size)) for root in rng.normal(size=(bands, size, size))]
    of_bands[-1][-1, -1] -= 50  # only the normals make up for this
    whole = np.pad(assembled(of_bands, phases), (2, 0)) + np.diag(np.append([0.0, 1.0], np.zeros(phases + 4 * bands)))
    normals, vectors = rng.normal(size=(2, 3, len(whole)))
    with pytest.raises(Indefinite):
        System(np.array([0.0, 1.0]), of_bands, phases, normals, 0.1)
    normals[0, -1] = 1e3
    found = System(np.array([0.0, 1.0]), of_bands, phases, normals, 0.1).solved(vectors.T)
    assert np.allclose((whole + normals.T @ normals + 0.1 * np.eye(len(whole))) @ found, vectors.T, atol=1e-8)


@pytest.mark.parametrize("case", CASES)
def test_every_kind_of_problem_becomes_stationary(case):
    net, options = CASES[case]()
    rough, fine = solved(net, None, **options), solved(net, **options)
    sign = -1 if options.get("objective") == "min-power" else 1
    assert fine.status == "converged"
    assert fine.stationarity < 1e-6
    assert fine.iterations < rough.iterations + 500
    assert 0 <= sign * (fine.value / rough.value - 1) < 0.02
    assert (sign * np.diff(fine.history) >= 0).all()
    assert fine.history[-1] == pytest.approx(fine.value, rel=1e-13)
    assert not hp.evaluate(net, fine).violations


@pytest.mark.parametrize(("seed", "tolerance"), [(1, 1e-9), (4, 1e-12)])
def test_the_papers_network_has_nothing_left_to_gain(seed, tolerance):
    net = hp.random_network(seed=seed)
    fine = solved(net, tolerance)
    assert fine.status == "converged"
    assert fine.stationarity < 1e-6
    assert solved(net, 1e-12, start=fine).min_rate == pytest.approx(fine.min_rate, rel=1e-8)


@pytest.mark.parametrize("hardware", [{"phase_bits": 2}, {"codebook": "dft"}])
def test_discrete_phases_stay_where_they_are(hardware):
    rough, fine = solved(small(**hardware), None), solved(small(**hardware))
    assert all(np.allclose(fine.analog[name], rough.analog[name], rtol=0, atol=1e-14) for name in fine.analog)
    assert fine.min_rate >= rough.min_rate
    assert fine.stationarity < 1e-6


def link(channel, chains, streams=1, fronthaul=0.0, cache=((0, 0),)):
    net = hp.Network(files=1, subfiles=1, streams=streams, file_size=1e3)
    net.add_errh("head", channel.shape[-1], chains, 3.0, fronthaul, cache)
    net.add_user("user", channel.shape[-2], request=0)
    net.set_channel("user", "head", channel)
    return net


def gaussian(*shape):
    return np.random.default_rng(3).normal(size=(*shape, 2)) @ [1, 1j]


def water_filling(gains, power):
    level = brentq(lambda level: np.maximum(level - 1 / gains, 0).sum() - power, 0, 1e3, xtol=1e-15)
    return np.log2(np.maximum(level * gains, 1)).sum()


@pytest.mark.parametrize("precoder", ["hybrid", "digital"])
def test_water_filling_over_streams(precoder):
    channel = gaussian(3, 6)  # twice as many chains as streams can send anything
    found = solved(link(channel, 6, streams=3), precoder=precoder).min_rate
    assert found == pytest.approx(water_filling(np.linalg.svd(channel)[1] ** 2, 3.0), rel=1e-9)


def test_water_filling_that_leaves_subcarriers_empty():
    channel = gaussian(6, 1, 3) * np.geomspace(1, 0.05, 6)[:, None, None]
    found = solved(link(channel, 3), precoder="digital").min_rate
    assert found == pytest.approx(water_filling(np.linalg.norm(channel, axis=(1, 2)) ** 2, 18.0) / 6, rel=1e-9)


def test_one_chain_through_a_quantizer():
    channel = gaussian(1, 5)
    snr = 3.0 * abs(channel).sum() ** 2 / 5
    found = solved(link(channel, 1, fronthaul=4.0, cache=())).min_rate
    assert found == pytest.approx(math.log2((1 + snr) / (1 + snr / 16)), rel=1e-9)


def test_the_least_power_for_a_rate():
    channel = gaussian(2, 4)
    found = solved(link(channel, 2), objective="min-power", rate_target=3.0).value
    assert found == pytest.approx(7 / np.linalg.norm(channel, 2) ** 2, rel=1e-9)


def test_prices_are_the_slopes_of_the_optimum():
    fine = solved(small())
    prices = np.array(list(fine.shadow_prices.values())).sum(axis=0)
    for price, changed in zip(prices, ({"fronthaul": 5.0001}, {"power": 10 * 10**1e-5})):
        assert (solved(small(**changed), start=fine).min_rate - fine.min_rate) / 1e-4 == pytest.approx(price, rel=1e-3)


def test_the_step_limit_counts_every_point():
    rough = solved(small(**WIDE), None)
    cut = solved(small(**WIDE), max_iterations=len(rough.history) + 2)
    assert cut.status == "iteration_limit"
    assert len(cut.history) == len(rough.history) + 3
    assert cut.min_rate >= rough.min_rate


@pytest.mark.parametrize("status", ["time_limit", "interrupted"])
def test_a_stop_keeps_the_best_design_so_far(monkeypatch, status):
    rough, moved, calls = solved(small(**WIDE), None), Point.moved, []

    def stopping(point, *arguments):
        calls.append(point)
        if len(calls) == 8 and status == "interrupted":
            raise KeyboardInterrupt
        if len(calls) == 8:
            point.arena.monitor.deadline = 0.0
        return moved(point, *arguments)

    monkeypatch.setattr(Point, "moved", stopping)
    try:
        cut = solved(small(**WIDE))
    except hp.Interrupted as interrupt:
        cut = interrupt.solution
    assert (cut.status, len(calls)) == (status, 8)
    assert cut.min_rate > rough.min_rate
    assert not hp.evaluate(cut.network, cut).violations


def test_a_problem_too_large_for_the_hessian_goes_on_with_first_order_steps(monkeypatch):
    fine = solved(small())
    monkeypatch.setattr(stage, "_MOST_VARIABLES", 10)
    monkeypatch.setattr(Hessian, "of_band", None)
    slow = solved(small())
    assert slow.min_rate == pytest.approx(fine.min_rate, rel=1e-7)
    assert (np.diff(slow.history) >= 0).all()


def test_the_builders_find_nothing_to_add():
    fine = solved(small(), method="auto")
    assert fine.polish_gain < 1e-8 * fine.min_rate
    assert fine.stationarity < 1e-6
