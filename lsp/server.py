"""Connects the protocol's messages to their handlers."""

import gc
import logging
import signal
import sys
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import Any

from lsprotocol import types
from pygls.exceptions import JsonRpcException
from pygls.lsp.server import LanguageServer
from pygls.protocol import LanguageServerProtocol, lsp_method

from minilang.errors import MinilangError
from minilang.ide.completion import TRIGGERS
from minilang.semantics.config import CONFIG_NAME
from minilang.support.files import BACKUP_MANIFEST, PROGRAM_SUFFIXES

from . import assistance, editing, navigation, structure
from .diagnostics import AFTER_TYPING_S, AT_ONCE_S, Publisher
from .documents import path_of
from .editor import DocumentView, Editor

_OBJECTS_BETWEEN_COLLECTIONS = 100_000

Handler = Callable[[DocumentView, Any], object]

_REQUESTS: list[tuple[str, Handler, object]] = [
    (types.TEXT_DOCUMENT_HOVER, assistance.hover, None),
    (types.TEXT_DOCUMENT_COMPLETION, assistance.completion, types.CompletionOptions(TRIGGERS)),
    (types.TEXT_DOCUMENT_DEFINITION, navigation.definition, None),
    (types.TEXT_DOCUMENT_REFERENCES, navigation.references, None),
    (types.TEXT_DOCUMENT_DOCUMENT_HIGHLIGHT, navigation.highlights, None),
    (types.TEXT_DOCUMENT_DOCUMENT_SYMBOL, structure.document_symbols, None),
    (types.TEXT_DOCUMENT_FOLDING_RANGE, structure.folding_ranges, None),
    (types.TEXT_DOCUMENT_INLAY_HINT, structure.inlay_hints, None),
    (types.TEXT_DOCUMENT_SEMANTIC_TOKENS_FULL, structure.semantic_tokens, structure.LEGEND),
    (types.TEXT_DOCUMENT_SEMANTIC_TOKENS_RANGE, structure.range_tokens, structure.LEGEND),
    (types.TEXT_DOCUMENT_FORMATTING, editing.formatting, None),
    (types.TEXT_DOCUMENT_RANGE_FORMATTING, editing.range_formatting, None),
    (types.TEXT_DOCUMENT_PREPARE_RENAME, editing.prepare_rename, None),
    (types.TEXT_DOCUMENT_CODE_ACTION, editing.code_actions, editing.ACTION_OPTIONS),
]


class _RequestFailed(JsonRpcException):
    """An answer for the user to read, and no fault of the server."""

    CODE = types.LSPErrorCodes.RequestFailed.value


class _Protocol(LanguageServerProtocol):
    @lsp_method(types.TEXT_DOCUMENT_DID_CHANGE)
    def lsp_text_document__did_change(self, params: types.DidChangeTextDocumentParams) -> None:
        """Skip pygls's handler, which miscounts lines and leaks a future for every change."""
        self.fm.features[types.TEXT_DOCUMENT_DID_CHANGE](params)


def create_server() -> LanguageServer:
    server = LanguageServer("minilang", version("minilang-motion"), protocol_cls=_Protocol)

    @server.feature(types.INITIALIZE)
    def initialize(params: types.InitializeParams) -> None:
        editor = Editor(params, server.workspace.position_encoding or "utf-16")
        _follow_documents(server, editor)
        _answer_requests(server, editor)

    return server


def serve() -> None:
    protocol_stream = sys.stdout.buffer
    sys.stdout = sys.stderr  # a stray print would break the protocol
    # pygls would wait for its reading thread after Ctrl-C, and there is nothing to save.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    logging.getLogger("pygls").setLevel(logging.ERROR)
    logging.getLogger("pygls.protocol.json_rpc").addFilter(
        lambda record: not (record.exc_info and record.exc_info[0] is _RequestFailed)
    )
    server = create_server()
    # A full collection takes as long as a check, and checks leave nothing for it to find.
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    server.start_io(sys.stdin.buffer, protocol_stream)


def _follow_documents(server: LanguageServer, editor: Editor) -> None:
    publisher = Publisher(server, editor)

    def changed(uri: str, text: str, version: int) -> None:
        document = editor.put(uri, text, version)
        # Its callers' findings depend on it, and so do those of the programs that it calls.
        publisher.schedule(editor.beside(document.path), AFTER_TYPING_S)
        publisher.schedule([document], AT_ONCE_S)

    @server.feature(types.TEXT_DOCUMENT_DID_OPEN)
    def did_open(params: types.DidOpenTextDocumentParams) -> None:
        item = params.text_document
        changed(item.uri, item.text, item.version)

    @server.feature(types.TEXT_DOCUMENT_DID_CHANGE)
    def did_change(params: types.DidChangeTextDocumentParams) -> None:
        item = params.text_document
        if item.uri in editor.open:
            text = editor.open[item.uri].text
            for change in params.content_changes:
                text = editor.put(item.uri, text, item.version).text_after(change)
            changed(item.uri, text, item.version)

    @server.feature(types.TEXT_DOCUMENT_DID_CLOSE)
    def did_close(params: types.DidCloseTextDocumentParams) -> None:
        uri = params.text_document.uri
        editor.close(uri)
        publisher.clear(uri)
        publisher.schedule(editor.beside(path_of(uri)), AT_ONCE_S)

    @server.feature(types.TEXT_DOCUMENT_DID_SAVE)
    def did_save(params: types.DidSaveTextDocumentParams) -> None:
        publisher.schedule(editor.beside(path_of(params.text_document.uri)), AT_ONCE_S)

    @server.feature(types.WORKSPACE_DID_CHANGE_WATCHED_FILES)
    def files_changed(params: types.DidChangeWatchedFilesParams) -> None:
        for change in params.changes:
            path = path_of(change.uri)
            is_config = path is not None and path.name.lower() in (CONFIG_NAME, BACKUP_MANIFEST)
            publisher.schedule(
                editor.open.values() if is_config else editor.beside(path), AT_ONCE_S
            )

    @server.feature(types.INITIALIZED)
    def watch_files(params: types.InitializedParams) -> None:
        if not editor.supports("workspace.did_change_watched_files.dynamic_registration"):
            return
        # The vendor's editor may write SCAN.APR, and globs are case-sensitive.
        suffixes = [*PROGRAM_SUFFIXES, *(suffix.upper() for suffix in PROGRAM_SUFFIXES)]
        names = [CONFIG_NAME, BACKUP_MANIFEST, *(f"*{suffix}" for suffix in suffixes)]
        options = types.DidChangeWatchedFilesRegistrationOptions(
            [types.FileSystemWatcher(f"**/{name}") for name in names]
        )
        registration = types.Registration(
            "files", types.WORKSPACE_DID_CHANGE_WATCHED_FILES, options
        )
        server.client_register_capability(types.RegistrationParams([registration]))


def _answer_requests(server: LanguageServer, editor: Editor) -> None:
    @server.command(editing.SHOW_NOTES)
    def show(notes: str) -> None:
        server.window_show_message(types.ShowMessageParams(types.MessageType.Warning, notes))

    def register(method: str, handler: Handler, options: object) -> None:
        @server.feature(method, options)
        def answer(params: Any) -> object:
            document = editor.open.get(params.text_document.uri)
            try:
                return handler(DocumentView(editor, document), params) if document else None
            except MinilangError as error:
                raise _RequestFailed(str(error)) from error

    for request in _REQUESTS:
        register(*request)
    register(types.TEXT_DOCUMENT_RENAME, partial(editing.rename, show=show), None)
