import pytest
import pytest_lsp
from pytest_lsp import LanguageClient

from tests.lsp.editor import SERVER, Editor, initialize


@pytest_lsp.fixture(scope="session", config=SERVER)
async def client(lsp_client: LanguageClient):
    """One server process for all tests, told that it talks to VS Code."""
    await initialize(lsp_client, "visual-studio-code")
    yield
    await lsp_client.shutdown_session()


@pytest.fixture
def editor(client, tmp_path):
    editor = Editor(client, tmp_path)
    yield editor
    for buffer in list(editor.buffers.values()):
        editor.close(buffer)
    assert not [message for message in editor.messages if message.startswith("Error in server")]
