"""Turns numeric jumps into jumps to labels, so that inserting a line no longer breaks them.

No line moves, and a label is no instruction, so every run stays exactly as it was.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import chain, count
from typing import NamedTuple

from minilang.ide.project import Project, Refactoring
from minilang.ide.symbols import Symbol, names_in_use, symbol_named
from minilang.ide.tokens import TokenKind, tokens_of
from minilang.reference.limits import MAX_LABEL_LENGTH, MAX_LABELS
from minilang.semantics.targets import line_operand, register_of, target_of
from minilang.semantics.validation import validate
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.causes import CAM_RULE
from minilang.syntax.diagnostic import Edit, Span
from minilang.syntax.program import Line, Program, Word

_LINE_NUMBER_SOURCES = (o.Special("Z"), o.Special("N"))


class Unconverted(NamedTuple):
    """A word that still depends on line numbers."""

    program: Program
    word: Word
    reason: str


@dataclass
class Labelling(Refactoring):
    converted: int = 0
    unconverted: list[Unconverted] = field(default_factory=list)
    definitions: Refactoring = field(default_factory=Refactoring)  # the new labels alone


def has_line_number(word: Word) -> bool:
    """Tell whether the word's target is a number or a register."""
    return line_operand(target_of(word.node)) is not None


def label_jump(project: Project, word: Word) -> Labelling:
    """Convert one jump of the main program."""
    return _Labeller(project, project.programs).convert([(project.main, word)])


def label_all_jumps(project: Project) -> Labelling:
    """Convert the main program's jumps, and its siblings' jumps into it."""
    main = project.main
    jumps = [
        (program, word)
        for program in project.programs
        for word in _numeric_jumps(program)
        if program is main or project.target_program(program, word) is main
    ]
    result = _Labeller(project, project.programs).convert(jumps)
    result.unconverted += _line_number_reads(main)
    result.notes += project.unread_notes()
    return result


def label_programs(project: Project, programs: Sequence[Program]) -> Labelling:
    """Convert the jumps of these programs, and edit no other. Note others' jumps into them."""
    given = set(programs)
    jumps = [(program, word) for program in programs for word in _numeric_jumps(program)]
    result = _Labeller(project, programs).convert(jumps)
    for program in programs:
        result.unconverted += _line_number_reads(program)
    result.unconverted += (
        Unconverted(other, word, "its file is not among those given")
        for other in project.programs
        if other not in given
        for word in _numeric_jumps(other)
        if project.target_program(other, word) in given
    )
    return result


def unconverted_notes(project: Project, unconverted: Iterable[Unconverted], most: int) -> list[str]:
    """Write one phrase for each reason, naming up to `most` of its words."""
    by_reason: dict[str, list[str]] = {}
    for program, word, reason in unconverted:
        by_reason.setdefault(reason, []).append(project.cite(program, word))
    notes = []
    for reason, words in by_reason.items():
        rest = f" and {len(words) - most} more" if len(words) > most else ""
        notes.append(f"{', '.join(words[:most])}{rest} ({reason})")
    return notes


def _numeric_jumps(program: Program) -> Iterator[Word]:
    return (w for w in program.words() if has_line_number(w) and not _restarts_its_line(w))


def _line_number_reads(program: Program) -> Iterator[Unconverted]:
    for word in program.words():
        if isinstance(word.node, n.Assign) and word.node.source in _LINE_NUMBER_SOURCES:
            yield Unconverted(program, word, "the value read is a line number")


def _restarts_its_line(word: Word) -> bool:
    """Tell whether this is `N-0`, which needs no label: no inserted line can break it."""
    target = target_of(word.node)
    return isinstance(target, o.OffsetTarget) and target.lines == o.Number(0)


