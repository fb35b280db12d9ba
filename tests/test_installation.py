"""What an installed copy needs: all its files, and a cache outside its own folder."""

import configparser
import subprocess
import sys
import tempfile
from pathlib import Path

from hybridprec.solvers.joint import startup
from hybridprec.solvers.kernels import disk_cache, iteration

ROOT = Path(__file__).resolve().parents[1]


def test_the_wheel_gets_every_package_and_problem():
    settings = configparser.ConfigParser()
    settings.read(ROOT / "setup.cfg")
    packages = {".".join(path.parent.relative_to(ROOT).parts) for path in (ROOT / "hybridprec").rglob("*.py")}
    assert set(settings["options"]["packages"].split()) == packages | {
        "hybridprec.problems",
        "hybridprec.builder_references",
    }
    patterns = settings["options.package_data"]["hybridprec.problems"].split(", ")
    shipped = {path for pattern in patterns for path in (ROOT / "problems").glob(pattern)}
    assert shipped == {path for path in (ROOT / "problems").rglob("*") if path.is_file()}


def test_the_cache_falls_back_to_a_writable_folder(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA", "HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "file" / "cannot be made"))
    monkeypatch.setattr(tempfile, "gettempdir", lambda: str(tmp_path))
    assert tmp_path in disk_cache.cache_folder.__wrapped__().parents
    monkeypatch.setattr(tempfile, "gettempdir", lambda: str(tmp_path / "file"))
    assert disk_cache.cache_folder.__wrapped__() is None


def test_a_new_process_loads_the_kernels_from_disk_in_silence():
    startup.load_kernels()
    assert not iteration.advance.stats.cache_misses, "code compiled in this process would round differently"
    script = (
        "import hybridprec as hp; hp.solve(hp.random_network(), method='joint', starts=1);"
        "from hybridprec.solvers.kernels.iteration import advance; print(len(advance.stats.cache_hits))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert (done.stdout.strip(), done.stderr) == ("1", "")
