import numpy as np
import pandas as pd
import pytest

import hybridprec as hp
from hybridprec.cli import main
from hybridprec.cli.figures import FIGURES
from hybridprec.studies import figures
from hybridprec.studies.checks import check_cases
from hybridprec.studies.sources import Source
from hybridprec.studies.study import Study
from hybridprec.studies.study_file import read_study

STUDY = """
draws = 2

[fixed]
users = 2
starts = 1

[vary]
power = ["0 dB", "10 dB"]

[curves]
"Hárd" = { transfer = "hard", phase_bits = "none" }
"""
PROBLEM = """
[library]
files = 1
subfiles = 1
[all_errhs]
rf_chains = 1
power = 1
fronthaul = 0
cache = [0]
[all_users]
request = 0
noise = 1
[channels]
file = "draws.npy"
axes = "draw,tx"
[solve]
precoder = "digital"
"""


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sweep(*flags):
    return main(["sweep", "study.toml", "--jobs", "1", "--quiet", *flags])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_study_file_gives_what_the_same_call_gives(tmp_path, capsys, encoding):
    (tmp_path / "study.toml").write_text(STUDY, encoding, newline="\r\n")
    assert sweep("--draws", "3", "--csv", "means.csv", "--csv-draws", "draws.csv", "--plot", "means.svg") == 0
    expected = hp.sweep({"power": [1, 10]}, draws=3, users=2, starts=1, transfer="hard", jobs=1)
    assert hp.load_results("study.h5").table["min_rate"].tolist() == expected.table["min_rate"].tolist()
    assert pd.read_csv("means.csv")["mean"].tolist() == pytest.approx(expected.summary()["mean"].tolist())
    assert len(pd.read_csv("draws.csv")) == 6
    assert "Hárd" in capsys.readouterr().out
    assert "<svg" in (tmp_path / "means.svg").read_text()


def test_a_channel_file_supplies_the_draws_and_a_changed_one_is_refused(tmp_path, capsys):
    channels = np.random.default_rng(0).normal(size=(5, 6)).view(complex)
    np.save("draws.npy", channels)
    (tmp_path / "problem.toml").write_text(PROBLEM)
    (tmp_path / "study.toml").write_text('problem = "problem.toml"\nvary = { power = [1, 4] }')
    assert sweep() == 0
    results = hp.load_results("study.h5")
    matched_filter = np.log2(1 + np.outer([1, 4], (abs(channels) ** 2).sum(axis=1)))
    assert results.table["min_rate"].tolist() == pytest.approx(matched_filter.ravel(), rel=1e-4)
    assert results.solution(4, power=4).options.precoder == "digital"

    assert sweep("--draws", "6") == 2
    assert "only 5" in capsys.readouterr().err
    np.save("draws.npy", 2 * channels)
    assert sweep() == 2
    assert "another study" in capsys.readouterr().err


def test_luo_and_maos_published_mean(tmp_path, shared):
    (tmp_path / "problem.toml").write_text(
        "library = { files = 2, subfiles = 1 }\n"
        "errh = [{ rf_chains = 1, power = 1, fronthaul = 0, cache = [0, 1] }]\n"
        "user = [{ request = 0, noise = 1 }, { request = 1, noise = 1 }]\n"
        f"[channels]\nfile = '{shared / 'channels' / 'luo_mao_channel.mat'}'\n"
        "variable = 'channel'\naxes = 'tx,user,draw'\nconjugate = true\n"
    )
    results = hp.sweep(network="problem.toml", power="5 dB", precoder="digital", starts=1, jobs=1)
    assert results.summary()["mean"].tolist() == pytest.approx([1.2422], abs=2e-4)


def test_failed_draws_are_reported_in_the_exit_code(tmp_path, capsys):
    (tmp_path / "mine.py").write_text("def make(seed):\n    return None\n")
    (tmp_path / "study.toml").write_text('function = "mine.py:make"\ndraws = 2')
    assert sweep() == 1
    assert "2 of 2 results failed" in capsys.readouterr().err


def test_the_command_says_each_warning_once(tmp_path, capsys):
    (tmp_path / "mine.py").write_text("def make(seed, power):\n    return None\n")
    (tmp_path / "study.toml").write_text('function = "mine.py:make"\ndraws = 2\n[vary]\npower = [1, 2]')
    assert sweep("--csv", "means.csv", "--plot", "means.png") == 1
    assert capsys.readouterr().err.count("failed or pending") == 1


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("drawz = 3", [], "Did you mean 'draws'"),
        ("power = 3", [], "under [fixed] or [vary]"),
        ("[vary]\npower = [1]\ndraws = 3", [], "move it to the top"),
        ("vary = 3", [], "[vary]"),
        ('function = "make"', [], "networks.py:make"),
        ('function = "absent.py:make"', [], "there is no file"),
        ('problem = "absent.toml"', [], "there is no file"),
        ("", ["--csv", "study.toml"], "a file of their own"),
        ("", ["--csv", "absent/means.csv"], "does not exist"),
        ("", ["--plot", "means.doc"], ".png"),
        ("", ["-o", "means.csv"], "--csv"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, capsys, text, flags, message):
    (tmp_path / "study.toml").write_text(text)
    assert sweep(*flags) == 2
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["study.toml"]


def test_the_figures_command_writes_pictures_and_data_and_resumes(tmp_path):
    command, stem = ["figures", "fronthaul_2rf", "--draws", "1", "--jobs", "1", "--quiet"], tmp_path / "figures"
    assert main(command) == 0
    assert (stem / "fronthaul_2rf.png").read_bytes().startswith(b"\x89PNG")
    assert b"/Type3" not in (stem / "fronthaul_2rf.pdf").read_bytes()
    assert pd.read_csv(stem / "fronthaul_2rf.csv")["mean"].between(0, 10 + 1e-9).all()
    before = {path: path.read_bytes() for path in stem.iterdir()}
    assert main(command) == 0
    assert {path: path.read_bytes() for path in stem.iterdir()} == before


@pytest.mark.parametrize("name", [*FIGURES, "alternating_crossover", "alternating_digital"])
def test_every_shipped_study_is_valid_and_has_the_same_draws(name):
    given = read_study(figures.study_path(name))
    study = Study.checked(given["vary"], given["curves"], given["fixed"], 0, given.get("warm_start"), (), {})
    check_cases(study, Source())
    assert "seed" not in given


def test_the_convergence_figure_shows_each_history(tmp_path):
    quick = {"antennas": 2, "user_antennas": 1, "errhs": 1, "users": 1, "max_iterations": 2, "jobs": 1}
    results = figures.make_figure("convergence", tmp_path, draws=50, **quick)
    assert results.draws == 3
    drawn = [line.get_ydata().tolist() for ax in figures.trajectories(results).axes for line in ax.lines]
    assert drawn == [history.tolist() for history in results.table["history"]]


@pytest.mark.parametrize("curve", ["Hybrid hard, N_F=0", "Hybrid full cache"])
def test_the_flat_lines_of_the_figures_really_are_flat(curve):
    settings = read_study(figures.study_path("fronthaul_4rf"))["curves"][curve]
    del settings["fronthaul"]
    rates = hp.sweep({"fronthaul": [0, 3, 50]}, draws=3, starts=1, jobs=1, **settings).table["min_rate"]
    assert rates[3].tolist() == pytest.approx(rates[0].tolist(), rel=2e-3)
    assert rates[50].tolist() == pytest.approx(rates[0].tolist(), rel=2e-3)
