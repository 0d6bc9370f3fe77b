import json

import pytest

from minilang.runtime.warnings import MAX_WARNINGS, RunWarnings
from tests.support import cli


def test_a_place_gives_one_warning_of_each_kind():
    heard = []
    warnings = RunWarnings(heard.append)
    for steps in range(3):
        warnings.add(f"{steps} steps", place="a.mlg:1", kind="short")
        warnings.add(f"{steps} steps", place="a.mlg:2", kind="short")
        warnings.add("not homed")
    assert heard == warnings.texts == ["a.mlg:1: 0 steps", "a.mlg:2: 0 steps", "not homed"]


def test_their_number_is_bounded():
    warnings = RunWarnings()
    for number in range(3 * MAX_WARNINGS):
        warnings.add(str(number))
    assert len(warnings.texts) == MAX_WARNINGS + 1
    assert warnings.texts[-1] == "there are more than 100 warnings; the rest are left out"


@pytest.mark.parametrize("mode", ["", "--machine m.toml --dry-run", "--machine m.toml --emulate"])
def test_every_mode_prints_them_and_lists_them(mode, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.mlg").write_text("T1\nS1 X+5\n")
    (tmp_path / "m.toml").write_text('[devices.d]\ndriver = "sim"\n[axes.X]\ndevice = "d"\n')
    result = cli("run", "a.mlg", "--json", *mode.split())
    expected = "a.mlg:2: S1 held a move of X, and no S0 started it"
    assert json.loads(result.stdout)["warnings"] == [expected]
    assert result.stderr == f"warning: {expected}\n"
