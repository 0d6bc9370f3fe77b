"""A program's text as the controller stores it, and what keeps it from fitting there."""

import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache

from minilang.reference import limits
from minilang.semantics.targets import line_of, line_operand, target_of
from minilang.support.decoding import WINDOWS_1252
from minilang.support.wording import shown
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.diagnostic import Diagnostic, Span
from minilang.syntax.program import Line, Program, Word
from minilang.syntax.words import parse_word, spell

LINE_END = b"\r"
_LOOK_ALIKES = {"\u03bc": "\u00b5", "\u2212": "-", "\u2010": "-", "\u2011": "-", "\t": " "}


def image_of(program: Program, others: Iterable[Program] = ()) -> bytes:
    """Every line at its number and ended by CR, in the manual's spelling, without comments.

    `others` are the programs stored with this one: they may jump into it, or it into them.
    The result is fit to send only if the program has no errors and no `limit_problems`.
    """
    programs = {other.name.upper(): other for other in (*others, program)}
    lines = program.lines[: _line_count(program, programs.values())]
    return b"".join(_line_image(line, program, programs) for line in lines)


def limit_problems(program: Program) -> list[Diagnostic]:
    """Errors for whatever a controller has no room for, or no way to store."""
    found = [*_too_big(program), *_too_many_labels(program)]
    for word in program.words():
        if problem := _word_problem(word.text):
            found.append(_error(program, word.span, *problem))
    return sorted(found, key=lambda diagnostic: diagnostic.span)


def _line_count(program: Program, stored: Iterable[Program]) -> int:
    """Empty lines at the end stay as far as a jump may land on them."""
    count = next((line.number for line in reversed(program.lines) if line.words), 0)
    if count == len(program.lines):
        return count
    named = (_line_named(word, caller, program) for caller in stored for word in caller.words())
    return max(count, min(max(named, default=0), len(program.lines), limits.MAX_LINES))


def _line_named(word: Word, caller: Program, program: Program) -> int:
    """The highest line of `program` that this word of `caller` may jump to by number."""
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
    if text.isascii() and text.isupper() and not any(odd in text for odd in "V[ \t"):
        return text  # most words; asking the parser again would take ten times as long
    # macOS may store an umlaut as two characters, and Windows-1252 has it only as one.
    return unicodedata.normalize("NFC", spell(text))


def _error(program: Program, span: Span, rule: str, message: str, help: str) -> Diagnostic:
    return Diagnostic(program.label, span, rule, "error", message, help)


def _too_big(program: Program) -> Iterator[Diagnostic]:
    used = [line for line in program.lines if line.words]
    if beyond := next((line for line in used if line.number > limits.MAX_LINES), None):
        message = (
            f"the program has {used[-1].number} lines, "
            f"and a controller takes at most {limits.MAX_LINES}"
        )
        help = "put several instructions on a line, or move a part to a program called by UP[name]"
        yield _error(program, beyond.words[0].span, "too-many-lines", message, help)
    # Spelling adds at most an R for each bracket, so most programs need no counting.
    if sum(2 * len(line.text) + 1 for line in program.lines) <= limits.PROGRAM_MEMORY_BYTES:
        return
    size_bytes = _line_count(program, [program]) - len(used)
    first_outside = None
    for line in used:
        size_bytes += sum(_size_bytes(word, program) + 1 for word in line.words)
        if first_outside is None and size_bytes > limits.PROGRAM_MEMORY_BYTES:
            first_outside = line.words[0]
    if first_outside:
        message = (
            f"the program takes {size_bytes} bytes, "
            f"and a controller has {limits.PROGRAM_MEMORY_BYTES} (128 kB) for all its programs"
        )
        help = "the memory is full from here on; comments take none of it"
        yield _error(program, first_outside.span, "program-too-large", message, help)


def _size_bytes(word: Word, program: Program) -> int:
    text = word.text
    if text.isascii() and not any(odd in text for odd in "[ \tLl"):  # L: a subroutine's name
        return len(text)
    return len(_word_image(word, program, {}))


def _too_many_labels(program: Program) -> Iterator[Diagnostic]:
    labels = [word for word in program.definitions.values() if isinstance(word.node, n.Label)]
    if len(labels) > limits.MAX_LABELS:
        message = (
            f"the program has {len(labels)} labels, "
            f"and a controller takes at most {limits.MAX_LABELS}"
        )
        help = "use relative jumps such as N+2 for short hops, or split the program"
        yield _error(program, labels[limits.MAX_LABELS].span, "too-many-labels", message, help)


@lru_cache(32768)
def _word_problem(text: str) -> tuple[str, str, str] | None:
    """Its rule, message and help."""
    if not isinstance(node := parse_word(text), n.Instruction):
        return None
    if isinstance(node, n.ShowText | n.Send):
        return _text_problem(text[text.find("<") : text.rfind(">")] if "<" in text else "")
    target = target_of(node)
    # A label that this program jumps to is reported where it is defined.
    label = target.start if isinstance(target, o.ProgramTarget) else node
    if isinstance(target, o.ProgramTarget) and len(target.name) > limits.MAX_NAME_LENGTH:
        return _too_long("name-too-long", "program name", target.name, limits.MAX_NAME_LENGTH)
    if isinstance(label, n.Label | o.LabelTarget) and len(label.name) > limits.MAX_LABEL_LENGTH:
        return _too_long("label-too-long", "label", label.name, limits.MAX_LABEL_LENGTH)
    if isinstance(node, n.SubroutineStart) and len(node.name) > limits.MAX_LABEL_LENGTH:
        return _too_long("label-too-long", "subroutine name", node.name, limits.MAX_LABEL_LENGTH)
    if isinstance(node, n.SetAutostart) and len(node.name) > limits.MAX_NAME_LENGTH:
        return _too_long("name-too-long", "program name", node.name, limits.MAX_NAME_LENGTH)
    if isinstance(node, n.SetPassword | n.Unlock) and len(node.password) > limits.MAX_NAME_LENGTH:
        return _too_long("name-too-long", "password", node.password, limits.MAX_NAME_LENGTH)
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
        twin = _LOOK_ALIKES.get(character)
        help = (
            f"write '{twin}' (U+{ord(twin):04X}) in its place" if twin else "remove or replace it"
        )
        return "unsendable-text", message, help
    return None
