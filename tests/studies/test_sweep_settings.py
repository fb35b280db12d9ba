"""Objectives, stacks, limits, arrays and units as the settings of a study."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import hybridprec as hp
from hybridprec.studies.sources import checksum

pytestmark = pytest.mark.filterwarnings("ignore::hybridprec.HybridprecWarning")
SMALL = {"errhs": 2, "users": 2, "antennas": 4, "rf_chains": 2, "user_antennas": 2, "radius": 100.0}
QUICK = {"starts": 1, "jobs": 1, "max_iterations": 15}
PHASES = np.exp(1j * np.arange(16).reshape(2, 4, 2) ** 2)


def link(**settings):
    """Of gain 4."""
    return hp.network_from_channels([[[[2.0]]]], power=10.0, cache=[0], **settings)


@pytest.mark.parametrize(
    ("name", "axis", "fixed"),
    [
        ("subcarriers", [1, 3], {"warm_start": "subcarriers"}),
        ("subbands", [1, 3], {"subcarriers": 3, "warm_start": "subbands"}),
        ("receiver", ["digital", "hybrid"], {"user_rf_chains": 1, "warm_start": "receiver"}),
        ("nmse", [None, "-10 dB"], {"error_samples": 2, "subcarriers": 2, "warm_start": "nmse"}),
        ("objective", ["min-rate", "sum-rate"], {"warm_start": "objective"}),
        ("power_model", [hp.PowerModel(rf_chain=1), {"baseband": "2 W"}], {"objective": "energy-efficiency"}),
        ("analog", [{"errh0": PHASES[0]}, {"errh0": PHASES[1]}], {}),
        ("codebook", ["dft", PHASES[0]], {}),
        ("array", [hp.PlanarArray(2, 2, (0.5, 0.7)), "1x4"], {"channel_model": "umi"}),
        ("bandwidth", ["100 MHz", "1 GHz"], {"fronthaul": "500 Mbit/s"}),
    ],
)
def test_a_setting_is_varied_stored_and_resumed(tmp_path, name, axis, fixed):
    study = {"output": tmp_path / "s.h5", **SMALL, **QUICK, **fixed}
    hp.sweep({name: axis}, draws=1, **study)
    results = hp.sweep({name: axis}, draws=2, **study)
    assert results.failed == 0 and results.table["value"].nunique() == 4
    solution = hp.load_results(tmp_path / "s.h5").solution(1, **{name: axis[0]})
    assert solution.value == results.table["value"].iloc[1]
    if name == "analog":
        assert solution.analog["errh0"] == pytest.approx(PHASES[0])


def test_least_power_against_a_target_in_bits_per_second():
    """The power is (2^R - 1) / 4, and 10 reaches 5.4 bit/symbol."""
    targets = ["500 Mbit/s", "2 Gbit/s", "3 Gbit/s"]
    results = hp.sweep(
        {"rate_target": targets}, network=link(bandwidth="500 MHz"), objective="min-power", keep=["lower_bound"], jobs=1
    )
    assert results.summary()["mean"].tolist() == pytest.approx([0.25, 3.75, np.nan], rel=1e-4, nan_ok=True)
    assert results.table["status"].iloc[2] == "infeasible" and "mean_mbps" not in results.summary()
    assert (results.table["lower_bound"] <= results.table["value"] * (1 + 1e-6)).sum() == 2
    ax = results.plot(ax=Figure().subplots())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Rate target (Mbit/s)", "Mean transmit power")
    assert ax.get_lines()[0].get_xdata().tolist() == [500, 2000, 3000]


def test_rates_are_shown_in_each_draws_own_bandwidth():
    results = hp.sweep(
        {"bandwidth": [1e6, 2e6]}, network=lambda seed, bandwidth: link(bandwidth=bandwidth), draws=1, jobs=1
    )
    assert results.summary()["mean"].tolist() == pytest.approx([np.log2(41)] * 2)
    assert results.table["min_rate_mbps"].tolist() == pytest.approx(np.log2(41) * np.array([1, 2]))
    assert "Mbit/s" in results.text() and "10.7151" in results.text()


def test_the_fresh_rate_is_the_solutions():
    results = hp.sweep(nmse=0.3, error_samples=2, draws=1, **SMALL, **QUICK)
    fresh = results.solution(0).fresh_rate
    assert results.table["fresh_rate"].item() == results.summary()["fresh_rate"].item() == fresh
    assert results.summary("fresh_rate")["mean"].item() == fresh < results.table["min_rate"].item()
    with pytest.raises(hp.InputError, match="channel errors"):
        hp.sweep(network=link(), jobs=1).summary("fresh_rate")


def test_the_level_of_a_limit_is_varied():
    net = link()
    net.add_limit("radar", {"errh0": [1.0]}, at_most=5.0)
    results = hp.sweep({"limit.radar": [1.0, "3 dB", None]}, network=net, jobs=1)
    assert results.table["min_rate"].tolist() == pytest.approx(np.log2(1 + 4 * np.array([1, 10**0.3, 10])), rel=1e-5)
    with pytest.raises(hp.InputError, match="radar"):
        hp.sweep({"limit.rader": [1.0]}, network=net)
    with pytest.raises(hp.InputError, match="no limits"):
        hp.sweep({"limit.radar": [1.0]})


def test_the_checksum_sees_every_entry_of_a_limit():
    sums = set()
    for entry in (1.0, 2.0):
        net, through = link(), np.ones((3000, 1))
        through[1500] = entry
        net.add_limit("radar", {"errh0": through}, at_most=1.0)
        sums.add(checksum(net))
    assert len(sums) == 2


def test_the_checksum_sees_an_array_only_behind_a_codebook():
    """A problem may gain its arrays and carrier without losing its stored studies."""

    def of(**settings):
        return checksum(hp.network_from_channels(np.ones((1, 1, 1, 4)), **settings))

    assert of() == of(array="2x2", carrier="28 GHz")
    assert of(codebook="dft") != of(codebook="dft", array="2x2")


def test_a_study_file_over_stored_stacks(tmp_path, monkeypatch):
    """One single-antenna link, whose gain is 1 + 3 (draw + subcarrier), behind a limit on its power."""
    monkeypatch.chdir(tmp_path)
    np.save("h.npy", np.sqrt(1 + 3 * np.add.outer(np.arange(2), np.arange(3))).reshape(2, 3, 1, 1))
    np.save("f.npy", [[1j]])
    Path("p.toml").write_text(
        '[channels]\nfile = "h.npy"\naxes = "draw,subcarrier,user,tx"\nsubcarrier = "all"\n[all_errhs]\ncache = [0]\n'
        '[[limit]]\nname = "radar"\nthrough = { errh0 = [1] }\nat_most = 9\n'
    )
    Path("s.toml").write_text(
        'problem = "p.toml"\nwarm_start = "limit.radar"\n[fixed]\nsubbands = 1\nanalog = { errh0 = "f.npy" }\n'
        '[vary]\nsubcarrier = ["all", "0:2"]\nlimit.radar = [0.5, 1]\n'
    )
    results = hp.sweep("s.toml", jobs=1)
    assert results.table.loc[("all", 0.5, 1), "min_rate"] == pytest.approx(np.log2([3, 4.5, 6]).mean(), rel=1e-5)
    assert results.table.loc[("0:2", 1, 0), "min_rate"] == pytest.approx(np.log2([2, 5]).mean(), rel=1e-5)
    sliced = hp.sweep(network="p.toml", subcarrier=slice(0, 2), subbands=1, jobs=1)
    assert sliced.table["min_rate"].iloc[0] == pytest.approx(np.log2([2, 5]).mean(), rel=1e-5)


@pytest.mark.parametrize("network", [None, link(), lambda seed, power=1: link(), "paper"])
def test_snr_points_to_power(network):
    with pytest.raises(hp.InputError, match="Did you mean 'power'"):
        hp.sweep({"snr": [0, 10]}, network=network)


def test_a_warm_start_cannot_change_the_combiners():
    with pytest.raises(hp.InputError, match="sizes"):
        hp.sweep({"user_rf_chains": [1, 2]}, warm_start="user_rf_chains", receiver="hybrid")


def test_a_network_function_may_still_have_a_parameter_called_value():
    results = hp.sweep({"value": [1]}, network=lambda seed, value: link(), draws=1, jobs=1)
    assert results.table["solve_value"].item() == pytest.approx(np.log2(41))
