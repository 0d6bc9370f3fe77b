"""Measures each dwell, with the writes right before and after it, and warns if it came out long."""

from dataclasses import dataclass

from minilang.machine.host.pacing import PacedClock
from minilang.runtime.interpreter import Interpreter
from minilang.runtime.wait import Wait
from minilang.runtime.warnings import RunWarnings

_TOLERATED_S = 0.03
_TOLERATED_SHARE = 0.05


@dataclass
class _Dwell:
    wait: Wait
    length_s: float
    due_s: float  # when it would have ended, had no time been lost before it
    place: str | None
    warnings: RunWarnings
    resumed_s: float = 0.0
    next_instruction: int = -1


class DwellCheck:
    def __init__(self, clock: PacedClock) -> None:
        self._clock = clock
        self._dwell: _Dwell | None = None  # the latest
        self._is_dwelling = False
        self._write_due_s = 0.0
        self._instruction_after_write = -1

    def forget(self) -> None:
        self._dwell, self._is_dwelling = None, False

    def before_turn(self) -> None:
        if self._dwell and self._is_dwelling:
            self._dwell.resumed_s = self._clock.now_s()
            self._dwell.next_instruction = self._clock.instructions + 1

    def after_turn(self, wait: Wait | None, interpreter: Interpreter) -> bool:
        """Note what the turn ended in. Tell whether a dwell has ended in it."""
        if self._dwell and wait is self._dwell.wait:
            return False
        has_ended, self._is_dwelling = self._is_dwelling, False
        if self._dwell and has_ended:
            _judge(self._dwell, self._dwell.resumed_s)
        if wait and wait.dwell_s and wait.until_s is not None:
            follows_write = self._clock.instructions == self._instruction_after_write
            due_s = self._write_due_s + wait.dwell_s if follows_write else wait.until_s
            place = interpreter.location.place if interpreter.location else None
            self._dwell = _Dwell(wait, wait.dwell_s, due_s, place, interpreter.controller.warnings)
            self._is_dwelling = True
        return has_ended

    def note_write(self, began_s: float, usual_s: float) -> None:
        """Note a write that has just ended. Beyond `usual_s`, nobody knows when it took effect."""
        now_s, instruction = self._clock.now_s(), self._clock.instructions
        if self._dwell and instruction == self._dwell.next_instruction:
            self._dwell.next_instruction = -1
            _judge(self._dwell, max(began_s, now_s - usual_s))
        self._write_due_s = min(now_s, began_s + usual_s)
        self._instruction_after_write = instruction + 1


def _judge(dwell: _Dwell, ended_s: float) -> None:
    late_s = ended_s - dwell.due_s
    if late_s > max(_TOLERATED_S, _TOLERATED_SHARE * dwell.length_s):
        dwell.warnings.add(
            f"a dwell of {dwell.length_s * 1000:.0f} ms took up to "
            f"{(dwell.length_s + late_s) * 1000:.0f} ms: a reply was late, or the line or the "
            "computer was busy; if its length matters, let the device time it",
            place=dwell.place,
            kind="long dwell",
        )
