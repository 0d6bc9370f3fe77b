"""A program's text as the controller stores it, and what keeps it from fitting there."""

import unicodedata
from collections.abc import Iterable, Iterator, Mapping

from minilang.reference.limits import (
    MAX_LABEL_LENGTH,
    MAX_LABELS,
    MAX_LINES,
    MAX_NAME_LENGTH,
    PROGRAM_MEMORY_BYTES,
)
from minilang.semantics.targets import line_of, line_operand, target_of
from minilang.semantics.word_search import WordSearch
from minilang.support.decoding import WINDOWS_1252
from minilang.support.wording import shown
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.diagnostic import Diagnostic
from minilang.syntax.program import Line, Program, Word, error_at
from minilang.syntax.words import spell

LINE_END = b"\r"
_MAY_BE_UNSTORABLE = (
    *(n.HasTarget, n.Label, n.SubroutineStart, n.ShowText, n.Send),
    *(n.SetAutostart, n.SetPassword, n.Unlock),
)
_LOOK_ALIKES = {"\u03bc": "\u00b5", "\u2212": "-", "\u2010": "-", "\u2011": "-", "\t": " "}


def image_of(program: Program, others: Iterable[Program] = ()) -> bytes:
    """Build the stored text: each line at its number and ended by CR, without comments.

    `others` are the programs stored with this one: they may jump into it, or it into them.
    The result is fit to send only if the program has no errors and no `limit_problems`.
    """
    programs = {other.name.upper(): other for other in (*others, program)}
    lines = program.lines[: _line_count(program, programs.values())]
    return b"".join(_line_image(line, program, programs) for line in lines)


def limit_problems(program: Program) -> list[Diagnostic]:
    """Report whatever a controller has no room for, or no way to store."""
    found = [*_too_big(program), *_too_many_labels(program)]
    found += (error_at(program, word.span, *problem) for word, problem in _unstorable(program))
    return sorted(found, key=lambda diagnostic: diagnostic.span)


def _line_count(program: Program, stored: Iterable[Program]) -> int:
    """Count the lines to store. Empty lines at the end stay as far as a jump may land on them."""
    count = next((line.number for line in reversed(program.lines) if line.words), 0)
    if count == len(program.lines):
        return count
    named = (_line_named(word, caller, program) for caller in stored for word in caller.words())
    return max(count, min(max(named, default=0), len(program.lines), MAX_LINES))


def _line_named(word: Word, caller: Program, program: Program) -> int:
    """Return the highest line of `program` to which this word of `caller` may jump by number."""
    target = target_of(word.node)
    if target is None or line_operand(target) is None:
        return 0
    if isinstance(target, o.ProgramTarget):
        if target.name.upper() != program.name.upper():
            return 0
    elif caller is not program:
        return 0
    line = line_of(target, word.line, program)
    return len(program.lines) if line is None else line  # a register may hold any number


def _line_image(line: Line, program: Program, programs: Mapping[str, Program]) -> bytes:
    text = " ".join(_word_image(word, program, programs) for word in line.words)
    return text.encode(WINDOWS_1252, "replace") + LINE_END


def _word_image(word: Word, program: Program, programs: Mapping[str, Program]) -> str:
    if word.node is None:
        return word.text
    text = _spelling(word.text)
    target, owner = target_of(word.node), program
    if isinstance(target, o.ProgramTarget) and target.name.upper() in programs:
        owner = programs[target.name.upper()]
        target = target.start
    if isinstance(target, o.LabelTarget | o.SubroutineTarget):
        definition = owner.definition(target)
        if definition and isinstance(definition.node, n.Label | n.SubroutineStart):
            before, _, after = text.rpartition(target.name)
            return before + definition.node.name + after
    return text


def _spelling(text: str) -> str:
    if text.isascii() and text.isupper() and not any(char in text for char in "V[ \t"):
        return text  # most words; asking the parser again would take ten times as long
    # macOS may store an umlaut as two characters, and Windows-1252 has it only as one.
    return unicodedata.normalize("NFC", spell(text))


