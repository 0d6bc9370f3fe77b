"""Turns numeric jumps into jumps to labels, so that inserting a line no longer breaks them.

No line moves, and a label is no instruction, so every run stays exactly as it was.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, count
from typing import NamedTuple

from minilang.ide.project import Destination, Project, Refactoring
from minilang.ide.symbols import names_in_use
from minilang.ide.tokens import Kind, fixed_line, pieces_of
from minilang.reference.limits import MAX_LABEL_LENGTH, MAX_LABELS
from minilang.semantics.targets import line_operand, target_of
from minilang.semantics.validation import validate
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.causes import CAM_RULE
from minilang.syntax.diagnostic import Edit, Span
from minilang.syntax.program import Line, Program, Word, key_of

_LINE_NUMBER_SOURCES = (o.Special("Z"), o.Special("N"))


class Kept(NamedTuple):
    """A word that still depends on line numbers."""

    program: Program
    word: Word
    reason: str


@dataclass
class Labelling(Refactoring):
    converted: int = 0
    kept: list[Kept] = field(default_factory=list)


def has_line_number(word: Word) -> bool:
    """Whether the word's target is a number or a register."""
    return line_operand(target_of(word.node)) is not None


def label_jump(project: Project, word: Word) -> Labelling:
    """Converts one jump of the main program."""
    return _Labeller(project).convert([(project.main, word)])


def label_all_jumps(project: Project) -> Labelling:
    """Converts the main program's jumps, and its siblings' jumps into it."""
    main = project.main
    jumps = [
        (program, word)
        for program, word in project.jumps()
        if has_line_number(word)
        and (program is main or project.target_program(program, word) is main)
        and not _restarts_its_line(word)
    ]
    result = _Labeller(project).convert(jumps)
    for word in main.words():
        if isinstance(word.node, n.Assign) and word.node.source in _LINE_NUMBER_SOURCES:
            result.kept.append(Kept(main, word, "the value read is a line number"))
    result.notes += project.unread_notes()
    return result


def kept_notes(project: Project, kept: Iterable[Kept], most: int) -> list[str]:
    """One phrase for each reason, naming up to `most` of its words."""
    by_reason: dict[str, list[str]] = {}
    for program, word, reason in kept:
        by_reason.setdefault(reason, []).append(
            f"{word.text} on {project.place(program, word.line)}"
        )
    notes = []
    for reason, words in by_reason.items():
        rest = f" and {len(words) - most} more" if len(words) > most else ""
        notes.append(f"{', '.join(words[:most])}{rest} ({reason})")
    return notes


def _restarts_its_line(word: Word) -> bool:
    """No inserted line can break `N-0`, so it is not worth one of the hundred labels."""
    target = target_of(word.node)
    return isinstance(target, o.OffsetTarget) and target.lines == o.Number(0)


class _Target:
    """A program that jumps go to, with the labels that it has been given so far."""

    def __init__(self, project: Project, program: Program) -> None:
        self.program = program
        # Undefined names count: defining one would give a broken jump somewhere to go.
        self.taken = {key.name for key in names_in_use(project, program, Kind.LABEL)}
        labels = [word for word in program.words() if isinstance(word.node, n.Label)]
        self.label_count = len(labels)
        self.names: dict[int, str] = {}
        for word in labels:
            assert isinstance(word.node, n.Label)
            is_first = program.definitions[key_of(word.node)] is word
            if is_first and len(word.node.name) <= MAX_LABEL_LENGTH:
                self.names.setdefault(word.line, word.node.name)

    def new_name(self, line: int) -> str:
        name = next(
            name
            for name in _names_for(line)
            if len(name) <= MAX_LABEL_LENGTH and name not in self.taken
        )
        self.taken.add(name)
        self.names[line] = name
        self.label_count += 1
        return name


def _names_for(line: int) -> Iterator[str]:
    return chain((f"L{line}{letter}" for letter in ("", *"ABCDEF")), (f"J{i}" for i in count(1)))


class _Labeller:
    def __init__(self, project: Project) -> None:
        self._project = project
        self._targets: dict[Program, _Target] = {}
        self._block_numbers: dict[Program, set[int]] = {}
        self._result = Labelling()

    def convert(self, jumps: Iterable[tuple[Program, Word]]) -> Labelling:
        for program, word in jumps:
            if reason := self._convert(program, word):
                self._result.kept.append(Kept(program, word, reason))
            else:
                self._result.converted += 1
        return self._result

    def _convert(self, program: Program, word: Word) -> str | None:
        """Makes the edits, or says why it cannot."""
        if fixed_line(word.node) is None:
            return "a register holds the target"
        destination = self._project.destination(program, word)
        if destination is None:
            return "the program is missing, unreadable or ambiguous"
        there, line = destination.program, destination.line
        if line is None:
            return "the target is outside the program"
        if there is not program and (ambiguity := self._project.ambiguity(there)):
            return ambiguity
        if self._has_block_number(Destination(program, word.line)) or self._has_block_number(
            destination
        ):
            return "a label would hide a G-code block number, which is an error here"
        if there not in self._targets:
            self._targets[there] = _Target(self._project, there)
        target = self._targets[there]
        if line.number not in target.names:
            if there.trailer and line is there.lines[-1] and not line.text.strip():
                return "the target is the empty line that sets the comment trailer apart"
            if target.label_count >= MAX_LABELS:
                return f"a program holds at most {MAX_LABELS} labels"
            self._result.add(there, _definition(line, target.new_name(line.number)))
        self._result.add(program, _reference(word, target.names[line.number]))
        return None

    def _has_block_number(self, place: Destination) -> bool:
        program = place.program
        if program not in self._block_numbers:
            flagged = {found.span for found in validate(program) if found.rule == CAM_RULE}
            self._block_numbers[program] = {
                word.line for word in program.words() if word.node and word.span in flagged
            }
        return place.number in self._block_numbers[program]


def _definition(line: Line, name: str) -> Edit:
    label = f"*{name}*"
    indent = len(line.text) - len(line.text.lstrip())
    if indent == len(line.text):
        return Edit(Span(line.number, 1, line.number, indent + 1), label)
    for comment in line.comments:
        if comment.text == "%":  # it means nothing only while it is the line's one word
            before = line.text[indent : comment.column - 1]
            return Edit(
                Span(line.number, 1, line.number, comment.column + 1), f"{label} {before}(%)"
            )
    # The label takes the place of indenting blanks, so that the words stay in their column.
    blanks = min(len(line.text) - len(line.text.lstrip(" ")), len(label) + 1)
    return Edit(Span(line.number, 1, line.number, blanks + 1), f"{label} ")


def _reference(word: Word, name: str) -> Edit:
    start = pieces_of(word.text)[-1].start
    if word.text[start - 1] in "Ll":  # G23L5 must become G23*name*, and G20 and G21 may
        start -= 1
    return Edit(Span(word.line, word.column + start, word.line, word.span.end_column), f"*{name}*")
