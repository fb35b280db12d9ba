import errno
import os
import subprocess
import sys

import pytest

import hybridprec as hp
from hybridprec.io import atomic
from hybridprec.io.atomic import check_writable, replacing


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(failure, tmp_path):
    target = tmp_path / "run.h5"
    target.write_text("old")
    with pytest.raises(type(failure)), replacing(target) as temporary:
        temporary.write_text("half of the n")
        raise failure
    assert (target.read_text(), os.listdir(tmp_path)) == ("old", ["run.h5"])


@pytest.mark.skipif(os.name != "posix", reason="needs symbolic links and modes")
def test_a_write_keeps_links_and_permissions(tmp_path):
    target, link = tmp_path / "run.h5", tmp_path / "latest.h5"
    target.write_text("old")
    target.chmod(0o640)
    link.symlink_to(target)
    with replacing(link) as temporary:
        temporary.write_text("new")
    assert (link.is_symlink(), target.read_text(), target.stat().st_mode & 0o777) == (True, "new", 0o640)


@pytest.mark.parametrize(("name", "message"), [("", "is a folder"), ("absent/run.h5", "does not exist")])
def test_a_bad_place_is_refused_early(name, message, tmp_path):
    with pytest.raises(hp.InputError, match=message):
        check_writable(tmp_path / name)


def test_the_next_write_removes_what_a_killed_one_left_but_not_what_a_live_one_uses(tmp_path):
    target = tmp_path / "run.h5"
    killed = "import os, sys, hybridprec.io.atomic as atomic\nwith atomic.replacing(sys.argv[1]): os._exit(0)"
    subprocess.run([sys.executable, "-c", killed, target], check=True)
    (leftover,) = tmp_path.iterdir()
    with replacing(target) as live:
        check_writable(target)
        assert live.exists() and not leftover.exists()


@pytest.mark.parametrize("refusals", [2, 99])
def test_a_reader_that_holds_the_file_as_on_windows_is_waited_for(refusals, tmp_path, monkeypatch):
    target, left, replace = tmp_path / "run.h5", iter(range(refusals)), os.replace
    target.write_text("old")

    def held(*paths):
        if next(left, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(*paths)

    monkeypatch.setattr(os, "replace", held)
    monkeypatch.setattr(atomic.time, "sleep", lambda _: None)
    try:
        with replacing(target) as temporary:
            temporary.write_text("new")
    except PermissionError as error:
        assert "close it in any program" in str(error)
    assert (target.read_text(), os.listdir(tmp_path)) == ("new" if refusals == 2 else "old", ["run.h5"])
