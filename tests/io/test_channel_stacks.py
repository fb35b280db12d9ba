"""Several subcarriers and samples, parts, paths and shared axes."""

import numpy as np
import pytest
from channel_files import MATLAB_WRITERS, WRITERS, cell, noise
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat

import hybridprec as hp

pytestmark = pytest.mark.filterwarnings("error::hybridprec.HybridprecWarning")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "channels.mat"


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize(
    ("given", "taken"),
    [
        ("all", range(8)),
        ([6, 0, 2], [6, 0, 2]),
        ("0, 3,5", [0, 3, 5]),
        ("1:8:3", [1, 4, 7]),
        (slice(None, None, -2), [7, 5, 3, 1]),
        (np.array([[4, 4]]), [4, 4]),
        ([3], [3]),
    ],
)
def test_subcarriers_and_samples_are_stacked(write, given, taken, path):
    stored = noise(2, 3, 2, 1, 4, 2, 8)  # draw, user, rx, eRRH, tx, snapshot, subcarrier
    write(path, {"H": stored})
    expected = stored[..., taken].transpose(1, 3, 0, 5, 6, 2, 4)
    assert_array_equal(
        hp.load_channels(path, "sionna-phy", subcarrier=given, draw=1, snapshot="0"), expected[:, :, 1, 0]
    )
    samples = hp.load_channels(path, "sionna-phy", subcarrier=given, draw="all", snapshot="all")
    assert_array_equal(samples, expected.reshape(3, 1, 4, len(taken), 2, 4))
    narrow = hp.load_channels(path, "sionna-phy", subcarrier=taken[0], draw="all", snapshot=1, user_indices="1:")
    assert_array_equal(narrow, expected[1:, :, :, 1, :1])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("0:2:7", "MATLAB"),
        ("5:2", "none of the 8"),
        ([0, 8], "0-based"),
        ("most", '"all"'),
        ("::0", "step"),
        ([True], "whole"),
    ],
)
def test_bad_selections(given, message):
    with pytest.raises(hp.InputError, match=message):
        hp.load_channels(noise(2, 8), axes="tx,subcarrier", subcarrier=given)


def test_cells_may_be_any_axis_but_must_agree_in_a_stack():
    first, second = noise(2, 4, 3), noise(2, 5, 3)
    by_draw = hp.load_channels(
        cell([[first, None, 2 * first]]), axes="{draw},user,tx,subcarrier", draw="all", subcarrier=1
    )
    assert_array_equal(by_draw[1, 0, :, 0, 0], np.outer([1, 0, 2], first[1, :, 1]))
    ragged = hp.load_channels([first, second], axes="errh,rx,tx,subcarrier", subcarrier="all")
    assert_array_equal(hp.network_from_channels(ragged).channel("user0", "errh1"), second.transpose(2, 0, 1))
    with pytest.raises(hp.InputError, match=r"\[2, 3\] subcarriers"):
        hp.load_channels([first, first[..., :2]], axes="errh,rx,tx,subcarrier", subcarrier="all")


def test_networks_take_stacks_and_links_that_lack_an_axis():
    stack = noise(2, 1, 5, 3, 2, 4)
    assert_array_equal(hp.network_from_channels(list(map(list, stack))).channel("user1", "errh0"), stack[1, 0])
    net = hp.network_from_channels([[noise(3, 2, 4), noise(2, 6)], [None, noise(5, 3, 1, 6)]])
    assert (net.samples, net.subcarriers, len(net.radio_edges())) == (5, 3, 3)
    assert_array_equal(net.channel("user0", "errh0")[4], noise(3, 2, 4))


@pytest.mark.parametrize("write", WRITERS[1:])
def test_real_and_imaginary_parts_in_every_form(write, path):
    true = noise(3, 4)
    pair, last = np.array([true.real, true.imag]), np.stack([true.real, true.imag], axis=-1)
    write(path, {"H_re": true.real, "H_im": true.imag, "first": pair, "last": last, "wide": np.hstack(pair)})
    for source, variable, axes in [
        (path, ["H_re", "H_im"], "part,user,tx"),
        (path, "H_*", "part,user,tx"),
        (path, "first", "part,user,tx"),
        (path, "last", "user,tx,part"),
        (path, "wide", "user,(part tx)"),
        ((true.real, true.imag), None, "part,user,tx"),
    ]:
        assert_array_equal(hp.load_channels(source, variable=variable, axes=axes)[:, 0, 0], true)
    with pytest.raises(hp.InputError, match="real part first"):
        hp.load_channels(path, variable=["H_im", "H_re"], axes="part,user,tx")
    with pytest.raises(hp.InputError, match='the axis "part"'):
        hp.load_channels(path, variable="first", axes="user,tx")
    with pytest.warns(hp.HybridprecWarning, match="H_re and H_im"):
        hp.load_channels(path, variable="H_re", axes="user,tx")
    with pytest.warns(hp.HybridprecWarning, match="2 draws may be real and imaginary"):
        hp.load_channels(path, variable="first", axes="draw,user,tx", draw=0)


