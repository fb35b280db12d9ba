"""`certify` against brute force, closed forms and another group's branch and bound."""

import itertools
import json
import math
import signal
from dataclasses import replace

import numpy as np
import pytest
from certify_networks import network_with, rayleigh

import hybridprec as hp
from hybridprec.builders.backend import Backend
from hybridprec.cli import main
from hybridprec.model.instance import Instance
from hybridprec.model.options import Options
from hybridprec.solvers.certify.relaxations import relaxation_for
from hybridprec.solvers.certify.search import Search
from hybridprec.verification import faults


def certified(net, gap=0.01, time_limit=None, **options):
    result = hp.certify(hp.solve(net, method="joint", starts=1, **options), gap, time_limit)
    assert faults(result) == []
    return result


def assert_optimum(result, optimum, gap):
    assert result.status == "optimal"
    assert 0 <= result.gap <= gap == result.stated_gap
    assert result.value <= optimum * (1 + 1e-4)
    assert optimum <= result.upper_bound * (1 + 1e-9)


def proves(net, level, **options):
    """Whether the search alone refutes this score. It is given no design, which could hide a bound that is too low."""
    options = Options.checked(options)
    score, gap = 0.99 * level, 0.01
    relaxation = relaxation_for(Instance.of(net, options), options, score, Backend("auto"))
    search = Search(relaxation, lambda *_: score, score, level * 1.03, gap)
    while not (search.is_finished or search.unsplittable or search.examined > 150):
        search.step()
    return search.bound <= level


def multicast_rate(channels, beams, power=10.0):
    """The best of these (tx, candidate) beams, each at full power."""
    return math.log2(1 + power * ((abs(channels @ beams) ** 2).min(axis=0) / (abs(beams) ** 2).sum(axis=0)).max())


def phase_grid(antennas, steps):
    turns = np.exp(2j * np.pi * np.arange(steps) / steps)
    return np.array([np.ones(steps ** (antennas - 1)), *map(np.ravel, np.meshgrid(*[turns] * (antennas - 1)))])


def test_digital_multicast_against_a_grid_over_all_beams():
    channels = rayleigh(3, 8, 1, 2)
    angles, phases = map(np.ravel, np.meshgrid(np.linspace(0, np.pi / 2, 500), np.linspace(0, 2 * np.pi, 1000)))
    optimum = multicast_rate(channels[:, 0], np.array([np.cos(angles), np.sin(angles) * np.exp(1j * phases)]))
    net = network_with(channels, [0] * 8, cached=[0])
    assert not proves(net, optimum * 0.999, precoder="digital")
    assert proves(net, optimum * 1.005, precoder="digital")


def test_one_chain_multicast_against_a_grid_over_all_phases():
    channels = rayleigh(1, 6, 1, 3)
    optimum, net = multicast_rate(channels[:, 0], phase_grid(3, 700)), network_with(channels, [0] * 6, cached=[0])
    assert not proves(net, optimum * 0.999)
    assert proves(net, optimum * 1.005)


def test_one_quantizing_chain_for_three_files_against_a_grid():
    channels, power, kept = rayleigh(2, 3, 1, 2), 10.0, 1 - 2.0**-3
    gains = abs(channels[:, 0] @ phase_grid(2, 10000)) ** 2 * power / 2
    optimum = -math.log2(1 - kept / (1 + 1 / gains).sum(axis=0).min())
    net = network_with(channels, [0, 1, 2], fronthaul=3.0)
    assert not proves(net, optimum * 0.999)
    assert proves(net, optimum * 1.002)


def test_two_files_quantized_together_against_a_closed_form():
    """Orthogonal users of equal strength split the power and the fronthaul evenly."""
    net, noise = network_with(np.eye(2)[:, None], [0, 1], power=10.0, fronthaul=4.0), 5.0 * 2.0**-2
    optimum = math.log2(1 + (5.0 - noise) / (1 + noise))
    assert not proves(net, optimum * 0.999, precoder="digital")
    assert proves(net, optimum * 1.005, precoder="digital")


