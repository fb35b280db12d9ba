"""Sweeps in real processes, which are interrupted, killed and starved of disk."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import hybridprec as hp

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and limits")

DRAWS = 12
# Any draw from 4 on waits while the file "gate" exists, so that a test can act at a known point.
NETWORKS = """
import os, pathlib, time
import hybridprec as hp

FOLDER = pathlib.Path(__file__).parent

def make(seed, draw, fronthaul):
    while draw >= 4 and (FOLDER / "gate").exists():
        (FOLDER / f"waiting-{os.getpid()}").touch()
        time.sleep(0.02)
    return hp.random_network(seed, errhs=2, users=2, antennas=4, user_antennas=2, radius=100, fronthaul=fronthaul)

def mine(net, seed):
    beams = {(user.request, 0): [[1], [seed % 7], [0], [1]] for user in net.users.values()}
    return hp.make_feasible(net, hp.Design(digital=dict.fromkeys(net.errhs, beams)), transfer="soft")
"""
STUDY = f"""
draws = {DRAWS}
function = "networks.py:make"
warm_start = "fronthaul"
fixed = {{ starts = 1 }}
vary = {{ fronthaul = [1, 4] }}
curves.Ours = {{ transfer = "hard" }}
curves.Mine = {{ method = "networks.py:mine", precoder = "digital" }}
"""
COMMAND = "from hybridprec.cli import main; raise SystemExit(main())"


def numbers(results):
    return results.table.drop(columns="seconds").reset_index().to_dict("list")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "networks.py").write_text(NETWORKS)
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path


@pytest.fixture
def unbroken(folder):
    return numbers(hp.sweep(folder / "study.toml", jobs=1))


@pytest.fixture
def start(folder):
    """Start Python in its own process group, which ends with the test."""
    started = []

    def run(*arguments):
        path = os.pathsep.join([str(Path(hp.__file__).parents[1]), os.environ.get("PYTHONPATH", "")])
        with (folder / f"log-{len(started)}").open("w") as log:
            process = subprocess.Popen(
                [sys.executable, *arguments],
                cwd=folder,
                env=os.environ | {"PYTHONPATH": path},
                stdout=log,
                stderr=log,
                start_new_session=True,
                # Background shells ignore SIGINT, and children would inherit that.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
            )
        process.log = Path(log.name)
        started.append(process)
        return process

    yield run
    for process in started:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def held_mid_run(start, folder, *flags):
    """A sweep with some results stored and the rest held up, and the ids of the processes that are held."""
    (folder / "gate").touch()
    process = start("-c", COMMAND, "sweep", "study.toml", *flags)

    def waiting():
        assert process.poll() is None, process.log.read_text()
        journal = folder / "study.h5.journal"
        return journal.exists() and journal.read_bytes().count(b"\n") > 1 and list(folder.glob("waiting-*"))

    return process, [int(path.name.split("-")[1]) for path in wait_for(waiting)]


def resumed(folder):
    before = hp.load_results(folder / "study.h5").table.query("status != 'pending'")
    assert 0 < len(before) < 4 * DRAWS
    (folder / "gate").unlink(missing_ok=True)
    results = hp.sweep(folder / "study.toml", output=folder / "study.h5", jobs=1)
    assert results.table.loc[before.index, "seconds"].tolist() == before["seconds"].tolist()  # not solved again
    return numbers(results)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("stop", ["Ctrl-C", "kill -9"])
def test_a_stopped_run_leaves_no_workers_and_resumes(start, folder, unbroken, stop):
    process, _ = held_mid_run(start, folder, "--jobs", "2")
    children = psutil.Process(process.pid).children(recursive=True)
    assert len(children) >= 2
    with pytest.raises(hp.HybridprecError, match="another run"):
        hp.sweep(folder / "study.toml", output=folder / "study.h5")
    if stop == "Ctrl-C":
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(60) == 130
        assert "resumes" in process.log.read_text() and "Traceback" not in process.log.read_text()
    else:
        process.kill()
    wait_for(lambda: all(map(has_ended, children)))
    assert resumed(folder) == unbroken


def test_a_full_disk_stops_the_run_and_it_resumes(start, folder, unbroken):
    # The kernel then refuses writes past this size, after a partial one, as it does on a full disk.
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    process = start("-B", "-c", f"{limit}; {COMMAND}", "sweep", "study.toml", "--jobs", "1", "--quiet")
    assert process.wait(300) == 2
    assert "cannot write" in process.log.read_text() and "Traceback" not in process.log.read_text()
    assert resumed(folder) == unbroken


def test_an_unguarded_script_with_a_lambda_survives_a_draw_that_kills_its_worker(start, folder):
    (folder / "script.py").write_text(
        "import os, hybridprec as hp\n"
        "print('the script runs')\n"
        "make = lambda seed, draw: os.kill(os.getpid(), 9) if draw == 1 else hp.random_network(seed, users=1)\n"
        "hp.sweep(network=make, draws=5, jobs=2, starts=1, output='script.h5')\n"
    )
    process = start("script.py")
    assert process.wait(300) == 0, process.log.read_text()
    assert process.log.read_text().count("the script runs") == 1
    table = hp.load_results(folder / "script.h5").table
    assert "worker process died" in table.loc[1, "message"]
    expected = hp.sweep(users=1, draws=5, jobs=1, starts=1).table["min_rate"]
    assert table["min_rate"].dropna().to_dict() == expected.drop(1).to_dict()


def test_dask_finishes_when_one_of_two_workers_is_killed(start, folder, unbroken):
    distributed = pytest.importorskip("distributed")
    loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    scheduler = start("-m", "dask", "scheduler", *loopback, "--port", "0", "--scheduler-file", "scheduler.json")

    def announced():
        with contextlib.suppress(FileNotFoundError, ValueError):
            return json.loads((folder / "scheduler.json").read_text())["address"]

    address = wait_for(announced)
    plain = ("--nthreads", "1", "--no-nanny", "--local-directory", str(folder))
    workers = [start("-m", "dask", "worker", address, *loopback, *plain) for _ in range(2)]
    with distributed.Client(address) as client:
        client.wait_for_workers(2, timeout=300)
    process, held = held_mid_run(start, folder, "--scheduler", address)
    for server in (scheduler, *workers):
        assert {link.laddr.ip for link in psutil.Process(server.pid).net_connections()} == {"127.0.0.1"}
    next(worker for worker in workers if worker.pid == held[0]).kill()
    (folder / "gate").unlink()
    assert process.wait(300) == 0, process.log.read_text()
    assert numbers(hp.load_results(folder / "study.h5")) == unbroken
