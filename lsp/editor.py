"""The open documents, and the files beside them. An open document wins over its file."""

from contextlib import suppress
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import NamedTuple

from lsprotocol import types
from pygls.capabilities import get_capability
from pygls.uris import from_fs_path

from minilang.dataflow.analysis import Analysis
from minilang.errors import InputError
from minilang.ide.navigation import Navigator
from minilang.ide.project import Project
from minilang.lint.checker import findings
from minilang.lint.config import Settings, settings_for
from minilang.semantics.config import CONFIG_NAME, absolute
from minilang.support.decoding import read_text
from minilang.syntax.diagnostic import Diagnostic, Edit, Span
from minilang.syntax.program import Program

from .documents import TextDocument, path_of

_CACHED_FILES = 128


class Checked(NamedTuple):
    document: TextDocument
    analysis: Analysis
    findings: list[Diagnostic]
    notice: str | None  # what keeps the check from being as minilang.toml asks


class Editor:
    def __init__(self, params: types.InitializeParams, encoding: str) -> None:
        self.open: dict[str, TextDocument] = {}
        self.checked: dict[str, Checked] = {}  # the last check of each open document
        self.root = path_of(params.root_uri) if params.root_uri else None
        self._capabilities = params.capabilities
        self._encoding = encoding

    def supports(self, capability: str) -> object:
        """Look up a dotted path in the editor's capabilities. None if it is not there."""
        return get_capability(self._capabilities, capability)

    def put(self, uri: str, text: str, version: int) -> TextDocument:
        self.open[uri] = TextDocument(uri, path_of(uri), text, version, self._encoding)
        return self.open[uri]

    def close(self, uri: str) -> None:
        self.open.pop(uri, None)
        self.checked.pop(uri, None)

    def beside(self, path: Path | None) -> list[TextDocument]:
        """List the open documents in that file's folder."""
        if path is None:
            return []
        return [doc for doc in self.open.values() if doc.path and doc.path.parent == path.parent]

    def at(self, path: Path) -> TextDocument:
        """Return the open document, or else read the file. Raises InputError if that fails."""
        for document in self.open.values():
            if document.path == path:
                return document
        try:
            status = path.stat()
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from error
        return _read(path, self._encoding, (status.st_mtime_ns, status.st_size, status.st_ino))


@lru_cache(_CACHED_FILES)
def _read(path: Path, encoding: str, stamp: tuple[int, ...]) -> TextDocument:
    """Read a file that is not open. `stamp` tells a changed file from the cached one."""
    return TextDocument(from_fs_path(str(path)), path, read_text(path).text, None, encoding)


def _load(editor: Editor, loaded: dict[Program, TextDocument], path: Path) -> Program:
    document = editor.at(path)
    loaded[document.program] = document
    return document.program


class DocumentView:
    """One document among its siblings, for the length of one request."""

    def __init__(self, editor: Editor, document: TextDocument) -> None:
        self.supports = editor.supports
        self.document = document
        self.program = document.program
        self._editor = editor
        self._documents = {document.program: document}
        unsaved = (other.program for other in editor.beside(document.path))
        # Not a method: that would be a reference cycle, and keep each edit's program alive.
        self.project = Project(self.program, partial(_load, editor, self._documents), unsaved)

    @cached_property
    def readable_project(self) -> Project:
        """The project with the controller's programs, for requests that change nothing."""
        if controller := self.settings()[0].controller:
            from minilang.machine.backup import load_backup

            with suppress(InputError):  # the check tells of it
                return self.project.with_stored(load_backup(controller).programs)
        return self.project

    def navigator(self) -> Navigator:
        return Navigator(self.readable_project, lambda: self.checked().analysis)

    def settings(self) -> tuple[Settings, str | None]:
        """Return the project's settings, or the defaults and what is wrong with the project's."""
        root = self._editor.root
        try:
            return settings_for(self.document.path or (root and root / CONFIG_NAME)), None
        except InputError as error:
            return Settings(), str(error)

    def check(self) -> Checked:
        settings, config_error = self.settings()
        notice = config_error and f"The default rules apply until you correct this: {config_error}"
        if settings.controller:
            try:
                return self._check_for(settings.controller, settings)
            except InputError as error:
                notice = (
                    "The check does not use the controller's backup until you correct this: "
                    f"{error}"
                )
        analysis = Analysis(
            self.program, self.project.folder, host_registers=settings.host_registers
        )
        return Checked(self.document, analysis, findings(analysis, settings), notice)

    def _check_for(self, controller: Path, settings: Settings) -> Checked:
        from minilang.machine.backup import load_backup
        from minilang.machine.checks.controller import check_for_controller

        backup = load_backup(controller)
        folder = self.project.with_stored(backup.programs).folder
        analysis, found = check_for_controller(backup, self.program, settings, folder)
        return Checked(self.document, analysis, found, "; ".join(backup.warnings) or None)

    def checked(self) -> Checked:
        """Return the last check, or check again if the text has changed since."""
        last = self._editor.checked.get(self.document.uri)
        if last is None or last.document is not self.document:
            last = self._editor.checked[self.document.uri] = self.check()
        return last

    def location(self, program: Program, span: Span) -> types.Location:
        document = self._documents.get(program)
        if document is None:  # a stored program, which has a file in the backup
            assert program.path
            document = self._editor.at(absolute(program.path))
        return types.Location(document.uri, document.range(span))

    def workspace_edit(self, edits: dict[Program, list[Edit]]) -> types.WorkspaceEdit:
        changes = {}
        for program, its_edits in edits.items():
            document = self._documents[program]
            ordered = sorted(its_edits, key=lambda edit: edit.span)
            changes[document] = [document.text_edit(edit) for edit in ordered]
        if not self.supports("workspace.workspace_edit.document_changes"):
            return types.WorkspaceEdit({document.uri: made for document, made in changes.items()})
        # With a version, the editor refuses edits to a text that has changed meanwhile.
        return types.WorkspaceEdit(
            document_changes=[
                types.TextDocumentEdit(
                    types.OptionalVersionedTextDocumentIdentifier(document.uri, document.version),
                    made,
                )
                for document, made in changes.items()
            ]
        )
