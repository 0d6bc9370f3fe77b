"""A parsed program: its lines, their words with positions, and its comments."""

import io
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple
from weakref import WeakValueDictionary

from minilang.syntax.diagnostic import Diagnostic, Span
from minilang.syntax.nodes import Instruction, Label, SubroutineStart
from minilang.syntax.operands import LabelTarget, SubroutineTarget

LINE_BREAK = re.compile(r"\r\n|\r|\n")
_SECTION_LINES = 64


class Word(NamedTuple):
    text: str  # as written
    line: int
    column: int
    node: Instruction | None  # None if the word does not parse

    @property
    def span(self) -> Span:
        return Span(self.line, self.column, self.line, self.column + len(self.text))


class Comment(NamedTuple):
    text: str  # with its `;` or its parentheses; also the `%` that stands alone on a line
    column: int


class Line(NamedTuple):
    number: int
    text: str
    ending: str  # CRLF, LF or CR as found; empty at the end of the file
    words: tuple[Word, ...]
    comments: tuple[Comment, ...]


class TrailerComment(NamedTuple):
    """A comment of the vendor's editor: `$19,1`, and its text on the next line."""

    line: int
    second_number: str  # its meaning is unknown, so it is kept as found
    text: str


class Section:
    """A run of lines. Versions of a program share it for as long as an edit leaves it alone."""

    def __init__(self, lines: tuple[Line, ...]) -> None:
        self.lines = lines

    @cached_property
    def words_by_type(self) -> dict[type, list[Word]]:
        found = defaultdict(list)
        for line in self.lines:
            for word in line.words:
                found[type(word.node)].append(word)
        return dict(found)


# By the identity of their lines, because words are told apart by theirs.
_sections: WeakValueDictionary[tuple[int, ...], Section] = WeakValueDictionary()


@dataclass(frozen=True, eq=False)
class Program:
    name: str
    path: Path | None  # None for text that came from no file
    lines: tuple[Line, ...]  # lines[n - 1] is line n, in the editor and on the controller
    trailer: tuple[TrailerComment, ...] = ()
    tail: str = field(default="", repr=False)  # the trailer and any Ctrl-Z, as found
    diagnostics: tuple[Diagnostic, ...] = ()  # one for each word that does not parse

    @property
    def label(self) -> str:
        """How messages name the program."""
        return str(self.path or f"<{self.name}>")

    @property
    def text(self) -> str:
        """The source, character for character."""
        return "".join(line.text + line.ending for line in self.lines) + self.tail

    def words(self) -> Iterator[Word]:
        for line in self.lines:
            yield from line.words

    @cached_property
    def sections(self) -> tuple[Section, ...]:
        starts = range(0, len(self.lines), _SECTION_LINES)
        runs = (self.lines[start : start + _SECTION_LINES] for start in starts)
        return tuple(_sections.setdefault(tuple(map(id, run)), Section(run)) for run in runs)

    @cached_property
    def words_by_type(self) -> dict[type, list[Word]]:
        """The words by their node's type, in the order of the text. Do not change the lists."""
        found: defaultdict[type, list[Word]] = defaultdict(list)
        for section in self.sections:
            for kind, words in section.words_by_type.items():
                found[kind] += words
        return dict(found)

    def words_of(self, *types: type) -> Iterator[Word]:
        """Yield the words of these instruction types or traits, type by type."""
        for kind in types:
            for each in (kind, *kind.__subclasses__()):
                yield from self.words_by_type.get(each, ())

    def lines_with(self, kind: type) -> list[Line]:
        """List the lines that have a word of this instruction type."""
        numbers = dict.fromkeys(word.line for word in self.words_of(kind))
        return [self.lines[number - 1] for number in numbers]

    def definition(self, target: LabelTarget | SubroutineTarget) -> Word | None:
        """Find the first label or G98 with the target's name."""
        return self.definitions.get(key_of(target))

    @cached_property
    def definitions(self) -> dict[LabelTarget | SubroutineTarget, Word]:
        found: dict[LabelTarget | SubroutineTarget, Word] = {}
        words = self.words_of(Label, SubroutineStart)
        for word in sorted(words, key=lambda word: (word.line, word.column)):
            assert isinstance(word.node, (Label, SubroutineStart))
            found.setdefault(key_of(word.node), word)
        return found


def rows_with_endings(text: str) -> list[str]:
    """Split after each CRLF, CR or LF. str.splitlines would also break at form feeds and more."""
    return io.StringIO(text, newline="").readlines()


def error_at(program: Program, span: Span, rule: str, message: str, help: str) -> Diagnostic:
    return Diagnostic(program.label, span, rule, "error", message, help)


def key_of(
    named: Label | LabelTarget | SubroutineStart | SubroutineTarget,
) -> LabelTarget | SubroutineTarget:
    """Normalise a name for comparing: upper case, and no leading zeros in a G98 number."""
    name = named.name.upper()
    if isinstance(named, (Label, LabelTarget)):
        return LabelTarget(name)
    return SubroutineTarget(name.lstrip("0") if name.isdigit() else name)
