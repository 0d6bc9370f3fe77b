"""Values that cannot be used, or that are unlikely to be meant; registers unset or unused."""

from collections.abc import Container, Iterator
from itertools import islice

from minilang.dataflow.analysis import Analysis
from minilang.dataflow.effects import Exit, Risk, transfer_function
from minilang.dataflow.faults import AssumedScaleWarning, RuleError
from minilang.lint.rule import Finding, Rule
from minilang.reference import messages
from minilang.reference.numbers import format_number
from minilang.reference.parameters import PARAMETERS, P
from minilang.semantics.ranges import out_of_range
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.neighbours import words_after
from minilang.syntax.program import Word

_LOOK_AHEAD_WORDS = 100
# By rule, the parameters that must agree.
_PAIRS: dict[str | None, Container[int]] = {
    "start-above-run": (P.START_HZ, P.RUN_HZ),
    "crossed-limits": (P.LIMIT_PLUS, P.LIMIT_MINUS),
}
_STARTS_MOTION = (n.Move, n.FreeRun)


def check(analysis: Analysis) -> Iterator[Finding]:
    for word, error in analysis.faults:
        rule = error.rule if isinstance(error, RuleError) else None
        if isinstance(error, AssumedScaleWarning):
            continue  # moves.py weighs these
        if rule not in _PAIRS or not _is_set_again(analysis, word, _PAIRS[rule]):
            yield Finding.of_error(word, error)
    yield from _first_path_fault(analysis)
    yield from _start_above_factory_speed(analysis)
    yield from _unused_registers(analysis)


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


def _is_set_again(analysis: Analysis, word: Word, pair: Container[int]) -> bool:
    """Tell whether one of the pair is set again before a move: until then they may disagree."""
    assert isinstance(word.node, n.SetParameter)
    axis = word.node.parameter.axis
    for other in islice(words_after(analysis.program, word), _LOOK_AHEAD_WORDS):
        node = other.node
        if isinstance(node, _STARTS_MOTION) and node.axis == axis:
            break
        if isinstance(node, n.SetParameter):
            if node.parameter.axis == axis and node.parameter.number in pair:
                return True
        elif transfer_function(other.text)[0].exit is not Exit.NEXT:
            return not isinstance(node, n.End)  # it may be set where that leads
    return False


def _start_above_factory_speed(analysis: Analysis) -> Iterator[Finding]:
    if analysis.is_library or analysis.machine or len(analysis.graph.programs) > 1:
        return
    factory_hz = PARAMETERS[P.RUN_HZ].default
    run_is_set = {node.parameter.axis for _, node in analysis.graph.settings_of(P.RUN_HZ)}
    for word, node in analysis.graph.settings_of(P.START_HZ):
        if node.parameter.axis in run_is_set or not isinstance(node.value, o.Number):
            continue
        if factory_hz < node.value.value <= PARAMETERS[P.START_HZ].maximum:
            message = f"P04 is above P14's factory value of {format_number(factory_hz)} Hz"
            help = "set P14 too, so that the program does not depend on what is stored"
            yield Finding(word, "start-above-run", message, help)


def _unused_registers(analysis: Analysis) -> Iterator[Finding]:
    unused = set(analysis.unread_registers)
    for word in analysis.program.words_of(n.Assign) if unused else ():
        node = word.node
        assert isinstance(node, n.Assign)
        number = node.register.number
        if number in unused and node.source and not (node.register.indirect or out_of_range(node)):
            unused.remove(number)
            help = "check the number; if a computer reads it, list it under host-registers"
            yield Finding(word, "unused-register", f"R{number} is set, but never used", help)


def _timer_not_loaded(analysis: Analysis, word: Word, risk: Risk, facts: int) -> Finding:
    help = "load it first, as in TTS500; T500 only waits, and leaves the timer alone"
    return Finding(word, risk.rule, "nothing has loaded the timer, so it is 0 here", help)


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
    Rule("division-by-zero", "values", "error"),
    Rule("invalid-value", "values", "error"),
    Rule("disabled-io", "values", "error", _disabled_io),
    Rule("start-above-run", "values", "warning"),
    Rule("unset-register", "values", "warning", _unset_register, once_per_subject=True),
    Rule("timer-not-loaded", "values", "warning", _timer_not_loaded, once_per_subject=True),
    Rule("fractional-time", "values", "warning"),
    Rule("fractional-frequency", "values", "warning"),
    Rule("angle-in-degrees", "values", "warning"),
    Rule("unused-register", "values", "hint"),
)
