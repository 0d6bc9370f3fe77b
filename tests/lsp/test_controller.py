from pathlib import Path

from pygls.uris import to_fs_path

from tests.lsp.editor import shared_loop
from tests.machine.controller.backups import backup

pytestmark = shared_loop


async def test_diagnostics_start_from_the_backup_and_no_edit_reaches_it(editor):
    backup(editor.folder / "unit", registers={5: 1}, programs={"sub": "*A* R5+1 UE\r"})
    editor.write("minilang.toml", 'controller = "unit"')
    buffer = editor.open("X+R5 H UP[sub]N*A*\nZ+1 H")
    assert [found.code for found in await buffer.diagnostics()] == ["not-on-machine"]
    assert "line 1 of sub.apr" in (await buffer.ask("hover", "U|P[")).contents.value
    [definition] = await buffer.ask("definition", "N*|A")
    assert Path(to_fs_path(definition.uri)) == editor.folder / "unit/sub.apr"
    assert "sub" in [item.label for item in (await buffer.ask("completion", "UP[|")).items]
    edit = await buffer.ask("rename", "X+R|5", new_name="R6")
    assert [change.text_document.uri for change in edit.document_changes] == [buffer.uri]
    assert "backup has R5+1 on line 1 of sub.apr, which was not changed" in editor.messages[0]


async def test_a_lost_backup_is_told_and_the_other_settings_hold(editor):
    editor.write("minilang.toml", 'controller = "lost"\n[check]\nignore = ["unused-label"]')
    found = await editor.open("*A* X+R5 H").diagnostics()
    assert [each.code for each in found] == ["unset-register"]
    [message] = editor.messages
    assert "does not use the controller" in message and "not a backup" in message
