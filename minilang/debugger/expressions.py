"""Reads what a user types: values such as `XP20`, tests such as `R1>5`, and their names."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

from minilang.errors import InputError
from minilang.reference.limits import PANEL_KEYS
from minilang.reference.numbers import format_number
from minilang.semantics.names import NOUNS, NUMBERS, Names, RegisterOrPort
from minilang.semantics.ranges import out_of_range
from minilang.support.wording import shown, suggestion
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.causes import Cause
from minilang.syntax.words import parse_word

_LONGEST_EXPRESSION = 200
_COMPARISON = re.compile(r"([^=#<>]+)([=#<>])([^=#<>]+)")
_FOREIGN_OPERATOR = re.compile(r"[=!<>]=|<>|&&|\|\|")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)")
_WORD = re.compile(r"[^\W\d]\w*")
_LEVELS = {"on": 1.0, "true": 1.0, "off": 0.0, "false": 0.0}


class Key(NamedTuple):
    """A key of the operator panel."""

    name: str

    def __str__(self) -> str:
        return f"key {self.name}"


@dataclass(frozen=True)
class Timer:
    """`TT`"""


Value = RegisterOrPort | Key | Timer | o.Number | o.Register | o.AxisParameter


class ValueTest(NamedTuple):
    left: Value
    operator: str
    right: Value


Test = ValueTest | n.Instruction  # the instruction is a ConditionTest


def parse_expression(text: str, names: Names) -> Value | Test:
    """Read a value or a test. Neither changes anything when it is evaluated."""
    if len(text) > _LONGEST_EXPRESSION:
        raise InputError(f"{shown(text)} is too long for a value or a test")
    text = text.strip()
    if (value := _value(text, names)) is not None:
        return value
    if operator := _FOREIGN_OPERATOR.search(text):
        raise InputError(f"MiniLog has no {shown(operator[0])}; make one test with =, #, < or >")
    node = _instruction(_with_addresses(text, names).replace(" ", ""))
    if isinstance(node, n.ConditionTest) and not isinstance(node, n.Compare):
        return node
    if parts := _COMPARISON.fullmatch(text):
        return ValueTest(parse_value(parts[1], names), parts[2], parse_value(parts[3], names))
    if node:
        raise InputError(
            f"{shown(text)} is an instruction, not a value or a test; write a value such as R1 or "
            "XP20, or a test such as R1>5 or E^1S"
        )
    raise _unknown(text, names)


def parse_test(text: str, names: Names) -> Test:
    expression = parse_expression(text, names)
    if not isinstance(expression, Test):
        example = shown(f"{text.strip()}=1")
        raise InputError(f"{shown(text)} is a value, not a test; compare it, as in {example}")
    return expression


def parse_value(text: str, names: Names) -> Value:
    text = text.strip()
    value = _value(text, names) if len(text) <= _LONGEST_EXPRESSION else None
    if value is None:
        raise _unknown(text, names)
    return value


def parse_assignment(text: str) -> tuple[RegisterOrPort, float] | None:
    """Read `R1S5`. Return None for any other text."""
    if len(text) > _LONGEST_EXPRESSION:
        return None
    match _instruction(text.strip()):
        case n.Assign(o.Register(number, indirect=False), o.Number(value)):
            return RegisterOrPort("R", number), float(value)
    return None


def parse_number(text: str) -> float:
    """Read a new value: a number, or on or off."""
    text = text.strip()
    if text.lower() in _LEVELS:
        return _LEVELS[text.lower()]
    if not (_NUMBER.fullmatch(text) and math.isfinite(float(text))):
        raise InputError(f"{shown(text)} is not a number; write one such as 5 or -0.25")
    return float(text)


def format_result(result: float, expression: Value | Test) -> str:
    """Write a value as its bare number, and a test's result as true or false."""
    if isinstance(expression, Test):
        return "true" if result else "false"
    return format_number(result)


def _value(text: str, names: Names) -> Value | None:
    if address := names.find(text):
        if address.number not in NUMBERS[address.prefix]:
            raise InputError(f"there is no {NOUNS[address.prefix]} {address.number}")
        return address
    if _NUMBER.fullmatch(text):
        return o.Number(parse_number(text))
    if text.upper() == "TT":
        return Timer()
    key = text.upper().removeprefix("KEY ")
    if key in PANEL_KEYS and (len(key) > 1 or key != text.upper()):  # F1, but `key L`
        return Key(key)
    match _instruction(f"{_with_addresses(text, names)}R"):  # as direct mode asks for a value
        case n.ReadRegister(operand) | n.ReadParameter(operand):
            return operand
    return None


def _instruction(text: str) -> n.Instruction | None:
    node = parse_word(text) if text else None
    if node is None or isinstance(node, Cause):
        return None
    if problem := out_of_range(node):
        raise InputError(str(problem))
    return node


def _with_addresses(text: str, names: Names) -> str:
    return _WORD.sub(lambda word: str(names.find(word[0]) or word[0]), text)


def _unknown(text: str, names: Names) -> InputError:
    advice = suggestion(text, (name for _, name in names))
    advice = advice or "; write a register, port, parameter or name, such as R1, E1 or XP20"
    return InputError(f"cannot read {shown(text)}{advice}")
