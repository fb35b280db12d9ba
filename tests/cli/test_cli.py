import json
import math
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

import hybridprec as hp
from hybridprec.cli import flags, main
from hybridprec.io.channels.stored_channels import PICK_KEYS, SOURCE_KEYS
from hybridprec.io.problems.plan import SETTINGS
from hybridprec.model.options import BASELINES, OPTION_NAMES, Options
from hybridprec.network.random_network import DEFAULTS

QUICK = "--method joint --starts 1"
TINY = "--errhs 2 --users 2 --antennas 4 --rf-chains 2 --user-antennas 2 --files 2 --requests 0,1"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("one.npy", [[1, 1j]])

    def run(line, code=0):
        exit_code, output = main(shlex.split(line)), capsys.readouterr()
        assert exit_code == code, output
        return output

    return run


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_new_solve_check_and_export(run):
    run("new")
    report = run(f"solve problem.toml {QUICK} -o run.h5")
    assert all(word in report.out for word in ("alice", "south", "Upper bound"))
    assert report.err == "Saved run.h5\n"
    assert "OK" in run("check run.h5 --resolve").out
    run("export run.h5")
    assert scipy.io.loadmat("run.mat")["min_rate"] == hp.load_solution("run.h5").min_rate
    assert "exists" in run("new", 2).err
    assert "exists" in run("export run.h5", 2).err


def test_a_copied_problem_brings_its_channels(run):
    run("new city --like munich")
    assert hp.load_problem("city").files == [Path("munich.npy").absolute()]
    assert hp.load_problem("city").network.errhs == hp.load_problem("munich").network.errhs


def test_a_channel_file_reaches_the_closed_form(run):
    result = strict_json(run(f"solve one.npy --axes rx,tx --cache 0 {QUICK} --json -o one.mat").out)
    assert (result["min_rate"], result["upper_bound"]) == pytest.approx((math.log2(3),) * 2, rel=1e-5)
    assert (result["status"], result["delivery_time"]) == ("optimal", None)
    assert scipy.io.loadmat("one.mat")["min_rate"] == result["min_rate"]


def test_without_a_problem_it_solves_the_paper_s_network(run):
    result = strict_json(run(f"solve {QUICK} --json --draw 2 --seed 5 --time-limit inf").out)
    assert result["min_rate"] == pytest.approx(
        hp.solve(hp.random_network(2), method="joint", starts=1, seed=5).min_rate
    )


def test_every_option_and_setting_has_a_flag():
    assert set(flags.OPTIONS) == set(OPTION_NAMES)
    assert set(flags.NETWORK | flags.RANDOM) == {*SETTINGS, *DEFAULTS}
    assert {*flags.CHANNELS, "draw"} == {*SOURCE_KEYS, *PICK_KEYS}


@pytest.mark.parametrize(
    ("typed", "options"),
    [
        ("--transfer mixed --decoding successive", {"transfer": "mixed", "decoding": "successive"}),
        ("--transfer hard --cluster-size optimize", {"transfer": "hard", "cluster_size": "optimize"}),
        ("--transfer hard --assignment '{errh1 = [[0, 1]]}'", {"transfer": "hard", "assignment": {"errh1": [(0, 1)]}}),
        (
            "--weights 2,.5 --precoder digital --tolerance 1e-3",
            {"weights": [2, 0.5], "precoder": "digital", "tolerance": 1e-3},
        ),
        (
            "--method alternating --accelerated --max-iterations 1",
            {"method": "alternating", "accelerated": True, "max_iterations": 1},
        ),
        *((f"--method {name}", {"method": name}) for name in BASELINES if name != "wmmse"),
        ("--method wmmse --objective sum-rate", {"method": "wmmse", "objective": "sum-rate"}),
    ],
)
def test_options_reach_the_saved_file_from_flags_and_from_a_problem_file(typed, options, run):
    run(f"solve {TINY} {QUICK} {typed} -o run.h5")
    saved = hp.load_solution("run.h5").options
    assert saved == Options.checked({"method": "joint", "starts": 1} | options)
    run("check run.h5")
    lines = [
        f"{key} = {json.dumps(value).replace(':', ' =')}" for key, value in vars(saved).items() if value is not None
    ]
    Path("p.toml").write_text("\n".join(["[random]", "[solve]", *lines]))
    assert Options.checked(hp.load_problem("p.toml").options) == saved


def test_node_settings_reach_the_saved_file(run):
    hardware = "--phase-bits 2,none --connection full,partial --antenna-power '[[30, 30, 20, 20], 40]'"
    run(f"solve {TINY} {QUICK} {hardware} --power 20dB,50 --noise -3dB --cache '(1,0)' --errh-names é/1,2 -o run.h5")
    net = hp.load_solution("run.h5").network
    assert [(e.name, e.phase_bits, e.connection, e.antenna_power, e.power, e.cache) for e in net.errhs.values()] == [
        ("é/1", 2, "full", (30, 30, 20, 20), 100, {(1, 0)}),
        ("2", None, "partial", (40,) * 4, 50, {(1, 0)}),
    ]
    assert net.users["user1"].noise == pytest.approx(10**-0.3)
    run("check run.h5 --resolve")


def test_a_saved_solution_is_a_problem_and_a_start(run):
    run(f"solve {TINY} {QUICK} --transfer hard -o run.h5")
    before = hp.load_solution("run.h5")
    run("solve run.h5 --start run.h5 --fronthaul 50 -o run.h5")
    after = hp.load_solution("run.h5")
    assert (after.options, after.network.errhs["errh0"].fronthaul) == (before.options, 50)
    assert after.min_rate >= before.min_rate


