"""Labels, and the targets of jumps and calls."""

from collections.abc import Iterator
from functools import lru_cache

from minilang.dataflow.analysis import Analysis
from minilang.dataflow.faults import RuleError
from minilang.lint.rule import Finding, Rule, replacement
from minilang.semantics.runnable import SIMULATOR, refusals
from minilang.semantics.targets import start_of
from minilang.support.wording import nearest, shown
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.diagnostic import Diagnostic, Edit, Fix, Span
from minilang.syntax.program import Program, Word, key_of

_MAX_SUGGESTIONS = 20  # each compares against every file


def check(analysis: Analysis) -> Iterator[Finding]:
    graph, unit = analysis.graph, analysis.unit
    starts = (entry.start for entry in analysis.entry_points)
    used = {start.name.upper() for start in starts if isinstance(start, o.LabelTarget)}
    spellings = {word.text[1:-1] for word in analysis.program.words_of(n.Label)}
    missing = 0
    for block in unit.blocks:
        if (target := graph.basic_blocks[block].target) is None:
            continue
        other, _, fault, _ = analysis.destination(block)
        label = start_of(target)
        if other and isinstance(label, o.LabelTarget | o.SubroutineTarget):
            if other is unit and isinstance(label, o.LabelTarget):
                used.add(label.name.upper())
            if other is not unit or label.name not in spellings or label is not target:
                yield from _label_case(analysis, graph.word(block), label, other.program)
        if other is None and isinstance(target, o.ProgramTarget) and isinstance(fault, RuleError):
            missing += 1
            suggest = missing <= _MAX_SUGGESTIONS
            yield _missing_program(analysis, graph.word(block), fault, target, suggest)
        elif fault:
            yield Finding.of_error(graph.word(block), fault)
        elif other and other is not unit and (error := _first_error(other.program)):
            message = f"program {other.program.name} has an error, so it cannot be entered"
            yield Finding(graph.word(block), "broken-program", message, str(error))
    if not analysis.is_library and not unit.has_syntax_error:
        for word in analysis.program.words_of(n.Label):
            if word.text[1:-1].upper() not in used:
                yield _unused_label(analysis, word)


@lru_cache(16)
def _first_error(program: Program) -> Diagnostic | None:
    return next(iter(refusals(program, SIMULATOR)), None)


def _label_case(
    analysis: Analysis, word: Word, label: o.LabelTarget | o.SubroutineTarget, owner: Program
) -> Iterator[Finding]:
    definition = owner.definitions.get(key_of(label))
    if not definition or not isinstance(definition.node, n.Label | n.SubroutineStart):
        return
    name = definition.node.name
    if name != label.name and not name.isdigit():
        before, _, after = word.text.rpartition(label.name)
        place = f"line {definition.line}"
        if owner is not analysis.program:
            place += f" of {owner.name}"
        message = f"{shown(label.name)} is spelt {shown(name)} where it is defined, on {place}"
        help = "spell them the same way: other tools may send the program as it is written"
        fix = replacement(word, before + name + after, safe=True)
        yield Finding(word, "label-case", message, help, fix)


def _missing_program(
    analysis: Analysis, word: Word, fault: RuleError, target: o.ProgramTarget, suggest: bool
) -> Finding:
    stems = [path.stem for path in analysis.folder.files()] if suggest else []
    near = nearest(target.name, [stem for stem in stems if stem.isascii() and stem.isalnum()])
    if near and near.upper() != target.name.upper():
        fix = replacement(word, word.text.replace(f"[{target.name}]", f"[{near}]"), safe=False)
        return Finding(word, fault.rule, str(fault), f"did you mean [{near}]?", fix)
    if analysis.program.path is None:
        help = "this text comes from no file, so there is no folder to look in"
        return Finding(word, fault.rule, str(fault), help, severity="hint")
    return Finding.of_error(word, fault)


def _unused_label(analysis: Analysis, word: Word) -> Finding:
    line = analysis.program.lines[word.line - 1].text
    end = word.span.end_column
    blanks = len(line[end - 1 :]) - len(line[end - 1 :].lstrip())
    # Not safe: a program that is not in this folder may use it.
    removal = Edit(Span(word.line, word.column, word.line, end + blanks), "")
    fix = Fix("Remove the label", (removal,), safe=False)
    message = f"nothing goes to the label {shown(word.text)}"
    return Finding(word, "unused-label", message, "remove it, or jump to it", fix)


RULES = (
    Rule("undefined-label", "flow", "error"),
    Rule("duplicate-label", "flow", "error"),
    Rule("label-too-long", "flow", "error"),
    Rule("undefined-subroutine", "flow", "error"),
    Rule("jump-outside-program", "flow", "error"),
    Rule("missing-program", "flow", "error"),
    Rule("broken-program", "flow", "error"),
    Rule("label-case", "flow", "warning"),
    Rule("unused-label", "flow", "hint"),
)
