"""Windows refuses to touch a file that another program holds open."""

import errno
import stat
import sys
from pathlib import Path

import pytest

from minilang.errors import InputError
from minilang.support.files import write_atomically
from tests.support import cli

ADVICE = "open in another program"
on_windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows locks open files")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr("minilang.support.files.OPEN_FILES_ARE_LOCKED", True)
    monkeypatch.chdir(tmp_path)
    Path("p.mlg").write_text("h\n")


def deny(monkeypatch, method, name, times=1000):
    real, left = getattr(Path, method), iter(range(times))

    def denying(path, *args, **options):
        if name in path.name and next(left, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        return real(path, *args, **options)

    monkeypatch.setattr(Path, method, denying)


@pytest.mark.parametrize(
    "command",
    [
        "check held",
        "run held",
        "run p.mlg --machine held",
        "run p.mlg --trace held",
        "run p.mlg --report held",
        "build p.mlg -o held",
    ],
)
def test_reading_and_writing_get_advice(command, monkeypatch):
    Path("held").touch()
    deny(monkeypatch, "open", "held")
    result = cli(*command.split())
    assert result.exit_code == 2 and "held: Access is denied. " in result.stderr
    assert ADVICE in result.stderr


def test_a_file_that_is_held_for_a_moment_is_written(monkeypatch):
    deny(monkeypatch, "replace", "p.mlg", times=2)
    write_atomically(Path("p.mlg"), b"new")
    assert Path("p.mlg").read_bytes() == b"new"


def test_a_missing_file_gets_no_such_advice():
    assert ADVICE not in cli("check", "missing.mlg").stderr


@on_windows
def test_a_file_that_is_really_held_stays_as_it_is():
    with Path("p.mlg").open() as held:
        result = cli("fmt", "p.mlg")
        assert (result.exit_code, held.read()) == (2, "h\n") and ADVICE in result.stderr
    assert list(Path().iterdir()) == [Path("p.mlg")]


@on_windows
def test_a_read_only_file_leaves_no_temporary_one(tmp_path):
    Path("p.mlg").chmod(stat.S_IREAD)
    with Path("p.mlg").open(), pytest.raises(InputError, match="protected"):
        write_atomically(Path("p.mlg"), b"new")
    assert [path.name for path in tmp_path.iterdir()] == ["p.mlg"]
