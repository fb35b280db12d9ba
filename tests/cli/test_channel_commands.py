"""`inspect`, and the flags that read channel files."""

import shlex

import numpy as np
import pytest
from channel_files import cell, noise
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from hybridprec.cli import main
from hybridprec.cli.dispatch import build_parser
from hybridprec.cli.inputs import job_of

TRUE = noise(3, 2, 2, 16)  # user, eRRH, rx, tx
SIONNA = TRUE.transpose(0, 2, 1, 3)[..., None, None]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def network(command):
    return job_of(build_parser().parse_args(shlex.split(command))).network


@pytest.mark.parametrize(
    ("name", "variables"),
    [
        ("my data.npz", {"H": TRUE, "positions": np.ones((500, 3))}),
        ("pair.npz", {"cfr": [SIONNA.real, SIONNA.imag]}),
        ("parts.npz", {"h_re": TRUE.real, "h_im": TRUE.imag}),
        ("cir.npz", {"a": np.concatenate([SIONNA / 2] * 2, axis=4), "tau": np.ones((3, 2, 2))}),
        ("dm.npz", {f"arr_{errh}": TRUE[:, errh, ..., None] for errh in range(2)}),
        ("draws.mat", {"H": np.stack([TRUE.transpose(2, 3, 0, 1)] * 50, axis=-1), "note": "text", "K": 3}),
        ("cells.mat", {"H": cell(TRUE)}),
    ],
)
def test_the_suggested_command_reads_the_channels(name, variables, capsys):
    savemat(name, variables) if name.endswith(".mat") else np.savez(name, **variables)
    assert main(["inspect", name]) == 0
    shown = capsys.readouterr().out
    assert all(variable in shown for variable in variables)
    net = network(shown.partition("  hybridprec ")[2].splitlines()[0])
    assert_allclose(net.channel("user2", "errh1"), TRUE[2, 1])


def test_inspect_shows_gains_and_refuses_files_without_numbers(capsys):
    np.save("weak.npy", np.full((2, 4), 1e-5j))
    savemat("none.mat", {"note": "text"})
    assert (main(["inspect", "weak.npy"]), main(["inspect", "none.mat"])) == (0, 2)
    shown = capsys.readouterr()
    assert "-100.0 dB" in shown.out
    assert "--noise" in shown.out
    assert "no array of numbers" in shown.err


def test_flags_carry_selections_sizes_delays_and_errors(tmp_path):
    gains = noise(21, 4, 2)
    np.save("a.npy", gains)
    np.savetxt("tau.txt", [0, 1e-8])
    np.save("beams.npy", [[1, 1], [1, -1]])
    start = "solve a.npy --axes 'draw,(errh tx),path' --sizes tx=2 --delays tau.txt --frequencies -25MHz:50MHz:25MHz"
    expected = (gains[:, 2:] @ [[1, 1, 1], [1j, 1, -1j]]).transpose(0, 2, 1)[:, :, None]
    assert_allclose(network(f"{start} --draw 10:20:05").channel("user0", "errh1"), expected[10:20:5])
    net = network(f"{start} --draw 3 --subcarrier 0,2 --nmse -10dB --error-samples 4 --codebook beams.npy")
    assert (net.samples, net.subcarriers) == (4, 2)
    assert_array_equal(net.errhs["errh0"].beams, [[1, 1], [1, -1]])
    (tmp_path / "p.toml").write_text('[channels]\nfile = "a.npy"\naxes = "draw,tx,user"\ndraw = "all"\n')
    assert_array_equal(network("solve p.toml --draw 5").channel("user1", "errh0"), [gains[5, :, 1]])


@pytest.mark.parametrize("name", ["h.csv", "h.txt", "h.dat"])
def test_text_matrices_are_not_taken_for_problem_files(name, tmp_path):
    (tmp_path / name).write_text("first;second\n1,5;2i\n", encoding="utf-16")
    assert_array_equal(network(f"solve {name} --axes user,tx").channel("user0", "errh0"), [[1.5, 2j]])
