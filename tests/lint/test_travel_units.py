"""A move outside the travel is reported in steps, and in the unit that the program counts in."""

import pytest
from click.testing import CliRunner

import minilang
from minilang.cli.programs.check import check_command

MACHINE = '[devices.desk]\ndriver = "sim"\n[axes.X]\ndevice = "desk"\ntravel = [-500, 10000]\n'
MILLIMETRES = "parameters = { P02 = 2, P03 = 0.01 }"


@pytest.mark.parametrize(
    ("parameters", "program", "ending"),
    [
        ("", "X0- H XA12000", "12000 steps from home, outside its travel of -500 to 10000"),
        (MILLIMETRES, "X0- H XA120", "to 10000 steps (120 mm, outside -5 to 100 mm)"),
        (MILLIMETRES, "X-200", "to 10000 steps (200 mm, more than -5 to 100 mm)"),
        (MILLIMETRES, "XP02S3 XP03S0.001 X0- H XA-1", "(-1 inch, outside -0.5 to 10 inch)"),
        ("", "XP03S0.5 X0- H XA6000", "(6000 units, outside -250 to 5000 units)"),
    ],
)
def test_the_finding_gives_the_users_unit(tmp_path, parameters, program, ending):
    (tmp_path / "m.toml").write_text(MACHINE + parameters)
    (tmp_path / "p.mlg").write_text(program + " H\n")
    arguments = [str(tmp_path / "p.mlg"), "--machine", str(tmp_path / "m.toml")]
    assert ending + "\n" in CliRunner().invoke(check_command, arguments).output


def test_the_run_gives_the_users_unit(tmp_path):
    (tmp_path / "m.toml").write_text(MACHINE + MILLIMETRES)
    (tmp_path / "p.mlg").write_text("XA120 H\n")
    result = minilang.run(tmp_path / "p.mlg", machine=tmp_path / "m.toml", dry_run=True)
    assert result.message.endswith("to 10000 steps (120 mm, outside -5 to 100 mm)")