def test_check_fails_on_an_edited_design_and_goes_on_to_the_next_file(run):
    for name in ("good.h5", "bad.h5"):
        run(f"solve one.npy --axes rx,tx {QUICK} -o {name}")
    with h5py.File("bad.h5", "r+") as file:
        file["solution/errhs/0/digital"][...] *= 1.01
    output = run("check bad.h5 good.h5", 1).out
    assert all(part in output for part in ("bad.h5: FAILED", "exceeds its limit", "good.h5: OK"))
    assert "good.h5: OK" in run("check one.npy good.h5", 2).out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve absent.toml", "there is no file absent.toml"),
        ("solve one.npy", "shape (1, 2). Say which axis"),
        ("solve one.npy --axes rx,tx -o one.npy", "would replace an input"),
        ("solve one.npy --axes rx,tx --users 3", "no setting 'users'"),
        ("solve -o absent/run.h5", "does not exist"),
        ("solve -o run.json", "--json"),
        ("solve --power -3", 'write "-3 dB"'),
        ("solve --noise 0", "noise is 0"),
        ("solve --rf-chains 17", "more than its 16 antennas"),
        ("solve --requests 1,2,4", "0-based"),
        ("solve --fronthaul 1,2", "one for each of the 3 eRRHs"),
        ("solve --user-names a,b,a", "duplicate name 'a'"),
        ("solve --antennas 1000000", "past the limit"),
        ("solve --subcarrier 1", "--subcarrier is for channel files"),
        ("solve --tranfser hard", "--transfer"),
        ("check one.npy", "not an HDF5 file"),
    ],
)
def test_bad_input_is_one_line_before_any_solve(line, message, run, monkeypatch):
    monkeypatch.setattr("hybridprec.solvers.solve.solve", lambda *_, **__: pytest.fail("it solved"))
    output = run(line, 2)
    assert (output.out, output.err.count("\n"), output.err[:7]) == ("", 1, "error: ")
    assert message in output.err


def test_a_slip_of_units_is_a_warning_of_one_line(run):
    warning = run(f"solve one.npy --axes rx,tx --scale 1e-7 {QUICK}").err
    assert (warning.count("\n"), warning[:9]) == (1, "warning: ")
    assert "physical noise" in warning


@pytest.mark.parametrize(
    "line",
    [
        "munich_3bs_4ue_cfr.npy --layout sionna-rt --subcarrier 2 --power 1W --noise 2pW --fronthaul 40",
        "munich_6bs_12ue_cfr.npy --layout sionna-rt --subcarrier 2 --power 1W --noise 2pW --user-indices 0,5",
        "luo_mao_channel.mat --variable channel --axes tx,user,draw --draw 99 --conjugate --power 10dB",
        "tran_multicell_channel.mat --axes rx,tx,user,errh",
        "wang_isac_channel.mat --variable H_total[1] --axes tx,user",
    ],
    ids=lambda line: line.split()[0],
)
def test_other_people_s_files_solve(line, shared, run):
    run(f"solve {shlex.quote(str(shared / 'channels'))}/{line} --transfer hard {QUICK} -o run.h5")
    assert hp.load_solution("run.h5").min_rate > 0
    run("check run.h5")


def test_ctrl_c_during_the_bound_keeps_the_design_and_earlier_files(run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("hybridprec.solvers.bounds.upper_bound", interrupt)
    Path("paper-interrupted.h5").write_text("earlier")
    assert "paper-interrupted-2.h5" in run(f"solve {QUICK}", 130).err
    assert Path("paper-interrupted.h5").read_text() == "earlier"
    assert math.isfinite(hp.load_solution("paper-interrupted-2.h5").upper_bound)
    run("check paper-interrupted-2.h5")


# Says when the solve has a design, so that the test needs no clock.
ANNOUNCING = """
import signal, sys
from hybridprec.cli import main
from hybridprec.solvers.joint.startup import load_kernels
from hybridprec.solvers.monitor import Monitor

signal.signal(signal.SIGINT, signal.default_int_handler)
load_kernels()
usual = Monitor.advance
def announce(monitor, steps, rate):
    Monitor.advance = usual
    monitor.advance(steps, rate)
    print("running", file=sys.stderr, flush=True)

Monitor.advance = announce
sys.exit(main())
"""


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_a_real_ctrl_c_saves_the_best_design(run):
    command = [sys.executable, "-c", ANNOUNCING, "solve", "--method", "joint", "--starts", "10000", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert "running\n" in process.stderr
        process.send_signal(signal.SIGINT)
        out, err = process.communicate()
    assert (process.returncode, strict_json(out)["status"]) == (130, "interrupted"), err
    run("check paper-interrupted.h5")


@pytest.mark.skipif(os.name != "posix", reason="limits the size of files")
def test_a_full_disk_keeps_the_old_file_and_still_shows_the_result(run):
    import resource

    line = f"solve one.npy --axes rx,tx {QUICK} -o run.h5"
    run(line + " --errh-names Zoé")
    old = Path("run.h5").read_bytes()
    result = subprocess.run(
        [sys.executable, "-m", "hybridprec", "solve", "run.h5", "-o", "run.h5"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        capture_output=True,
        text=True,
    )
    assert (result.returncode, result.stderr.count("\n")) == (2, 1), result.stderr
    assert "error: run.h5: cannot write it" in result.stderr
    assert "Zo\\xe9" in result.stdout
    assert (Path("run.h5").read_bytes(), sorted(os.listdir())) == (old, ["one.npy", "run.h5"])
