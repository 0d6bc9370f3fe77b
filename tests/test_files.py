import errno
import os
import stat

import pytest

from minilang.errors import InputError
from minilang.support.files import atomic_writer, read_bytes, write_atomically


def test_a_write_that_fails_leaves_the_old_file_and_no_scratch(tmp_path):
    path = tmp_path / "scan.mlg"
    path.write_bytes(b"old")
    with pytest.raises(InputError, match="No space"), atomic_writer(path) as stream:
        stream.write(b"ne")
        raise OSError(28, "No space left on device")
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (b"old", [path])


@pytest.mark.skipif(os.name != "posix", reason="needs symlinks and modes")
def test_a_link_and_the_mode_survive(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(0o640)
    link.symlink_to(real)
    write_atomically(link, b"new")
    assert (link.is_symlink(), real.read_bytes(), real.stat().st_mode & 0o777) == (
        True,
        b"new",
        0o640,
    )


def test_a_drive_that_cannot_sync_a_folder_can_still_be_written(tmp_path, monkeypatch):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", fsync)
    write_atomically(tmp_path / "scan.mlg", b"new")
    assert (tmp_path / "scan.mlg").read_bytes() == b"new"


def test_a_name_that_is_too_long_cannot_be_read(tmp_path):
    with pytest.raises(InputError, match="cannot read"):
        read_bytes(tmp_path / ("x" * 300))


def test_the_extension_that_notepad_adds_is_pointed_out(tmp_path):
    (tmp_path / "new.mlg.txt").touch()
    with pytest.raises(InputError, match=r"there is a file new\.mlg\.txt"):
        read_bytes(tmp_path / "new.mlg")
