"""What is wrong with a word wherever it stands. It is worked out once for each line's text."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from minilang.dataflow.analysis import Analysis
from minilang.dataflow.effects import transfer_function
from minilang.lint.rule import Finding, Rule, replacement
from minilang.reference.limits import DISPLAY_COLUMNS
from minilang.reference.parameters import PARAMETERS, Role
from minilang.semantics.word_search import WordSearch
from minilang.support.decoding import composed
from minilang.support.wording import counted
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.neighbours import words_after
from minilang.syntax.program import Word


class _Problem(NamedTuple):
    rule: str
    message: str
    help: str | None
    better: str | None = None  # a word to write in its place
    is_equivalent: bool = False  # that word is certain to mean the same


def check(analysis: Analysis) -> Iterator[Finding]:
    for word, (rule, message, help, better, is_equivalent) in _problems(analysis.program):
        if rule == "missing-value" and not next(words_after(analysis.program, word), word).node:
            continue  # in `R1S 2500` the mistake is the blank, and the fix `R1S0` would hide it
        fix = replacement(word, better, safe=is_equivalent) if better else None
        yield Finding(word, rule, message, help, fix)


@WordSearch
def _problems(word: Word) -> _Problem | None:
    text, node = word.text, word.node
    if node is None or isinstance(node, n.Label):
        return None
    if problem := transfer_function(text)[0].out_of_range:
        return _Problem("out-of-range", str(problem), None)
    examine = _BY_TYPE.get(type(node))
    return examine(node, text) if examine else None


def _parameter(node: n.SetParameter, text: str) -> _Problem | None:
    parameter = PARAMETERS[node.parameter.number]
    if parameter.role is Role.READ_ONLY:
        return _Problem("read-only-parameter", parameter.refusal(0) or "", "remove this word")
    if parameter.role is Role.UNUSED:
        message = f"P{parameter.number:02} is not used, so writing it does nothing"
        return _Problem("unused-parameter", message, "`minilang explain` lists the parameters")
    return None


def _missing_value(node: n.Assign, text: str) -> _Problem | None:
    if node.source is not None:
        return None
    message = "no value follows S, and the manual does not say what that does"
    help = f"it is taken as {text}0; to have it typed in at the panel, write {text}T"
    return _Problem("missing-value", message, help, f"{text}0")


def _power(node: n.Arithmetic, text: str) -> _Problem | None:
    if node.operator != "E":
        return None
    register = text[: text.upper().index("E")]
    square = f"{register}*{register}" if node.operand == o.Number(2) else None
    message = "E (power) is not in the MCC's manual, so the controller may refuse it"
    help = f"write {square}" if square else "multiply, or use QW for a square root"
    better = None if node.register.indirect else square
    return _Problem("power-operator", message, help, better, is_equivalent=True)


def _bit_zero(node: n.CheckBit, text: str) -> _Problem | None:
    if node.position:
        return None
    message = "the manual allows bit 0, but its example counts bits from 1"
    help = "minilang takes bit 0 as never set; the lowest bit is 1"
    return _Problem("bit-zero", message, help, text.rstrip("0") + "1")


def _both_levels(node: n.CheckInputs | n.SetOutputs, text: str) -> _Problem | None:
    on, off = ({each.number for each in node.states if each.on == level} for level in (True, False))
    if not on & off:
        return None
    number = min(on & off)
    if isinstance(node, n.SetOutputs):
        message = f"output {number} is switched on and off at the same time"
        help = f"for a pulse, write `A{number}S T10 A{number}R`"
        return _Problem("on-and-off", message, help)
    outcome = "never" if node.every else "always"
    message = f"this asks for input {number} both on and off, so it is {outcome} met"
    help = f"to wait for a pulse, write `E{number}S{number}R`"
    return _Problem("on-and-off", message, help)


def _enter_key(node: n.CheckKeys, text: str) -> _Problem | None:
    if "E" not in (key.upper() for key in node.keys):
        return None
    help = "ask for another key, such as F1 with #vF1"
    return _Problem("enter-key", "the manual says that the ENTER key cannot be read", help)


def _display(node: n.ShowText | n.ShowRegister | n.EnterRegister, text: str) -> _Problem | None:
    if isinstance(node, n.ShowText):
        what, width = "this text has", len(composed(node.text).rstrip())
    else:
        decimals = node.place.decimals
        what, width = "this number has at least", len("0.") + decimals if decimals else 1
    column = node.place.row_and_column[1]
    room = DISPLAY_COLUMNS.stop - column
    if width <= room:
        return None
    message = f"{what} {width} characters, and from column {column} there is room for {room}"
    help = f"the display has {counted(len(DISPLAY_COLUMNS), 'column')}, and cuts off the rest"
    return _Problem("text-too-wide", message, help)


_BY_TYPE: dict[type, Callable[[Any, str], _Problem | None]] = {
    n.SetParameter: _parameter,
    n.Assign: _missing_value,
    n.Arithmetic: _power,
    n.CheckBit: _bit_zero,
    n.CheckInputs: _both_levels,
    n.SetOutputs: _both_levels,
    n.CheckKeys: _enter_key,
    n.ShowText: _display,
    n.ShowRegister: _display,
    n.EnterRegister: _display,
}

RULES = (
    Rule("read-only-parameter", "values", "error"),
    Rule("unused-parameter", "values", "warning"),
    Rule("missing-value", "values", "warning"),
    Rule("power-operator", "values", "warning"),
    Rule("bit-zero", "values", "warning"),
    Rule("on-and-off", "values", "warning"),
    Rule("enter-key", "values", "warning"),
    Rule("text-too-wide", "values", "warning"),
)
