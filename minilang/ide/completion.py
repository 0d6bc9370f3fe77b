"""What can be written at the cursor."""

import re
from collections.abc import Iterator
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from minilang.ide.explanation import Explanation, explain_instruction, explain_parameter
from minilang.ide.naming import name_completions
from minilang.ide.outline import comment_on
from minilang.ide.project import Project
from minilang.ide.symbols import word_at
from minilang.ide.tokens import TokenKind, parameter_in, terminals, tokens_of
from minilang.lint.rules import RULES
from minilang.reference.instructions import FORMS, Form
from minilang.reference.limits import MAX_NAME_LENGTH
from minilang.reference.numbers import format_number
from minilang.reference.parameters import PARAMETERS, Role
from minilang.semantics.names import NOUNS, Names
from minilang.syntax import nodes as n
from minilang.syntax.diagnostic import Span
from minilang.syntax.program import Program, Word
from minilang.syntax.words import parse_word

TRIGGERS = ["*", "[", "P", "p"]

_IN_NOQA = re.compile(r"\bnoqa\s*:\s*(?:[\w-]+\s*,\s*)*([\w-]*)$", re.IGNORECASE)
_NAME = re.compile(r"[A-Za-z0-9]*")
_DIGITS = re.compile(r"[0-9]*")
# The start of a form that users fill in as they type, and how it then looks.
_HEADS = {"{axis:X}": re.compile(r"[XYZW1-8]"), "R{register:1}": re.compile(r"R[0-9]+|R\[R[0-9]+]")}
_SHORTEST_SEARCH = 3  # letters from which titles are searched too


class Topic(Enum):
    INSTRUCTION = auto()
    PARAMETER = auto()
    VALUE = auto()
    LABEL = auto()
    PROGRAM = auto()
    RULE = auto()
    NAME = auto()


class Proposal(NamedTuple):
    topic: Topic
    label: str
    detail: str
    text: str
    snippet: str | None = None
    explanation: Explanation | None = None


class Proposals(NamedTuple):
    replaces: Span
    typed: str  # the part of that span before the cursor
    items: list[Proposal]


def proposals_at(project: Project, line: int, column: int, names: Names) -> Proposals | None:
    program = project.main
    if line > len(program.lines) and program.tail:
        return None
    comments = program.lines[line - 1].comments if line <= len(program.lines) else ()
    for comment in comments:
        end = comment.column + len(comment.text)
        if comment.text.startswith(";"):  # it has no closing mark, so its end is still inside
            end += 1
        if comment.column < column < end:
            return _rules(line, column, comment.text[: column - comment.column])
    word = word_at(program, line, column) or Word("", line, column, None)
    cursor = column - word.column
    start, end, items = _in_word(project, word.text, cursor)
    if start == 0:
        items = [*_names(word.text[:cursor], names), *items]
    span = Span(line, word.column + start, line, word.column + end)
    return Proposals(span, word.text[start:cursor], items)


def _rules(line: int, column: int, before: str) -> Proposals | None:
    noqa = _IN_NOQA.search(before)
    if not noqa:
        return None
    items = [Proposal(Topic.RULE, rule.name, rule.severity, rule.name) for rule in RULES.values()]
    return Proposals(Span(line, column - len(noqa[1]), line, column), noqa[1], items)


def _in_word(project: Project, text: str, cursor: int) -> tuple[int, int, list[Proposal]]:
    """Return the start and end of the part of the word to replace, and the proposals for it."""
    lexed = terminals(text[:cursor])
    if not lexed or lexed[-1].end_pos != cursor:
        return 0, cursor, _instructions(text[:cursor].upper())
    start = cursor
    if lexed[-1].type in ("NAME", "INT", "SIGNED_NUMBER"):
        start -= len(lexed.pop())
    kinds = [terminal.type for terminal in lexed]
    before = text[:start].upper()
    if kinds[-1:] == ["STAR"] and len(kinds) > 1 and kinds.count("STAR") == 1:
        return start, _end(text, start, _NAME, "*"), _labels(project, before)
    if kinds[-1:] == ["LSQB"]:
        return start, _end(text, start, _NAME, "]"), list(_programs(project))
    if before in ("G22L", "G79L"):
        return start, _end(text, start, _NAME), list(_defined(project.main, n.SubroutineStart))
    if kinds[-1:] == ["AXIS_P"]:
        end = _end(text, start, _DIGITS)
        return start - 1, end, list(_parameters(is_whole_word=len(kinds) == 1 and end == len(text)))
    if kinds == ["AXIS_P", "INT", "S"]:
        return start, len(text), list(_values(before))
    return 0, cursor, _instructions(text[:cursor].upper())