def _too_big(program: Program) -> Iterator[Diagnostic]:
    used = [line for line in program.lines if line.words]
    if beyond := next((line for line in used if line.number > MAX_LINES), None):
        message = (
            f"the program has {used[-1].number} lines, and a controller takes at most {MAX_LINES}"
        )
        help = "put several instructions on a line, or move a part to a program called by UP[name]"
        yield error_at(program, beyond.words[0].span, "too-many-lines", message, help)
    # Spelling adds at most an R for each bracket, so most programs need no counting.
    if sum(2 * len(line.text) + 1 for line in program.lines) <= PROGRAM_MEMORY_BYTES:
        return
    size_bytes = _line_count(program, [program]) - len(used)
    first_outside = None
    for line in used:
        size_bytes += sum(_size_bytes(word, program) + 1 for word in line.words)
        if first_outside is None and size_bytes > PROGRAM_MEMORY_BYTES:
            first_outside = line.words[0]
    if first_outside:
        message = (
            f"the program takes {size_bytes} bytes, "
            f"and a controller has {PROGRAM_MEMORY_BYTES} (128 kB) for all its programs"
        )
        help = "the memory is full from here on; comments take none of it"
        yield error_at(program, first_outside.span, "program-too-large", message, help)


def _size_bytes(word: Word, program: Program) -> int:
    text = word.text
    if text.isascii() and not any(char in text for char in "[ \tLl"):  # L: a subroutine's name
        return len(text)
    return len(_word_image(word, program, {}))


def _too_many_labels(program: Program) -> Iterator[Diagnostic]:
    labels = [word for word in program.definitions.values() if isinstance(word.node, n.Label)]
    if len(labels) > MAX_LABELS:
        message = (
            f"the program has {len(labels)} labels, and a controller takes at most {MAX_LABELS}"
        )
        help = "use relative jumps such as N+2 for short distances, or split the program"
        yield error_at(program, labels[MAX_LABELS].span, "too-many-labels", message, help)


@WordSearch
def _unstorable(word: Word) -> tuple[str, str, str] | None:
    """Return the rule, message and help if a controller cannot store the word."""
    text, node = word.text, word.node
    if not isinstance(node, _MAY_BE_UNSTORABLE):
        return None
    if isinstance(node, n.ShowText | n.Send):
        return _text_problem(text[text.find("<") : text.rfind(">")] if "<" in text else "")
    target = target_of(node)
    named = target or node
    if isinstance(named, o.ProgramTarget | n.SetAutostart) and len(named.name) > MAX_NAME_LENGTH:
        return _too_long("name-too-long", "program name", named.name, MAX_NAME_LENGTH)
    # A label that this program jumps to is reported where it is defined.
    label = target.start if isinstance(target, o.ProgramTarget) else node
    if isinstance(label, n.Label | o.LabelTarget) and len(label.name) > MAX_LABEL_LENGTH:
        return _too_long("label-too-long", "label", label.name, MAX_LABEL_LENGTH)
    if isinstance(node, n.SubroutineStart) and len(node.name) > MAX_LABEL_LENGTH:
        return _too_long("label-too-long", "subroutine name", node.name, MAX_LABEL_LENGTH)
    if isinstance(node, n.SetPassword | n.Unlock) and len(node.password) > MAX_NAME_LENGTH:
        return _too_long("name-too-long", "password", node.password, MAX_NAME_LENGTH)
    return None


def _too_long(rule: str, what: str, name: str, limit: int) -> tuple[str, str, str]:
    message = f"the {what} {shown(name)} has {len(name)} characters, and the limit is {limit}"
    return rule, message, "choose a shorter one"


def _text_problem(text: str) -> tuple[str, str, str] | None:
    for character in unicodedata.normalize("NFC", text):
        code = f"U+{ord(character):04X}"
        if unicodedata.category(character) == "Cc":
            message = f"this text holds the control character {code}, which would break a telegram"
        elif not character.encode(WINDOWS_1252, "ignore"):
            name = unicodedata.name(character, "unnamed").lower()
            message = f"this text holds {code} ({name}), which is not in Windows-1252"
        else:
            continue
        help = "remove or replace it"
        if similar := _LOOK_ALIKES.get(character):
            help = f"write '{similar}' (U+{ord(similar):04X}) in its place"
        return "unsendable-text", message, help
    return None
