"""No option that names an output file can destroy a program or a setting."""

import os
import re
from pathlib import Path

import click
import pytest

from minilang.cli import main
from tests.support import cli

FILES = {
    "a.mlg": "R1S1 ; main\n",
    "b.mlg": "R2S2 ; other\n",
    "OLD.APR": "R3S3\r\n",
    "main.txt": "UP[sub] ; any extension will do\n",
    "sub.txt": "UE\n",
    "machine.toml": '[devices.d]\ndriver = "sim"\n',
    "manifest.json": "{}",
    "machine.cfg": '[devices.d]\ndriver = "sim"\n',
    "case.cfg": 'program = "main.txt"\nmachine = "machine.cfg"\nexpect.status = "finished"\n',
}
# Each ends in its option. No port is opened: the path is refused first.
WRITERS = [
    "build a.mlg -o",
    "run a.mlg --trace",
    "run a.mlg --report",
    "run a.mlg --serial-out",
    "test case.cfg --junit",
    "download main --port no-such-port -o",
    "discover --host 127.0.0.1 -o",
    "vscode --vsix",
]
MAKES = {"download": (".mlg", ".APR"), "discover": (".toml",)}  # what --force may replace
# By the name of the parameter. `fmt` and `check --fix` rewrite their paths, which is their job.
READ = {"file", "files", "paths", "stdin_filename", "words"}
READ |= {"machine_file", "scenario_file", "controller_folder"}
# A backup goes only into a new or empty folder, so it can replace no file.
BACKUP_FOLDERS = {"folder", "backup_dir"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for way_out in ("socket.socket.__init__", "serial.serial_for_url", "subprocess.Popen.__init__"):
        monkeypatch.setattr(way_out, lambda *_, **__: pytest.fail("the path was not refused first"))
    for name, text in FILES.items():
        Path(name).write_bytes(text.encode())
    yield
    assert {name: Path(name).read_bytes().decode() for name in FILES} == FILES


def assert_refused(command):
    result = cli(*command.split())
    assert result.exit_code == 2
    assert result.stderr.startswith("error: will not write to ")


def path_parameters(command=main, name=""):
    for parameter in command.params:
        words = " ".join([parameter.metavar or "", *parameter.opts])
        looks_like_one = re.search(r"FILE|OUT|DIR|PATH|-o\b|\bout(put)?\b", words)
        if looks_like_one or isinstance(parameter.type, click.Path | click.File):
            yield name, parameter
    for each in command.list_commands(None) if isinstance(command, click.Group) else ():
        yield from path_parameters(command.get_command(None, each), name or each)


def test_every_path_of_every_command_is_read_or_is_tested_here():
    """A new output option must call require_output_path, and get a row in WRITERS."""
    written = {
        (name, parameter.opts[0])
        for name, parameter in path_parameters()
        if parameter.name not in READ | BACKUP_FOLDERS
    }
    assert written == {(writer.split()[0], writer.split()[-1]) for writer in WRITERS}


@pytest.mark.parametrize(
    ("writer", "target"),
    [
        (writer, target)
        for writer in WRITERS
        for target in ("a.mlg", "b.mlg", "OLD.APR", "machine.toml", "new.toml", "manifest.json")
        if not target.endswith(MAKES.get(writer.split()[0], ()))
    ],
)
def test_programs_and_settings_are_refused(writer, target):
    assert_refused(f"{writer} {target}{' --force' if writer.split()[0] in MAKES else ''}")


@pytest.mark.skipif(os.name != "posix", reason="links need privileges")
@pytest.mark.parametrize("writer", WRITERS)
def test_a_link_to_a_program_or_a_setting_is_refused(writer):
    Path("out.dat").symlink_to("machine.toml" if "download" in writer else "b.mlg")
    assert_refused(f"{writer} out.dat")


@pytest.mark.parametrize(
    "command",
    [
        "build main.txt -o main.txt",
        "run main.txt --trace sub.txt",
        "run main.txt --serial-out sub.txt",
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
