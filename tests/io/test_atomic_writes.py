import errno
import os

import pytest

import hybridprec as hp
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
