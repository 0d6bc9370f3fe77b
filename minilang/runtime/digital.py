"""Digital inputs and outputs, with the MCC-1's pins that can be either."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from minilang.errors import ProgramError
from minilang.reference import messages
from minilang.runtime.ports import Ports

_Item = TypeVar("_Item")


def require(available: Mapping[int, _Item], number: int, what: str) -> _Item:
    if number not in available:
        raise ProgramError(f"this machine has no {what}")
    return available[number]


class DigitalPorts:
    def __init__(self, ports: Ports) -> None:
        self.outputs_on: set[int] = set()  # as last written
        self._inputs = ports.inputs
        self._outputs = ports.outputs
        self._input_pins: set[int] = set()
        self._output_pins: set[int] = set()

    def has_input(self, number: int) -> bool:
        return number in self._inputs

    def input(self, number: int, on: bool = True) -> Callable[[], bool]:
        """Return a function that tests whether the input is in that state."""
        read = require(self._inputs, number, f"input {number}").read

        def is_in_state() -> bool:
            if number in self._output_pins:
                return (number in self.outputs_on) is on
            return bool(read()) is on

        return is_in_state

    def outputs(self, numbers: Sequence[int]) -> Callable[[Sequence[bool]], None]:
        """Return a function that sets these outputs in order: all of them, or none."""
        signals = [require(self._outputs, number, f"output {number}") for number in numbers]

        def write(levels: Sequence[bool]) -> None:
            if input_pins := self._input_pins.intersection(numbers):
                raise ProgramError(messages.pin_is_input(min(input_pins)))
            for number, signal, on in zip(numbers, signals, levels, strict=True):
                signal.write(int(on))
                if on:
                    self.outputs_on.add(number)
                else:
                    self.outputs_on.discard(number)

        return write

    def configure_pins(self, bits: str) -> None:
        """Apply EAS: 1 makes a pin an input and turns it off; 0 an output that reads back."""
        input_pins = {number for number, bit in enumerate(bits, 1) if bit == "1"}
        self._switch_off(self.outputs_on & input_pins)
        self._input_pins = input_pins
        self._output_pins = set(range(1, len(bits) + 1)) - input_pins

    def restart(self) -> None:
        self._switch_off(self.outputs_on)
        self._input_pins, self._output_pins = set(), set()

    def _switch_off(self, numbers: set[int]) -> None:
        self.outputs(sorted(numbers))([False] * len(numbers))
