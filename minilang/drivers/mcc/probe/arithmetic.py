"""The topics that need a scratch register. Each sets it first, so each can be repeated."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from minilang.drivers.mcc.probe.questions import port_levels
from minilang.drivers.mcc.probe.session import Observation, ProbeSession, UnknownError, told
from minilang.reference.limits import REGISTER_BITS
from minilang.reference.numbers import format_number

_LONGEST_SHIFT = 27  # by the manual
_WIDTHS = range(1, 2 * _LONGEST_SHIFT + 1)
_TIMER_PAUSE_S = 0.1


@dataclass(frozen=True)
class Scratch:
    """One borrowed register. Instructions and results call it R1, as the docs do."""

    session: ProbeSession
    name: str

    def ask(self, instruction: str) -> str | None:
        return self.session.ask(instruction.replace("R1", self.name, 1))

    def do(self, *instructions: str) -> None:
        for instruction in instructions:
            self.session.answer(instruction.replace("R1", self.name, 1))

    def value_after(self, *instructions: str) -> float:
        self.do(*instructions)
        return self.session.number(f"{self.name}R")


def _leaves(first: str, instruction: str, assumed: float, scratch: Scratch) -> Observation:
    scratch.do(f"R1S{first}")
    if scratch.ask(instruction) is None:
        return Observation(told(instruction, None), agrees=False)
    value = scratch.value_after()
    text = f"`{instruction}` turns {first} into {format_number(value)}"
    return Observation(text, math.isclose(value, assumed, abs_tol=0.01))


def _digits_kept(scratch: Scratch) -> Observation:
    # The fraction is scaled up, so that the number of printed decimals plays no part.
    steps = ("R1S1234567", "R1+0.123456", "R1-1234567", "R1*1000000")
    fraction = round(scratch.value_after(*steps)) / 1e6
    text = f"1234567 + 0.123456 - 1234567 gives {format_number(fraction)}"
    return Observation(text, fraction == 0.123456)


def _digits_printed(scratch: Scratch) -> Observation:
    printed = []
    for steps in (("R1S1", "R1/3"), ("R1S5",)):
        scratch.do(*steps)
        printed.append(scratch.session.answer(f"{scratch.name}R")[:40])
    return Observation(
        "1/3 prints as {}, and 5 as {}".format(*printed), printed == ["0.3333333", "5"]
    )


def _truncation(scratch: Scratch) -> Observation:
    starts = ("0.29", "0.299")
    results = [
        round(scratch.value_after(f"R1S{start}", "R1.2", "R1*100")) / 100 for start in starts
    ]
    text = "`R1.2` turns 0.29 into {:g}, and 0.299 into {:g}".format(*results)
    return Observation(text, results == [0.29, 0.29])


def _tests(first: int, instruction: str, assumed: str, scratch: Scratch) -> Observation:
    scratch.do(f"R1S{first}")
    if (answer := scratch.ask(instruction)) not in ("E", "N", None):
        raise UnknownError(told(instruction, answer))
    return Observation(f"on {first}, {told(instruction, answer)}", answer == assumed)


def _bit_width(scratch: Scratch) -> Observation:
    def loses_bit(places: int) -> bool:
        """Shift a 1 to the left and back. That way no large number has to be printed."""
        parts = [part for part in (places // 2, places - places // 2) if part]
        scratch.do("R1S1")
        shifts = [f"R1B{direction}{part}" for direction in "LR" for part in parts]
        return any(scratch.ask(shift) is None for shift in shifts) or scratch.value_after() != 1

    if loses_bit(1):
        raise UnknownError("`R1BL1` and `R1BR1` do not undo each other")
    width = bisect_left(_WIDTHS, True, key=loses_bit) + 1
    text = f"a shift keeps {width} bits{' or more' if width > _WIDTHS[-1] else ''}"
    return Observation(text, width == REGISTER_BITS)


def _timer(scratch: Scratch) -> Observation:
    """Only read the timer: setting it would be a change that cannot be undone."""
    scratch.do("R1S-1")
    if scratch.ask("R1STT") is None:
        return Observation(told("R1STT", None), agrees=False)
    first = scratch.value_after()
    scratch.session.connection.poll(lambda: False, _TIMER_PAUSE_S)
    second = scratch.value_after("R1STT")
    text = f"`R1STT` gives {format_number(first)}, and a moment later {format_number(second)}"
    return Observation(text, 0 <= second < first or first == second == 0)


def _input_bit_order(scratch: Scratch) -> Observation:
    levels = port_levels(scratch.session, "E")
    if len(set(levels)) == 1:
        state = "on" if levels[0] == "1" else "off"
        raise UnknownError(f"all inputs are {state}; run it again while some are on and some off")
    # Up to the first input that differs from input 1, they never read the same both ways.
    count = len(levels) - len(levels.lstrip(levels[0])) + 1
    value = scratch.value_after(instruction := f"R1BE1-{count}")
    if levels != port_levels(scratch.session, "E"):
        raise UnknownError("the inputs keep changing")
    text = f"inputs 1 to {count} are {levels[:count]}, and `{instruction}` gives {value:g}"
    return Observation(text, value == int(levels[:count], 2))


def logic_condition(scratch: Scratch) -> Observation | None:
    """Read the condition from the reply to `B^`. None if the reply does not show it."""
    scratch.do("R1S1")
    if (answer := scratch.ask("R1B^2")) not in ("E", "N"):
        return None
    return Observation(f"a result of 0 gives {answer}", answer == "E")


MEASUREMENTS: dict[str, Callable[[Scratch], Observation]] = {
    "bare-set": partial(_leaves, "5", "R1S", 0),
    "digits-kept": _digits_kept,
    "digits-printed": _digits_printed,
    "truncation": _truncation,
    "bit-numbers": partial(_tests, 168, "R1BT4", "E"),  # the manual's example
    "bit-zero": partial(_tests, 255, "R1BT0", "N"),
    "bit-width": _bit_width,
    "angles": partial(_leaves, "90", "R1SIN", math.sin(90)),
    "power": partial(_leaves, "3", "R1E2", 9),
    "timer": _timer,
    "repeat-count": partial(_leaves, "0", "R1+1 NW3", 4),
    "input-bit-order": _input_bit_order,
}
