"""Pictures of subcarriers, samples, hybrid receivers, limits, other objectives and physical units."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import hybridprec as hp
from hybridprec import plotting

QUICK = {"method": "joint", "starts": 1, "max_iterations": 60}
SMALL = {"errhs": 2, "users": 2, "antennas": 4, "rf_chains": 2, "user_antennas": 2, "subfiles": 1, "radius": 60}


def new_axes():
    return Figure(layout="constrained").add_subplot()


@pytest.fixture(scope="module")
def wide():
    net = hp.random_network(1, **SMALL, subcarriers=5, nmse=0.1, error_samples=3, bandwidth="100 MHz", user_rf_chains=1)
    net.add_limit("radar", {"errh0": np.ones(4)}, at_most=5.0)
    return replace(hp.solve(net, subbands=2, receiver="hybrid", **QUICK), bound=20.0)


def test_spectra_average_to_what_the_evaluator_finds(wide):
    evaluation = hp.evaluate(wide.network, wide)
    rates, powers = plotting.plot_rate_spectrum(wide, new_axes()), plotting.plot_power_spectrum(wide, new_axes())
    assert rates.get_xlim() == powers.get_xlim() == pytest.approx((-50, 50))
    for lines, means in ((rates.lines, evaluation.link_rates.values()), (powers.lines, evaluation.powers.values())):
        areas = [np.trapezoid(line.get_ydata(), line.get_xdata()) for line in lines[:2]]  # over 100 MHz
        scale = 100 if lines[0].axes is rates else 1  # the power is 100
        assert areas == pytest.approx([scale * np.sum(mean) for mean in means])


def test_the_power_spectrum_shows_water_filling():
    net = hp.Network(files=1)
    net.add_errh("north", 1, 1, 2.0, 0.0, cache=[0])
    net.add_user("alice", 1, 0)
    net.set_channel("alice", "north", np.array([1.0, 0.5**0.5, 0.1])[:, None, None])
    solution = hp.solve(net, method="joint", starts=1)
    powers, rates = (
        plot(solution, new_axes()).lines[0].get_ydata()[::2]
        for plot in (plotting.plot_power_spectrum, plotting.plot_rate_spectrum)
    )
    assert 2 * powers == pytest.approx([3.5, 2.5, 0], abs=0.02)
    assert rates == pytest.approx(np.log2([4.5, 2.25, 1]), abs=0.01)


def test_rates_are_in_megabits_and_limits_have_a_bar(wide):
    ax = plotting.plot_rates(wide, new_axes())
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([100 * rate for rate in wide.user_rates.values()])
    assert ax.get_xlabel() == "rate (Mbit/s)"
    ax = plotting.plot_resources(wide, new_axes())
    assert 5 * ax.patches[-1].get_width() == pytest.approx(hp.evaluate(wide.network, wide).limit_powers["radar"])
    assert ax.get_yticklabels()[-1].get_text() == "radar"


def test_the_overview_of_a_wide_band_has_its_spectra(wide):
    figure = plotting.plot_overview(wide, Figure())
    assert "Power over frequency" in [ax.get_title("left") for ax in figure.axes]
    assert f"{100 * wide.min_rate:.4g} Mbit/s" in figure.get_suptitle()


@pytest.mark.parametrize(
    ("objective", "factor", "ylabel", "side"),
    [
        ("sum-rate", 100, "rate (Mbit/s)", "upper"),
        ("min-power", 1, "power", "lower"),
        ("energy-efficiency", 100, "Mbit/s per W", "upper"),
    ],
)
def test_other_objectives_show_their_own_value(objective, factor, ylabel, side):
    net = hp.random_network(1, **SMALL, bandwidth="100 MHz")
    solution = hp.solve(net, objective=objective, rate_target="50 Mbit/s", **QUICK)
    solution = replace(solution, bound=solution.value * (2 if side == "upper" else 0.5))
    ax = plotting.plot_convergence(solution, new_axes())
    assert (ax.lines[0].get_ydata()[-1], ax.get_ylabel()) == (pytest.approx(factor * solution.value), ylabel)
    assert (ax.lines[1].get_ydata()[0], ax.lines[1].get_label()[:5]) == (factor * solution.bound, side)
    lines = plotting.plot_rates(solution, new_axes()).lines
    assert [line.get_xdata()[0] for line in lines if line.get_linestyle() in ("-", "--")] == [50]
