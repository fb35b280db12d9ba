"""Structs, objects and text, as MATLAB, Octave, DeepMIMO, quadriga-lib and spreadsheets write them."""

import shutil
import struct
import subprocess
import zlib

import h5py
import hdf5storage
import numpy as np
import pytest
from channel_files import cell, noise
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat

import hybridprec as hp

pytestmark = pytest.mark.filterwarnings("error::hybridprec.HybridprecWarning")


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_what_octave_writes(tmp_path):
    script = """
        H = reshape(1:24, 2, 3, 4) * (1 + 2i); label = 'text'; f = 0:2; C = cell(2, 6);
        for k = 2:12, C{k} = k * H(:, :, 1); end
        for u = 1:3, ue(u).H = H(:, :, u); ue(u).name = 'x'; end
        for u = 1:3, for b = 1:2, D{b}.user{u}.channel = (u + 10 * b) * H; end, end
        save -hdf5 o.h5; save -v7 o.mat; save -text o.txt; csvwrite('o.csv', H(:, :, 1));
    """
    subprocess.run(["octave", "--norc", "--quiet", "--eval", script], cwd=tmp_path, check=True, timeout=60)
    true = np.arange(1, 25).reshape(2, 3, 4, order="F") * (1 + 2j)
    for file in (tmp_path / "o.h5", tmp_path / "o.mat"):
        assert_array_equal(hp.load_channels(file, variable="H", axes="rx,tx,user,errh")[3, 0], true[..., 3])
        assert_array_equal(hp.load_channels(file, variable="f", axes="tx").ravel(), [0, 1, 2])
        assert_array_equal(hp.load_channels(file, variable="ue.H", axes="user,rx,tx")[2, 0], true[..., 2])
        assert_array_equal(hp.load_channels(file, variable="ue[1].H", axes="rx,tx")[0, 0], true[..., 1])
        assert_array_equal(hp.load_channels(file, "deepmimo", subcarrier=1)[2, 1], 23 * true[..., 1])
        cells = hp.load_channels(file, variable="C", axes="user,errh,rx,tx")[:, :, 0, 0] / true[0, 0, 0]
        assert_allclose(cells.T.ravel(), [0, *range(2, 13)])
        with pytest.raises(hp.InputError, match="no array of numbers"):
            hp.load_channels(file, variable="label", axes="tx")
    assert_array_equal(hp.load_channels(tmp_path / "o.csv", axes="rx,tx")[0, 0], true[..., 0])
    with pytest.raises(hp.InputError, match="save -v7"):
        hp.load_channels(tmp_path / "o.txt", axes="rx,tx")


