"""A mistake in minilang.toml stops only a command that needs something from that file."""

from pathlib import Path

import pytest

import minilang
from tests.support import cli

FILES = {
    "a.mlg": "R1+1 E1S\n",
    "m.toml": '[devices.d]\ndriver = "sim"\n[inputs]\n1 = "d/E1"\n',
    "a.test.toml": 'program = "a.mlg"\nregisters.R1 = 1\nevent = [{at = 0, inputs.1 = 1}]\n'
    "expect.registers.1 = 2",
    "named.toml": 'program = "a.mlg"\nexpect.registers.points = 1',
}
RUN = "run a.mlg --set R1=1 --input 1=1"


@pytest.fixture(params=["[check", "[names]\nR1 = 'two words'", "names = 5", "\0\1\2"])
def broken(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in (FILES | {"minilang.toml": request.param}).items():
        Path(name).write_text(text)


@pytest.mark.parametrize(
    "command",
    [
        RUN,
        f"{RUN} --trace t.csv",
        f"{RUN} --machine m.toml --dry-run",
        f"{RUN} --machine m.toml --emulate",
        "run --scenario a.test.toml",
        "test a.test.toml",
        "explain P14",
        "explain a.mlg",
    ],
)
def test_it_warns_once_and_goes_on(broken, command):
    result = cli(*command.split())
    assert result.exit_code == 0
    assert result.output.count("warning: going on without") == 1


@pytest.mark.parametrize(
    "command",
    [
        "fmt a.mlg",
        "fmt .",
        "fmt --labels a.mlg",
        "build a.mlg",
        "get E1 --machine m.toml",
        "set d/A1 1 --machine m.toml",
        "ping --machine m.toml",
    ],
)
def test_others_do_not_read_it(broken, command):
    assert cli(*command.split()).exit_code == 0


@pytest.mark.parametrize(
    "command",
    ["run a.mlg --set points=1", "test named.toml", "get points --machine m.toml", "check a.mlg"],
)
def test_what_needs_the_file_says_what_is_wrong_with_it(broken, command):
    result = cli(*command.split())
    assert result.exit_code == 2 and "minilang.toml" in result.stderr


def test_python_gets_the_warning(broken):
    [warning] = minilang.run(Path("a.mlg"), inputs=[(1, 1, 0)]).warnings
    assert "minilang.toml" in warning


@pytest.mark.parametrize(
    ("text", "status", "message"),
    [
        ('controller = "C:\\unit"', 2, "'single quotes'"),
        ('controller = "unit"\n[check', 2, "not valid TOML"),
        ("controller = 5", 2, "controller: expected text"),
        ('[check]\ncontroller = "unit"', 2, "above [check]"),
        ('[names]\ncontroller = "unit"', 2, "above [names]"),
        ('# controller = "unit"\n[check', 0, "going on without"),
    ],
)
def test_a_controller_key_is_never_passed_over(tmp_path, text, status, message):
    (tmp_path / "minilang.toml").write_text(text)
    (tmp_path / "a.mlg").write_text("H")
    result = cli("run", tmp_path / "a.mlg")
    assert result.exit_code == status and message in result.stderr
