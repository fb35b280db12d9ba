"""Subbands, receivers, objectives, limits and held phases, as typed in flags and in problem files."""

import json
import math
import shlex
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hybridprec as hp
from hybridprec.cli import main
from hybridprec.cli.dispatch import build_parser
from hybridprec.cli.inputs import job_of
from hybridprec.model.options import Options

ONE = "solve one.npy --axes rx,tx --cache 0 --rf-chains 1 --method joint --starts 1"
PHASES = {"errh0": [[1], [1j]]}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("one.npy", [[1, 1j]])
    np.save("F.npy", PHASES["errh0"])

    def run(line, code=0):
        exit_code, output = main(shlex.split(line)), capsys.readouterr()
        assert exit_code == code, output
        return json.loads(output.out) if "--json" in line else output.out + output.err

    return run


@pytest.mark.parametrize(
    ("typed", "written", "options"),
    [
        ("--subbands 1 --receiver hybrid", 'subbands = 1\nreceiver = "hybrid"', {"subbands": 1, "receiver": "hybrid"}),
        ("--rate-target 2Mbit/s,0.5", 'rate_target = ["2Mbit/s", 0.5]', {"rate_target": ["2Mbit/s", 0.5]}),
        ("--analog errh0=F.npy", 'analog.errh0 = "F.npy"', {"analog": PHASES}),
        ("""--analog '{errh0 = [[1], ["1i"]]}'""", 'analog = { errh0 = [[1], ["1i"]] }', {"analog": PHASES}),
        (
            "--objective energy-efficiency --power-model 'rf_chain=100 mW,baseband=.5'",
            'objective = "energy-efficiency"\n[solve.power_model]\nrf_chain = "100 mW"\nbaseband = 0.5',
            {"objective": "energy-efficiency", "power_model": hp.PowerModel(rf_chain=0.1, baseband=0.5)},
        ),
    ],
)
def test_flags_and_keys_give_the_same_options(typed, written, options, run):
    Path("p.toml").write_text(f"[random]\n[solve]\n{written}\n")
    for line in (f"solve {typed}", "solve p.toml"):
        job = job_of(build_parser().parse_args(shlex.split(line)))
        assert Options.checked(job.options) == Options.checked(options)
        assert ("F.npy" in [file.name for file in job.inputs]) == ("F.npy" in typed)


def test_the_least_power_reaches_its_closed_form_through_every_command(run):
    result = run(f"{ONE} --bandwidth 100MHz --objective min-power --rate-target 100Mbit/s --json -o run.h5")
    # log2(1 + 2 P) = 1 for h = [1, i].
    assert (result["value"], result["bit_rates"]["user0"]) == pytest.approx((0.5, 1e8), rel=1e-4)
    assert (result["upper_bound"], result["fresh_rate"]) == (None, None)
    assert result["lower_bound"] == hp.load_solution("run.h5").lower_bound <= 0.5 + 1e-6
    assert all(part in run("check run.h5 --resolve") for part in ("OK", "transmit power 0.5", "lower bound"))
    assert all(part in run("solve run.h5") for part in ("Transmit power: 0.5", "Lower bound", "100.0 Mbit/s"))


def test_a_typed_limit_binds_and_has_a_price(run):
    result = run(f"{ONE} --limit name=radar,through.errh0=one.npy,at_most=0dB --json")
    # The limit is on what the user hears, so the rate is log2(1 + 1), and its slope per dB follows.
    assert (result["min_rate"], result["limit_powers"]["radar"]) == pytest.approx((1, 1), rel=1e-4)
    assert result["limit_prices"]["radar"] == pytest.approx(math.log2(10) / 20, rel=0.02)


def test_held_phases_come_from_a_saved_solution_and_go_into_json(run):
    run(f"{ONE} --conjugate -o other.h5")
    result = run(f"{ONE} --scale 2 --conjugate --analog other.h5 --json")
    held = [[complex(entry) for entry in row] for row in result["options"]["analog"]["errh0"]]
    assert_allclose(held, hp.load_solution("other.h5").analog["errh0"])
    assert result["min_rate"] == pytest.approx(math.log2(9), rel=1e-5)


@pytest.mark.parametrize("sizes", ["tx=2", "'{tx = 2}'"])
def test_paths_with_delays_solve_to_water_filling(sizes, run):
    np.save("paths.npy", [[1, 1], [1j, 1j]])
    channels = f"--axes '(errh tx),path' --sizes {sizes} --delays 0,1e-8 --frequencies 0:100MHz:50MHz"
    result = run(f"solve paths.npy {channels} --cache 0 --method joint --starts 1 --json")
    # The paths cancel on the second subcarrier, so the first, of gain 8, gets twice the mean power.
    assert (result["subcarriers"], result["min_rate"]) == (2, pytest.approx(math.log2(17) / 2, rel=1e-4))


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("--snr 10", "--power"),
        ("--subbands 2", "has 1 subcarrier"),
        ("--power-model rf_chain=1", "belongs to objective='energy-efficiency'"),
        ("--power-model rf_chain=0,1", "is no table"),
        ("--rate-target 1Gbit/s", "no bandwidth"),
        ("--analog F.npy", "name its eRRH"),
        ("--analog errh0=F.npy --force -o F.npy", "would replace an input"),
        ("--limit radar", "give a table"),
        ("--limit name=radar,at_most=1", "lacks the key 'through'"),
        ("--limit name=radar,through=1,through.errh0=one.npy", "is no table"),
    ],
)
def test_bad_input_is_refused_by_name(typed, message, run):
    assert message in run(f"{ONE} {typed}", 2)


@pytest.mark.parametrize("table", ["", "[random]", "[random]\n[solve]", "[all_users]"])
def test_snr_points_to_power_in_every_table(table, run):
    Path("p.toml").write_text(f"{table}\nSNR_dB = 10\n")
    assert "transmit SNR" in run("solve p.toml", 2)