def test_the_optima_of_lu_and_liu(shared):
    with np.load(shared / "peers" / "multicast_optimum.npz") as peer:
        for channels, rate, bound in zip(peer["channels"], peer["rate"], peer["upper_bound"]):
            result = certified(network_with(channels[:, None], [0] * 8, cached=[0]), 5e-3, precoder="digital")
            assert result.status == "optimal"
            assert rate <= result.upper_bound and result.min_rate <= bound


def test_sixteen_users_in_one_group_close():
    result = certified(network_with(rayleigh(1, 16, 1, 4), [0] * 16, cached=[0]), precoder="digital")
    assert result.status == "optimal"


@pytest.mark.parametrize("transfer", ["hard", "soft"])
@pytest.mark.parametrize("precoder", ["digital", "hybrid"])
@pytest.mark.parametrize("requests", [(0, 0, 1), (0, 1, 2)])
def test_two_errhs_of_four_antennas_close_for_three_users(transfer, precoder, requests):
    net = network_with(rayleigh(1, 3, 2, 4), requests, power=2.0, fronthaul=6.0)
    result = certified(net, transfer=transfer, precoder=precoder)
    assert result.status == "optimal"
    assert not proves(net, result.value * 0.9999, transfer=transfer, precoder=precoder)


def test_a_named_back_end_solves_every_relaxation(monkeypatch):
    monkeypatch.setattr("hybridprec.solvers.certify.conic.solve_roughly", None)
    solution = hp.solve(network_with(rayleigh(0, 2, 1, 2), [0, 1], power=1.0), precoder="digital", method="joint")
    assert solution.gap > 0.05 and hp.certify(solution, 0.02, None, solver="cvxopt").status == "optimal"


@pytest.mark.parametrize("bits", [1, 2])
def test_discrete_phases_reach_the_optimum_of_all_settings(bits):
    channels = rayleigh(bits, 6, 1, 4)
    result = certified(network_with(channels, [0] * 6, cached=[0], phase_bits=bits), 1e-5)
    assert_optimum(result, multicast_rate(channels[:, 0], phase_grid(4, 2**bits)), 1e-5)
    assert result.options.analog is None


def test_a_codebook_reaches_the_optimum_of_all_pairs_of_beams():
    """Also for a user with several antennas, whose best rate through given beams is that of water-filling."""
    net, channel = hp.Network(files=1, subfiles=1, streams=2), rayleigh(0, 2, 6)
    net.add_errh("north", antennas=6, rf_chains=2, power=10.0, fronthaul=0.0, cache=[(0, 0)], codebook="dft")
    net.add_user("alice", antennas=2, request=0)
    net.set_channel("alice", "north", channel)
    split, rates = np.linspace(0, 10, 2001), []
    for pair in itertools.combinations(range(6), 2):
        gains = np.linalg.svd(channel @ np.fft.fft(np.eye(6))[:, pair], compute_uv=False) ** 2 / 6
        rates.append(np.log2((1 + gains[0] * split) * (1 + gains[1] * (10 - split))).max())
    assert_optimum(certified(net, 1e-4), max(rates), 1e-4)


def test_a_searched_assignment_is_bounded_over_all_assignments():
    net = network_with(rayleigh(5, 2, 2, 2), [0, 1], fronthaul=3.0)
    options = {"transfer": "hard", "precoder": "digital"}
    subsets = [[], [(0, 0)], [(1, 0)], [(0, 0), (1, 0)]]
    with pytest.warns(hp.HybridprecWarning):
        optimum = max(
            hp.solve(net, method="joint", starts=1, assignment={"e0": first, "e1": second}, **options).min_rate
            for first, second in itertools.product(subsets, repeat=2)
        )
    assert_optimum(certified(net, 1e-3, cluster_size="optimize", **options), optimum, 1e-3)
    assert not proves(net, optimum * 0.999, transfer="mixed", precoder="digital")


def test_least_power_is_the_inverse_of_the_best_rate():
    net = network_with(rayleigh(1, 6, 1, 3), [0] * 6, power=1e4, cached=[0])
    optimum = 3 / (2 ** multicast_rate(rayleigh(1, 6, 1, 3)[:, 0], phase_grid(3, 700), power=1.0) - 1)
    result = certified(net, objective="min-power", rate_target=2.0)
    assert result.status == "optimal"
    assert 0.985 * optimum <= result.lower_bound <= optimum
    assert not proves(net, 0.999 / optimum, objective="min-power", rate_target=2.0)


