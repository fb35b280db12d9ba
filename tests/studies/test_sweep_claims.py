import runpy
from pathlib import Path

import numpy as np
import pytest

CLAIMS = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "claims.py"))


@pytest.mark.parametrize(
    ("gaps", "higher", "alike"),
    [
        ([1.0, 1.1, 0.9, 1.0], "holds", "**does not hold**"),
        ([0.01, 0.011, 0.009, 0.01], "holds", "holds"),
        ([-1.0, -1.1, -0.9, -1.0], "**does not hold**", "**does not hold**"),
        ([1e-12] * 4, "**does not hold**", "holds"),
        ([1.0, -1.0, 1.0, -1.0], "undecided", "undecided"),
    ],
)
def test_verdicts_follow_from_the_paired_interval(gaps, higher, alike):
    second = np.array([2.0, 8.0, 12.0, 18.0])
    assert CLAIMS["higher"]("", second + gaps, second)[-1] == higher
    assert CLAIMS["alike"]("", second + gaps, second)[-1] == alike
