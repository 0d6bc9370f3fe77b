"""Checks open documents when they or their surroundings change, and publishes the findings."""

import asyncio
from collections.abc import Iterable

from lsprotocol import types
from pygls.lsp.server import LanguageServer

from minilang.lint.checker import for_display
from minilang.syntax.diagnostic import Diagnostic

from .documents import TextDocument
from .editor import DocumentView, Editor

# Long enough to read the changes that piled up during a check, so that only the last is checked.
AT_ONCE_S = 0.003
AFTER_TYPING_S = 0.25

_SEVERITIES = {
    "error": types.DiagnosticSeverity.Error,
    "warning": types.DiagnosticSeverity.Warning,
    "hint": types.DiagnosticSeverity.Hint,
}
_FADED = {"unreachable-code", "unused-label", "unused-register"}


def converted(document: TextDocument, found: Diagnostic) -> types.Diagnostic:
    return types.Diagnostic(
        range=document.range(found.span),
        message=f"{found.message}\n{found.help}" if found.help else found.message,
        severity=_SEVERITIES[found.severity],
        code=found.rule,
        source="minilang",
        tags=[types.DiagnosticTag.Unnecessary] if found.rule in _FADED else None,
    )


class Publisher:
    def __init__(self, server: LanguageServer, editor: Editor) -> None:
        self._server = server
        self._editor = editor
        self._timers: dict[str, asyncio.TimerHandle] = {}
        self._notices: dict[str, str | None] = {}

    def schedule(self, documents: Iterable[TextDocument], delay_s: float) -> None:
        for document in documents:
            self._cancel(document.uri)
            loop = asyncio.get_running_loop()
            self._timers[document.uri] = loop.call_later(delay_s, self._publish, document.uri)

    def clear(self, uri: str) -> None:
        self._cancel(uri)
        self._notices.pop(uri, None)
        self._server.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, []))

    def _cancel(self, uri: str) -> None:
        if timer := self._timers.pop(uri, None):
            timer.cancel()

    def _publish(self, uri: str) -> None:
        del self._timers[uri]
        document = self._editor.open[uri]
        checked = DocumentView(self._editor, document).check()
        if checked.notice and checked.notice not in self._notices.values():
            self._server.window_show_message(
                types.ShowMessageParams(types.MessageType.Error, checked.notice)
            )
        self._notices[uri] = checked.notice
        diagnostics = [converted(document, found) for found in for_display(checked.findings)]
        self._server.text_document_publish_diagnostics(
            types.PublishDiagnosticsParams(uri, diagnostics, document.version)
        )
        # Only now, because freeing the last check takes time too.
        self._editor.checked[uri] = checked
