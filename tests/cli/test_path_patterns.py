"""On Windows, minilang expands patterns itself: only in paths that do not exist as typed."""

import json
import subprocess
from pathlib import Path

import click
import pytest

from minilang.cli import main
from tests.support import COMMAND, cli


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr("minilang.cli.path_patterns.SHELL_EXPANDS", False)
    monkeypatch.chdir(tmp_path)
    Path("old[2]").mkdir()
    for number, name in enumerate(["scan1.mlg", "scan[1].mlg", "scan2.mlg", "old[2]/a.mlg"]):
        Path(name).write_text(f"r1s{number}\n")
    for decoy in ("R1S2", "NOTA.txt"):
        Path(decoy).touch()


def received(name, *arguments):
    command = main.get_command(click.Context(main), name)
    return command.make_context(name, list(arguments)).params


@pytest.mark.parametrize(
    ("command", "key"),
    [
        ("check", "paths"),
        ("fmt", "paths"),
        ("test", "paths"),
        ("upload", "files"),
        ("diff", "files"),
    ],
)
@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("scan[1].mlg", ["scan[1].mlg"]),
        ("scan[2].mlg", ["scan[2].mlg"]),  # it is missing, and scan2.mlg is another program
        ("scan?.mlg", ["scan1.mlg", "scan2.mlg"]),
        ("old[2]/*.mlg", ["old[2]/a.mlg"]),
        ("**/a.mlg", ["old[2]/a.mlg"]),
        ("*.din", ["*.din"]),
    ],
)
def test_a_list_of_paths(command, key, typed, meant, monkeypatch):
    monkeypatch.setenv("MINILANG_PORT", "never opened")
    assert received(command, typed)[key] == tuple(map(Path, meant))


@pytest.mark.parametrize(("typed", "value"), [("scan[1].mlg", 1), ("*2.mlg", 2)])
def test_one_path(typed, value):
    assert json.loads(cli("run", typed, "--json").stdout)["registers"]["1"] == value


@pytest.mark.parametrize("command", ["run", "build"])
@pytest.mark.parametrize(
    ("typed", "why"), [("s*", "matches 3 names"), ("scan[2].mlg", "cannot read")]
)
def test_no_file_is_guessed(command, typed, why):
    result = cli(command, typed)
    assert result.exit_code == 2 and why in result.stderr


@pytest.mark.parametrize("typed", ["R1S[2]", "R1S?"])
def test_an_output_is_no_pattern(typed):
    assert received("build", "scan1.mlg", "-o", typed)["output"] == Path(typed)


def test_home_and_variables_unless_a_file_has_that_name(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE", "LAB"):
        monkeypatch.setenv(name, str(tmp_path))
    Path("$LAB.mlg").touch()
    paths = received("check", "~/*2.mlg", "$LAB/new.mlg", "$LAB.mlg", "-")["paths"]
    assert paths == (tmp_path / "scan2.mlg", tmp_path / "new.mlg", Path("$LAB.mlg"), Path("-"))
    assert received("build", "scan1.mlg", "-o", "~/out")["output"] == tmp_path / "out"


def test_instructions_are_no_patterns(monkeypatch):
    monkeypatch.setenv("MINILANG_PORT", "never opened")
    assert received("send", "R1*2")["instructions"] == ("R1*2",)


def test_click_is_told_to_expand_nothing(monkeypatch):
    monkeypatch.setattr(click.Group, "main", lambda self, **options: options)
    assert main() == {"windows_expand_args": False}


def test_a_real_command_line():
    def printed(*arguments):
        return subprocess.run([*COMMAND, *arguments], capture_output=True, check=True).stdout

    assert printed("build", "scan[1].mlg").startswith(b"R1S1")
    assert b"NOTA" not in printed("explain", "N*A*")
