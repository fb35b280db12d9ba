"""Each shipped problem against its stored solution, in what does not depend on the BLAS or the back end."""

from pathlib import Path

import pytest

import hybridprec as hp
from hybridprec.io.problems.problem_file import shipped_problems
from hybridprec.model.options import Options
from hybridprec.testing import assert_matches_reference

REFERENCES = Path(__file__).resolve().parents[1] / "reference_solutions"


@pytest.mark.parametrize("name", shipped_problems())
def test_a_shipped_problem_reproduces_its_reference(name):
    problem, reference = hp.load_problem(name), REFERENCES / f"{name}.h5"
    assert hp.load_solution(reference).options == Options.checked(problem.options)
    assert_matches_reference(reference, hp.solve(problem.network, **problem.options))
