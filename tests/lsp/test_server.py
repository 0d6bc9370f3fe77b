import json
import random
import re
import subprocess
import sys

import pytest_lsp
from lsprotocol import types
from pytest_lsp import LanguageClient, client_capabilities

from tests.lsp.editor import SERVER, SERVER_COMMAND, Editor, rows_of, shared_loop
from tests.syntax.forms import DIRECT_FORMS, PROGRAM_FORMS


def test_stdout_is_protocol_only_and_no_driver_is_loaded():
    document = {"uri": "untitled:1", "languageId": "minilog", "version": 1, "text": "R1S1 R2S1"}
    at_start = {"textDocument": document, "position": {"line": 0, "character": 1}}
    messages = [
        {"id": 1, "method": "initialize", "params": {"capabilities": {}}},
        {"method": "textDocument/didOpen", "params": {"textDocument": document}},
        {"id": 2, "method": "textDocument/rename", "params": at_start | {"newName": "R2"}},
        {"id": 3, "method": "textDocument/hover", "params": at_start},
        {"id": 4, "method": "shutdown"},
        {"method": "exit"},
    ]
    bodies = [json.dumps({"jsonrpc": "2.0", **message}).encode() for message in messages]
    sent = b"".join(b"Content-Length: %d\r\n\r\n%s" % (len(body), body) for body in bodies)
    command = [sys.executable, "-X", "importtime", *SERVER_COMMAND[1:]]
    done = subprocess.run(command, input=sent, capture_output=True, timeout=100, check=True)

    rest, answers = done.stdout, {}
    while rest:
        header = re.match(rb"Content-Length: (\d+)\r\n(?:Content-Type: .*\r\n)?\r\n", rest)
        end = header.end() + int(header[1])
        message, rest = json.loads(rest[header.end() : end]), rest[end:]
        answers[message.get("id")] = message
    assert answers[2]["error"]["message"] == "R2 is in use: R2S1 on line 1."
    assert answers[3]["result"]["contents"]["kind"] == "plaintext"
    log = done.stderr.decode()
    assert all(line.startswith("import time:") for line in log.splitlines())
    assert "pygls" in log
    assert not re.search(r"\| +(serial|minilang\.(drivers|machine))\b", log)


def test_listing_the_command_does_not_import_pygls():
    code = "import sys, minilang.lsp.command; sys.exit('pygls' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=100).returncode == 0


@pytest_lsp.fixture(config=SERVER)
async def plain_client(lsp_client: LanguageClient):
    """An editor that counts in UTF-8, and has no snippets, nested outline or versioned edits."""
    capabilities = client_capabilities("neovim@v0.7.0")
    capabilities.general = types.GeneralClientCapabilities(position_encodings=["utf-8"])
    capabilities.text_document.document_symbol.hierarchical_document_symbol_support = False
    await lsp_client.initialize_session(types.InitializeParams(capabilities))
    yield
    await lsp_client.shutdown_session()


async def test_a_plainer_editor_gets_what_it_can_use(plain_client, tmp_path):
    buffer = Editor(plain_client, tmp_path).open("XP\n(ü😀) *A*")
    edit = await buffer.ask("rename", position=types.Position(1, 10), new_name="B")
    [change] = edit.changes[buffer.uri]
    assert (change.range.start.character, change.range.end.character) == (10, 11)
    assert (await buffer.ask("completion", "XP|")).items[0].text_edit.new_text == "P01"
    assert (await buffer.ask("documentSymbol"))[0].location.uri == buffer.uri


ODDITIES = ["(", "<a", ";", "%", "$1,1", "\x1a", "\ufeff", "😀", "\xa0", "*", "R" + "9" * 5000]


@shared_loop
async def test_every_request_is_answered_anywhere_in_half_typed_text(editor):
    chance = random.Random(1)
    words = [*PROGRAM_FORMS, *DIRECT_FORMS, *ODDITIES * 10]
    editor.write("other.mlg", "\0\1 not text")
    buffer = editor.open("")
    for _ in range(25):
        typed = [word[: chance.randint(1, 2 * len(word))] for word in chance.choices(words, k=12)]
        buffer.replace("".join(word + chance.choice(["\n", "\r\n", " ", " "]) for word in typed))
        line = chance.randrange(len(rows_of(buffer.text)) + 1)
        position = types.Position(line, chance.randrange(12))
        place = types.Range(position, types.Position(line + chance.randrange(3), 40))
        for method in ["hover", "completion", "definition", "documentHighlight"]:
            await buffer.ask(method, position=position)
        await buffer.ask("references", position=position, context=types.ReferenceContext(True))
        await buffer.ask("codeAction", range=place, context=types.CodeActionContext([]))
        await buffer.ask("inlayHint", range=place)
        await buffer.ask("formatting", options=types.FormattingOptions(4, True))
        await buffer.ask("documentSymbol")
        await buffer.ask("foldingRange")
        assert min((await buffer.ask("semanticTokens/full")).data) >= 0
        await buffer.diagnostics()


@shared_loop
async def test_a_document_that_is_not_open_gets_empty_answers(editor):
    buffer = editor.open("H")
    editor.close(buffer)
    assert await buffer.ask("hover", "|H") is None
