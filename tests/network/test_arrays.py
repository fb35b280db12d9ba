"""Arrays against what other tools compute."""

import json
import pickle

import numpy as np
import pytest

import hybridprec as hp
from hybridprec.network.arrays import unit_vectors
from hybridprec.network.urban.rays import Rays


@pytest.mark.parametrize(
    ("order", "direction", "phases"),
    [  # of a 2 x 3 panel's line-of-sight channel, over pi, from Sionna RT 2.2.0 and DeepMIMO 4.0.5
        ("sionna", [0.96003072, 0.14400461, 0.24000768], [0, -0.2400077, 0.1440046, -0.0960031, 0.2880092, 0.0480015]),
        ("deepmimo", unit_vectors(20, 10), [0, 0.3368241, 0.6736482, 0.1736482, 0.5104723, 0.8472963]),
    ],
)
def test_steering_is_that_of_each_tool(order, direction, phases):
    steering = hp.PlanarArray(2, 3, order=order).steering(np.array(direction))
    np.testing.assert_allclose(np.angle(steering / steering[0]) / np.pi, phases, atol=1e-6)


def test_quadriga_keeps_polarizations_together_and_climbs_each_column():
    indices = hp.PlanarArray(2, 2, order="quadriga", polarization="VH").indices()
    assert indices.tolist() == [[0, 1] * 4, [0, 0, 1, 1] * 2, [0] * 4 + [1] * 4]


def test_turned_polarized_panels_give_the_free_space_channel_of_sionna_rt():
    tx = hp.PlanarArray(2, 3, (0.7, 0.5), azimuth=30, downtilt=10, roll=20, polarization="cross", pattern="3gpp")
    rx = hp.LinearArray(2, azimuth=-100, downtilt=-15, roll=40, polarization="VH")
    along = np.array([[20, 25, -8.5]]) / np.linalg.norm([20, 25, -8.5])
    channel = Rays(np.zeros(1), along, -along, np.diag([1, -1])[None]).channel(rx, tx, 28e9, np.zeros(1))[0]
    traced = [  # by Sionna RT 2.2.0, without the free-space loss
        [1.2938 - 1.5314j, 2.0014 + 0.1164j, 2.0005 + 0.1311j, 0.2804 - 0.7522j],
        [-0.7003 - 1.8785j, 1.0828 - 1.6872j, 1.0952 - 1.6792j, -0.5181 - 0.6132j],
        [0.2804 + 0.7522j, -0.4336 + 0.6756j, -0.4386 + 0.6724j, -1.2938 - 1.5314j],
    ]
    np.testing.assert_allclose(channel[np.ix_([0, 1, 3], [0, 1, 2, 11])], traced, atol=1e-4)


@pytest.mark.parametrize("order", ["sionna", "deepmimo", "quadriga"])
@pytest.mark.parametrize("polarization", ["V", "cross"])
def test_a_dft_codebook_is_orthogonal_and_holds_a_panels_grid_directions(order, polarization):
    panel = hp.PlanarArray(3, 4, order=order, polarization=polarization)
    net = hp.Network(1)
    net.add_errh("north", array=panel, rf_chains=2, power=1, fronthaul=1, codebook="dft")
    beams = net.errhs["north"].beams
    np.testing.assert_allclose(beams.conj().T @ beams, panel.antennas * np.eye(panel.antennas), atol=1e-12)
    on_grid = np.array([np.sqrt(1 - 1 / 4 - 4 / 9), 1 / 2, 2 / 3])
    assert abs(panel.steering(on_grid) @ beams).max() == pytest.approx(panel.antennas)


def test_an_array_is_plain_data_in_every_form():
    panel = hp.PlanarArray(2, 4, (0.7, 0.5), azimuth=120)
    net = hp.Network(1)
    net.add_user("table", array=json.loads(json.dumps(vars(panel))), request=0)
    net.add_user("text", 8, 0, array="2 x 4")
    twin = pickle.loads(pickle.dumps(hp.Network.from_networkx(net.graph)))
    assert [(user.antennas, user.array) for user in twin.users.values()] == [(8, panel), (8, hp.PlanarArray(2, 4))]
    assert "2 x 4" in str(twin)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({}, "needs a number of antennas"),
        ({"antennas": hp.PlanarArray(2, 2)}, "array="),
        ({"antennas": 8, "array": "2x2"}, "8 antennas, but its 2 x 2 array has 4"),
        ({"array": 4}, '"8x8"'),
        ({"array": {"rows": 2}}, "user 'u': array: columns is missing"),
        ({"array": {"rows": 2, "cols": 2}}, "'columns'"),
        ({"array": {"rows": 2, "columns": 2, "spacing": 0.0054}}, "metres"),
        ({"array": {"rows": 2, "columns": 2, "polarisation": "V"}}, "'polarization'"),
        ({"array": {"rows": 2, "columns": 2, "azimuth": "north"}}, "degrees"),
        ({"array": "1000x1000"}, "past the limit"),
    ],
)
def test_bad_arrays(given, words):
    with pytest.raises(hp.InputError, match=words):
        hp.Network(1).add_user("u", request=0, **given)