class _Labels:
    """The labels of a program that jumps go to, including those added so far."""

    def __init__(self, program: Program, taken: set[Symbol]) -> None:
        self._program = program
        self._taken = taken
        self.count = sum(1 for word in program.words() if isinstance(word.node, n.Label))
        self.names: dict[int, str] = {}
        for word in program.definitions.values():
            if isinstance(word.node, n.Label) and len(word.node.name) <= MAX_LABEL_LENGTH:
                self.names.setdefault(word.line, word.node.name)

    def new_name(self, line: int) -> str:
        numbered = (f"L{line}{letter}" for letter in ("", *"ABCDEF"))
        candidates = chain(numbered, (f"J{i}" for i in count(1)))
        labels = (symbol_named(TokenKind.LABEL, name, self._program) for name in candidates)
        label = next(c for c in labels if len(c.name) <= MAX_LABEL_LENGTH and c not in self._taken)
        self._taken.add(label)
        self.names[line] = label.name
        self.count += 1
        return label.name


class _Labeller:
    def __init__(self, project: Project, editable: Sequence[Program]) -> None:
        self._project = project
        self._editable = set(editable)
        self._labels_of = cache(lambda program: _Labels(program, self._labels_in_use))
        self._block_numbers = cache(_block_number_lines)
        self._result = Labelling()

    @cached_property
    def _labels_in_use(self) -> set[Symbol]:
        """Undefined labels count: defining one would give a broken jump somewhere to go."""
        programs = list(self._editable.union(self._project.programs))
        return names_in_use(self._project, programs, TokenKind.LABEL)

    def convert(self, jumps: Iterable[tuple[Program, Word]]) -> Labelling:
        for program, word in jumps:
            if reason := self._convert(program, word):
                self._result.unconverted.append(Unconverted(program, word, reason))
            else:
                self._result.converted += 1
        return self._result

    def _convert(self, program: Program, word: Word) -> str | None:
        """Make the edits, or return the reason why they cannot be made."""
        if register_of(target_of(word.node)):
            return "a register holds the target"
        destination = self._project.destination(program, word)
        if destination is None:
            return "the program is missing, unreadable or ambiguous"
        there, line = destination.program, destination.line
        if line is None:
            return "the target is outside the program"
        if there is not program and (ambiguity := self._project.ambiguity(there)):
            return ambiguity
        if word.line in self._block_numbers(program) or line.number in self._block_numbers(there):
            return "a label would hide a G-code block number, which is an error here"
        labels = self._labels_of(there)
        if line.number not in labels.names:
            if there not in self._editable:
                return f"its target needs a label, and {there.label} is not among the files given"
            if there.trailer and line is there.lines[-1] and not line.text.strip():
                return (
                    "the target is the empty line between the program and the comments at the "
                    "end of the file"
                )
            if labels.count >= MAX_LABELS:
                return f"a program holds at most {MAX_LABELS} labels"
            definition = _definition(line, labels.new_name(line.number))
            self._result.add(there, definition)
            self._result.definitions.add(there, definition)
        self._result.add(program, _reference(word, labels.names[line.number]))
        return None


def _block_number_lines(program: Program) -> set[int]:
    flagged = {found.span for found in validate(program) if found.rule == CAM_RULE}
    return {word.line for word in program.words() if word.node and word.span in flagged}


def _definition(line: Line, name: str) -> Edit:
    label = f"*{name}*"
    indent = len(line.text) - len(line.text.lstrip())
    if indent == len(line.text):
        return Edit(Span(line.number, 1, line.number, indent + 1), label)
    for comment in line.comments:
        if comment.text == "%":  # it means nothing only while it is the line's one word
            before = line.text[indent : comment.column - 1]
            span = Span(line.number, 1, line.number, comment.column + 1)
            return Edit(span, f"{label} {before}(%)")
    # The label takes the place of indenting blanks, so that the words stay in their column.
    blanks = min(len(line.text) - len(line.text.lstrip(" ")), len(label) + 1)
    return Edit(Span(line.number, 1, line.number, blanks + 1), f"{label} ")


def _reference(word: Word, name: str) -> Edit:
    start = tokens_of(word.text)[-1].start
    if word.text[start - 1] in "Ll":  # G23L5 must become G23*name*, and G20 and G21 may
        start -= 1
    return Edit(Span(word.line, word.column + start, word.line, word.span.end_column), f"*{name}*")