@pytest.mark.parametrize("per_antenna", [False, True])
def test_sionna_paths_give_the_fourier_transform_of_their_taps(per_antenna):
    gains = noise(2, 2, 2, 2, 2, 2)  # equal lengths, so that only the rule tells the delays' axes apart
    taps = np.random.default_rng(0).integers(8, size=(2, 2, 2, 2, 2) if per_antenna else (2, 2, 2))
    spread = np.broadcast_to(taps if per_antenna else taps[:, None, :, None], (2,) * 5)
    impulse = np.einsum("uretp,uretpn->uenrt", gains[..., 1], np.eye(8)[spread])
    options = {"frequencies": np.arange(8) * 1e8 / 8, "snapshot": 1}
    for found in (
        hp.load_channels(gains, "sionna-cir", delays=taps / 1e8, **options),
        hp.load_channels({"a": gains, "tau": taps / 1e8}, "sionna-rt", "a", delays="tau", **options),
        hp.load_channels(([gains.real, gains.imag], taps / 1e8), "sionna-rt", **options),
    ):
        assert_allclose(found, np.fft.fft(impulse, axis=2), atol=1e-12)
    assert_allclose(hp.load_channels(gains, "sionna-cir", snapshot=1), impulse.sum(axis=2))
    with pytest.raises(hp.InputError, match="paths and not snapshots"):
        hp.load_channels(gains, "sionna-rt")


@pytest.mark.parametrize("write", MATLAB_WRITERS)
def test_links_with_their_own_numbers_of_paths(write, path):
    gains = [np.array([[[1, 1]]]), np.array([[[1, 2j, 0]]])]
    write(path, {"a": cell([gains]), "tau": cell([[np.array([[0, 1e-8]]), np.array([[0, 2e-8, np.nan]])]])})
    found = hp.load_channels(path, variable="a", axes="{user},rx,tx,path", delays="tau", frequencies=[0, 25e6])
    assert_allclose(found.reshape(2, 2), [[2, 1 - 1j], [1 + 2j, 1 - 2j]], atol=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axes": "user,tx,path", "delays": np.ones(3)}, "needs frequencies"),
        ({"axes": "user,tx,path", "frequencies": [0]}, "needs delays"),
        ({"axes": "user,tx,errh", "delays": np.ones(3), "frequencies": [0]}, '"path" axis'),
        ({"axes": "user,tx,path", "delays": np.ones(5), "frequencies": [0]}, "do not fit the gains"),
        ({"axes": "user,tx,path", "delays": [0, 40, 90], "frequencies": [1e8]}, "in seconds"),
        ({"axes": "part,tx,user"}, "complex already"),
        ({"axes": "user,(errh tx),rx"}, "only with sizes"),
        ({"axes": "user,(errh tx),rx", "sizes": {"tx": 3}}, "length 4, which does not fit tx = 3"),
        ({"axes": "user,(errh rx tx),path", "sizes": "tx=2"}, "all its lengths but one"),
        ({"axes": "user,tx,rx", "sizes": {"errh": 2}}, "do not name"),
        ({"axes": "user,tx,rx", "sizes": {"tx": 2}}, "does not fit tx = 2"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(hp.InputError, match=message):
        hp.load_channels(noise(2, 4, 3), **options)


@pytest.mark.parametrize("write", WRITERS)
def test_names_that_share_an_axis_run_from_slowest_to_fastest(write, path):
    true = noise(3, 5, 2, 4)
    write(path, {"H": np.block([list(row) for row in true])})
    found = hp.load_channels(path, axes="(user rx),(errh tx)", sizes={"rx": 2, "errh": 5}, errh_indices=[4, 1])
    assert_array_equal(found, true[:, [4, 1]])
    assert_array_equal(hp.load_channels(true, axes="(user, errh), (rx, tx)"), true)


def test_settings_as_loadmat_returns_them(path):
    names = np.array(["a", "b"], dtype=object)
    savemat(path, {"P": 2.0, "N": [[1.0], [2.0], [3.0]], "R": [2.0, 0.0, 1.0], "F": 5.0, "L": [[1, 2]], "E": names})
    setup = {key: loadmat(path)[name] for key, name in zip(("power", "noise", "requests", "rf_chains"), "PNRL")}
    net = hp.network_from_channels(noise(3, 2, 1, 8), errh_names=loadmat(path)["E"], **setup)
    assert [(name, errh.power, errh.rf_chains) for name, errh in net.errhs.items()] == [("a", 2, 1), ("b", 2, 2)]
    assert [(user.noise, user.request) for user in net.users.values()] == [(1, 2), (2, 0), (3, 1)]


def test_another_tools_array_does_not_pass_for_stacks():
    cfr = noise(2, 4, 3, 8, 2, 5)
    with pytest.raises(hp.InputError, match='layout="sionna-rt"'):
        hp.network_from_channels(cfr)
    with pytest.warns(hp.HybridprecWarning, match="2 users, 4 eRRHs, 3 subcarriers, 8 receive and 5 transmit"):
        hp.network_from_channels(list(cfr[..., 0, :]))
    loaded = hp.load_channels(cfr, layout="sionna-rt", subcarrier="all", snapshot="all")
    net = hp.network_from_channels(2 * loaded[:, 1:].conj())
    assert_array_equal(net.channel("user1", "errh0"), 2 * cfr[1, :, 1].transpose(2, 3, 0, 1).conj())
    assert (type(abs(loaded).max()), type(loaded.mean(axis=(2, 3)))) == (np.float64, np.ndarray)
