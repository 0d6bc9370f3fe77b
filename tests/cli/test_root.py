import subprocess
from pathlib import Path

import pytest

from minilang.cli.root import SECTIONS
from minilang.drivers.table import DRIVERS
from tests.support import COMMAND, SAMPLES, cli

COMMANDS = [[name] for section in SECTIONS.values() for name in section]
COMMANDS += [["emulate", driver] for driver in DRIVERS]


@pytest.mark.parametrize("command", [[], *COMMANDS], ids=" ".join)
def test_every_command_has_help_and_reports_wrong_usage_one_way(command):
    assert cli(*command, "--help").stdout.startswith("Usage: ")
    result = cli(*command, "--no-such-option", "x")
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith("error: ")
    assert result.stderr.endswith(f"{' '.join(command)} --help`.\n")


def test_a_mistyped_command_gets_a_suggestion():
    assert "did you mean 'check'?" in cli("chek").stderr


@pytest.mark.parametrize(
    ("arguments", "has_comma"),
    [
        (["--max-time", "1,5"], True),
        (["--set", "R1=-0,25"], True),
        (["--input", "1=1@0,5"], True),
        (["--max-time", "soon"], False),
    ],
)
def test_a_decimal_comma_is_refused_with_advice(arguments, has_comma):
    result = cli("run", SAMPLES / "raster.mlg", *arguments)
    assert (result.exit_code, "has a point and no comma" in result.stderr) == (2, has_comma)


def test_no_command_lists_them():
    assert "upload" in cli().output


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize(
    "arguments",
    [["--help"], ["status", "--emulate", "--machine", SAMPLES / "machines" / "kuebler.toml"]],
    ids=["help", "status"],
)
def test_output_on_a_full_disk_is_one_line(arguments):
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(
            [*COMMAND, *arguments], stdout=full, stderr=subprocess.PIPE, timeout=60
        )
    assert done.returncode == 2
    assert done.stderr.splitlines() == [b"error: cannot write the output: No space left on device"]


@pytest.mark.parametrize(
    "command", ["check", "fmt", "build", "explain", "run", "test", "check a.mlg --controller"]
)
def test_a_name_that_is_too_long_is_an_input_error(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.mlg").write_text("PE")
    result = cli(*command.split(), "x" * 300 + ".mlg")
    assert (result.exit_code, result.stderr[:7]) == (2, "error: ")