@pytest.mark.parametrize("compressed", [False, True])
def test_objects_in_a_workspace_do_no_harm(compressed, tmp_path):
    def tagged(kind, data):
        return struct.pack("<2I", kind, len(data)) + data.ljust(-(-len(data) // 8) * 8, b"\0")

    ids = tagged(6, struct.pack("<2I", 13, 0)) + tagged(5, struct.pack("<2i", 1, 1)) + tagged(1, b"")
    names = tagged(1, b"notes") + tagged(1, b"MCOS") + tagged(1, b"table")
    table = tagged(14, tagged(6, struct.pack("<2I", 17, 0)) + names + tagged(14, ids + tagged(6, bytes(4))))
    if compressed:
        table = struct.pack("<2I", 15, len(zlib.compress(table))) + zlib.compress(table)
    file = tmp_path / "all.mat"
    savemat(file, {"H": noise(3, 8)})
    file.write_bytes(file.read_bytes()[:128] + table + file.read_bytes()[128:] + table)
    assert_array_equal(hp.load_channels(file, axes="user,tx")[:, 0, 0], noise(3, 8))
    with pytest.raises(hp.InputError, match=r"notes \(object\).*no array of numbers"):
        hp.load_channels(file, variable="notes", axes="user,tx")


def test_struct_arrays_in_files_and_in_memory(tmp_path):
    true = noise(2, 3, 2, 4)
    records = np.empty((2, 3), dtype=[("H", object), ("name", object)])
    for place in np.ndindex(2, 3):
        records[place] = (true[place], "x")
    savemat(tmp_path / "5.mat", {"run": {"link": records}})
    hdf5storage.savemat(str(tmp_path / "73.mat"), {"run": {"link": records}}, store_python_metadata=False)
    nested = {"run": {"link": [[{"H": link, "name": object()} for link in row] for row in true]}}
    loaded = [loadmat(tmp_path / "5.mat", struct_as_record=form) for form in (True, False)]
    for source in (tmp_path / "5.mat", tmp_path / "73.mat", nested, *loaded):
        for variable in (None, "run.link.H"):
            assert_array_equal(hp.load_channels(source, variable=variable, axes="user,errh,rx,tx"), true)
        with pytest.raises(hp.InputError, match=r"Did you mean 'run\.link\.H'"):
            hp.load_channels(source, variable="run.link.h", axes="user,errh,rx,tx")


@pytest.mark.parametrize(("stations", "users", "subcarriers"), [(2, 3, 4), (1, 3, 1), (2, 1, 4), (1, 1, 1)])
def test_deepmimo_2_and_3(stations, users, subcarriers, tmp_path):
    true = noise(stations, users, 2, 5, subcarriers)
    python = [{"user": {"channel": own, "LoS": np.ones(users)}, "basestation": {"channel": own}} for own in true]
    matlab = [{"user": cell([[{"channel": link.squeeze(), "loc": np.ones(3)} for link in own]])} for own in true]
    savemat(tmp_path / "m.mat", {"dataset": cell([matlab])})
    savemat(tmp_path / "p.mat", {"dataset": cell([python])})
    for source in (python, tmp_path / "m.mat", tmp_path / "p.mat"):
        assert_array_equal(hp.load_channels(source, "deepmimo", subcarrier="all"), true.transpose(1, 0, 4, 2, 3))


def test_deepmimo_with_time():
    timed = noise(5, 2, 8, 4, 3)
    for source in (timed, [timed], timed[None]):
        assert_array_equal(hp.load_channels(source, "deepmimo", subcarrier=1, snapshot=2)[:, 0], timed[..., 1, 2])
    with pytest.warns(hp.HybridprecWarning, match="time axis"):
        assert hp.load_channels(timed, "deepmimo", subcarrier=1).shape == (2, 5, 8, 4)
    assert hp.load_channels(list(timed), "deepmimo", subcarrier=1, snapshot=0).shape == (2, 5, 8, 4)


def test_quadriga_lib(tmp_path):
    with h5py.File(tmp_path / "q.h5", "w") as file:
        file.update(ChannelDims=[3, 2, 1, 1], Order=[2, 1, 0, 0, 3, 0], Version=2)
        for number in (1, 2, 3):
            gains = noise(number, 4, 2)  # path, tx, rx
            file.create_group(f"channel_{number}").attrs["NumSnap"] = 1
            snapshot = file.create_group(f"channel_{number}/Snap_0")
            snapshot.update(coeff_re=gains.real, coeff_im=gains.imag, delay=np.full((number, 1, 1), 1e-8))
    found = hp.load_channels(tmp_path / "q.h5", "quadriga-lib", frequencies=[0, 25e6])
    assert found.shape == (2, 2, 2, 2, 4)
    assert not found[0, 1].any()
    for link, number in (((0, 0), 2), ((1, 0), 1), ((1, 1), 3)):
        assert_allclose(found[link], np.multiply.outer([1, -1j], noise(number, 4, 2).sum(axis=0).T))


@pytest.mark.parametrize(
    "text",
    [
        "0.5+2i,-1.5\n0-3i,1e-3\n",
        "0,5+2i;-1,5\r\n-3i;0,001\r\n;\r\n",
        "0,5+2j\t\u22121,5\r-3j\t1E-03",
        '"0,5+2i","-1,5"\n"-3i","0,001"\n',
        "0,5+2i -1,5\n-3i 0,001\n",
        "   0.5000 + 2.0000i  -1.5000 + 0.0000i\n   0.0000 - 3.0000i   0.0010 + 0.0000i\n",
        "# saved by NumPy\n (5.0e-01+2.0e+00j)  (-1.5e+00+0.0e+00j)\n (0.0e+00+-3.0e+00j)  (1.0e-03+0.0e+00j)\n",
        "[[0.5+2.j -1.5+0.j]\n [0.-3.j 0.001+0.j]]\n",
        "[0.5+2*I, -1.5;\n -3i, 1D-3];\n",
        ",0,1\n0,(0.5+2j),(-1.5+0j)\n1,-3j,(0.001+0j)\n",
        "sep=;\nMessung 2, Größe\n\nuser;tx 1;tx 2;note\nalice;0.5+2i;-1.5;ok\nbob;-3i;0.001;ok\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_text_matrices(text, encoding, tmp_path):
    (tmp_path / "h.txt").write_bytes(text.encode(encoding))
    assert_array_equal(hp.load_channels(tmp_path / "h.txt", axes="rx,tx")[0, 0], [[0.5 + 2j, -1.5], [-3j, 0.001]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n4,5\n", "line 2 has an empty field"),
        ("1,,3\n4,,6\n", "line 1 has an empty field"),
        ("1,x\n3,4\n", "line 1 holds 'x'"),
        ("1.5;(2.5)\n", r"holds '\(2.5\)'"),
        ("1,234;0.5\n", "one decimal mark"),
        ("1.0e-03 *\n1 2\n3 4\n", "MATLAB's display"),
        ("tx0,tx1\n", "no row of numbers"),
    ],
)
def test_bad_text_is_refused_by_line(text, message, tmp_path):
    (tmp_path / "h.csv").write_text(text)
    with pytest.raises(hp.InputError, match=message):
        hp.load_channels(tmp_path / "h.csv", axes="rx,tx")


@pytest.mark.parametrize(
    ("text", "message", "expected"),
    [
        ("0,1\n0.5,1.5\n", "left out as a header", [0.5, 1.5]),
        ("user,a\n1,0.5\n2,1.5\n", "counts the rows", [0.5, 1.5]),
        ("re,im\n0.5,1.5\n", "imaginary parts", [0.5, 1.5]),
        ("0,25\n1,75\n", "two columns", [0, 25, 1, 75]),
        ("0.5,1.5,\n2.5,3.5,\n", "last column is empty", [0.5, 1.5, 2.5, 3.5]),
        (";0.5\n;1.5\n", "first column is empty", [0.5, 1.5]),
    ],
)
def test_doubtful_text_is_read_with_a_warning(text, message, expected, tmp_path):
    (tmp_path / "h.csv").write_text(text)
    with pytest.warns(hp.HybridprecWarning, match=message):
        assert_array_equal(hp.load_channels(tmp_path / "h.csv", axes="rx,tx").ravel(), expected)
