"""Rules that the true optimum keeps, on networks with many poor local optima; and other people's results."""

import itertools

import numpy as np
import pytest
import scipy.io
from joint_oracles import joint

import hybridprec as hp

pytestmark = pytest.mark.filterwarnings("ignore::hybridprec.HybridprecWarning")

SMALL = {"antennas": 4, "rf_chains": 2, "user_antennas": 2}
REGIMES = {
    "one antenna": {"user_antennas": 1},
    "one path": {"paths": 1},
    "high SNR": SMALL | {"power": 1e5, "file_size": np.inf, "fronthaul": 15.0},
    "one bit": SMALL | {"phase_bits": 1, "radius": 200},
}


def rate(net, transfer="soft", **options):
    return hp.solve(net, transfer, **{"method": "joint"} | options).min_rate


def relabelled(net):
    """The same problem with its nodes and its two subfiles listed backwards."""
    twin = hp.Network(net.library.files, net.library.subfiles, net.library.file_size)
    for errh in reversed(net.errhs.values()):
        cache = [(file, 1 - part) for file, part in errh.cache]
        twin.add_errh(
            errh.name, errh.antennas, errh.rf_chains, errh.power, errh.fronthaul, cache, phase_bits=errh.phase_bits
        )
    for user in reversed(net.users.values()):
        twin.add_user(user.name, user.antennas, request=user.request, noise=user.noise)
        for name in net.errhs:
            twin.set_channel(user.name, name, net.channel(user.name, name))
    return twin


@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.parametrize(("seed", "transfer"), [(102, "soft"), (101, "hard")])
def test_labels_do_not_matter_resources_help_and_no_baseline_wins(regime, seed, transfer):
    net = hp.random_network(seed, **REGIMES[regime])
    plain = rate(net, transfer)
    assert rate(relabelled(net), transfer) == pytest.approx(plain, rel=0.01)
    assert rate(net, transfer, method="zero-forcing") <= 1.001 * plain
    errh = next(iter(net.errhs.values()))
    more = {"rf_chains": errh.rf_chains + 1} if transfer == "soft" else {"fronthaul": 1.2 * errh.fronthaul}
    assert rate(hp.random_network(seed, **REGIMES[regime] | more), transfer) >= 0.99 * plain


@pytest.mark.parametrize("cached", [0, 1])
def test_one_start_sends_the_cached_subfile_over_a_rank_one_link(cached):
    net = hp.Network(files=1, subfiles=2, file_size=40.0)
    net.add_errh("head", 2, 2, power=100.0, fronthaul=2.0, cache=[(0, cached)])
    net.add_user("user", 1, request=0)
    net.set_channel("user", "head", [[0.6, 0.8j]])
    assert joint(net).min_rate == pytest.approx(np.log2(101), rel=1e-3)


def test_a_start_at_a_saddle_is_left():
    """Two subfiles that share one direction equally have no gradient, and a third of the rate of either alone."""
    net = hp.Network(files=1, subfiles=2, file_size=40.0)
    net.add_errh("head", 1, 1, power=100.0, fronthaul=0, cache=[0])
    net.add_user("user", 1, request=0)
    net.set_channel("user", "head", [[1.0]])
    saddle = hp.Design(digital={"head": {(0, part): np.full((1, 1), 50**0.5) for part in (0, 1)}})
    assert joint(net, precoder="digital", start=saddle).min_rate == pytest.approx(np.log2(101), rel=1e-3)


def tiny(seed, errhs, chains, **hardware):
    sizes = {"antennas": 4, "user_antennas": 2, "users": 2, "subfiles": 1, "radius": 150}
    return hp.random_network(seed, errhs=errhs, rf_chains=chains, **sizes, **hardware)


DFT = np.exp(2j * np.pi * np.outer(range(4), range(4)) / 4)
SIGNS = np.array([(1, *rest) for rest in itertools.product([1, -1], repeat=3)], dtype=complex).T


@pytest.mark.parametrize(
    ("seed", "errhs", "chains", "beams", "hardware"),
    [
        (0, 2, 2, DFT, {"codebook": "dft"}),
        (1, 2, 1, SIGNS, {"codebook": SIGNS}),
        (3, 1, 2, SIGNS, {"phase_bits": 1}),
        (4, 1, 2, DFT, {"codebook": "dft", "connection": "partial", "subcarriers": 2, "bandwidth": "400 MHz"}),
    ],
)
def test_the_search_over_beams_finds_the_best_of_all_choices(seed, errhs, chains, beams, hardware):
    net = tiny(seed, errhs, chains, **hardware)
    wiring = next(iter(net.errhs.values())).wiring()
    lists = itertools.combinations if wiring.all() else lambda items, count: itertools.product(items, repeat=count)
    analogs = [wiring * beams[:, list(chosen)] for chosen in lists(range(beams.shape[1]), chains)]
    best = max(
        joint(net, analog=dict(zip(net.errhs, held))).min_rate for held in itertools.product(analogs, repeat=errhs)
    )
    solution = hp.solve(net, method="joint")
    assert hp.evaluate(net, solution).feasible
    assert solution.min_rate == pytest.approx(best, rel=3e-3)


def test_continuing_a_design_with_discrete_phases_loses_nothing():
    net = hp.random_network(6, **REGIMES["one bit"])
    found = hp.solve(net, method="joint")
    assert joint(net, start=found, seed=1).min_rate >= found.min_rate * (1 - 1e-6)


@pytest.mark.parametrize(("weights", "published"), [(None, 27.66005), ([0.14, 0.21, 0.28, 0.36], 7.15456)])
def test_trans_sum_rates_are_reached(shared, weights, published):
    channels = scipy.io.loadmat(shared / "channels" / "tran_multicell_channel.mat")["channel"].transpose(2, 3, 0, 1)
    net = hp.network_from_channels(channels, power="12 dB", fronthaul=0, cache={"errh0": [0, 1], "errh1": [2, 3]})
    solution = hp.solve(net, method="joint", precoder="digital", objective="sum-rate", weights=weights)
    assert solution.value == pytest.approx(published, abs=1e-4)


@pytest.mark.parametrize("band", ["narrowband", "ofdm"])
@pytest.mark.parametrize("receiver", ["digital", "hybrid"])
def test_no_method_does_better_on_the_channels_of_yu_and_others(shared, band, receiver):
    stored = np.load(shared / "peers" / f"yu_{band}.npz")
    theirs = np.max([stored[name] for name in stored if name.endswith(f"_{receiver}_rx")], axis=0)
    for channel, best in zip(stored["channels"], theirs):
        net = hp.network_from_channels([[channel]], rf_chains=3, user_rf_chains=3, streams=3, cache=[0])
        assert rate(net, receiver=receiver) >= best * (1 - 1e-5)


@pytest.mark.filterwarnings("ignore::hybridprec.HybridprecWarning")
def test_a_slow_climb_at_high_sinr_is_not_called_converged():
    net = hp.random_network(6, power=1e7, antennas=4, rf_chains=2, user_antennas=2, file_size=np.inf, fronthaul=15.0)
    found = hp.solve(net, method="joint", starts=1)
    assert hp.solve(net, method="joint", start=found, tolerance=2e-6).min_rate < 1.005 * found.min_rate
