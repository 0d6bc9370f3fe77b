"""Programs as the editor has them, and positions in its units."""

from functools import cached_property
from pathlib import Path

from lsprotocol import types
from pygls.uris import to_fs_path

from minilang.syntax.diagnostic import Edit, Span
from minilang.syntax.parser import parse_or_stub
from minilang.syntax.program import Program, rows_with_endings

_BYTE_ORDER_MARK = "\ufeff"
_CODECS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}


def path_of(uri: str) -> Path | None:
    """Return the file's path, or None for a buffer such as `untitled:Untitled-1`."""
    path = to_fs_path(uri)
    return Path(path) if path else None


class TextDocument:
    """One version of one text. It never changes."""

    def __init__(
        self, uri: str, path: Path | None, text: str, version: int | None, encoding: str
    ) -> None:
        self.uri = uri
        self.path = path
        self.text = text
        self.version = version  # None for a file that is not open
        self._codec, self._unit_bytes = _CODECS[encoding]
        self._is_ascii = text.isascii()
        # The parser does not count the byte-order mark.
        self._mark_length = 1 if text.startswith(_BYTE_ORDER_MARK) else 0

    @cached_property
    def program(self) -> Program:
        return parse_or_stub(self.text, path=self.path)

    @cached_property
    def rows(self) -> list[str]:
        """The text's lines. str.splitlines would also break at form feeds and more."""
        return self.text.replace("\r\n", "\n").replace("\r", "\n").split("\n")

    def character(self, line: int, column: int) -> int:
        """Convert our line and column to the editor's offset in that line."""
        if self._is_ascii:
            return column - 1
        count = column - 1 + (self._mark_length if line == 1 else 0)
        row = self.rows[line - 1] if line <= len(self.rows) else ""
        return self._units(row[:count])

    def position(self, line: int, column: int) -> types.Position:
        return types.Position(line - 1, self.character(line, column))

    def range(self, span: Span) -> types.Range:
        return types.Range(
            self.position(span.line, span.column), self.position(span.end_line, span.end_column)
        )

    def text_edit(self, edit: Edit) -> types.TextEdit:
        return types.TextEdit(self.range(edit.span), edit.text)

    def locate(self, position: types.Position) -> tuple[int, int]:
        """Convert to our line and column. A position past the end of its line means that end."""
        count = self._characters_before(position)
        if position.line == 0:
            count = max(count - self._mark_length, 0)
        return position.line + 1, count + 1

    def span(self, range: types.Range) -> Span:
        return Span(*self.locate(range.start), *self.locate(range.end))

    def text_after(self, change: types.TextDocumentContentChangeEvent) -> str:
        if not isinstance(change, types.TextDocumentContentChangePartial):
            return change.text
        start, end = (self._offset(each) for each in (change.range.start, change.range.end))
        return self.text[:start] + change.text + self.text[end:]

    def _offset(self, position: types.Position) -> int:
        above = rows_with_endings(self.text)[: position.line]
        return sum(map(len, above)) + self._characters_before(position)

    def _characters_before(self, position: types.Position) -> int:
        row = self.rows[position.line] if position.line < len(self.rows) else ""
        count = min(position.character, len(row))
        while (excess := self._units(row[:count]) - position.character) > 0:
            count -= max(excess // 4, 1)  # no character has more than four units
        return count

    def _units(self, text: str) -> int:
        return len(text.encode(self._codec, "surrogatepass")) // self._unit_bytes
