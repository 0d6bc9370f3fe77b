"""Breakpoints as the user sets them: on a line or on a write, with condition, count and message."""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from minilang.debugger.expressions import Test, Value, parse_expression, parse_test
from minilang.errors import InputError
from minilang.recording.lines import first_instruction
from minilang.semantics.names import Names, RegisterOrPort
from minilang.support.wording import shown
from minilang.syntax.program import Program

_HIT_CONDITION = re.compile(r"\s*(==|>=|<=|[=><%]|)\s*([0-9]{1,12})\s*")
_HIT_TESTS: dict[str, Callable[[int, int], bool]] = {
    "": operator.eq,
    "=": operator.eq,
    "==": operator.eq,
    ">": operator.gt,
    ">=": operator.ge,
    "<": operator.lt,
    "<=": operator.le,
    "%": lambda hits, every: hits % every == 0,
}


@dataclass(frozen=True)
class SourceLine:
    path: Path
    number: int


@dataclass(frozen=True, eq=False)
class Breakpoint:
    """It is hit when its line is reached or its address is written, and its condition holds."""

    id: int
    place: SourceLine | RegisterOrPort
    condition: Test | None = None
    acts_on_hit: Callable[[int], bool] | None = None  # hits count from the start of the run
    log_message: tuple[str | Value | Test, ...] | None = None  # with one, it does not stop

    @classmethod
    def parse(
        cls,
        id: int,
        place: SourceLine | RegisterOrPort,
        names: Names,
        condition: str | None = None,
        hit_condition: str | None = None,
        log_message: str | None = None,
    ) -> "Breakpoint":
        return cls(
            id,
            place,
            parse_test(condition, names) if condition and condition.strip() else None,
            _parse_hit_condition(hit_condition) if hit_condition else None,
            _parse_log_message(log_message, names) if log_message else None,
        )


def runnable_line(program: Program, number: int) -> int:
    """Return the first line from that one on that holds an instruction."""
    if number < 1:
        raise InputError(f"there is no line {number}")
    for line in program.lines[number - 1 :]:
        if first_instruction(line):
            return line.number
    raise InputError(f"{program.name} has no instruction on line {number} or below it")


def _parse_hit_condition(text: str) -> Callable[[int], bool]:
    found = _HIT_CONDITION.fullmatch(text)
    if not found or (int(found[2]) == 0 and not found[1].startswith(">")):
        raise InputError(
            f"{shown(text)} is not a hit count; write 5 for the fifth hit, >5 for all after it, "
            "or %5 for every fifth"
        )
    test, count = _HIT_TESTS[found[1]], int(found[2])
    return lambda hits: test(hits, count)


def _parse_log_message(text: str, names: Names) -> tuple[str | Value | Test, ...]:
    pieces = re.split(r"\{([^{}]*)\}", text)  # every second piece stood in braces
    return tuple(parse_expression(p, names) if i % 2 else p for i, p in enumerate(pieces))
