import itertools
import pickle
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from channel_files import MATLAB_WRITERS, WRITERS, cell, noise, write_hdf5, write_npy, write_npz, write_v5
from numpy.testing import assert_array_equal

import hybridprec as hp

NATIVE = ("user", "errh", "rx", "tx")


@pytest.fixture
def path(tmp_path):
    # Files are recognised by their content, so one name serves every format.
    return tmp_path / "channels.mat"


@pytest.mark.parametrize("write", WRITERS)
def test_any_order_of_axes_and_any_axes_of_length_one_survive(write, path):
    rng = np.random.default_rng(0)
    for shape in [*itertools.product((1, 2), (1, 3), (1, 4), (1, 5)), (3, 3, 3, 3)]:
        channels, order = noise(*shape), rng.permutation(4)
        write(path, {"H": channels.transpose(order)})
        assert_array_equal(hp.load_channels(path, axes=[NATIVE[axis] for axis in order]), channels, strict=True)


@pytest.mark.parametrize("write", WRITERS)
def test_a_cube_with_equal_sides_keeps_its_orientation(write, path):
    cube = noise(3, 3, 3)
    write(path, {"H": cube})
    loaded = hp.load_channels(path, axes="tx,user,draw", draw=2, conjugate=True)
    assert_array_equal(loaded[:, 0, 0], cube[:, :, 2].conj().T)


