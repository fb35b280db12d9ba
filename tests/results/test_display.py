import math
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from wide_solutions import wide_solution

import hybridprec as hp
from hybridprec.model.options import Options
from hybridprec.model.record import ShadowPrice
from hybridprec.network.report import subfile_list
from hybridprec.support.tables import Table

ERRH, USER = "<b>$north$ & co", "_zoë"


@pytest.fixture
def solution():
    """The matched beam for h = [1, i], whose rate is log2(3)."""
    net = hp.Network(files=2, file_size=10.0)
    net.add_errh(ERRH, antennas=2, rf_chains=1, power=1.0, fronthaul=5.0, cache=[1], phase_bits=2)
    net.add_user(USER, antennas=1, request=0)
    net.set_channel(USER, ERRH, [[1, 1j]])
    return hp.Solution(
        analog={ERRH: np.array([[1], [-1j]])},
        digital={ERRH: {(0, 0): np.array([[math.sqrt(0.5)]])}},
        network=net,
        options=Options(transfer="hard", method="joint"),
        rates=np.array([[math.log2(3)], [0.0]]),
        min_rate=math.log2(3),
        assignment={ERRH: ((0, 0),)},
        status=hp.Status.CONVERGED,
        history=np.array([1.0, math.log2(3)]),
        bound=lambda: 2.0,
    )


def test_text_holds_what_a_person_wants_to_know(solution):
    prices = {ERRH: ShadowPrice(fronthaul=0.0, power=0.221)}
    text = str(replace(solution, shadow_prices=prices, backend="cvxopt", polish_gain=0.0, notes=("Mind the gap.",)))
    lines = [" ".join(line.split()) for line in text.splitlines()]
    assert lines[0] == "Minimum rate: 1.5850 bit/symbol"
    assert f"{USER} 0 1.5850" in lines
    assert f"{ERRH} 1 of 1 1.585 of 5 0.221 0.000 0" in lines
    assert f"Limited by the power of eRRH {ERRH!r}" in lines
    assert "Upper bound 2.0000 bit/symbol (gap 20.75%)" in lines
    assert {"Delivery time 6.309 intervals", "Back end cvxopt", "Polish gain 0 bit/symbol"} <= set(lines)
    assert "Note Mind the gap." in lines


def test_repr_and_an_interrupted_solution_leave_the_bound_alone(solution):
    lazy = replace(solution, bound=lambda: pytest.fail("the bound was computed"))
    assert repr(lazy) == "<Solution: min_rate 1.5850 bit/symbol, hard transfer, hybrid, joint, converged>"
    assert "not computed" in str(replace(lazy, status=hp.Status.INTERRUPTED))


def test_an_untrue_solution_says_so(solution):
    assert "Violation" not in str(solution)
    assert "Violation" in str(replace(solution, min_rate=9.0))


def test_html_keeps_names_as_text(solution):
    for shown in (solution, solution.network):
        cells = [cell.text for cell in ElementTree.fromstring(shown._repr_html_()).iter("td")]
        assert {ERRH, USER} <= set(cells)


def test_network_text(solution):
    lines = [" ".join(line.split()) for line in str(solution.network).splitlines()]
    assert lines[0] == "Network: 1 eRRH, 1 user, 1 radio link, 2 files"
    assert f"{ERRH} 2 1 1 5 2-bit phases 1" in lines
    assert f"{USER} 1 0 1 1 {ERRH} 3.0 dB" in lines


def test_empty_and_broken_networks_still_print(solution):
    assert "0 eRRHs" in str(hp.Network(files=1))
    assert "0 eRRHs" in hp.Network(files=1)._repr_html_()
    solution.network.graph.nodes[ERRH]["power"] = -1
    assert "1 eRRH" in repr(solution.network)
    assert "power is -1" in str(solution.network)


def test_columns_line_up_with_wide_and_combining_characters():
    table = Table.of([{"name": "東京", "n": "1"}, {"name": "e\N{COMBINING ACUTE ACCENT}", "n": "22"}])
    assert table.as_text().splitlines() == ["name   n", "東京   1", "e\N{COMBINING ACUTE ACCENT}     22"]


def test_subfile_lists_are_short():
    assert subfile_list([(2, 1), (0, 0), (0, 1)], parts=2) == "0 2[1]"
    assert subfile_list([(file, 0) for file in range(50)], parts=1, most=3) == "0 1 +48 more"


def test_the_report_has_the_objective_limits_and_channels_in_an_engineers_units():
    solution = wide_solution()
    lines = [" ".join(line.split()) for line in str(solution).splitlines()]
    assert (
        lines[0]
        == f"Energy efficiency: {100 * solution.value:.4g} Mbit/s per W ({solution.value:.4g} bit/symbol per W)"
    )
    assert f"alice 0 1 {solution.bit_rates['alice'] / 1e6:.4g}" in lines
    assert f"radar {hp.evaluate(solution.network, solution).limit_powers['radar']:.4g} at most 100 25" in lines
    assert "Channels 100 MHz, 3 subcarriers in 2 subbands, rates are means over 2 samples" in lines
    assert any(line.startswith(f"Fresh rate {100 * solution.fresh_rate:.4g} Mbit/s") for line in lines)
    assert any(line.startswith("Stationarity") and "phases held" in line for line in lines)
    assert "Lower bound    0.125 (gap" in str(wide_solution("min-power"))


def test_bit_rates_need_a_bandwidth(solution):
    with pytest.raises(hp.InputError, match="needs the bandwidth"):
        _ = solution.bit_rates
    solution.network.graph.graph["bandwidth"] = "400 MHz"
    assert solution.bit_rates == {USER: pytest.approx(4e8 * math.log2(3))}


def test_the_fresh_rate_is_the_mean_over_the_errors_and_not_over_the_samples(solution):
    assert solution.fresh_rate is None
    noisy = replace(solution, network=hp.with_channel_errors(solution.network, nmse=0.5, samples=1, seed=3))
    # The beam has unit power, so the user hears sqrt(2) + CN(0, 0.5).
    heard = math.sqrt(2) + np.random.default_rng(0).normal(scale=0.5, size=(100_000, 2)) @ [1, 1j]
    assert noisy.fresh_rate == pytest.approx(np.log2(1 + abs(heard) ** 2).mean(), rel=0.05)
