"""The export, as real Octave reads it."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from wide_solutions import wide_solution

import hybridprec as hp


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
@pytest.mark.parametrize("is_wide", [False, True])
def test_octave_reads_the_names_and_finds_the_rates_with_the_documented_lines(is_wide, tmp_path):
    names = ["José1", "José2", "基站 📡"]
    channels = np.random.default_rng(0).normal(size=(3, 2, 2, 4, 2)) @ [1, 1j]
    net = hp.network_from_channels(channels, user_names=names, requests=[0, 2, 2], subfiles=2, fronthaul=6, power=10)
    solution = wide_solution() if is_wide else hp.solve(net, method="joint", starts=1)
    names = [*solution.network.users, *solution.network.limits]
    hp.export_mat(solution, tmp_path / "run.mat")
    page = (Path(__file__).parents[2] / "docs" / "reference" / "file-format.md").read_text(encoding="utf-8")
    lines = re.search(r"```octave\n(.*?)```", page, re.DOTALL)[1]
    (tmp_path / "rates_again.m").write_text(
        lines + "save -ascii -double rates.txt reached\nf = fopen('names.txt', 'w');\n"
        "fwrite(f, strjoin([user_names, limit_names], ','));\nfclose(f);\n"
    )
    subprocess.run(["octave-cli", "--norc", "rates_again.m"], cwd=tmp_path, check=True, timeout=120)
    assert (tmp_path / "names.txt").read_text(encoding="utf-8").split(",") == names
    assert solution.min_rate > 0.1
    np.testing.assert_allclose(np.loadtxt(tmp_path / "rates.txt", ndmin=2), solution.rates, atol=1e-8)
    assert [name.item() for name in scipy.io.loadmat(tmp_path / "run.mat")["user_names"][0]] == [
        *solution.network.users
    ]
