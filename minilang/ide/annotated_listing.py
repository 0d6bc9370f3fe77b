"""What `minilang explain FILE` says: each line in plain words, and who uses what."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

from minilang.dataflow.analysis import Analysis
from minilang.ide.axis_words import axis_word_summaries
from minilang.ide.explanation import explain_instruction
from minilang.ide.naming import addresses_in
from minilang.ide.navigation import Navigator
from minilang.ide.project import Project
from minilang.lint.config import Settings
from minilang.semantics.names import NOUNS, RegisterOrPort
from minilang.semantics.targets import register_of, target_of
from minilang.semantics.usage import usage_of
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.program import Word

_LISTED_LINES = 12


class ExplainedLine(NamedTuple):
    number: int
    text: str  # with the vendor editor's comment
    reached_from: str  # the lines that jump here or call it; empty if there are none
    words: list[tuple[str, str]]  # each as written, and what it does


class CrossReference(NamedTuple):
    label: str  # `R12 (points)`
    set_on: str  # line numbers
    read_on: str


def explained_lines(project: Project, settings: Settings) -> Iterator[ExplainedLine]:
    program = project.main
    analysis = Analysis(program, project.folder, host_registers=settings.host_registers)
    navigator = Navigator(project, lambda: analysis)
    summary_of = cache(lambda node: explain_instruction(node, settings.names).summary)
    in_context = axis_word_summaries(analysis, settings.names)
    mistakes = {
        (found.span.line, found.span.column): found.message
        for found in reversed(program.diagnostics)
    }
    comments = {comment.line: f"  ; {comment.text}" for comment in program.trailer}
    sources: dict[int, list[int]] = defaultdict(list)
    for word in program.words():
        for there, number in navigator.destinations(program, word):
            if there is program:
                sources[number].append(word.line)

    def sentence(word: Word) -> str:
        if word.node is None:
            reason = mistakes.get((word.line, word.column), "see `minilang check`")
            return f"This is not an instruction: {reason}."
        summary = in_context.get(word) or summary_of(word.node)
        return summary + _destination(project, navigator, word)

    for line in program.lines:
        text = (line.text.rstrip() + comments.get(line.number, "")).expandtabs()
        words = [(word.text, sentence(word)) for word in line.words]
        yield ExplainedLine(line.number, text, _lines(sources.get(line.number, ())), words)


def cross_references(project: Project, settings: Settings) -> list[CrossReference]:
    """List each register and port that the program names, with the lines that set and read it."""
    setters: dict[RegisterOrPort, list[int]] = defaultdict(list)
    readers: dict[RegisterOrPort, list[int]] = defaultdict(list)
    for word in project.main.words():
        for address in addresses_in(word.node) if word.node else ():
            is_set, is_read = _access(word, address)
            if is_set:
                setters[address].append(word.line)
            if is_read:
                readers[address].append(word.line)
    order = list(NOUNS)
    used = sorted({*setters, *readers}, key=lambda each: (order.index(each.prefix), each.number))
    return [
        CrossReference(
            settings.names.label(*each), _numbers(setters[each]), _numbers(readers[each])
        )
        for each in used
    ]


def _access(word: Word, address: RegisterOrPort) -> tuple[bool, bool]:
    """Tell whether the word sets the register or port, and whether it reads it."""
    assert word.node is not None
    if address.prefix == "R":
        usage = usage_of(word.node)
        is_set = usage.register_written == o.Register(address.number)
        is_entered = is_set and isinstance(word.node, n.EnterRegister)
        return is_set, address.number in usage.registers_read and not is_entered
    is_set = address.prefix == "A" and not isinstance(word.node, n.ReadPorts | n.ReadPortGroup)
    return is_set, not is_set


def _destination(project: Project, navigator: Navigator, word: Word) -> str:
    """Say where a jump leads, unless its own words give the line."""
    target = target_of(word.node)
    if target is None:
        return ""
    found = navigator.destinations(project.main, word)
    if not found:
        is_open = register_of(target) and project.target_program(project.main, word)
        return "" if is_open else " That target does not exist."
    if isinstance(target, o.LineTarget) and not register_of(target):
        return ""
    there = found[0].program
    file = f" of {there.path.name}" if there is not project.main and there.path else ""
    verb = "is" if len(found) == 1 else "can be"
    return f" That {verb} {_lines(each.number for each in found)}{file}."


def _lines(numbers: Iterable[int]) -> str:
    listed = _numbers(numbers)
    return listed and f"{'line' if listed.isdigit() else 'lines'} {listed}"


def _numbers(numbers: Iterable[int]) -> str:
    ordered = sorted(set(numbers))
    rest = f" and {len(ordered) - _LISTED_LINES} more" if len(ordered) > _LISTED_LINES else ""
    return ", ".join(map(str, ordered[:_LISTED_LINES])) + rest
