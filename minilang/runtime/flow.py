"""The state of one running program: where it is, its calls, its condition and DIN modes."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import NamedTuple

from minilang.errors import ProgramError
from minilang.reference import din, messages
from minilang.reference.limits import MAX_CALL_DEPTH
from minilang.runtime.axis import ControlledAxis
from minilang.runtime.wait import Wait
from minilang.syntax.program import Program, Word

END = 0  # the index of the step that ends the run


class Location(NamedTuple):
    program: Program
    word: Word

    @property
    def place(self) -> str:
        return f"{self.program.label}:{self.word.line}"


class Redirect(NamedTuple):
    """Go on at that step. No instruction ran, so no time passes."""

    to: int


# What a step gives back: None clears the condition byte, a bool sets it, and either goes on to
# the next step. An int is the step to go on at, with the condition byte left alone.
StepResult = bool | int | None
Waiting = Generator[Wait, None, StepResult]
Step = Callable[[], StepResult | Waiting | Redirect]


@dataclass
class CallFrame:
    entry: int
    return_to: int
    repeats_left: dict[int, int] = field(default_factory=dict)  # by the NW's step


class DinModes(NamedTuple):
    din_mode: bool = False  # G00, G01 or G90 has run
    absolute: bool = False
    interpolated: bool = False

    def after(self, code: int) -> "DinModes":
        """Return the modes after G00, G01, G90 or G91."""
        din_mode = self.din_mode or code != din.RELATIVE
        if code in (din.RAPID, din.LINE):
            return DinModes(din_mode, self.absolute, code == din.LINE)
        return DinModes(din_mode, code == din.ABSOLUTE, self.interpolated)


NO_MODES = DinModes()


class Flow:
    def __init__(self, modes: DinModes = NO_MODES) -> None:
        self.condition: bool | None = None
        self.frames = [CallFrame(entry=END, return_to=END)]
        self.handler: int | None = None
        self.din_mode, self.absolute, self.interpolated = modes
        self.block: dict[ControlledAxis, float] = {}  # the axis words of the DIN block so far
        self.cycle: tuple[Program, int] | None = None  # G79's program, and its subroutine's step

    @property
    def modes(self) -> DinModes:
        return DinModes(self.din_mode, self.absolute, self.interpolated)

    def call(self, entry: int, return_to: int) -> int:
        if len(self.frames) > MAX_CALL_DEPTH:
            raise ProgramError(f"{messages.CALLS_TOO_DEEP}; {messages.CALLS_TOO_DEEP_HELP}")
        self.frames.append(CallFrame(entry, return_to))
        return entry

    def leave_call(self) -> int:
        """Close the innermost call and return the step after it; END if no call is open."""
        return self.frames.pop().return_to if len(self.frames) > 1 else END

    def abandon_calls(self) -> None:
        del self.frames[1:]
        self.frames[0].repeats_left.clear()
