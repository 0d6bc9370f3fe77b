"""An MC100 or MC200 as a device of a machine."""

from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto

from minilang.drivers.contract import Device, HomingRun, NativeAxis, NativeState, Speeds
from minilang.drivers.link_errors import as_definite_failure
from minilang.drivers.mc1.addresses import Mc1Address
from minilang.drivers.mc1.client import Mc1Client, Mc100AsciiClient
from minilang.drivers.mc1.mc200 import Mc200Client
from minilang.drivers.mc1.protocol import AxisCommand
from minilang.drivers.mc1.settings import Mc200AxisSettings
from minilang.drivers.settings import SignalRef
from minilang.drivers.signal_axis import state_from_signals
from minilang.reference.numbers import round_to_steps
from minilang.runtime.ports import AxisStatus, Direction, Signal


class Mc1Device(Device):
    def __init__(self, client: Mc1Client) -> None:
        self._client = client

    def ping(self) -> str:
        client = self._client
        client.identify()
        protocol = "ASCII" if isinstance(client, Mc100AsciiClient) else "binary"
        sync = ", with sync" if client.uses_sync else ""
        return f"{client.model.name}, {protocol} protocol{sync}"

    def read(self, target: Mc1Address) -> float:
        return self._client.read(str(target))

    def write(self, target: Mc1Address, value: float, *, idempotent: bool = True) -> None:
        self._client.write(str(target), int(value), once=not idempotent)


class Mc200Device(Mc1Device):
    _client: Mc200Client

    def native_axis(
        self, axis: Mc200AxisSettings, signal: Callable[[SignalRef], Signal]
    ) -> NativeAxis:
        return Mc200NativeAxis(self._client, axis, signal)


class _Reference(Enum):
    """Homing with no `referenced` signal: a run counts once it has moved and ended at 0."""

    NONE = auto()
    ORDERED = auto()
    RUNNING = auto()
    FOUND = auto()


class Mc200NativeAxis(NativeAxis):
    def __init__(
        self, client: Mc200Client, axis: Mc200AxisSettings, signal: Callable[[SignalRef], Signal]
    ) -> None:
        self._client = client
        self._axis = axis
        self._signal = signal
        self._powered = True  # as last ordered: the controller does not tell
        self._reference = _Reference.NONE
        self._was_at_home = True

    def prepare(self) -> None:
        self.set_power(True)

    def state(self) -> NativeState:
        axis = self._axis
        state = state_from_signals(self._signal, axis.moving, axis.position, axis.fault)
        referenced = self._is_referenced(state.moving, state.position)
        return replace(
            state, status=AxisStatus(self._powered, referenced, fault=state.status.fault)
        )

    def move_to(self, target: float, speeds: Speeds) -> None:
        self._set_speeds(speeds)
        self._send(AxisCommand.MOVE_ABSOLUTE, int(target))

    def run(self, direction: Direction, speeds: Speeds) -> None:
        self._set_speeds(speeds)
        self._send(AxisCommand.RUN, int(direction > 0))

    def change_speed(self, speed: float) -> None:
        self._send(AxisCommand.CHANGE_SPEED, round_to_steps(speed / self._axis.speed_scale))

    def home(self, homing: HomingRun) -> None:
        self._reference = _Reference.ORDERED
        self._send(AxisCommand.HOME)

    def stop(self, deceleration: float | None) -> None:
        self._forget_reference_run()
        self._send(AxisCommand.STOP if deceleration is None else AxisCommand.STOP_HARD)

    def set_power(self, on: bool) -> None:
        if not on:
            self._forget_reference_run()
        self._send(AxisCommand.SET_POWER, int(on))
        self._powered = on

    def reset(self) -> None:
        self._send(AxisCommand.CLEAR_FAULT)

    @as_definite_failure()
    def _set_speeds(self, speeds: Speeds) -> None:
        # Before every move, because the PLC program may have changed them.
        self._send(AxisCommand.SET_SPEED, round_to_steps(speeds.run / self._axis.speed_scale))
        ramp = round_to_steps(speeds.acceleration / self._axis.ramp_scale)
        self._send(AxisCommand.SET_RAMP, ramp)

    def _send(self, command: AxisCommand, value: int | None = None) -> None:
        self._client.axis_command(self._axis.id, command, value)

    def _is_referenced(self, moving: bool, position: float) -> bool:
        if self._axis.referenced:
            return bool(self._signal(self._axis.referenced).read())
        at_home = abs(position / self._axis.step) <= self._axis.tolerance
        # Away from home, a run that is too short to be seen moving shows by where it ends.
        if self._reference is _Reference.ORDERED and (moving or not self._was_at_home):
            self._reference = _Reference.RUNNING
        self._was_at_home = at_home
        if self._reference is _Reference.RUNNING and not moving and at_home:
            self._reference = _Reference.FOUND
        return self._reference is _Reference.FOUND

    def _forget_reference_run(self) -> None:
        if self._reference is not _Reference.FOUND:
            self._reference = _Reference.NONE
