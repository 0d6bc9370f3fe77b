from pathlib import Path

from tests.machine.controller.backups import DESK, backup


def test_it_starts_from_the_backup_and_steps_into_a_stored_program(editor):
    unit = backup(
        editor.folder / "unit",
        X={3: 0.5, 20: 4},
        registers={5: 2},
        programs={"NUL": "H\rR5+1 UE\r"},
    )
    editor.launch("UP[nul]\nH", controller=str(unit))
    assert (editor.value("R5"), editor.value("XP20")) == ("2", "4")
    editor.break_at(2, file="unit/NUL_.apr")
    editor.go("continue")
    assert (Path(editor.frames[0]["source"]["path"]), editor.line) == (unit / "NUL_.apr", 2)
    editor.go("next")
    editor.go("stepBack")
    assert editor.value("R5") == "2"


def test_with_a_machine_file_it_is_a_dry_run(editor):
    unit = backup(editor.folder / "unit", X={14: 900})
    editor.launch("H", controller=str(unit), machine=editor.write("m.toml", DESK))
    assert editor.value("XP14") == "900"


def test_a_broken_config_is_only_a_warning(editor):
    editor.write("minilang.toml", "[names")
    editor.launch("R1S1\nH")
    editor.break_at(2, condition="R1>0")
    editor.go("continue")
    assert editor.line == 2
    assert "not valid TOML" in editor.printed("stderr") + editor.printed("console")
