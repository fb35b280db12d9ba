"""Stacks, channel errors, limits and codebooks in problem files."""

import numpy as np
import pytest
from channel_files import noise
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

import hybridprec as hp
from hybridprec.io.problems.plan import Plan
from hybridprec.network.channel_errors import channel_errors_of

ERRORS = '[channel_errors]\nnmse = "-10 dB"\nsamples = 3\nseed = 5\n'


def problem(folder, text):
    (folder / "p.toml").write_text(text)
    return hp.load_problem(folder / "p.toml")


def test_every_loading_option_is_a_key(tmp_path):
    np.save(tmp_path / "a.npy", noise(3, 2, 8, 2))
    np.save(tmp_path / "tau.npy", [0, 1e-8])
    options = {"axes": "draw,user,(errh tx),path", "sizes": {"tx": 4}, "frequencies": [0, 1e7, 2e7], "draw": "all"}
    read = problem(
        tmp_path,
        '[channels]\nfile = "a.npy"\naxes = "draw,user,(errh tx),path"\nsizes = { tx = 4 }\ndelays = "tau.npy"\n'
        'frequencies = [0, 1e7, 2e7]\ndraw = "all"\nsubcarrier = "1:"\n',
    )
    expected = hp.load_channels(tmp_path / "a.npy", delays=[0, 1e-8], subcarrier=[1, 2], **options)
    assert (read.draws, [file.name for file in read.files]) == (1, ["a.npy", "tau.npy"])
    for net in (read.network, read.build(0)):
        assert_array_equal(net.channel("user1", "errh1"), expected[1, 1])
    with pytest.raises(hp.InputError, match="draws are samples"):
        read.build(1)


def test_channel_errors_are_those_of_the_library_and_survive_new_settings(tmp_path):
    read = problem(tmp_path, "[random]\nseed = 2\n" + ERRORS)
    expected = hp.with_channel_errors(hp.random_network(2), "-10 dB", 3, 5)
    for net in (read.network, Plan.of(expected).with_settings({"power": 7}, 0)):
        assert channel_errors_of(net).samples == 3
        for user, errh, link in expected.radio_edges():
            assert_array_equal(net.channel(user, errh), link)
    assert (read.build(error_samples=4).samples, read.build(nmse=None).samples) == (4, 1)
    assert hp.network_from_channels(noise(1, 1, 1, 2), nmse=0.1).samples == 64
    with pytest.raises(hp.InputError, match="give their size with nmse"):
        hp.network_from_channels(noise(1, 1, 1, 2), error_samples=3)


def test_matrices_are_written_out_or_read_from_files(tmp_path):
    savemat(tmp_path / "m.mat", {"G": noise(3, 2), "W": [[1, 1], [1j, -1j]]})
    (tmp_path / "h.csv").write_text("1,2i\n")
    read = problem(
        tmp_path,
        '[[errh]]\nname = "a"\nantennas = 2\ncodebook = { file = "m.mat", variable = "W" }\n'
        '[[errh]]\nname = "b"\nantennas = 2\ncodebook = [[1, 1], ["1i", -1]]\n[[user]]\nname = "u"\n'
        '[[link]]\nuser = "u"\nerrh = "a"\nchannel = "h.csv"\n'
        '[[limit]]\nname = "radar"\nat_most = "0 dB"\nthrough.a = { file = "m.mat", variable = "G" }\n'
        '[[limit]]\nname = "beam"\nat_least = 0.1\nthrough.b = [1, "1j"]\n' + ERRORS,
    )
    assert_allclose(read.network.errhs["a"].beams, [[1, 1], [1j, -1j]])
    assert_allclose(read.network.errhs["b"].beams, [[1, 1], [1j, -1]])
    assert_array_equal(read.build(nmse=None).channel("u", "a"), [[1, 2j]])
    assert {file.name for file in read.files} == {"m.mat", "h.csv"}
    renamed = Plan.of(read.network).with_settings({"errh_names": ["b", "a"]}, 0)
    assert_array_equal(renamed.limits["radar"].through["b"], noise(3, 2))
    assert_array_equal(renamed.limits["beam"].through["a"], [[1, 1j]])


def test_a_codebook_is_one_for_all_or_one_for_each():
    beams = [[1, 1], [1, -1]]
    for given, kinds in ((beams, [tuple, tuple]), (["dft", beams], [str, tuple]), ("dft", [str, str])):
        net = hp.network_from_channels(noise(1, 2, 1, 2), codebook=given)
        assert [type(errh.codebook) for errh in net.errhs.values()] == kinds


def test_a_problem_in_an_engineers_units(tmp_path):
    text = (
        '[library]\nbandwidth = "400 MHz"\ncarrier = "28 GHz"\n'
        '[[errh]]\narray = { rows = 2, columns = 4 }\npower = "30 dBm"\nfronthaul = "2 Gbit/s"\nposition = [0, 0, 10]\n'
        '[[user]]\narray = "1x2"\nnoise_figure = "10 dB"\nposition = [50, 0, 1.5]\n[channels]\nsubcarriers = 3\n'
    )
    read = problem(tmp_path, text + 'model = "umi"\n')
    net = read.network
    assert (net.channel("user0", "errh0").shape, net.errhs["errh0"].fronthaul) == ((3, 2, 8), 5)
    assert_allclose(net.users["user0"].noise, 1.380649e-23 * 290 * 4e8 * 10)
    assert read.build(noise="1 pW").users["user0"].noise == 1e-12
    assert read.build(bandwidth="200 MHz", subcarriers=1).errhs["errh0"].fronthaul == 10
    assert read.build(array={"rows": 1, "columns": 3}).errhs["errh0"].antennas == 3
    assert Plan.of(net).with_settings({}, 0).errhs == net.errhs
    with pytest.raises(hp.InputError, match="come from its bandwidth"):
        Plan.of(net).with_settings({"bandwidth": "200 MHz"}, 0)
    with pytest.raises(hp.InputError, match="transmit SNR"):
        read.build(snr=10)
    clustered = problem(tmp_path, text + 'model = "clustered"\n')
    with pytest.raises(hp.InputError, match="has an array"):
        clustered.build()
    assert clustered.build(array=None, user_array=None, antennas=4).channel("user0", "errh0").shape == (3, 1, 4)
