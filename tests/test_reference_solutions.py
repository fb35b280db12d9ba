"""Each shipped problem against its stored solution, in what does not depend on the BLAS or the back end."""

from dataclasses import replace
from pathlib import Path

import pytest

import hybridprec as hp
from hybridprec.cli import main
from hybridprec.io.problems.problem_file import shipped_folder, shipped_problems
from hybridprec.model.options import Options
from hybridprec.testing import assert_matches_reference
from hybridprec.verification import differences

REFERENCES = Path(__file__).resolve().parents[1] / "reference_solutions"
# As the first release shipped them. Never write these again. munich.h5: ODbL, (c) OpenStreetMap contributors.
RELEASED = Path(__file__).parent / "data" / "released"


@pytest.mark.parametrize("name", shipped_problems())
def test_a_shipped_problem_reproduces_its_reference(name):
    problem, reference = hp.load_problem(name), REFERENCES / f"{name}.h5"
    assert replace(hp.load_solution(reference).options, tolerance=None) == Options.checked(problem.options)
    assert_matches_reference(reference, hp.solve(problem.network, **problem.options))


@pytest.mark.parametrize("name", ["heterogeneous", "munich", "starter"])
def test_a_released_reference_passes_check_and_is_still_of_the_shipped_network(name):
    assert main(["check", str(RELEASED / f"{name}.h5")]) == 0
    released = hp.load_solution(RELEASED / f"{name}.h5")
    assert differences(replace(released, network=hp.load_problem(name).network), released) == []


def test_the_wideband_problem_is_every_fourth_subcarrier_of_the_trace(shared):
    traced = hp.load_channels(shared / "channels" / "munich_wideband_cfr.npy", "sionna-rt", subcarrier="::4")
    assert (hp.load_problem("munich-wideband").network.channel("user3", "centre") == traced[3, 1]).all()


def test_the_start_page_shows_the_shipped_file():
    shown = (REFERENCES.parent / "docs" / "start.md").read_text(encoding="utf-8")
    assert (shipped_folder() / "three-sites.toml").read_text().split("\n\n", 1)[1] in shown