@pytest.fixture(scope="module")
def poor():
    net = network_with(rayleigh(3, 8, 1, 3), [0] * 8, cached=[0])
    return hp.solve(net, precoder="digital", method="joint", starts=1, max_iterations=1)


def test_a_poor_design_is_replaced_and_the_result_can_be_stored(poor, tmp_path):
    result = hp.certify(poor, time_limit=None)
    assert result.min_rate > 1.02 * poor.min_rate and "a better design" in result.notes[-1]
    assert result.history[-1] == result.min_rate == pytest.approx(hp.evaluate(poor.network, result).min_rate)
    result.save(tmp_path / "run.h5")
    assert main(["check", str(tmp_path / "run.h5")]) == 0
    again = hp.certify(hp.load_solution(tmp_path / "run.h5"), gap=1e-4, time_limit=0)
    assert (again.status, again.upper_bound) == ("time_limit", result.upper_bound)
    assert len(again.notes) == len(result.notes) and "time_limit" in again.notes[-1]


@pytest.mark.parametrize("presses", [1, 2])
def test_ctrl_c_leaves_a_valid_result(poor, monkeypatch, presses):
    optimum, examined = hp.certify(poor, 1e-3, None).min_rate, Search._examined

    def interrupted(search, *arguments):
        for _ in range(presses * (search.examined == 3)):
            signal.raise_signal(signal.SIGINT)
        return examined(search, *arguments)

    monkeypatch.setattr(Search, "_examined", interrupted)
    with pytest.raises(hp.Interrupted) as stop:
        hp.certify(poor, 1e-6, None)
    result = stop.value.solution
    assert result.status == "interrupted" and faults(result) == []
    assert optimum <= result.upper_bound <= poor.upper_bound


@pytest.mark.parametrize(
    ("overrides", "options", "cause"),
    [
        ({"subcarriers": 2}, {}, "subcarriers"),
        ({"user_antennas": 2}, {}, "several antennas"),
        ({"subfiles": 2}, {}, "several subfiles"),
        ({}, {"objective": "sum-rate"}, "objective='sum-rate'"),
        ({"rf_chains": 2, "errhs": 1, "cache_fraction": 1.0, "files": 50, "antennas": 6}, {}, "rf_chains"),
    ],
)
def test_what_keeps_a_bound_loose_is_named(overrides, options, cause):
    small = {"errhs": 2, "antennas": 3, "rf_chains": 1, "user_antennas": 1, "user_rf_chains": 1, "subfiles": 1}
    with pytest.warns(hp.HybridprecWarning) if "subfiles" in overrides else np.errstate():
        result = certified(hp.random_network(0, **small | overrides), 1e-5, 1.0, **options)
    assert result.status != "optimal" and cause in result.notes[-1]


def test_bad_arguments_are_refused(poor):
    for arguments, message in (
        ({"gap": 1}, "fraction below 1"),
        ({"gap": "tight"}, "gap"),
        ({"time_limit": -1}, "time_limit"),
        ({"solver": "scs"}, "solver"),
    ):
        with pytest.raises(hp.InputError, match=message):
            hp.certify(poor, **arguments)
    with pytest.raises(hp.InputError, match="got a Network"):
        hp.certify(poor.network)
    with pytest.raises(hp.InputError, match="does not fit"):
        hp.certify(replace(poor, rates=poor.rates * 2))


def test_the_command_saves_only_when_asked(poor, tmp_path, capsys):
    path = tmp_path / "run.h5"
    poor.save(path)
    stored = path.read_bytes()
    assert main(["certify", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["status"] == "optimal" and path.read_bytes() == stored
    (other := tmp_path / "notes.h5").write_text("mine")
    assert main(["certify", str(path), "-o", str(other)]) == 2 and other.read_text() == "mine"
    assert main(["certify", str(path), "--gap", "0.02", "-o", str(path)]) == 0
    assert hp.load_solution(path).stated_gap == 0.02 and main(["check", str(path)]) == 0
