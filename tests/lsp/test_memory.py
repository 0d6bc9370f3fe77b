"""The server seldom collects cycles, so an edit must free the last one by reference counts."""

import gc
import weakref

from lsprotocol import types
from minilang.lsp.editor import DocumentView, Editor


def test_an_edit_frees_the_program_and_the_analysis_before_it(tmp_path):
    (tmp_path / "sub.mlg").write_text("A1S UE")
    uri = (tmp_path / "main.mlg").as_uri()
    editor = Editor(types.InitializeParams(types.ClientCapabilities()), "utf-16")

    def edit(version):
        document = editor.put(uri, f"R1S{version}\n*L* UP[sub] R1>0 NE*L*\nXP14S0", version)
        checked = DocumentView(editor, document).checked()
        return [weakref.ref(each) for each in (document.program, checked.analysis)]

    gc.disable()
    try:
        before = edit(1)
        edit(2)
        assert [each() for each in before] == [None, None]
    finally:
        gc.enable()
