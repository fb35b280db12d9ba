"""The kernels' cache under damage and on a full disk, and Numba without its compiler or with other internals."""

import errno
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numba
import numpy as np
import pytest

import hybridprec as hp
from hybridprec.solvers.joint import startup
from hybridprec.solvers.kernels import disk_cache, pointers, references
from hybridprec.solvers.kernels.compiling import entry_point
from hybridprec.solvers.kernels.references import borrow


def double(number):
    return 2 * number


@pytest.fixture
def start(tmp_path, monkeypatch, capsys):
    """`load_kernels` as in a new process, with `double` for a solver. Gives the notices and the children started."""

    def run():
        children = []
        monkeypatch.setattr(startup, "_fill_cache", lambda: children.append(entry_point(double)(1)))
        disk_cache.announce.cache_clear()
        startup.load_kernels.__wrapped__()
        return capsys.readouterr().err.splitlines(), len(children)

    def solve():
        assert entry_point(double)(21) == 42

    monkeypatch.setattr(startup, "tiny_solve", solve)
    monkeypatch.setattr(disk_cache, "cache_folder", lambda: tmp_path)
    return run


def test_an_empty_cache_gets_one_line_of_notice(start):
    (line,), children = start()
    assert "compiling" in line and "damaged" not in line and children == 1
    assert start() == ([], 0)


DAMAGE = {
    "empty": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "zeros": lambda content: bytes(len(content)),
}


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_file_is_compiled_again(start, tmp_path, ending, kind):
    start()
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(DAMAGE[kind](file.read_bytes()))
    (line,), children = start()
    assert "damaged" in line and children == 1
    assert start() == ([], 0)


def test_machine_code_with_one_wrong_bit_is_never_run(start, tmp_path, capsys):
    start()
    (file,) = tmp_path.rglob("*.nbc")
    content = bytearray(file.read_bytes())
    content[len(content) // 3] ^= 1
    file.write_bytes(content)
    compiled = entry_point(double)
    assert compiled(4) == 8 and not compiled.stats.cache_hits
    assert "damaged" in capsys.readouterr().err


def test_a_full_disk_costs_one_compile_and_says_why(start, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    monkeypatch.setattr(disk_cache, "tempfile", SimpleNamespace(TemporaryFile=full))
    (first, second), children = start()
    assert "compiling" in first and "once" not in first and children == 0
    assert "No space left" in second and "NUMBA_CACHE_DIR" in second


def test_kernels_are_cached_in_their_own_folder_or_not_at_all(start, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(disk_cache, "cache_folder", lambda: tmp_path / "file")
    for _ in range(2):
        (line,), _ = start()
        assert "cannot be kept" in line
    assert not list(Path(__file__).parent.rglob("*.nbc"))


def test_no_writable_folder_is_explained(start, monkeypatch):
    monkeypatch.setattr(disk_cache, "cache_folder", lambda: None)
    lines, children = start()
    assert "no cache folder is writable" in lines[1] and children == 0


def test_each_type_of_processor_has_its_own_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    folders = {disk_cache.cache_folder.__wrapped__() for _ in range(2)}
    monkeypatch.setattr(disk_cache.llvm, "get_host_cpu_name", lambda: "another")
    folders.add(disk_cache.cache_folder.__wrapped__())
    monkeypatch.setattr(numba.config, "CPU_FEATURES", "-avx2")
    assert len({*folders, disk_cache.cache_folder.__wrapped__()}) == 3


def test_the_kernels_run_as_plain_python():
    sizes = {"errhs": 1, "users": 2, "antennas": 2, "user_antennas": 2, "rf_chains": 2}
    script = (
        f"import hybridprec as hp; print(hp.solve(hp.random_network(**{sizes}), method='joint', starts=1).min_rate)"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert done.stderr == ""
    compiled = hp.solve(hp.random_network(**sizes), method="joint", starts=1)
    assert float(done.stdout) == pytest.approx(compiled.min_rate, rel=1e-3)


class Record(NamedTuple):
    array: Any


@pytest.mark.parametrize("change", [None, "import", "compile"])
def test_changed_internals_fall_back_to_plain_tuples(monkeypatch, capsys, change):
    if change == "import":
        monkeypatch.setitem(sys.modules, pointers.__name__, None)
    elif change == "compile":
        monkeypatch.setattr(pointers, "cgutils", None)
    monkeypatch.setattr(references, "_working_pointers", references._working_pointers.__wrapped__)
    disk_cache.announce.cache_clear()
    inner = numba.njit(lambda record: record.array[0])
    # Numba remembers its choice for each type, so each case has its own.
    record = Record(np.full(1, 3, {None: np.int8, "import": np.int16, "compile": np.int32}[change]))
    assert numba.njit(lambda record: inner(borrow(record)))(record) == 3
    assert isinstance(inner.signatures[0][0], pointers.Reference) == (change is None)
    assert ("more slowly" in capsys.readouterr().err) == (change is not None)


def test_stores_through_a_reference_are_kept():
    @numba.njit
    def store(records):
        borrow(records[0]).array[0] = 5.0

    record = Record(np.zeros(1))
    store((record,))
    assert record.array[0] == 5