def _end(text: str, start: int, pattern: re.Pattern[str], closer: str = "") -> int:
    match = pattern.match(text, start)
    end = match.end() if match else start
    return end + len(closer) if text.startswith(closer, end) else end


def _labels(project: Project, before: str) -> list[Proposal]:
    owner: Program | None = project.main
    for token in tokens_of(before):
        if token.kind is TokenKind.PROGRAM:
            owner = project.find(project.main, token.name)
    return list(_defined(owner, n.Label, "*")) if owner else []


def _defined(
    program: Program, kind: type[n.Label | n.SubroutineStart], closer: str = ""
) -> Iterator[Proposal]:
    for word in program.definitions.values():
        if isinstance(word.node, kind):
            name, line = word.node.name, program.lines[word.line - 1]
            summary = " ".join(other.text for other in line.words)
            about = Explanation(f"Line {word.line}", summary, (comment_on(program, line),))
            yield Proposal(Topic.LABEL, name, f"line {word.line}", name + closer, explanation=about)


def _programs(project: Project) -> Iterator[Proposal]:
    stored = {program.name: program.path for program in project.stored_programs if program.path}
    for stem, path in ({path.stem: path for path in project.files} | stored).items():
        if _NAME.fullmatch(stem) and len(stem) <= MAX_NAME_LENGTH:
            yield Proposal(Topic.PROGRAM, stem, path.name, f"{stem}]")


def _parameters(*, is_whole_word: bool) -> Iterator[Proposal]:
    for parameter in PARAMETERS.values():
        if parameter.role is Role.UNUSED:
            continue
        name = f"P{parameter.number:02}"
        is_set = is_whole_word and parameter.role is not Role.READ_ONLY
        snippet = f"{name}S${{1:{format_number(parameter.default)}}}" if is_set else None
        about = explain_parameter(parameter)
        yield Proposal(Topic.PARAMETER, name, parameter.name, name, snippet, about)


def _values(before: str) -> Iterator[Proposal]:
    if parameter := parameter_in(before):
        for value, meaning in parameter.choices.items():
            yield Proposal(Topic.VALUE, str(value), meaning, str(value))


def _names(typed: str, names: Names) -> Iterator[Proposal]:
    for address, name, word in name_completions(typed, names):
        yield Proposal(Topic.NAME, name, f"{address}, {NOUNS[address.prefix]}", word)


def _instructions(typed: str) -> list[Proposal]:
    """Propose the forms that begin with what is typed, and those whose title has it."""
    found = []
    for form in FORMS.values():
        if form.direct_only:
            continue
        adapted = _with_head(form, typed)
        if adapted.template.partition("{")[0].upper().startswith(typed):
            found.append(_instruction(adapted))
        elif len(typed) >= _SHORTEST_SEARCH and f" {typed}" in f" {form.title.upper()}":
            found.append(_instruction(form))
    return found


def _with_head(form: Form, typed: str) -> Form:
    for head, pattern in _HEADS.items():
        if form.template.startswith(head) and (match := pattern.match(typed)):
            return form._replace(template=match[0] + form.template.removeprefix(head))
    return form


@lru_cache(1024)
def _instruction(form: Form) -> Proposal:
    node = parse_word(form.example)
    about = explain_instruction(node) if isinstance(node, n.Instruction) else None
    return Proposal(Topic.INSTRUCTION, form.syntax, form.title, form.example, form.snippet, about)
