"""Damage is refused as damage, and nothing else is called damage."""

import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

import hybridprec as hp
from hybridprec.io import hdf5

DATA = Path(__file__).parents[1] / "data"
KINDS = {"solution_v1.h5": hp.load_solution, "study_format_1.h5": hp.load_results}


@pytest.fixture(params=KINDS)
def stored(request, tmp_path):
    """A newly written file, and the function that loads it."""
    load = KINDS[request.param]
    load(DATA / request.param).save(tmp_path / "new.h5")
    return tmp_path / "new.h5", load


def content(loaded, folder):
    loaded.save(folder / "again.h5")
    with h5py.File(folder / "again.h5") as file:
        return file["checksums"][()].tolist()


def test_a_flipped_bit_is_refused_or_changes_nothing(stored, tmp_path):
    path, load = stored
    good, expected, rng = path.read_bytes(), content(load(path), tmp_path), np.random.default_rng(0)
    # HDF5 has no checksums of its own on its heaps and trees, nor on small arrays.
    unguarded = [good.index(mark) + step for mark in (b"GCOL", b"TREE") for step in range(8, 72, 8)]
    for place in [1, good.index(b"hybridprec s"), *unguarded, *rng.choice(np.flatnonzero(list(good)), 25)]:
        damaged = bytearray(good)
        damaged[place] ^= 1 << rng.integers(8)
        path.write_bytes(damaged)
        try:
            loaded = load(path)
        except hp.InputError as error:
            assert "damaged" in str(error)
        else:
            assert content(loaded, tmp_path) == expected


@pytest.mark.parametrize("name", KINDS)
def test_a_released_file_on_which_hdf5_would_hang_is_refused(name, tmp_path):
    data = bytearray((DATA / name).read_bytes())
    heap = data.index(b"GCOL")
    data[heap + 16 : heap + 32] = bytes(16)
    (tmp_path / name).write_bytes(data)
    with pytest.raises(hp.InputError, match=r"damaged.*heap"):
        KINDS[name](tmp_path / name)


def test_additions_load_and_an_edit_is_named_until_it_is_owned(tmp_path):
    path = tmp_path / "run.h5"
    hp.load_solution(DATA / "solution_v1.h5").save(path)
    with h5py.File(path, "r+") as file:
        file.attrs["comment"], file["mine/x"] = "for figure 3", [1, 2]
        assert hp.load_solution(path).seconds == 0.75
        file["solution"].attrs["seconds"] = 2.0
        with pytest.raises(hp.InputError, match=r"edited: /solution@seconds changed.*checksums"):
            hp.load_solution(path)
        del file["checksums"]
    assert hp.load_solution(path).seconds == 2.0


@pytest.mark.skipif(not shutil.which("h5repack"), reason="needs h5repack")
@pytest.mark.parametrize("flags", [[], ["-f", "checksums:GZIP=9"], ["-f", "NONE"], ["--latest"], ["-l", "CONTI"]])
def test_a_repacked_file_loads(stored, flags, tmp_path):
    path, load = stored
    subprocess.run(["h5repack", *flags, path, tmp_path / "packed.h5"], check=True)
    assert content(load(tmp_path / "packed.h5"), tmp_path) == content(load(path), tmp_path)


@pytest.mark.parametrize("settings", [{}, {"mode": "r+"}, {"locking": True}, {"locking": False}, {"swmr": True}])
def test_a_file_that_is_open_in_h5py_loads_and_stays_open(stored, settings):
    path, load = stored
    with h5py.File(path, **settings) as file:
        load(path)
        assert file.attrs["format_version"] == 1


def test_a_file_that_another_program_is_writing_is_not_called_damaged(tmp_path):
    code = "import h5py, sys; f = h5py.File(sys.argv[1], 'w'); f['H'] = [1]; print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, tmp_path / "H.h5"], **pipes) as writer:
        writer.stdout.readline()
        with pytest.raises(hp.InputError, match="open for writing"), hdf5.reading(tmp_path / "H.h5"):
            pass
        writer.communicate(b"\n")


def test_a_missing_filter_is_not_called_damage(tmp_path):
    with h5py.File(tmp_path / "H.h5", "w") as file:
        dataset = file.create_dataset("H", (4,), float, chunks=(4,), compression=32001, allow_unknown_filter=True)
        dataset.id.write_direct_chunk((0,), bytes(32))
    with pytest.raises(hp.InputError, match="filter that h5py lacks"), hdf5.reading(tmp_path / "H.h5") as file:
        hdf5.read_array(file["H"])


def test_a_flipped_bit_in_a_journal_is_refused_or_changes_nothing(tmp_path):
    good = (DATA / "study_format_1.h5.journal").read_bytes()
    path, journal = shutil.copy(DATA / "study_format_1.h5", tmp_path), tmp_path / "study_format_1.h5.journal"
    expected = hp.load_results(DATA / "study_format_1.h5").table.to_csv()
    ends = [place for place, byte in enumerate(good) if byte == ord("\n")]
    for place in [*ends, *range(0, len(good), len(good) // 20)]:
        journal.write_bytes(good[:place] + bytes([good[place] ^ 1]) + good[place + 1 :])
        try:
            assert hp.load_results(path).table.to_csv() == expected
        except hp.InputError as error:
            assert "damaged" in str(error)
