import os

import pytest

from minilang.errors import InputError
from minilang.support.files import atomic_writer, write_atomically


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
