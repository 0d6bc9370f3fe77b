from contextlib import closing

import pytest

from tests.debugger.editor import Editor


@pytest.fixture
def editor(tmp_path):
    editor = Editor(tmp_path)
    with closing(editor.adapter):
        yield editor
