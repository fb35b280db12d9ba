"""Beam pictures point where the users are, under each tool's convention."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure

import hybridprec as hp
from hybridprec import plotting
from hybridprec.network.arrays import unit_vectors
from hybridprec.plotting.patterns import beam_patterns

ROWS, COLUMNS = 4, 6


def line_of_sight(tool, azimuth, elevation):
    """A 4 x 6 panel's channel, written out as each tool numbers its antennas."""
    y, z = np.sin(np.radians(azimuth)) * np.cos(np.radians(elevation)), np.sin(np.radians(elevation))
    places = {
        "sionna": [(column, -row) for column in range(COLUMNS) for row in range(ROWS)],
        "deepmimo": [(column, row) for row in range(ROWS) for column in range(COLUMNS)],
        "quadriga": [(column, row) for column in range(COLUMNS) for row in range(ROWS)],
    }[tool]
    return np.exp(1j * np.pi * (np.array(places) @ [y, z]))


def served(channel, array=None, user_position=None, **band):
    net = hp.Network(files=1, **band)
    net.add_errh("north", channel.shape[-1], 1, 2.0, np.inf, cache=[0], array=array, position=(0, 0, 0))
    net.add_user("alice", 1, 0, position=user_position)
    net.set_channel("alice", "north", channel)
    return hp.solve(net, method="joint", starts=1)


def drawn(solution, errh=None, **assumed):
    return plotting.plot_beams(solution, errh, Figure().add_subplot(), **assumed)


def marks(ax, marker):
    return [line.get_xydata()[0].tolist() for line in ax.lines if line.get_marker() == marker]


@pytest.mark.parametrize("tool", ["sionna", "deepmimo", "quadriga"])
def test_the_peak_points_at_a_line_of_sight_user(tool):
    channel = line_of_sight(tool, 20, -12)
    ax = drawn(served(channel, hp.PlanarArray(ROWS, COLUMNS, order=tool), unit_vectors(20, -12)))
    assert marks(ax, "+") == [[20, -12]]
    assert marks(ax, "o")[0] == pytest.approx([20, -12])
    assert ([text.get_text() for text in ax.texts], ax.get_ylabel()) == (["14 dB"], "elevation (°)")
    assert marks(drawn(served(channel), rows=ROWS, order=tool), "+") == [[20, -12]]


def test_a_line_of_another_tool_is_not_mirrored():
    channel = line_of_sight("deepmimo", 20, 0)[:COLUMNS]
    for ax in (drawn(served(channel, hp.LinearArray(COLUMNS))), drawn(served(channel), order="sionna")):
        angles, gains = ax.lines[0].get_data()
        assert (angles[gains.argmax()], gains.max()) == pytest.approx((20, 10 * np.log10(COLUMNS)), abs=1e-3)


def test_a_turned_panel_finds_its_user_in_munich(shared):
    """In the ray-traced channels, the direct path is the strongest from the second site to the second user."""
    scene = json.loads((shared / "channels/munich_3bs_4ue.json").read_text())
    channel = np.load(shared / "channels/munich_3bs_4ue_cfr.npy")[1, 0, 1, :, 0, 2]
    panel = hp.PlanarArray(4, 4, azimuth=np.degrees(scene["tx_orientations_rad"][1][0]))
    path = np.subtract(scene["rx_positions_m"][1], scene["tx_positions_m"][1])
    ax = drawn(served(channel / abs(channel).max(), panel, path))
    assert marks(ax, "+")[0] == pytest.approx(marks(ax, "o")[0], abs=4)
    assert marks(ax, "o")[0][0] > 20


def test_two_polarizations_add_in_power_and_elements_add_their_gain():
    panel = hp.PlanarArray(2, 2, polarization="cross", pattern="3gpp")
    gain = beam_patterns(served(np.repeat([1.0, -1.0], 4), panel), "north", panel, unit_vectors([0], 0)).by_file[0]
    assert 10 * np.log10(gain) == pytest.approx([10 * np.log10(4) + 8], abs=1e-3)


def test_a_wide_band_smears_the_beam():
    line, direction = hp.LinearArray(64), unit_vectors([50], 0)
    channel = np.array([line.steering(direction * stretch) for stretch in (0.98, 0.99, 1.0, 1.01)])
    solution = served(channel, line, bandwidth="1.2 GHz", carrier="30 GHz")
    heard = np.mean(abs(channel @ solution.analog["north"] @ solution.digital["north"][0, 0]) ** 2)
    assert beam_patterns(solution, "north", line, direction).by_file[0] == pytest.approx([heard / 2.0])
    assert heard / 2.0 < 0.85 * 64


def test_an_assumption_may_not_contradict_the_array():
    solution = served(np.ones(4), "2x2")
    assert marks(drawn(solution, rows=2), "+") == [[0, 0]]
    with pytest.raises(hp.InputError, match="rows is 4, but the array of eRRH 'north' has 2"):
        drawn(solution, rows=4)
