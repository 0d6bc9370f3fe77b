"""The orders that a key can give, each with the words that the log has for it."""

import math
from dataclasses import dataclass
from typing import Literal

from minilang.console.control import Control
from minilang.console.driving import PROGRAM_HAS_AXES, DrivenMachine
from minilang.console.view import AxisView, SignalView
from minilang.reference.numbers import format_number
from minilang.support.wording import shown
from minilang.syntax.parser import parse_file


@dataclass(frozen=True)
class Orders:
    """The orders of one key press. Its time tells whether a stop or a move has come between."""

    control: Control
    pressed_at_s: float

    def are_taken(self) -> bool:
        """Tell whether an order would be taken now. If not, log why."""
        refusal = self.control.refusal()
        if refusal is None and self.control.view().job:
            refusal = PROGRAM_HAS_AXES
        if refusal:
            self.control.log.add(f"not now: {refusal}", "warning")
        return refusal is None

    def jog(self, axis: AxisView, distance: float) -> None:
        title = (
            f"jog {axis.name} by {'+' if distance > 0 else ''}{format_number(distance)} {axis.unit}"
        )
        self.control.order(title, lambda machine: machine.jog(axis, distance), self.pressed_at_s)

    def home(self, axis: AxisView, side: Literal["-", "+"]) -> None:
        title = f"home {axis.name} to its {side} switch"
        self.control.order(title, lambda machine: machine.home(axis, side), self.pressed_at_s)

    def switch(self, signal: SignalView, on: bool) -> None:
        label = f"{signal.address} ({signal.name})" if signal.name else signal.address
        if not signal.can_switch and not self.control.refusal():
            self.control.log.add(f"{label} is not an output, and cannot be switched", "warning")
            return
        title = f"switch {label} {'on' if on else 'off'}"
        self.control.order(title, lambda machine: machine.switch(signal, on), self.pressed_at_s)

    def enter(self, text: str) -> bool:
        """Send an instruction, or the number that a program waits for. Tell if it was taken."""
        if self.control.panel.wants_number:
            return self._enter_number(text)
        return self.control.order(text, lambda machine: machine.send(text), self.pressed_at_s)

    def start(self, *, paused: bool) -> None:
        """Start the program as it is on the disk now: it may have been edited meanwhile."""
        control, before = self.control, self.control.program
        assert before and before.path
        path = before.path

        def start(machine: DrivenMachine) -> None:
            program = control.program = parse_file(path)
            if program.text != before.text:
                control.log.add(f"{path.name} has changed, and was read again", "warning")
            machine.start(program, paused=paused)

        control.order(f"start {path.name}", start, self.pressed_at_s)

    def _enter_number(self, text: str) -> bool:
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            self.control.log.add(
                f"{shown(text)} is not a number; write it like 12 or -0.5", "error"
            )
            return False
        self.control.panel.enter(number)
        self.control.log.add(f"entered {format_number(number)}", "order")
        return True
