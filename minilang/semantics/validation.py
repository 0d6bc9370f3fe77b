"""The mistakes that keep a program from starting at all."""

from collections.abc import Iterator
from dataclasses import replace

from minilang.semantics.din_blocks import is_axis_word, is_din_word
from minilang.semantics.targets import start_of, target_of
from minilang.support.wording import nearest, shown
from minilang.syntax import nodes as n
from minilang.syntax.causes import CAM_RULE, Cause
from minilang.syntax.diagnostic import Diagnostic, Edit, Fix
from minilang.syntax.operands import LabelTarget, SubroutineTarget
from minilang.syntax.program import Line, Program, Word, error_at, key_of
from minilang.syntax.words import parse_word

_QUERIES_IN_PROGRAMS = {"ITR", "PWR"}
_NAMED_TARGETS = (LabelTarget, SubroutineTarget)
_MAX_SUGGESTIONS = 50  # each compares against every label


def is_direct_only(node: n.Instruction | None) -> bool:
    if isinstance(node, n.Query):
        return node.code not in _QUERIES_IN_PROGRAMS
    return isinstance(node, n.DirectOnly)


def validate(program: Program) -> list[Diagnostic]:
    """Report syntax errors, bad labels, direct-mode instructions and CAM block numbers."""
    found = [
        *program.diagnostics,
        *_duplicate_names(program),
        *_undefined_names(program),
        *_direct_mode_words(program),
        *_block_numbers(program),
    ]
    return sorted(found, key=lambda diagnostic: diagnostic.span)


def _duplicate_names(program: Program) -> Iterator[Diagnostic]:
    for word in program.words_of(n.Label, n.SubroutineStart):
        assert isinstance(word.node, n.Label | n.SubroutineStart)
        first = program.definitions[key_of(word.node)]
        if first is not word:
            message = f"{shown(word.text)} is already defined on line {first.line}"
            yield error_at(program, word.span, "duplicate-label", message, "rename one of them")


def _undefined_names(program: Program) -> Iterator[Diagnostic]:
    undefined = [
        (word, target)
        for word in program.words_of(n.HasTarget)
        if isinstance(target := target_of(word.node), _NAMED_TARGETS)
        and program.definition(target) is None
    ]
    undefined.sort(key=lambda each: each[0].span)
    for index, (word, target) in enumerate(undefined):
        yield _undefined_name(program, word, target, suggest=index < _MAX_SUGGESTIONS)


def _direct_mode_words(program: Program) -> Iterator[Diagnostic]:
    for word in program.words_of(n.Query, n.DirectOnly):
        if is_direct_only(word.node):
            message = f"{shown(word.text)} works only in direct mode, not in a program"
            help = "send it from the computer with `minilang send`"
            yield error_at(program, word.span, "direct-mode-instruction", message, help)


def _undefined_name(
    program: Program, word: Word, target: LabelTarget | SubroutineTarget, *, suggest: bool = True
) -> Diagnostic:
    name = target.name
    if isinstance(target, SubroutineTarget):
        message = f"no G98L{name} opens this subroutine"
        help = f"{name} is a name here, not a line: start the subroutine with G98L{name}"
        return error_at(program, word.span, "undefined-subroutine", message, help)
    help, fix = f"put *{name}* at the start of the line to go to", None
    if suggest:
        labels = {k.name: w for k, w in program.definitions.items() if isinstance(k, LabelTarget)}
        if near := nearest(name, labels):
            help = f"did you mean {labels[near].text} on line {labels[near].line}?"
            corrected = word.text.replace(f"*{name}*", labels[near].text)
            fix = Fix(f"Write {shown(corrected)}", (Edit(word.span, corrected),), safe=False)
    message = f"the label *{name}* is not defined"
    return Diagnostic(program.label, word.span, "undefined-label", "error", message, help, fix)


def undefined_in(program: Program, word: Word) -> Diagnostic:
    """Report that `program` lacks the name to which the word jumps, perhaps from another one."""
    target = start_of(target_of(word.node))
    assert isinstance(target, LabelTarget | SubroutineTarget)
    found = _undefined_name(program, word, target)
    return replace(found, message=f"{found.message} in {program.name}")


def _block_numbers(program: Program) -> Iterator[Diagnostic]:
    """Report `N10` before other words, if one such line is G-code. Otherwise it is a jump."""
    lines = program.lines_with(n.Jump)
    numbered = [line for line in lines if len(line.words) > 1 and _is_block_number(line)]
    if not any(_is_gcode(line.words[1]) for line in numbered):
        return
    for line in numbered:
        first = line.words[0]
        message = f"{shown(first.text)} is a jump here, not a block number"
        help = "remove the block numbers; the rest of this line would never run"
        yield error_at(program, first.span, CAM_RULE, message, help)


def _is_block_number(line: Line) -> bool:
    first = line.words[0]
    return type(first.node) is n.Jump and first.text[1:].isdigit()


def _is_gcode(word: Word) -> bool:
    node = parse_word(word.text)
    if isinstance(node, Cause):
        return node.rule == CAM_RULE
    return is_din_word(node) or (is_axis_word(node) and not node.sign)
