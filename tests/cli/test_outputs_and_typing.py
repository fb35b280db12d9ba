"""What the commands may replace, and what may be typed."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import hybridprec as hp
from hybridprec.cli import flags, main
from hybridprec.cli.dispatch import build_parser
from hybridprec.io.problems.toml_file import read_toml

SOLVE, SWEEP = "solve p.toml --method joint --starts 1", "sweep s.toml --jobs 1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("H.npy", [[1, 1j]])
    Path("p.toml").write_text('[channels]\nfile = "H.npy"\naxes = "user,tx"\n')
    Path("s.toml").write_text('draws = 1\nproblem = "p.toml"\n[vary]\npower = [1, 2]\n')


def run(line):
    return main(line.split())


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize("command", [f"{SWEEP} --csv", f"{SWEEP} --csv-draws", f"{SWEEP} -o", "place p.toml -o"])
@pytest.mark.parametrize("name", ["H.npy", "p.toml", "link"])
def test_no_input_is_replaced_even_by_force(command, name, capsys):
    os.link("H.npy", "link")
    before = files()
    assert (run(f"{command} {name} --force"), files()) == (2, before)
    assert "would replace an input" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (f"{SOLVE} -o", "notes"),
        (f"{SOLVE} -o", "mine.mat"),
        ("export run.h5 -o", "mine.mat"),
        ("plot run.h5 --kind rates -o", "paper.pdf"),
        (f"{SWEEP} --plot", "paper.svg"),
        (f"{SWEEP} --csv", "mine.csv"),
        (f"{SWEEP} --csv-draws", "mine.csv"),
        (f"{SWEEP} -o", "run.h5"),
    ],
)
def test_another_kind_needs_force_and_the_same_kind_does_not(command, name, capsys):
    run(f"{SOLVE} -o run.h5")
    scipy.io.savemat("mine.mat", {"H": np.eye(2)})
    if not Path(name).exists():
        Path(name).write_text("%PDF-1.4 of my own\n")
    before = files()
    assert (run(f"{command} {name}"), files()) == (2, before)
    assert "--force" in capsys.readouterr().err
    assert (run(f"{command} {name} --force"), run(f"{command} {name}")) == (0, 0)
    Path(name).write_bytes(b"")
    assert run(f"{command} {name}") == 0


@pytest.mark.parametrize("state", ["whole", "truncated", "only a journal"])
def test_a_solution_never_replaces_a_study_unasked(state, capsys):
    assert run(SWEEP) == 0
    assert "solves" not in capsys.readouterr().err, "a bar in a redirected stream"
    if state == "truncated":
        os.truncate("s.h5", 9000)
    elif state == "only a journal":
        os.rename("s.h5", "s.h5.journal")
    before, solution = files(), hp.solve(hp.load_problem("p.toml").network, method="joint")
    with pytest.raises(hp.InputError, match="a study's results"):
        solution.save("s.h5")
    assert (run(f"{SOLVE} -o s.h5"), files()) == (2, before)


def test_a_resume_removes_a_released_temporary_file_and_no_other():
    for name in (".s-0123abcd.h5", ".s-mine.h5", ".t-0123abcd.h5"):
        Path(name).touch()
    run(SWEEP)
    assert sorted(name for name in files() if name[0] == ".") == [".s-mine.h5", ".t-0123abcd.h5"]


def test_look_alikes_in_flags_and_files():
    assert flags.parsed_value("fronthaul", "\uff15\uff0c1e\u22121,\u00a07") == [5, 0.1, 7]
    assert flags.parsed_value("assignment", '{"a\u2013b" = [[\uff10, 1]]}') == {"a\u2013b": [[0, 1]]}
    assert build_parser().parse_args(["check", "x", "--rtol", "1e\u22123"]).rtol == 1e-3
    Path("x.toml").write_text('a\u2003= \u2212\uff11\uff0e5\nname = "\uff11\u03bc"', encoding="utf-8")
    assert read_toml("x.toml") == {"a": -1.5, "name": "\uff11\u03bc"}


@pytest.mark.parametrize(
    "text",
    [
        "a." * 10**5 + "a = 1",
        "[" + '"a" . ' * 10**5 + "a]",
        "x = {b = 1, " + "'a'." * 10**5 + "a = 1}",
        "a\uff0e" * 10**5 + "a = 1",
        "x = 0x" + "f" * 10**5,
        "x = " + "[" * 10**5,
        'x = "' + '\\"' * 10**5,
        "x" + "\r" * 10**5 + "y",
        "x = 'a" + "\u0301\u0316" * 10**5 + "'",
    ],
    ids=lambda text: ascii(text[:12]),
)
def test_toml_that_would_take_minutes_is_refused(text):
    Path("x.toml").write_bytes(text.encode())
    with pytest.raises(hp.InputError, match=r"x\.toml"):
        read_toml("x.toml")


@pytest.mark.parametrize("module", ["numpy", "networkx", "h5py"])
def test_ctrl_c_during_an_import_is_one_word(module):
    code = (
        "import runpy, signal, sys\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"sys.addaudithook(lambda kind, args: kind == 'import' and args[0] == {module!r} and signal.raise_signal(2))\n"
        "runpy.run_module('hybridprec', run_name='__main__')"
    )
    done = subprocess.run([sys.executable, "-c", code, "solve"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "interrupted\n")
