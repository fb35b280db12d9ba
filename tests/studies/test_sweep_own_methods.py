"""A function of the user's as a curve."""

import functools
import itertools
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import hybridprec as hp
from hybridprec.cli import main
from hybridprec.studies import checks, store
from hybridprec.studies.fingerprint import fingerprint

pytestmark = pytest.mark.filterwarnings("ignore::hybridprec.HybridprecWarning")
FROZEN = Path(__file__).parents[1] / "data" / "study_format_2.h5"
LINK = {"precoder": "digital", "jobs": 1}


def link(seed, draw, power=1.0, bandwidth=None):
    """One antenna at each end, with the gain 1 + draw."""
    return hp.network_from_channels([[[[np.sqrt(1 + draw)]]]], power=power, cache=[0], bandwidth=bandwidth)


def sending(net, seed, power=1.0):
    return hp.Design(digital={"errh0": {(0, 0): [[np.sqrt(power)]]}})


def loud_on_strong_links(net, seed):
    return sending(net, seed, 4.0 if abs(net.channel("user0", "errh0").item()) > 1.5 else 1.0)


def mixed_study(**arguments):
    curves = {"Ours": {}, "Mine": {"method": loud_on_strong_links}}
    settings = {"bandwidth": "100 MHz", "objective": "sum-rate", "weights": [2], "starts": 1, "draws": 4}
    return hp.sweep({"power": [1, 4]}, curves=curves, network=link, **LINK | settings | arguments)


def check_mixed_study(results):
    mine = results.table.loc[("Mine", 1)]
    assert list(mine["status"]) == ["converged", "converged", "infeasible", "infeasible"]
    assert "power 4 exceeds its limit 1" in mine["message"][2]
    assert mine["min_rate"].tolist() == pytest.approx([1, np.log2(3), np.nan, np.nan], nan_ok=True)
    assert mine["value_mbps"][1] == pytest.approx(200 * np.log2(3))
    row = results.summary().loc[("Mine", 1)]
    assert (row["draws"], row["infeasible"], row["failed"]) == (2, 2, 0)
    assert (row["mean"], row["mean_mbps"]) == pytest.approx((np.log2(6), 100 * np.log2(6)))


def test_an_infeasible_design_stays_out_of_the_means_visibly(tmp_path):
    with pytest.warns(hp.HybridprecWarning, match="2 of 16 results are infeasible"):
        results = mixed_study()
    check_mixed_study(results)
    assert (results.failed, results.infeasible) == (0, 2)
    assert results.difference("Ours", "Mine")["draws"].tolist() == [2, 4]
    assert "Sum rate in Mbit/s" in results.text() and "infeasible" in results.text()
    results.to_csv(tmp_path / "means.csv")
    assert pd.read_csv(tmp_path / "means.csv")["infeasible"].tolist() == [0, 0, 2, 0]
    ax = results.plot(ax=Figure().subplots())
    assert (ax.get_title("right"), ax.get_ylabel()) == ("2 infeasible results are left out", "Mean sum rate (Mbit/s)")
    with pytest.raises(hp.InfeasibleError):
        results.solution(3, curve="Mine", power=1)


def test_the_cdf_has_a_step_for_each_feasible_draw():
    results = mixed_study()
    ax = results.plot_cdf("min_rate", ax=Figure().subplots(), power=1)
    ours, mine = ax.get_lines()
    assert ours.get_xdata()[1:] == pytest.approx(100 * np.log2([2, 3, 4, 5]), rel=1e-4)
    assert (ours.get_ydata().tolist(), mine.get_ydata().tolist()) == ([0, 0.25, 0.5, 0.75, 1], [0, 0.5, 1])
    assert "2 infeasible" in ax.get_title("right") and ax.get_xlabel() == "Minimum user rate (Mbit/s)"
    assert results.plot_cdf(ax=Figure().subplots(), power=4).get_title("right") == ""


@pytest.mark.parametrize("suffix", [".h5", "_journal.h5"])
def test_the_frozen_samples_of_format_2_open_and_resume(tmp_path, suffix):
    for file in FROZEN.parent.glob(f"{FROZEN.stem}{suffix}*"):
        shutil.copy(file, tmp_path)
    output = tmp_path / f"{FROZEN.stem}{suffix}"
    check_mixed_study(hp.load_results(output))
    assert mixed_study(output=output, draws=5).summary()["infeasible"].tolist() == [0, 0, 3, 0]


@pytest.mark.parametrize(
    ("settings", "version"),
    [
        ({}, 1),
        ({"objective": "sum-rate"}, 1),
        ({"rate_target": 9}, 2),
        ({"bandwidth": 1e6}, 2),
        ({"method": sending}, 2),
    ],
)
def test_the_oldest_format_that_holds_a_study_is_written(tmp_path, settings, version):
    results = hp.sweep(network=link, draws=2, output=tmp_path / "s.h5", **LINK, **settings)
    with h5py.File(tmp_path / "s.h5") as file:
        assert file.attrs["format_version"] == version
        assert (b"infeasible" in list(file["status_names"])) == (version == 2)
    pd.testing.assert_frame_equal(hp.load_results(tmp_path / "s.h5").table, results.table)


