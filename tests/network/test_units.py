"""Physical units, their slips, and numbers as `loadmat` returns them."""

import io
import warnings

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import hybridprec as hp


def site(bandwidth="400 MHz", **changes):
    net = hp.Network(files=3, subfiles=2, bandwidth=bandwidth)
    net.add_errh("north", **{"antennas": 4, "rf_chains": 2, "power": "30 dBm", "fronthaul": 5.0, **changes})
    return net


@pytest.mark.parametrize("text", ["400 MHz", "0.4GHz", "400000 khz", "4e8", 4e8, "400\u00a0MHz"])
def test_frequencies(text):
    assert site(text).bandwidth == hp.Network.from_networkx(site(text).graph).bandwidth == 4e8


@pytest.mark.parametrize("text", ["2 Gbit/s", "2Gbps", "2000 Mb/s", "2e6 kbits/s", "2 GBit/s", "5 bit/s/Hz", 5])
def test_two_gigabits_over_400_megahertz_are_five_bits_a_symbol(text):
    assert site(fronthaul=text).errhs["north"].fronthaul == pytest.approx(5, rel=1e-15)


def test_a_noise_figure_adds_to_minus_174_dbm_per_hertz():
    net = site()
    net.add_user("alice", 4, 0, noise_figure="7 dB")
    assert 10 * np.log10(net.users["alice"].noise) + 30 == pytest.approx(-173.975 + 86.021 + 7, abs=1e-3)


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda: site(None, fronthaul="2 Gbit/s"), "no bandwidth"),
        (lambda: site(fronthaul="2 GB/s"), "bytes"),
        (lambda: site(fronthaul="2 GHz"), "Gbit/s"),
        (lambda: site(fronthaul="-2 Gbit/s"), "zero or more"),
        (lambda: site(fronthaul=None), "fronthaul is missing"),
        (lambda: site(400), '"400 MHz"'),
        (lambda: site("400 Mbit/s"), "give Hz"),
        (lambda: hp.Network(1, carrier=28), '"28 GHz"'),
        (lambda: hp.Network(1, bandwidth="28 GHz", carrier="400 MHz"), "swapped"),
        (lambda: site(None).add_user("u", 1, 0, noise_figure="7 dB"), "needs the bandwidth"),
        (lambda: site().add_user("u", 1, 0, noise_figure=7), "in dB"),
        (lambda: site().add_user("u", 1, 0, noise_figure="7 dBm"), "in dB"),
        (lambda: site().add_user("u", 1, 0, noise_figure="-81 dB"), "adds noise"),
        (lambda: site().add_user("u", 1, 0, 1.0, noise_figure="7 dB"), "only one"),
        (lambda: hp.random_network(snr=20), "'power'"),
        (lambda: hp.random_network(SNR_dB=20), "'power'"),
        (lambda: hp.random_network(subcarriers=2, delay_spread=30), '"30 ns"'),
    ],
)
def test_slips_are_refused_by_name(slip, words):
    with pytest.raises(hp.InputError, match=words):
        slip()


@pytest.mark.parametrize("bandwidth", [None, "400 MHz"])
def test_a_fronthaul_in_plain_bits_per_second_keeps_its_meaning_with_a_warning(bandwidth):
    with pytest.warns(hp.HybridprecWarning, match='looks like bit/s.*"2 Gbit/s"') as caught:
        assert site(bandwidth, fronthaul=2e9).errhs["north"].fronthaul == 2e9
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("power", "noise", "words"),
    [
        ("30 dBm", {"noise": "-87 dB"}, "write the noise in dBm"),
        ("1 W", {"noise": "7 dB"}, "noise_figure"),
        ("30 dB", {"noise_figure": "7 dB"}, "write the power in dBm"),
        ("30 dBm", {"noise": "-87 dBm"}, None),
        ("20 dB", {"noise": "0 dB"}, None),
        (1.0, {"noise": "-87 dBm"}, None),
    ],
)
def test_bare_decibels_beside_physical_units_warn_once(power, noise, words):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        net = site(power=power)
        net.add_user("alice", 1, 0, **noise)
        net.add_user("bob", 1, 1, **noise)
    assert [words in str(warning.message) for warning in caught] == [True] * bool(words)


@pytest.mark.parametrize("oned_as", ["row", "column"])
def test_what_loadmat_returns_builds_the_same_network(oned_as):
    def build(v):
        net = hp.Network(v["files"], v["parts"], v["size"], v["streams"], bandwidth=v["band"])
        net.add_errh(
            "a", v["n"], v["parts"], v["dbm"], v["size"], v["whole"], position=v["xyz"], antenna_power=v["each"]
        )
        net.add_errh("b", v["n"], 1, v["size"], 1, v["pairs"], phase_bits=v["parts"], antenna_power=v["size"])
        net.add_errh("c", None, 1, 1, 1, v["one"], array=hp.PlanarArray(v["parts"], v["n"], v["steps"]))
        net.add_errh("d", 1, 1, 1, 1, v["none"])
        net.add_user("u", v["n"], v["parts"], v["size"], rf_chains=v["parts"], position=v["steps"])
        net.add_limit("l", {"a": np.ones(3)}, at_most=v["size"])
        drawn = hp.random_network(v["n"], users=v["n"], cache_size=v["whole"], power=v["size"], radius=v["band"])
        return net.library.streams.tolist(), net.bandwidth, net.errhs, net.users, net.limits["l"].level, drawn.errhs

    typed = {"files": 4, "parts": 2, "size": 20.0, "streams": [1, 2], "band": 4e8, "n": 3, "dbm": "30 dBm", "none": []}
    typed |= {
        "one": [2],
        "whole": [0, 1, 3],
        "pairs": [[0, 1], [2, 0]],
        "xyz": [1.0, 2, 3],
        "each": [1, 2, 3],
        "steps": [0.7, 0.5],
    }
    savemat(file := io.BytesIO(), typed, oned_as=oned_as)
    assert build(loadmat(file)) == build(typed)


def test_one_row_of_two_is_a_pair_and_cells_hold_entries():
    assert site(cache=np.array([[2, 1]])).errhs["north"].cache == {(2, 1)}
    cells = np.empty((1, 2), dtype=object)
    cells[0] = np.array([[2.0, 1.0]]), np.array([[0.0]])
    assert site(cache=cells).errhs["north"].cache == {(2, 1), (0, 0), (0, 1)}
