"""Numbers that do not exist, values that cannot be used, and forms beyond the manual."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from minilang.dataflow.analysis import Analysis
from minilang.dataflow.constants import RuleError
from minilang.dataflow.effects import Exit, Risk, transfer_function
from minilang.dataflow.propagation import Fault, evaluate
from minilang.lint.rule import Finding, Rule, replacement
from minilang.lint.rules.condition import words_after
from minilang.reference import messages
from minilang.reference.numbers import format_number
from minilang.reference.parameters import PARAMETERS, P, Role
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.program import Word
from minilang.syntax.words import parse_word

_LOOK_AHEAD_WORDS = 100
_FREQUENCIES = {P.START_HZ, P.RUN_HZ}
_STARTS_MOTION = (n.Move, n.FreeRun)


class _WordProblem(NamedTuple):
    rule: str
    message: str
    help: str | None
    equivalent: str | None = None  # a word that means the same


def check(analysis: Analysis) -> Iterator[Finding]:
    for words in analysis.unit.words.values():
        for word in words:
            if (problem := _problem_in(word.text)) is None:
                continue
            following = next(words_after(analysis.program, word), word)
            if problem.rule == "missing-value" and following.node is None:
                continue  # in `R1S 2500` the mistake is the blank, and the fix `R1S0` would hide it
            fix = replacement(word, problem.equivalent, safe=True) if problem.equivalent else None
            yield Finding(word, problem.rule, problem.message, problem.help, fix)
    yield from _propagated_faults(analysis)
    yield from _first_path_fault(analysis)
    yield from _start_above_factory_speed(analysis)


@lru_cache(16384)
def _problem_in(text: str) -> _WordProblem | None:
    """Find what is wrong with a word wherever it stands."""
    node = parse_word(text)
    if not isinstance(node, n.Instruction) or isinstance(node, n.Label):
        return None
    if problem := transfer_function(text)[0].out_of_range:
        help = "bits count from 1" if problem[:2] == ("bit", 0) else None
        return _WordProblem("out-of-range", str(problem), help)
    if isinstance(node, n.SetParameter):
        parameter = PARAMETERS[node.parameter.number]
        if parameter.role is Role.READ_ONLY:
            return _WordProblem(
                "read-only-parameter", parameter.refusal(0) or "", "remove this word"
            )
        if parameter.role is Role.UNUSED:
            message = f"P{parameter.number:02} is not used, so writing it does nothing"
            return _WordProblem(
                "unused-parameter", message, "`minilang explain` lists the parameters"
            )
    elif isinstance(node, n.Assign) and node.source is None:
        message = "no value follows S, and the manual does not say what that does"
        return _WordProblem("missing-value", message, f"it is taken as {text}0", f"{text}0")
    elif isinstance(node, n.Arithmetic) and node.operator == "E":
        register = text[: text.upper().index("E")]
        square = f"{register}*{register}" if node.operand == o.Number(2) else None
        message = "E (power) is not in the MCC's manual, so the controller may refuse it"
        help = f"write {square}" if square else "multiply, or use QW for a square root"
        return _WordProblem(
            "power-operator", message, help, None if node.register.indirect else square
        )
    return None


def _propagated_faults(analysis: Analysis) -> Iterator[Finding]:
    graph, flow = analysis.graph, analysis.flow
    faults = {block: found for block, found in flow.faults.items() if block in graph.main.blocks}
    for block in graph.main.blocks:
        if not flow.states[block] or not flow.is_complete:  # check it with no known values
            unreached: list[Fault] = faults.setdefault(block, [])
            evaluate(graph.basic_blocks[block], {}, flow.external, unreached)
    for block, found in faults.items():
        for index, error in found:
            word = graph.word(block, index)
            rule = error.rule if isinstance(error, RuleError) else None
            if rule != "start-above-run" or not _other_frequency_follows(analysis, word):
                yield Finding.of_error(word, error)


def _first_path_fault(analysis: Analysis) -> Iterator[Finding]:
    graph, path, failure = analysis.graph, analysis.first_path.path, analysis.first_path.failure
    if failure is None:
        return
    word, where = failure.word, ""
    if failure.program is not analysis.program:
        where = f", on line {word.line} of {failure.program.name}"
        in_main = (block for block in reversed(path) if block in graph.main.blocks)
        word = graph.word(next(block for block in in_main if graph.words(block)))
    elif failure.call in graph.main.blocks:
        where = f", when called from line {graph.lines[failure.call].number}"
    yield Finding.of_error(word, failure.error, where)


def _other_frequency_follows(analysis: Analysis, word: Word) -> bool:
    """Tell whether P04 or P14 is set again before a move: until then they may disagree."""
    assert isinstance(word.node, n.SetParameter)
    axis = word.node.parameter.axis
    for other in islice(words_after(analysis.program, word), _LOOK_AHEAD_WORDS):
        node = other.node
        if isinstance(node, _STARTS_MOTION) and node.axis == axis:
            break
        if isinstance(node, n.SetParameter):
            if node.parameter.axis == axis and node.parameter.number in _FREQUENCIES:
                return True
        elif transfer_function(other.text)[0].exit is not Exit.NEXT:
            return not isinstance(node, n.End)  # it may be set where that leads
    return False


def _start_above_factory_speed(analysis: Analysis) -> Iterator[Finding]:
    if analysis.is_library or analysis.machine or len(analysis.graph.programs) > 1:
        return
    factory_hz = PARAMETERS[P.RUN_HZ].default
    run_is_set, starts = set(), []
    for word in analysis.unit.words_of(n.SetParameter):
        assert isinstance(word.node, n.SetParameter)
        parameter, value = word.node.parameter, word.node.value
        if parameter.number == P.RUN_HZ:
            run_is_set.add(parameter.axis)
        elif parameter.number == P.START_HZ and isinstance(value, o.Number):
            starts.append((parameter.axis, value.value, word))
    for axis, start_hz, word in starts:
        if axis not in run_is_set and factory_hz < start_hz <= PARAMETERS[P.START_HZ].maximum:
            message = f"P04 is above P14's factory value of {format_number(factory_hz)} Hz"
            help = "set P14 too, so that the program does not depend on what is stored"
            yield Finding(word, "start-above-run", message, help)


def _unset_register(analysis: Analysis, word: Word, risk: Risk, facts: int) -> Finding:
    name = f"R{risk.subject}"
    help = (
        f"it holds 0 after power-on, or what the last run left: set it first, as in {name}S0; "
        "if a computer sets it, list it under host-registers in minilang.toml"
    )
    return Finding(word, risk.rule, f"{name} is read before anything sets it", help)


def _disabled_io(analysis: Analysis, word: Word, risk: Risk, facts: int) -> Finding:
    if risk.subject:
        message = messages.pin_is_input(risk.subject)
        return Finding(word, risk.rule, message, "in EAS, 0 makes a pin an output")
    return Finding(word, risk.rule, messages.NO_TERMINAL, "choose one first, with ITTS1 or ITTS2")


RULES = (
    Rule("out-of-range", "values", "error"),
    Rule("parameter-value", "values", "error"),
    Rule("read-only-parameter", "values", "error"),
    Rule("division-by-zero", "values", "error"),
    Rule("invalid-value", "values", "error"),
    Rule("disabled-io", "values", "error", _disabled_io),
    Rule("unused-parameter", "values", "warning"),
    Rule("start-above-run", "values", "warning"),
    Rule("unset-register", "values", "warning", _unset_register, once_per_subject=True),
    Rule("missing-value", "values", "warning"),
    Rule("power-operator", "values", "warning"),
)
