"""The state that outlives a program: registers, axes, outputs, timer and display."""

import math
import random
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

from minilang.errors import InputError, ProgramError
from minilang.reference import messages
from minilang.reference.limits import AXIS_NAMES, REGISTERS, VOLATILE_REGISTERS
from minilang.runtime.axis import ControlledAxis, EmergencyStopError, Motion
from minilang.runtime.digital import DigitalPorts, require
from minilang.runtime.display import Display
from minilang.runtime.flow import NO_MODES, DinModes
from minilang.runtime.ports import Ports
from minilang.runtime.registers import DeviceRegisters, Registers
from minilang.runtime.settings import ControllerSettings
from minilang.runtime.warnings import RunWarnings

KEPT_SERIAL_CHARACTERS = 1_000_000  # the newest; an endless program must not fill the memory

Angles = Literal["radians", "degrees"]


@dataclass(frozen=True)
class Options:
    registers: Mapping[int, float] = field(default_factory=dict)  # their values at the start
    angles: Angles = "radians"
    seed: int | None = None  # for RAND
    warnings: RunWarnings = field(default_factory=RunWarnings, compare=False)
    # What a controller held. `registers` win over them, and none is ever sent to a device.
    stored_registers: Mapping[int, float] = field(default_factory=dict)
    start_line: int = 1
    start_modes: DinModes = NO_MODES
    speed_factor: float = 1.0
    on_serial: Callable[[str], object] | None = None  # gets the text of each D

    def __post_init__(self) -> None:
        if self.angles not in ("radians", "degrees"):
            raise InputError(f"angles are radians or degrees, not {self.angles!r}")
        for number, value in self.registers.items():
            if number not in REGISTERS:
                raise InputError(f"cannot set R{number}: the registers are R1 to R1000")
            if not math.isfinite(value):
                raise InputError(f"cannot set R{number} to {value}: it is not a finite number")


class Controller:
    """Creating one reads each axis's position, and sends the initial parameters and registers."""

    def __init__(self, ports: Ports, options: Options | None = None) -> None:
        options = options or Options()
        self.ports = ports
        self.warnings = options.warnings
        self.angles = options.angles
        self.random = random.Random(options.seed)
        self.settings = ControllerSettings()
        self.digital = DigitalPorts(ports)
        self.display = Display(ports.terminal)
        self.axes = {
            n: ControlledAxis(n, setup, self.warnings) for n, setup in sorted(ports.axes.items())
        }
        self.register_values = [0.0] * REGISTERS.stop  # as last seen; index 0 is spare
        for number in options.stored_registers.keys() - ports.registers.keys():
            self.register_values[number] = options.stored_registers[number]
        self.registers: Registers = self.register_values
        if ports.registers:
            self.registers = DeviceRegisters(self.register_values, ports.registers)
        for number, value in options.registers.items():
            self.registers[number] = float(value)
        # Writing a device's register is an effect in itself.
        self.unused_first_values = set(options.registers) - set(ports.registers)
        self.emergency_line = 0
        self.held: dict[ControlledAxis, Motion] | None = None  # between S1 and S0
        self.start_count = 0  # of the instructions that have started or held a move
        self._timer_ends_s = 0.0
        self._serial = bytearray()
        self.begin_program(options)

    def begin_program(self, options: Options) -> None:
        """Take a program's speed and callback, and forget the output of the one before."""
        for axis in self.axes.values():
            axis.speed_factor = options.speed_factor
        self.on_serial = options.on_serial
        self._serial.clear()

    def axis(self, number: int) -> ControlledAxis:
        return require(self.axes, number, f"axis {AXIS_NAMES[number]}")

    def start(self, motions: Mapping[ControlledAxis, Motion]) -> None:
        """Start these moves together, or hold them for S0."""
        self.start_count += 1
        for axis in motions:
            if self.held and axis in self.held:
                raise ProgramError(messages.move_already_held(axis.name))
            axis.move_place = self.warnings.current_place()
        if self.held is not None:
            self.held.update(motions)
            return
        for axis, motion in motions.items():
            axis.start(motion)

    def release(self) -> None:
        """Start the moves that S1 held. All are planned again first: a limit may have changed."""
        held, self.held = self.held or {}, None
        motions = {axis: motion.replan() for axis, motion in held.items() if motion.replan}
        for axis, motion in (held | motions).items():
            axis.start(motion)

    def stop(self, axes: Iterable[ControlledAxis], *, emergency: bool = False) -> None:
        for axis in axes:
            axis.stop(emergency=emergency)
            if self.held:
                self.held.pop(axis, None)

    def brake(self) -> None:
        """Stop every axis on its emergency ramp."""
        self.held = None
        self.stop(self.axes.values(), emergency=True)

    def supervise(self) -> None:
        """Check every axis. Call it whenever the machine may have changed, even with no program."""
        for axis in self.axes.values():
            with suppress(EmergencyStopError):  # it stays on record for take_emergency
                axis.supervise()

    def take_emergency(self) -> str | None:
        """Return and clear the cause of an emergency stop that is not handled yet."""
        causes = [axis.emergency for axis in self.axes.values() if axis.emergency]
        for axis in self.axes.values():
            axis.emergency = None
        return "; ".join(causes) or None

    def restart(self) -> None:
        """Reset the state as CR does. The axes must stand."""
        for axis in self.axes.values():
            axis.restart()
        for number in VOLATILE_REGISTERS:
            # A device keeps its own registers, and a trace needs no row for one that was 0.
            if self.register_values[number] and number not in self.ports.registers:
                self.registers[number] = 0.0
        self.digital.restart()
        self.display.clear()
        self.settings.restart()
        self.emergency_line = 0
        self._timer_ends_s = 0.0

    def set_timer(self, milliseconds: float) -> None:
        self._timer_ends_s = self.ports.clock.now_s() + milliseconds / 1000

    def timer_ms(self) -> float:
        left_ms = (self._timer_ends_s - self.ports.clock.now_s()) * 1000
        # The small term keeps binary noise from rounding a whole millisecond up.
        return float(max(0, math.ceil(left_ms - 1e-4)))

    def send(self, interface: int, text: str) -> None:
        if self.ports.serial:
            self.ports.serial(interface, text)
        self._serial += text.encode(errors="replace")
        del self._serial[:-KEPT_SERIAL_CHARACTERS]
        if self.on_serial:
            self.on_serial(text)

    @property
    def serial(self) -> str:
        return self._serial.decode(errors="ignore")
