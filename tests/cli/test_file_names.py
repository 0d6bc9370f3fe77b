"""A file's name reaches the terminal as text: no escape sequence, and no line of its own."""

import os
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from minilang.cli import main

NAME = "a\x1b]0;title\x07\x9b2J\n::error::b\r"


@pytest.mark.skipif(os.name != "posix", reason="Windows allows no such name")
@pytest.mark.parametrize("text", [None, "?", "r1s1 X+0.4", "R1/R2", "\0"])
@pytest.mark.parametrize(
    "command",
    [
        "check {}.mlg",
        "fmt --check {}.mlg",
        "fmt --diff {}.mlg",
        "run {}.mlg",
        "build {}.mlg -o out.bin",
        "test {}.mlg",
        "run ok.mlg --machine {}.mlg --dry-run",
        "run ok.mlg --trace {}.mlg",
        "run ok.mlg --report {}/out.html",
        "run ok.mlg {}.mlg",
    ],
)
def test_no_command_prints_one_raw(command, text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ok.mlg").write_text("H")
    if text:
        Path(f"{NAME}.mlg").write_text(text)
    arguments = [part.format(NAME) for part in command.split()]
    printed = click.unstyle(CliRunner().invoke(main, arguments, color=True).output)
    assert all(line.isprintable() and not line.startswith("::") for line in printed.split("\n"))
