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


def test_the_best_cluster_of_each_draw_can_lead_where_no_fixed_one_does():
    leads = CLAIMS["leads_of_hard"](np.array([5.0, 7.0]), np.array([[6.0, 4.0], [2.0, 8.0], [1.0, 1.0]]))
    assert {size: lead.mean() for size, lead in leads.items()} == {1: -1, 2: -1, 3: -5, "best of each draw": 1}


def test_each_variant_of_the_model_changes_one_thing():
    usual, distinct, scaled = (CLAIMS["network_past_the_crossover"](2, **each) for each in CLAIMS["MODELS"].values())
    requests = [[user.request for user in net.users.values()] for net in (usual, distinct, scaled)]
    assert len(set(requests[0])) < len(set(requests[1])) == 3
    assert requests[2] == requests[0]
    for user, errh, channel in usual.radio_edges():
        assert np.array_equal(distinct.channel(user, errh), channel)
        assert np.allclose(scaled.channel(user, errh) * np.sqrt(5), channel)
