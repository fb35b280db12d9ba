"""Random networks over frequency, with channel errors and with physical channels."""

import numpy as np
import pytest

import hybridprec as hp
from hybridprec.network.channel_errors import channel_errors_of
from hybridprec.studies.sources import checksum


def test_released_draws_keep_the_checksum_that_stored_studies_hold():
    assert checksum(hp.random_network(3)) == 0xDE45709A


@pytest.mark.parametrize("subcarriers", [2, 5, 16])
def test_the_centre_subcarrier_is_the_narrowband_draw(subcarriers):
    narrow, wide = hp.random_network(1), hp.random_network(1, subcarriers=subcarriers)
    assert (wide.subcarriers, wide.errhs, wide.users) == (subcarriers, narrow.errhs, narrow.users)
    for user, errh, link in narrow.radio_edges():
        np.testing.assert_array_equal(wide.channel(user, errh)[subcarriers // 2], link)


def test_beams_squint_in_proportion_to_frequency():
    net = hp.random_network(0, paths=1, subcarriers=4, bandwidth="4 GHz", carrier="40 GHz")
    link = net.channel("user0", "errh0")
    for steps in (np.angle(link[:, 0, 1] / link[:, 0, 0]), np.angle(link[:, 1, 0] / link[:, 0, 0])):
        np.testing.assert_allclose(steps / steps[2], np.array([38, 39, 40, 41]) / 40)


def test_the_coherence_over_frequency_is_that_of_exponential_delays():
    sizes = {"users": 40, "errhs": 40, "antennas": 1, "user_antennas": 1, "radius": 0}
    net = hp.random_network(**sizes, subcarriers=2, bandwidth="20 MHz", delay_spread="16 ns")
    lower, centre = np.array([link.ravel() for *_, link in net.radio_edges()]).T
    assert np.vdot(lower, centre) / np.vdot(centre, centre) == pytest.approx(1 / (1 + 2j * np.pi * 0.16), abs=0.05)


def test_channel_errors_and_codebooks_are_parameters():
    net = hp.random_network(2, subcarriers=2, nmse="-10 dB", error_samples=3, codebook="dft")
    errors = channel_errors_of(net)
    assert (net.samples, errors.nmse, net.errhs["errh1"].codebook) == (3, pytest.approx(0.1), "dft")
    exact = hp.random_network(2, subcarriers=2).channel("user1", "errh2")
    np.testing.assert_array_equal(errors.estimates["user1", "errh2"], exact)


def test_the_urban_models_start_from_a_physical_setting():
    net = hp.random_network(channel_model="uma", array="2x4", user_antennas=2, fronthaul="2 Gbit/s")
    errh = net.errhs["errh0"]
    assert (errh.antennas, errh.power, errh.fronthaul, errh.position[2], net.carrier) == (8, 1, 5, 25, 28e9)
    assert net.users["user0"].noise == pytest.approx(8.03e-12, rel=1e-3, abs=0)
    assert hp.random_network(channel_model="umi", users=1, noise=1e-11).users["user0"].noise == 1e-11


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"error_samples": 8}, "nmse"),
        ({"array": "4x4"}, "channel_model"),
        ({"channel_model": "umi", "paths": 3}, "paths has no meaning"),
        ({"channel_model": "umi", "array": "4x4", "antennas": 8}, "8 antennas"),
        ({"subcarriers": 10**7}, "fewer nodes, subcarriers"),
        ({"bandwidth": "30 GHz", "subcarriers": 4}, "carrier"),
    ],
)
def test_no_setting_is_ignored(settings, words):
    with pytest.raises(hp.InputError, match=words):
        hp.random_network(**settings)
