"""An emulated MC200. Where the manual gives no number or behaviour, this one is invented."""

from collections.abc import Mapping

from minilang.drivers.emulation.motor import Motor
from minilang.drivers.mc1 import protocol
from minilang.drivers.mc1.addresses import AddressKind, Model
from minilang.drivers.mc1.emulator.wire import Mc1Emulator
from minilang.drivers.mc1.protocol import (
    Answer,
    AxisCommand,
    DisplayFunction,
    FlashFunction,
    Op,
    PlcFlags,
    SystemCommand,
)
from minilang.drivers.mc1.settings import Mc200AxisSettings
from minilang.errors import InputError
from minilang.runtime.ports import Direction, Homing, Profile

MEMORY_BYTES = 0x10000
UDB_ADDRESS = 0x8000
AXIS_TYPE_CODE = 1
_INITIAL_HZ, _INITIAL_RAMP_HZ_PER_S = 4000, 40000  # in steps of the machine file
_HARD_STOP_FACTOR = 10
_FULL_OVERRIDE = 100


class EmulatedMc200Axis:
    """One axis module. Speeds are in position units a second."""

    def __init__(self, settings: Mc200AxisSettings, motor: Motor) -> None:
        self.motor = motor
        self._settings = settings
        self._speed = _INITIAL_HZ * settings.step
        self._acceleration = _INITIAL_RAMP_HZ_PER_S * settings.step
        self._override = _FULL_OVERRIDE
        self._preloaded: tuple[AxisCommand, int] | None = None
        self._next_speed_from: int | None = None  # the position at which a set speed takes over
        self._direction = 1

    def execute(self, command: AxisCommand, value: int) -> None:
        motor = self.motor
        match command:
            case AxisCommand.MOVE_ABSOLUTE | AxisCommand.INTERPOLATE_ABSOLUTE:
                self._move_to(value)
            case AxisCommand.MOVE_RELATIVE | AxisCommand.INTERPOLATE_RELATIVE:
                self._move_to(motor.position + value)
            case AxisCommand.PRELOAD_ABSOLUTE:
                self._preloaded = AxisCommand.MOVE_ABSOLUTE, value
            case AxisCommand.PRELOAD_RELATIVE:
                self._preloaded = AxisCommand.MOVE_RELATIVE, value
            case AxisCommand.START_PRELOADED:
                if self._preloaded is None:
                    raise InputError("no position is preloaded")
                self.execute(*self._preloaded)
            case AxisCommand.RUN:
                protocol.require_within("the direction", value, 0, 1)
                direction: Direction = 1 if value else -1
                motor.run(direction, self._profile())
                self._direction = direction
            case AxisCommand.HOME:
                self._home()
            case AxisCommand.STOP:
                motor.stop()
            case AxisCommand.STOP_HARD:
                motor.stop(_HARD_STOP_FACTOR * self._profile().ramp_hz_per_s)
            case AxisCommand.SET_POWER:
                protocol.require_within("the power", value, 0, 1)
                motor.set_power(bool(value))
            case AxisCommand.CLEAR_FAULT:
                motor.reset()
            case AxisCommand.SPECIAL_FUNCTION:
                pass  # the protocol does not say what they do
            case AxisCommand.CHANGE_SPEED_AT:
                self._next_speed_from = value
            case _:
                self._set_rate(command, value)

    @property
    def awaits_position(self) -> bool:
        return self._next_speed_from is not None and self.motor.is_moving()

    def tick(self) -> None:
        if self._next_speed_from is None or not self.motor.is_moving():
            return
        if (self.motor.position - self._next_speed_from) * self._direction >= 0:
            self._next_speed_from = None
            self.motor.change_speed(self._profile().run_hz)

    def _set_rate(self, command: AxisCommand, value: int) -> None:
        protocol.require_within("a rate", value, 1, 2**31 - 1)
        if command is AxisCommand.SET_RAMP:
            self._acceleration = value * self._settings.ramp_scale
        elif command is AxisCommand.SET_OVERRIDE:
            self._override = value
        else:
            self._speed = value * self._settings.speed_scale
        if command in (AxisCommand.CHANGE_SPEED, AxisCommand.SET_OVERRIDE):
            self.motor.change_speed(self._profile().run_hz)

    def _profile(self) -> Profile:
        return self.motor.profile(self._speed * self._override / _FULL_OVERRIDE, self._acceleration)

    def _move_to(self, target: float) -> None:
        direction = 1 if target >= self.motor.position else -1
        self.motor.move_to(self.motor.steps(target), self._profile())
        self._direction = direction

    def _home(self) -> None:
        step = self._settings.step
        search = self.motor.profile(_INITIAL_HZ * step, _INITIAL_RAMP_HZ_PER_S * step)
        self.motor.home(Homing(1 if self._settings.home == "+" else -1, search, search.run_hz, 0))


