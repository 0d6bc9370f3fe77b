"""What goes on inside an emulated MCC: time, the running program, and the status words."""

import logging
from collections.abc import Mapping
from dataclasses import replace

from minilang.drivers.mcc.emulator.memory import EmulatedMemory, Firmware
from minilang.drivers.mcc.protocol import DEFAULT_BAUD
from minilang.drivers.mcc.status import AxisBit, Lock, SystemBit
from minilang.errors import ProgramError
from minilang.reference.limits import SERIAL_INTERFACES
from minilang.runtime.controller import Controller
from minilang.runtime.interpreter import Interpreter
from minilang.runtime.ports import AxisSetup
from minilang.simulation.axis import SimulatedAxis
from minilang.simulation.clock import VirtualClock
from minilang.simulation.machine import SimulatedMachine
from minilang.simulation.runner import advance

_log = logging.getLogger("minilang.emulator")


class DeclinedError(ProgramError):
    """A sound instruction that cannot be served now. It gets NAK, but is no programming error."""


class _SharedClock:
    """A clock on which only a program's instructions take time, or polling would speed it up."""

    def __init__(self, clock: VirtualClock) -> None:
        self.now_s = clock.now_s
        self._tick = clock.tick
        self.free_ticks: int | None = None  # what a telegram has left of its turn

    def tick(self) -> bool:
        if self.free_ticks is None:
            return self._tick()
        self.free_ticks -= 1
        return self.free_ticks <= 0


class EmulatedUnit:
    """An MCC's inside. `axes` is a count, or the motors to move, by axis number."""

    def __init__(self, axes: int | Mapping[int, SimulatedAxis], firmware: Firmware) -> None:
        self.machine = SimulatedMachine(range(1, axes + 1) if isinstance(axes, int) else ())
        if not isinstance(axes, int):
            self.machine.axes.update(axes)
        self.clock = _SharedClock(self.machine.clock)
        setups = {number: AxisSetup(axis) for number, axis in self.machine.axes.items()}
        self.controller = Controller(replace(self.machine.ports, clock=self.clock, axes=setups))
        self.memory = EmulatedMemory(firmware)
        self.baud_rates = dict.fromkeys(SERIAL_INTERFACES, DEFAULT_BAUD)
        self.software_remote = self.programming_error = False
        self.running: Interpreter | None = None

    def advance_to(self, time_s: float) -> None:
        if self.running:
            try:
                advance(self.machine, self.running, time_s)
                if self.running.finished:
                    self.running = None
            except ProgramError as error:
                if location := self.running.location if self.running else None:
                    _log.warning(
                        "%s, line %d: %s", location.program.name, location.word.line, error
                    )
                self.running, self.programming_error = None, True
                self.controller.brake()
        while not self.running:
            self.controller.supervise()
            if self.controller.take_emergency():
                self.controller.brake()
            event_s = self.machine.next_event_s()
            if not self.machine.clock.now_s() < event_s <= time_s:
                break
            self.machine.clock.advance_to(event_s)
        self.machine.clock.advance_to(time_s)

    def start(self, name: str, line: int) -> None:
        if self.running or (program := self.memory.parsed(name)) is None:
            raise DeclinedError("a program is running, or there is none of that name")
        self.running = Interpreter(program, self.controller, self.memory.parsed, start_line=line)

    def end_program(self) -> None:
        """End the program. The axes carry on: nothing says that a real controller stops them."""
        self.running = self.controller.held = None

    def is_locked(self, lock: Lock) -> bool:
        return bool(lock & self.controller.settings.locks_in_force)

    def is_moving(self) -> bool:
        return any(axis.is_moving() for axis in self.machine.axes.values())

    def take_system_bits(self) -> SystemBit:
        states = [axis.status() for axis in self.machine.axes.values()]
        bits = {
            SystemBit.PROGRAM_RUNNING: self.running is not None,
            SystemBit.SOFTWARE_REMOTE: self.software_remote,
            SystemBit.LIMIT_SWITCH: any(state.limit_stop for state in states),
            SystemBit.POWER_STAGE_FAILURE: any(state.fault for state in states),
            SystemBit.PROGRAMMING_ERROR: self.programming_error,
            SystemBit.ENABLED: True,
            SystemBit.COMPUTER_MODE: True,
        }
        self.programming_error = False
        return SystemBit(sum(bit for bit, on in bits.items() if on))

    def axis_bits(self) -> list[AxisBit]:
        return [_axis_bits(axis) for _, axis in sorted(self.machine.axes.items())]


def _axis_bits(axis: SimulatedAxis) -> AxisBit:
    standing, state = not axis.is_moving(), axis.status()
    bits = {
        AxisBit.POWER_STAGE_ERROR: state.fault is not None,
        AxisBit.POWERED: state.powered,
        AxisBit.MINUS_SWITCH: state.on_minus_switch,
        AxisBit.PLUS_SWITCH: state.on_plus_switch,
        AxisBit.STEP_FAILURE: state.step_failure,
        AxisBit.STANDING: standing,
        AxisBit.REFERENCED: state.referenced,
    }
    return AxisBit(sum(bit for bit, on in bits.items() if on))
