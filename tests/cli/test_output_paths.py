"""No option that names an output file can destroy a program or a setting."""

import os
from pathlib import Path

import pytest

from tests.support import cli

FILES = {
    "a.mlg": "R1S1 ; main\n",
    "b.mlg": "R2S2 ; other\n",
    "OLD.APR": "R3S3\r\n",
    "main.txt": "UP[sub] ; any extension will do\n",
    "sub.txt": "UE\n",
    "machine.toml": '[devices.d]\ndriver = "sim"\n',
    "machine.cfg": '[devices.d]\ndriver = "sim"\n',
    "case.cfg": 'program = "main.txt"\nmachine = "machine.cfg"\nexpect.status = "finished"\n',
}
WRITERS = ["build a.mlg -o", "run a.mlg --trace", "run a.mlg --report", "test case.cfg --junit"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_bytes(text.encode())
    yield
    assert {name: Path(name).read_bytes().decode() for name in FILES} == FILES


def assert_refused(command):
    result = cli(*command.split())
    assert result.exit_code == 2
    assert result.stderr.startswith("error: will not write to ")


@pytest.mark.parametrize("target", ["a.mlg", "b.mlg", "OLD.APR", "machine.toml", "new.toml"])
@pytest.mark.parametrize("writer", WRITERS)
def test_programs_and_settings_are_refused(writer, target):
    assert_refused(f"{writer} {target}")


@pytest.mark.skipif(os.name != "posix", reason="links need privileges")
@pytest.mark.parametrize("writer", WRITERS)
def test_a_link_to_a_program_is_refused(writer):
    Path("out.dat").symlink_to("b.mlg")
    assert_refused(f"{writer} out.dat")


@pytest.mark.parametrize(
    "command",
    [
        "build main.txt -o main.txt",
        "run main.txt --trace sub.txt",
        "run a.mlg --machine machine.cfg --dry-run --report machine.cfg",
        "run --scenario case.cfg --trace case.cfg",
        "test case.cfg --junit case.cfg",
        "test case.cfg --junit main.txt",
        "test case.cfg --junit machine.cfg",
    ],
)
def test_a_file_that_the_command_reads_is_refused_whatever_its_extension(command):
    assert_refused(command)


def test_build_makes_a_new_program_and_replaces_its_own_output():
    for target in ("new.mlg", "a.bin", "a.bin"):
        assert cli("build", "a.mlg", "-o", target).exit_code == 0
        assert Path(target).read_bytes() == b"R1S1\r"


@pytest.mark.skipif(os.name != "posix", reason="owners and modes are POSIX's")
def test_fmt_keeps_the_owner_and_the_mode():
    path = Path("mine.mlg")
    path.write_text("r1s1\n")
    if os.geteuid() == 0:
        os.chown(path, 1234, 4321)
    path.chmod(0o640)
    before = path.stat()
    cli("fmt", path)
    after = path.stat()
    assert path.read_text() == "R1S1\n"
    assert (after.st_uid, after.st_gid) == (before.st_uid, before.st_gid)
    assert after.st_mode == before.st_mode
