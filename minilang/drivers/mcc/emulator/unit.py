"""What goes on inside an emulated MCC: time, the running program, and the status words."""

import logging
from collections.abc import Mapping
from dataclasses import replace

from minilang.drivers.mcc.emulator.dialect import step_for
from minilang.drivers.mcc.emulator.firmware import Firmware
from minilang.drivers.mcc.emulator.memory import EmulatedMemory
from minilang.drivers.mcc.protocol import DEFAULT_BAUD, StoredProgram
from minilang.drivers.mcc.status import AxisBit, Lock, SystemBit
from minilang.errors import ProgramError
from minilang.reference.limits import SERIAL_INTERFACES
from minilang.runtime.controller import Controller, Options
from minilang.runtime.flow import Step
from minilang.runtime.interpreter import Interpreter
from minilang.runtime.linker import Site
from minilang.runtime.ports import AxisSetup
from minilang.simulation.axis import SimulatedAxis
from minilang.simulation.clock import VirtualClock
from minilang.simulation.machine import SimulatedMachine
from minilang.simulation.runner import advance
from minilang.syntax.nodes import Instruction

_log = logging.getLogger("minilang.emulator")


class DeclinedError(ProgramError):
    """A sound instruction that cannot be served now. It gets NAK, but is no programming error."""


class _SharedClock:
    """A clock on which only a program's instructions take time, or polling would speed it up."""

    def __init__(self, clock: VirtualClock, ticks_an_instruction: int) -> None:
        self._ticks = range(ticks_an_instruction)
        self.now_s = clock.now_s
        self._tick = clock.tick
        self.free_ticks: int | None = None  # what a telegram has left of its turn

    def tick(self) -> bool:
        if self.free_ticks is None:
            return max([self._tick() for _ in self._ticks])
        self.free_ticks -= 1
        return self.free_ticks <= 0


class EmulatedUnit:
    """An MCC's inside. `axes` is a count, or the motors to move, by axis number."""

    def __init__(self, axes: int | Mapping[int, SimulatedAxis], firmware: Firmware) -> None:
        self.machine = SimulatedMachine(range(1, axes + 1) if isinstance(axes, int) else ())
        if not isinstance(axes, int):
            self.machine.axes.update(axes)
        self.clock = _SharedClock(self.machine.clock, firmware.instruction_ms)
        setups = {
            number: AxisSetup(axis, scale_encoder=axis.encoder.scale)
            for number, axis in self.machine.axes.items()
        }
        ports = replace(self.machine.ports, clock=self.clock, axes=setups)
        self.controller = Controller(ports, Options(angles=firmware.angles))
        self.memory = EmulatedMemory(firmware)
        self.baud_rates = dict.fromkeys(SERIAL_INTERFACES, DEFAULT_BAUD)
        self.software_remote = self.programming_error = False
        self.enabled = True  # the Enable input
        self.running: Interpreter | None = None
        self.free_runs: dict[int, int] = {}  # by axis, the direction of direct mode's last XL
        self._referenced: set[int] = set()
        self._flash: tuple[list[StoredProgram], str] = ([], "")

    @property
    def firmware(self) -> Firmware:
        return self.memory.firmware

    def build_step(self, node: Instruction, site: Site) -> Step:
        return step_for(self.firmware, node, site)

    def save(self) -> None:
        """Write the flash memory, as SA does."""
        for axis in self.controller.axes.values():
            axis.save_parameters()
        self._flash = list(self.memory.programs), self.controller.settings.autostart

    def reset(self) -> None:
        """Forget what CR and a power cut both clear, beside the controller's state."""
        self.software_remote = self.programming_error = False
        self._referenced.clear()
        self.end_program()

    def power_cycle(self) -> None:
        self.reset()
        self.controller.restart()
        self.memory.forget_transfers()
        if self.firmware.needs_save:
            self.memory.programs[:], self.controller.settings.autostart = self._flash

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
        self._note_references()

    def _note_references(self) -> None:
        """Keep SE's reference bit: by the manual, a new homing run does not clear it."""
        for number, axis in self.machine.axes.items():
            if (state := axis.status()).limit_stop:
                self._referenced.discard(number)
            elif state.referenced:
                self._referenced.add(number)

    def start(self, name: str, line: int) -> None:
        if self.running or (program := self.memory.parsed(name)) is None:
            raise DeclinedError("a program is running, or there is none of that name")
        self.free_runs.clear()
        self.running = Interpreter(
            program, self.controller, self.memory.parsed, start_line=line, build=self.build_step
        )

    def end_program(self) -> None:
        """End the program. The axes carry on: nothing says that a real controller stops them."""
        self.running = self.controller.held = None

    def is_locked(self, lock: Lock) -> bool:
        settings = self.controller.settings
        if settings.password and not self.firmware.password_lifts_locks:
            return bool(lock & settings.locks)
        return bool(lock & settings.locks_in_force)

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
            SystemBit.ENABLED: self.enabled,
            SystemBit.COMPUTER_MODE: True,
        }
        self.programming_error = False
        return SystemBit(sum(bit for bit, on in bits.items() if on))

    def axis_bits(self) -> list[AxisBit]:
        axes = sorted(self.machine.axes.items())
        return [_axis_bits(axis, number in self._referenced) for number, axis in axes]


def _axis_bits(axis: SimulatedAxis, was_referenced: bool) -> AxisBit:
    standing, state = not axis.is_moving(), axis.status()
    bits = {
        AxisBit.POWER_STAGE_ERROR: state.fault is not None,
        AxisBit.POWERED: state.powered,
        AxisBit.MINUS_SWITCH: state.on_minus_switch,
        AxisBit.PLUS_SWITCH: state.on_plus_switch,
        AxisBit.STEP_FAILURE: state.step_failure,
        AxisBit.STANDING: standing,
        AxisBit.REFERENCED: state.referenced or was_referenced,
    }
    return AxisBit(sum(bit for bit, on in bits.items() if on))
