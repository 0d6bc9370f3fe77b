"""A copy of all that the user can see at one stop point. It stays valid when the run moves on."""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from minilang.debugger.expressions import Key, Test, Timer, Value, ValueTest
from minilang.debugger.stepped_run import SteppedRun
from minilang.errors import ProgramError
from minilang.reference.arithmetic import COMPARISONS
from minilang.reference.limits import AXIS_NAMES
from minilang.reference.parameters import PARAMETERS
from minilang.runtime.digital import require
from minilang.runtime.ports import AxisStatus
from minilang.runtime.registers import pointed_to
from minilang.semantics.names import NOUNS, Prefix, RegisterOrPort
from minilang.syntax import nodes as n
from minilang.syntax import operands as o


class AxisSnapshot(NamedTuple):
    position_steps: int
    speed_hz: float
    is_moving: bool
    status: AxisStatus
    parameters: dict[int, float]


class StepSnapshot:
    """Only a run can evaluate a test such as `E^1S`, so name those that will be asked for."""

    def __init__(self, run: SteppedRun, tests: Iterable[n.Instruction] = ()) -> None:
        state = run.state
        machine, controller, ports = state.machine, state.controller, state.controller.ports
        self.point, self.phase, self.message = run.point, run.phase, run.message
        self.previous_instruction_point = run.previous_instruction_point
        self.previous_line_point = run.previous_line_point
        self.recent_points = run.recent_points()
        self.location, self.calls = run.location, state.interpreter.open_calls()
        self.condition = state.interpreter.condition
        self.time_s, self._timer_ms = machine.clock.now_s(), controller.timer_ms()
        self.display = machine.terminal.rows()
        self._pressed_keys = frozenset(machine.terminal.pressed)
        self.registers = list(controller.register_values)
        for number in ports.registers:
            self.registers[number] = controller.registers[number]
        self.ports: dict[Prefix, dict[int, float]] = {
            "E": {number: controller.digital.input(number)() for number in ports.inputs},
            "A": {number: signal.read() for number, signal in ports.outputs.items()},
            "AD": {number: signal.read() for number, signal in ports.analog.items()},
        }
        self.axes: dict[int, AxisSnapshot] = {}
        for number, axis in controller.axes.items():
            motor = machine.axes[number]
            self.axes[number] = AxisSnapshot(
                motor.position_steps(),
                motor.speed_hz(),
                motor.is_moving(),
                motor.status(),
                {parameter: axis.read_parameter(parameter) for parameter in PARAMETERS},
            )
        self._test_results: dict[n.Instruction, bool] = {}
        for test in tests:
            with suppress(ProgramError):  # the run will give that error when it is asked
                self._test_results[test] = state.holds(test)

    def read(self, value: Value) -> float:
        match value:
            case RegisterOrPort("R", number) | o.Register(number, indirect=False):
                return self.registers[number]
            case o.Register(pointer):
                return self.registers[pointed_to(self.registers, pointer)]
            case RegisterOrPort(prefix, number):
                return require(self.ports[prefix], number, f"{NOUNS[prefix]} {number}")
            case o.AxisParameter(axis, number):
                return require(self.axes, axis, f"axis {AXIS_NAMES[axis]}").parameters[number]
            case Key(name):
                return name in self._pressed_keys
            case Timer():
                return self._timer_ms
            case _:
                return float(value.value)

    def holds(self, test: Test) -> bool | None:
        """Return the result of the test, or None if this snapshot does not have it."""
        if isinstance(test, ValueTest):
            return COMPARISONS[test.operator](self.read(test.left), self.read(test.right))
        return self._test_results.get(test)