@pytest.mark.parametrize("write", [*WRITERS, None])
@pytest.mark.parametrize(
    ("layout", "order", "picks"),
    [
        ("sionna-rt", "uretsc", {"snapshot": 1, "subcarrier": 2}),
        ("sionna-phy", "duretsc", {"draw": 1, "snapshot": 1, "subcarrier": 2}),
        ("deepmimo", "eurtc", {"subcarrier": 2}),
        ("quadriga", "uertcs", {"snapshot": 1, "subcarrier": 2}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*stacked base stations")
def test_layouts(layout, order, picks, write, path):
    lengths, chosen = dict(zip("uertscd", (2, 3, 4, 5, 6, 7, 8))), {"s": 1, "c": 2, "d": 1}
    stored = noise(*(lengths[axis] for axis in order))
    part = stored[tuple(chosen.get(axis, slice(None)) for axis in order)]
    expected = np.einsum("".join(axis for axis in order if axis not in chosen) + "->uert", part)
    if write:
        write(path, {"H": stored})
    assert_array_equal(hp.load_channels(path if write else stored, layout=layout, **picks), expected)


def test_deepmimo_list_with_arrays_of_different_sizes(tmp_path):
    stations = [noise(5, 2, tx, 3) for tx in range(1, 13)]
    np.savez(tmp_path / "all.npz", *stations)
    options = {"layout": "deepmimo", "subcarrier": 1, "user_indices": [4, 0], "scale": 2}
    for links in (
        hp.load_channels(stations, **options),
        hp.load_channels(tmp_path / "all.npz", variable="arr_*", **options),
    ):
        assert links.shape == (2, 12)
        for errh, station in enumerate(stations):
            assert_array_equal(links[0, errh], 2 * station[4, :, :, 1])
    assert_array_equal(hp.load_channels(stations[3], "deepmimo", subcarrier=0)[:, 0], stations[3][..., 0])


@pytest.mark.parametrize("write", MATLAB_WRITERS)
@pytest.mark.parametrize(
    ("rx", "tx"), [((2, 1, 3), (4, 1)), ((2,), (3, 4, 5)), ((1, 2), (4,)), ((1,), (1,)), ((2, 3), (3, 2))]
)
@pytest.mark.parametrize("carriers", [1, 2])
def test_quadriga_cells_with_different_sizes_per_link(write, rx, tx, carriers, path):
    links = [[noise(rows, columns, carriers, 1) for columns in tx] for rows in rx]
    write(path, {"H": cell(links), "fc": 28e9})
    for axes in ({"layout": "quadriga"}, {"axes": "{user,errh},rx,tx,subcarrier"}):
        loaded = hp.load_channels(path, subcarrier=carriers - 1, **axes)
        assert loaded.shape[:2] == (len(rx), len(tx))
        for user, errh in np.ndindex(len(rx), len(tx)):
            assert_array_equal(loaded[user, errh], links[user][errh][:, :, -1, 0], strict=True)


@pytest.mark.parametrize("write", MATLAB_WRITERS)
def test_cell_vectors_nested_cells_empty_cells_and_structs(write, path):
    first, second = noise(4, 3), noise(6, 3)
    write(
        path,
        {
            "row": cell([[first, second]]),
            "column": cell([[first], [second]]),
            "nested": cell([[cell([[first.T, second.T]])], [cell([[np.zeros((0, 0)), 2 * second.T]])]]),
            "data": {"H": first, "note": "text"},
        },
    )
    for name in ("row", "column"):
        assert_array_equal(hp.load_channels(path, variable=name, axes="errh,tx,user")[2, 1], [second[:, 2]])
        assert_array_equal(hp.load_channels(path, variable=f"{name}[1]", axes="tx,user")[:, 0, 0], second.T)
        assert_array_equal(hp.load_channels(path, variable=name, axes="draw,tx,user", draw=1)[:, 0, 0], second.T)
    nested = hp.load_channels(path, variable="nested", axes="user,errh,rx,tx")
    assert_array_equal(nested[1, 0], np.zeros((3, 4)))
    assert_array_equal(nested[1, 1], 2 * second.T)
    assert_array_equal(hp.load_channels(path, variable="data.H", axes="rx,tx")[0, 0], first)


def test_real_single_precision_sparse_and_loaded_data(path):
    write_v5(
        path, {"whole": np.eye(2, dtype=np.uint8), "single": np.complex64([[1j, 2]]), "sparse": scipy.sparse.eye(2)}
    )
    for source in (path, scipy.io.loadmat(path)):
        for name, expected in (("whole", np.eye(2)), ("single", [[1j, 2]]), ("sparse", np.eye(2))):
            assert_array_equal(hp.load_channels(source, variable=name, axes="rx,tx,user,errh")[0, 0], expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, r"holds .*H \(array of shape \(4, 2, 3\)\).*--variable"),
        ({"variable": "HH"}, "no variable 'HH'. Did you mean 'H'"),
        ({"variable": "H"}, r"shape \(4, 2, 3\)\. Say which axis.*--axes.*--layout"),
        ({"variable": "H", "axes": "tx,user"}, r"shape \(4, 2, 3\), but axes names 2 axes"),
        ({"variable": "H", "axes": "tx,users,draw"}, "Did you mean 'user'"),
        ({"variable": "H", "axes": "tx,tx,draw"}, "'tx' twice"),
        ({"variable": "H", "axes": "tx,user,draw"}, "has 3 draws; choose one with draw="),
        ({"variable": "H", "axes": "tx,user,draw", "draw": 3}, "0-based"),
        ({"variable": "H", "axes": "tx,user,errh", "subcarrier": 1}, "outside the 1 subcarriers"),
        ({"variable": "H", "axes": "tx,user,errh", "user_indices": [2]}, "0-based"),
        ({"variable": "H", "layout": "sionna"}, "Did you mean 'sionna-rt'"),
        ({"variable": "H", "layout": "quadriga", "axes": "tx"}, "only one"),
        ({"variable": "bad", "axes": "user,tx"}, "eRRH 0 to user 1 holds .*inf.* at \\[0, 0\\]"),
    ],
)
@pytest.mark.parametrize("write", WRITERS[1:])
def test_nothing_is_guessed(options, message, write, path):
    write(path, {"H": noise(4, 2, 3), "bad": np.array([[1, 2], [np.inf, 4]])})
    with pytest.raises(hp.InputError, match=message):
        hp.load_channels(path, **options)


def test_a_layout_must_fit_and_links_must_agree():
    with pytest.raises(hp.InputError, match="'sionna-rt' has 6 axes"):
        hp.load_channels(noise(2, 2, 2, 2), layout="sionna-rt")
    with pytest.raises(hp.InputError, match="'sionna-rt' has 6 axes"):
        hp.load_channels(noise(1, 2, 2, 2, 2, 1, 1), layout="sionna-rt")
    with pytest.raises(hp.InputError, match=r"eRRH 1 to user 1 has shape \(4, 2\).*transpose"):
        hp.load_channels([[noise(2, 4), noise(2, 4)], [noise(2, 4), noise(4, 2)]], axes="user,errh,rx,tx")


@pytest.mark.parametrize("write", WRITERS)
def test_truncated_files_are_refused(write, path):
    write(path, {"H": noise(20, 20)})
    whole = path.read_bytes()
    for length in (0, 5, 100, len(whole) // 2, len(whole) - 9):
        path.write_bytes(whole[:length])
        with pytest.raises(hp.InputError, match=r"channels\.mat"):
            hp.load_channels(path, axes="rx,tx")


@pytest.mark.parametrize("write", [write_npy, write_npz, lambda path, data: path.write_bytes(pickle.dumps(data))])
def test_nothing_is_unpickled(write, path, monkeypatch):
    write(path, {"H": cell([[noise(2, 2), noise(2, 3)]])})
    for name in ("load", "loads"):
        monkeypatch.setattr(pickle, name, lambda *_, **__: pytest.fail("unpickled"))
    with pytest.raises(hp.InputError, match=r"pickled objects|is not a \.npy"):
        hp.load_channels(path, axes="user,errh,rx,tx")


@pytest.mark.parametrize("kind", ["link", "storage", "virtual"])
def test_data_in_other_files_is_not_followed(kind, tmp_path):
    write_hdf5(tmp_path / "other.h5", {"H": np.ones((2, 2))})
    with h5py.File(tmp_path / "main.h5", "w") as file:
        if kind == "link":
            file["group/H"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "H")
        elif kind == "storage":
            file.create_dataset("H", (2, 2), float, external=[(str(tmp_path / "other.h5"), 0, 32)])
        else:
            layout = h5py.VirtualLayout((2, 2), float)
            layout[:] = h5py.VirtualSource(str(tmp_path / "other.h5"), "H", (2, 2))
            file.create_virtual_dataset("H", layout)
    with pytest.raises(hp.InputError, match="external link"):
        hp.load_channels(tmp_path / "main.h5", axes="rx,tx")


def test_sizes_are_checked_before_allocating_and_only_the_chosen_draw_is_read(tmp_path):
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("H", (10**6, 10**6, 4), complex, chunks=(1, 1, 4))[7, 9] = [1, 2, 3, 4j]
    with pytest.raises(hp.InputError, match="past the limit"):
        hp.load_channels(tmp_path / "huge.h5", axes="user,errh,tx")
    assert_array_equal(
        hp.load_channels(tmp_path / "huge.h5", axes="draw,snapshot,tx", draw=7, snapshot=9), [[[[1, 2, 3, 4j]]]]
    )
    with zipfile.ZipFile(tmp_path / "huge.npz", "w") as archive, archive.open("H.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, {"descr": "<c16", "fortran_order": False, "shape": (10**6, 10**6)})
    with pytest.raises(hp.InputError, match="past the limit"):
        hp.load_channels(tmp_path / "huge.npz", axes="rx,tx")


def test_network_from_an_array_takes_one_value_or_one_per_node():
    channels = noise(3, 2, 2, 8)
    channels[2, 0] = 0
    net = hp.network_from_channels(
        channels,
        errh_names=["a", "b"],
        power=["20 dB", 3],
        fronthaul=5,
        phase_bits={"b": 2},
        cache=[[(0, 1)], []],
        subfiles=2,
        requests=np.array([1, 0, 1]),
        noise="30 dBm",
    )
    assert [(errh.power, errh.fronthaul, errh.phase_bits, errh.cache) for errh in net.errhs.values()] == [
        (100, 5, None, {(0, 1)}),
        (3, 5, 2, set()),
    ]
    assert [(user.request, user.noise) for user in net.users.values()] == [(1, 1), (0, 1), (1, 1)]
    assert net.library.files == 2
    assert not net.graph.has_edge("a", "user2")
    assert_array_equal(net.channel("user1", "b"), channels[1, 1])
    shared = hp.network_from_channels(channels, cache=[(0, 0), (2, 0)])
    assert [errh.cache for errh in shared.errhs.values()] == [{(0, 0), (2, 0)}] * 2


@pytest.mark.parametrize("convert", [lambda link: link, lambda link: link.tolist()])
def test_network_from_ragged_links(convert):
    net = hp.network_from_channels([[convert(noise(2, 8)), convert(noise(2, 3))], [None, convert(noise(1, 3))]])
    assert [(errh.antennas, errh.rf_chains) for errh in net.errhs.values()] == [(8, 4), (3, 3)]
    assert [user.antennas for user in net.users.values()] == [2, 1]
    assert len(net.radio_edges()) == 3
    assert_array_equal(net.channel("user1", "errh1"), noise(1, 3))


@pytest.mark.parametrize(
    ("channels", "settings", "message"),
    [
        (noise(2, 8), {}, r"shape \(2, 8\); give an array \[user, eRRH, rx, tx\]"),
        (noise(2, 2, 1, 4), {"power": [1, 2, 3]}, "power has 3 entries.*2 eRRHs"),
        (noise(2, 2, 1, 4), {"powr": 1}, "Did you mean 'power'"),
        (noise(2, 2, 1, 4), {"power": {"errh2": 1}}, "'errh2'. Did you mean"),
        (noise(2, 2, 1, 4), {"cache": [[0, 1], [1, 0]]}, "could be"),
        (noise(2, 2, 1, 4), {"requests": [0, -1]}, "'user1': request is -1.*0-based"),
        (noise(2, 2, 1, 4) * np.nan, {}, "from 'errh0' to 'user0' holds.*nan"),
    ],
)
def test_network_from_channels_refuses(channels, settings, message):
    with pytest.raises(hp.InputError, match=message):
        hp.network_from_channels(channels, **settings)
