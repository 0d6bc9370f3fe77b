"""Reads and changes the machine of a halted run. Reading never changes what the run does next."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from minilang.debugger.expressions import Key, Test, Timer, Value, ValueTest, format_result
from minilang.errors import InputError
from minilang.reference.arithmetic import COMPARISONS
from minilang.reference.limits import ANALOG_VALUES
from minilang.reference.numbers import format_number
from minilang.runtime.digital import require
from minilang.runtime.flow import Flow
from minilang.runtime.instructions import build_step
from minilang.runtime.instructions.io import analog_input
from minilang.runtime.instructions.operands import address, reader
from minilang.runtime.interpreter import Interpreter
from minilang.runtime.line_facts import LineFacts
from minilang.runtime.linker import Linker, Site
from minilang.semantics.names import RegisterOrPort
from minilang.semantics.usage import usage_of
from minilang.simulation.machine import SimulatedMachine
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.parser import parse_text


class UserChange(NamedTuple):
    """A change that the user made."""

    target: Value
    value: float


class _SilentSite(Site):
    def warn(self, message: str, *, kind: str | None = None) -> None:
        """Drop the warning: it would be about what the user looked at, and not the program."""


class MachineState:
    """Evaluates with the interpreter's own steps, so a test means what it means in a program."""

    def __init__(self, machine: SimulatedMachine, interpreter: Interpreter) -> None:
        self.machine = machine
        self.interpreter = interpreter
        self.controller = interpreter.controller
        self._testers: dict[Test, Callable[[], object]] = {}
        # Steps are built for a place in a program. Values and tests need only its controller.
        program, flow = parse_text("H"), Flow()
        linker = Linker(self.controller, flow, lambda name: None, build_step, None)
        line = program.lines[0]
        word, facts = line.words[0], LineFacts(line)
        self._site = _SilentSite(self.controller, flow, linker, program, word, facts, 0)

    def read(self, value: Value) -> float:
        return self._reader(value)()

    def holds(self, test: Test) -> bool:
        if test not in self._testers:
            self._testers[test] = self._tester(test)
        return bool(self._testers[test]())

    def show(self, expression: Value | Test) -> str:
        result = self.holds(expression) if isinstance(expression, Test) else self.read(expression)
        return format_result(result, expression)

    def resolved(self, value: Value) -> Value:
        """Turn `R[R5]` into the register that it means now. Any other value stays as it is."""
        if isinstance(value, o.Register):
            return RegisterOrPort("R", address(value, self._site)())
        return value

    def written_by(self, node: n.Instruction) -> list[RegisterOrPort]:
        """List the register and the outputs that the instruction would write if it ran now."""
        usage = usage_of(node)
        written = [RegisterOrPort("A", number) for number in usage.outputs]
        if register := usage.register_written:
            number: float = register.number
            if register.indirect:  # if it points nowhere, the instruction itself will fail
                number = self.controller.registers[register.number]
            written.append(RegisterOrPort("R", int(number)))
        return written

    def apply(self, edit: UserChange, waiting: n.Instruction | None) -> None:
        """Make the change, or raise and change nothing. `waiting` has begun and not ended."""
        machine, ports, (target, value) = self.machine, self.controller.ports, edit
        match target:
            case RegisterOrPort("R", number):
                self._set_register(number, value, waiting)
            case RegisterOrPort("E", number):
                require(ports.inputs, number, f"input {number}")
                machine.inputs[number].write(_whole(edit, range(2)))
            case RegisterOrPort("AD", number):
                require(ports.analog, number, f"analog input {number}")
                machine.analog[number].write(_whole(edit, ANALOG_VALUES))
            case Key(name) if _whole(edit, range(2)):
                machine.terminal.pressed.add(name)
            case Key(name):
                machine.terminal.pressed.discard(name)
            case _:
                raise InputError("only registers, inputs and keys can be set")
        # An event makes the simulator look again, so a move that stops on this input does stop.
        machine.schedule(machine.clock.now_s(), lambda: None)

    def _set_register(self, number: int, value: float, waiting: n.Instruction | None) -> None:
        is_asked_for = isinstance(waiting, n.EnterRegister) and (
            RegisterOrPort("R", number) in self.written_by(waiting)
        )
        self.controller.registers[number] = value
        if is_asked_for:
            self.machine.terminal.entries.clear()  # the user may have corrected the number
            self.machine.terminal.entries.append(value)

    def _tester(self, test: Test) -> Callable[[], object]:
        if not isinstance(test, ValueTest):
            return build_step(test, self._site)
        holds = COMPARISONS[test.operator]
        left, right = self._reader(test.left), self._reader(test.right)
        return lambda: holds(left(), right())

    def _reader(self, value: Value) -> Callable[[], float]:
        controller = self.controller
        match value:
            case RegisterOrPort("R", number):
                return reader(o.Register(number), self._site)
            case RegisterOrPort("E", number):
                return controller.digital.input(number)
            case RegisterOrPort("A", number):
                return require(controller.ports.outputs, number, f"output {number}").read
            case RegisterOrPort(_, number):
                return analog_input(number, self._site)
            case Key(name):
                return partial(self.machine.terminal.is_pressed, name)
            case Timer():
                return controller.timer_ms
            case _:
                return reader(value, self._site)


def _whole(edit: UserChange, allowed: range) -> int:
    if edit.value not in allowed:
        takes = "0 or 1" if len(allowed) == 2 else f"a whole number from 0 to {allowed[-1]}"
        raise InputError(f"{edit.target} cannot be {format_number(edit.value)}: it takes {takes}")
    return int(edit.value)