class Mc200Emulator(Mc1Emulator):
    """An MC200. Linear memory is apart from variables and markers: the real layout is unknown."""

    model = Model.MC200

    def __init__(self, axes: Mapping[int, EmulatedMc200Axis], address_bytes: int = 2) -> None:
        super().__init__(address_bytes)
        self.axes = axes
        self.memory = bytearray(MEMORY_BYTES)
        self.flags = PlcFlags.PROGRAM_PRESENT | PlcFlags.RUNNING
        self.program_counter = 0
        self.flash_has_program = False

    def tick(self) -> None:
        for axis in self.axes.values():
            axis.tick()
        self.tick_s = 0.002 if any(axis.awaits_position for axis in self.axes.values()) else None

    def _execute(self, op: Op, data: bytes) -> bytes | None:
        match op:
            case Op.RDSTAT:
                return self._read_word(AddressKind.PARAMETER, data, Answer.PARAMETER)
            case Op.WRSTAT:
                self._write_word(AddressKind.PARAMETER, data)
            case Op.RDTABLE:
                self._axis(data[2])
                physical_code = list(self.axes).index(data[2])
                return protocol.telegram(Answer.TABLE, bytes([physical_code, AXIS_TYPE_CODE]))
            case Op.RDBLOCK_OR_RDMEM6:
                return protocol.telegram(Answer.BLOCK, bytes(self.memory[self._span(data, 6, 6)]))
            case Op.RDMEM:
                span = self._span(data, data[-1], protocol.MAX_READ_BYTES)
                return protocol.telegram(Answer.MEMORY, bytes(self.memory[span]))
            case Op.WRMEM:
                content = data[self._address_bytes + 1 :]
                self.memory[self._span(data, len(content), protocol.MAX_WRITE_BYTES)] = content
            case Op.SYS_DATA0 | Op.SYS_DATA1 | Op.SYS_DATA4:
                if (data[0], op) not in protocol.SYSTEM_OP.items():
                    raise InputError("no such system command")
                return self._system(SystemCommand(data[0]), data[1:])
            case Op.AXIS_NODATA | Op.AXIS_DATA:
                if (data[1], op) not in protocol.AXIS_OP.items():
                    raise InputError("no such axis command")
                self._axis(data[0]).execute(
                    AxisCommand(data[1]), protocol.unpack(data[2:], signed=True)
                )
                self.tick()
            case _:
                return super()._execute(op, data)
        return None

    def _axis(self, number: int) -> EmulatedMc200Axis:
        if number not in self.axes:
            raise InputError("no such axis")
        return self.axes[number]

    def _span(self, data: bytes, length: int, most: int) -> slice:
        address = protocol.unpack(data[: self._address_bytes])
        protocol.require_within("the length", length, 1, min(most, MEMORY_BYTES - address))
        return slice(address, address + length)

    def _system(self, command: SystemCommand, data: bytes) -> bytes | None:
        match command:
            case SystemCommand.STATUS:
                counter = self.program_counter.to_bytes(2, "little")
                return protocol.telegram(Answer.STATUS, bytes([self.flags]) + counter)
            case SystemCommand.UDB_ADDRESS:
                return protocol.telegram(Answer.UDB, UDB_ADDRESS.to_bytes(4, "little"))
            case SystemCommand.START | SystemCommand.STOP:
                self._run(command is SystemCommand.START)
            case SystemCommand.STEP:
                self._run(False)
                self.program_counter = (self.program_counter + 1) & 0xFFFF
            case SystemCommand.ERASE:
                self.flags, self.program_counter = PlcFlags(0), 0
            case SystemCommand.RESET:
                if data[0] & protocol.RESET_ERASE:
                    self._wipe()
                self._restart(run=not data[0] & protocol.RESET_STAY_STOPPED)
            case SystemCommand.BEGIN_TRANSFER:
                protocol.require_within("the reserved byte", data[0], 0, 0)
                self._restart(run=False)
            case SystemCommand.END_TRANSFER:
                self.flags |= PlcFlags.PROGRAM_PRESENT
                self._restart(run=True)
            case SystemCommand.DISPLAY:
                if data[1] not in list(DisplayFunction):
                    raise InputError("no such display function")
            case SystemCommand.FLASH:
                self._flash(data[0])
        return None

    def _run(self, on: bool) -> None:
        self.flags &= ~PlcFlags.RUNNING
        if on and PlcFlags.PROGRAM_PRESENT in self.flags:
            self.flags |= PlcFlags.RUNNING

    def _restart(self, *, run: bool) -> None:
        for axis in self.axes.values():
            axis.execute(AxisCommand.STOP_HARD, 0)
        self.program_counter = 0
        self._run(run)

    def _wipe(self) -> None:
        self.words.clear()
        self.pages.clear()
        self.memory = bytearray(MEMORY_BYTES)
        self.flags = PlcFlags(0)

    def _flash(self, function: int) -> None:
        if function == FlashFunction.SAVE:
            self.flash_has_program = PlcFlags.PROGRAM_PRESENT in self.flags
        elif function == FlashFunction.LOAD and self.flash_has_program:
            self.flags |= PlcFlags.PROGRAM_PRESENT
        else:
            raise InputError("no such flash function, or nothing to load")