def test_functions_that_share_a_name_stay_apart(tmp_path):
    methods = [functools.partial(sending, power=power) for power in (1.0, 0.5)]
    hp.sweep({"method": methods}, network=link, draws=1, output=tmp_path / "s.h5", **LINK)
    results = hp.load_results(tmp_path / "s.h5", link)
    assert results.summary()["mean"].to_dict() == pytest.approx({"sending": 1.0, "sending 2": np.log2(1.5)})
    with pytest.raises(hp.InputError, match="give sending 2 again"):
        results.solution(0, method="sending 2")
    again = hp.load_results(tmp_path / "s.h5", link, methods).solution(0, method="sending 2")
    assert again.min_rate == pytest.approx(np.log2(1.5))


def test_options_that_no_method_would_use_are_refused():
    with pytest.raises(hp.InputError, match="would ignore starts"):
        hp.sweep(network=link, method=sending, starts=2, **LINK)
    with pytest.raises(hp.InputError, match="would ignore tolerance"):
        hp.sweep(curves={"Ours": {}, "Mine": {"method": sending, "tolerance": 1e-3}}, network=link, **LINK)
    with pytest.raises(hp.InputError, match="give that function"):
        hp.sweep(network=link, method="own", **LINK)


def test_a_warm_start_passes_over_own_methods():
    assert mixed_study(warm_start="power").failed == 0


def defined(body, **names):
    exec(f"def mine(net, seed):\n    {body}", names := {"sending": sending, **names})
    return names["mine"]


def run(method, output, draws=20):
    return hp.sweep(network=link, method=method, draws=draws, output=output, **LINK)


@pytest.mark.parametrize("in_journal", [False, True])
@pytest.mark.parametrize(
    ("body", "power"),
    [
        ("return sending(net, seed, 0.5)", 1.0),
        ("return sending(net, seed, POWER)", 0.5),
        ("return sending(net, seed, POWER / (1 + (abs(net.channel('user0', 'errh0').item()) > 4.4)))", 1.0),
    ],
)
def test_a_changed_method_is_refused(tmp_path, monkeypatch, body, power, in_journal):
    """The last one changes a single draw."""
    with monkeypatch.context() as patch:
        if in_journal:
            patch.setattr(store, "write_records", lambda *_: None)
            patch.setattr("hybridprec.studies.journal.discard", lambda *_: None)
        run(defined("return sending(net, seed, POWER)", POWER=1.0), tmp_path / "s.h5")
    with pytest.raises(hp.InputError, match="method mine no longer gives"):
        run(defined(body, POWER=power), tmp_path / "s.h5")


def test_a_change_in_a_file_that_the_method_reads_is_refused(tmp_path):
    method = defined("return sending(net, seed, float(FILE.read_text()))", FILE=tmp_path / "power.txt")
    (tmp_path / "power.txt").write_text("1")
    run(method, tmp_path / "s.h5", draws=2)
    (tmp_path / "power.txt").write_text("0.5")
    with pytest.raises(hp.InputError, match="no longer gives"):
        run(method, tmp_path / "s.h5")


def test_a_mended_crash_resumes_unless_there_is_too_much_to_check(tmp_path, monkeypatch):
    assert 0 < run(defined("return sending(net, 1 // (seed % 2))"), tmp_path / "s.h5").failed < 20
    with monkeypatch.context() as patch, pytest.raises(hp.InputError, match="too many results"):
        patch.setattr(checks, "_EDITED_SECONDS", -1.0)
        run(defined("return sending(net, seed)"), tmp_path / "s.h5")
    assert run(defined("return sending(net, seed)"), tmp_path / "s.h5").failed == 0


def test_a_method_that_ignores_its_seed_resumes_with_a_warning(tmp_path):
    method = defined("return sending(net, seed, 1 / next(CALLS))", CALLS=itertools.count(1))
    run(method, tmp_path / "s.h5", draws=2)
    with pytest.warns(hp.HybridprecWarning, match="does not repeat its own results"):
        assert run(method, tmp_path / "s.h5", draws=3).draws == 3


def test_fingerprints_see_code_and_data_but_not_layout():
    def of(body="return helper(DATA)", data=(1.0, 2.0), helper="return 1"):
        return fingerprint(defined(body, DATA=np.array(data), helper=defined(helper)))

    assert of() == of("# a comment\n\n    return helper( DATA )")
    assert len({of(), of("return helper(-DATA)"), of(data=(1.0, 3.0)), of(helper="return 2")}) == 4
    assert fingerprint(functools.partial(sending, power=1)) != fingerprint(functools.partial(sending, power=2))


def test_a_study_file_names_a_method_that_runs_on_workers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(
        "import hybridprec as hp\n"
        "def link(seed, power): return hp.network_from_channels([[[[1]]]], power=power, cache=[0])\n"
        "def loud(net, seed): return hp.Design(digital={'errh0': {(0, 0): [[2]]}})\n"
    )
    Path("s.toml").write_text(
        'draws = 2\nfunction = "mine.py:link"\n[fixed]\nprecoder = "digital"\n'
        '[vary]\npower = [1, 4]\nmethod = ["zero-forcing", "mine.py:loud"]\n'
    )
    assert main(["sweep", "s.toml", "--jobs", "2", "--csv", "m.csv", "--plot-cdf", "cdf.png"]) == 0
    means = pd.read_csv("m.csv").query("method == 'loud'")
    assert means["infeasible"].tolist() == [2, 0] and means["mean"].iloc[1] == pytest.approx(np.log2(5))
    assert Path("cdf.png").stat().st_size > 0
    assert main(["sweep", "s.toml", "--jobs", "1", "--draws", "3"]) == 0
    assert main(["sweep", "s.toml", "--csv", "mine.py", "--force"]) != 0
