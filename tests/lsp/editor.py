"""A small editor on top of pytest-lsp's client. It counts positions in UTF-16, its own way."""

import asyncio
import itertools
import re
import sys
from pathlib import Path

import pytest
from lsprotocol import types
from pygls.protocol import default_converter
from pygls.uris import to_fs_path
from pytest_lsp import ClientServerConfig, LanguageClient, client_capabilities
from pytest_lsp.client import DEFAULT_CLIENT_FEATURES, register_lsp_features

from tests.support import COMMAND, UNDER_WINE

DEADLINE_S = 60
WINE_COMMAND = [sys.executable, str(Path(__file__).with_name("under_wine.py"))]
SERVER_COMMAND = [*(WINE_COMMAND if UNDER_WINE else COMMAND), "lsp"]
_VERSIONS = itertools.count(1)  # never the same twice, even for a document opened again
shared_loop = pytest.mark.asyncio(loop_scope="session")


def make_client():
    client = LanguageClient(converter_factory=default_converter)
    client.registrations, client.versions = [], {}

    def register(params):
        client.registrations += params.registrations

    def publish(params):
        """Findings for a text that has changed since are dropped."""
        if params.version == client.versions[params.uri]:
            client.diagnostics[params.uri] = params.diagnostics

    ours = {
        types.CLIENT_REGISTER_CAPABILITY: register,
        types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS: publish,
    }
    register_lsp_features(client, DEFAULT_CLIENT_FEATURES | ours)
    return client


SERVER = ClientServerConfig([*SERVER_COMMAND, "--stdio"], make_client)


async def initialize(client, name):
    return await client.initialize_session(types.InitializeParams(client_capabilities(name)))


async def until(condition):
    async with asyncio.timeout(DEADLINE_S):
        while not condition():
            await asyncio.sleep(0.005)


def units(text):
    return len(text.encode("utf-16-le")) // 2


def rows_of(text):
    return re.findall(r"[^\r\n]*(?:\r\n|\r|\n|\Z)", text)


def offset_of(text, position):
    rows = rows_of(text)
    before = rows[position.line].encode("utf-16-le")[: 2 * position.character]
    return sum(map(len, rows[: position.line])) + len(before.decode("utf-16-le"))


def with_edits(text, edits):
    for edit in sorted(edits, key=lambda edit: edit.range.start, reverse=True):
        start, end = offset_of(text, edit.range.start), offset_of(text, edit.range.end)
        text = text[:start] + edit.new_text + text[end:]
    return text


class Buffer:
    def __init__(self, client, uri, text, version=1):
        self.client, self.uri, self.text, self.version = client, uri, text, version
        self.id = types.TextDocumentIdentifier(uri)

    def at(self, marked):
        """Where the `|` is, in the first place that reads like the rest of `marked`."""
        index = self.text.index(marked.replace("|", "")) + marked.index("|")
        *above, row = re.split(r"\r\n|\r|\n", self.text[:index])
        return types.Position(len(above), units(row))

    def covered(self, range):
        return self.text[offset_of(self.text, range.start) : offset_of(self.text, range.end)]

    async def ask(self, method, marked=None, **params):
        if marked:
            params["position"] = self.at(marked)
        method = f"textDocument/{method}"
        params = types.METHOD_TO_TYPES[method][2](text_document=self.id, **params)
        return await self.client.protocol.send_request_async(method, params)

    async def actions(self, marked, **context):
        place = types.Range(self.at(marked), self.at(marked))
        found = await self.ask(
            "codeAction", range=place, context=types.CodeActionContext([], **context)
        )
        return {action.title: action for action in found}

    def type(self, marked, text, replacing=0):
        start = self.at(marked)
        place = types.Range(start, types.Position(start.line, start.character + replacing))
        change = types.TextDocumentContentChangePartial(place, text)
        self._send(with_edits(self.text, [types.TextEdit(place, text)]), change)

    def replace(self, text):
        self._send(text, types.TextDocumentContentChangeWholeDocument(text))

    def _send(self, text, change):
        self.text, self.version = text, next(_VERSIONS)
        self.client.diagnostics.pop(self.uri, None)
        self.client.versions[self.uri] = self.version
        versioned = types.VersionedTextDocumentIdentifier(self.version, self.uri)
        self.client.text_document_did_change(types.DidChangeTextDocumentParams(versioned, [change]))

    async def diagnostics(self):
        await until(lambda: self.uri in self.client.diagnostics)
        return self.client.diagnostics[self.uri]

    async def reports(self, *rules):
        """Waits until exactly these rules are reported."""
        diagnostics = self.client.diagnostics
        await until(
            lambda: self.uri in diagnostics and [d.code for d in diagnostics[self.uri]] == [*rules]
        )


class Editor:
    def __init__(self, client, folder):
        self.client, self.folder, self.buffers = client, folder, {}
        client.messages.clear()

    def write(self, name, text, encoding="utf-8"):
        (self.folder / name).write_bytes(text.encode(encoding))
        return self.folder / name

    def open(self, text, name="main.mlg", uri=None):
        uri = uri or self.write(name, text).as_uri()
        self.client.diagnostics.pop(uri, None)
        version = self.client.versions[uri] = next(_VERSIONS)
        item = types.TextDocumentItem(uri, "minilog", version, text)
        self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))
        self.buffers[uri] = Buffer(self.client, uri, text, version)
        return self.buffers[uri]

    def close(self, buffer):
        del self.buffers[buffer.uri]
        self.client.versions[buffer.uri] = None
        self.client.text_document_did_close(types.DidCloseTextDocumentParams(buffer.id))

    def notice(self, name):
        event = types.FileEvent((self.folder / name).as_uri(), types.FileChangeType.Changed)
        self.client.workspace_did_change_watched_files(types.DidChangeWatchedFilesParams([event]))

    def apply(self, edit):
        """Edits the buffers and files, and saves them all."""
        changes = dict(edit.changes or {})
        for change in edit.document_changes or ():
            buffer = self.buffers.get(change.text_document.uri)
            assert change.text_document.version == (buffer and buffer.version)
            changes[change.text_document.uri] = change.edits
        for uri, edits in changes.items():
            if buffer := self.buffers.get(uri):
                buffer.replace(with_edits(buffer.text, edits))
            if path := to_fs_path(uri):
                text = buffer.text if buffer else with_edits(self.read(path), edits)
                self.write(path, text)

    async def choose(self, action):
        if isinstance(action, types.CodeAction):
            self.apply(action.edit)
        else:
            params = types.ExecuteCommandParams(action.command, action.arguments)
            await self.client.workspace_execute_command_async(params)

    def read(self, name):
        return (self.folder / name).read_bytes().decode()

    @property
    def messages(self):
        return [shown.message for shown in self.client.messages]
