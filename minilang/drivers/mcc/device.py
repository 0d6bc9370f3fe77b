"""An MCC in direct mode as one device of a machine. Its unit is the motor's step."""

from collections.abc import Callable, Hashable, Mapping
from functools import cached_property

from minilang.drivers.contract import Device, HomingRun, NativeAxis, NativeState, Speeds
from minilang.drivers.link import RefusedError, as_definite_failure
from minilang.drivers.mcc.connection import MccConnection
from minilang.drivers.mcc.direct import DirectMode
from minilang.drivers.mcc.signals import MccAddress
from minilang.drivers.mcc.status import FAULTS, AxisBit, in_words
from minilang.drivers.settings import AxisSettings, SignalRef
from minilang.errors import DeviceError, InputError, ProgramError
from minilang.reference.limits import AXIS_NAMES, AXIS_NUMBERS
from minilang.reference.numbers import format_number, round_to_steps
from minilang.reference.parameters import PARAMETERS, P
from minilang.runtime.ports import AxisStatus, Direction, Signal

_SIGNS = {1: "+", -1: "-"}
_SWITCHES = AxisBit.MINUS_SWITCH | AxisBit.PLUS_SWITCH


class MccAxisSettings(AxisSettings, frozen=True, kw_only=True):
    id: int | str

    def __post_init__(self) -> None:
        if str(self.id).upper() not in AXIS_NUMBERS:
            raise InputError(f'an MCC\'s axis has the id "X" or 1, "Y" or 2; not {self.id!r}')

    @property
    def number(self) -> int:
        return AXIS_NUMBERS[str(self.id).upper()]

    def identity(self) -> Hashable:
        return self.number


class MccDevice(Device):
    def __init__(self, connection: MccConnection) -> None:
        self.direct = DirectMode(connection)
        self.written: dict[MccAddress, float] = {}  # what the axes need not send again

    def ping(self) -> str:
        count = len(self.direct.axis_names())
        return f"{self.direct.version()}, {count} {'axis' if count == 1 else 'axes'}"

    @as_definite_failure(RefusedError)
    def read(self, target: MccAddress) -> float:
        if target.kind in ("E", "A"):
            return self.direct.level(f"{target.kind}R{target.number}")
        return float(self.direct.number(f"{target}R"))

    def write(self, target: MccAddress, value: float, *, idempotent: bool = True) -> None:
        if target.kind == "P" and (refusal := PARAMETERS[target.number].refusal(value)):
            raise ProgramError(f"axis {AXIS_NAMES[target.axis]} of the MCC: {refusal}")

        self.written.pop(target, None)
        if target.kind == "A":
            self.execute(f"{target}{'S' if value else 'R'}", idempotent=idempotent)
        else:
            self.execute(f"{target}S{format_number(value)}", idempotent=idempotent)
        if target.kind == "P":
            self.written[target] = value

    @as_definite_failure(RefusedError)
    def execute(self, instruction: str, *, idempotent: bool) -> None:
        """Have an instruction carried out. An MCC's NAK shows that nothing was started."""
        self.direct.execute(instruction, idempotent=idempotent)

    def native_axis(
        self, axis: MccAxisSettings, signal: Callable[[SignalRef], Signal]
    ) -> NativeAxis:
        return MccNativeAxis(self, axis.number)


class MccNativeAxis(NativeAxis):
    """An MCC's axis. The controller counts in the units of its own P03, which is not changed."""

    def __init__(self, device: MccDevice, number: int) -> None:
        self._device = device
        self._direct = device.direct
        self._number = number
        self._name = AXIS_NAMES[number]
        self._positioning: str | None = None  # the move under way, unless it is a free run
        self._restart_pending = False  # it is braking only to take that move up at another speed

    def prepare(self) -> None:
        if self._direct.is_running():
            raise DeviceError(
                f"a stored program is running on {self._direct.connection}; "
                "end it first with `minilang stop`"
            )

    def state(self) -> NativeState:
        if (bits := self._direct.axis_bits().get(self._name)) is None:
            raise DeviceError(f"{self._direct.connection} has no axis {self._name}")
        standing = AxisBit.STANDING in bits
        position = round_to_steps(self.read_parameter(P.POSITION) / self._units_per_step)
        # SE has no bit for it, and a switch that is merely touched is no emergency.
        limit_stop = standing and bits & _SWITCHES and self._direct.holds(f"{self._name}=N")
        status = AxisStatus(
            powered=AxisBit.POWERED in bits,
            referenced=AxisBit.REFERENCED in bits,
            on_minus_switch=AxisBit.MINUS_SWITCH in bits,
            on_plus_switch=AxisBit.PLUS_SWITCH in bits,
            limit_stop=bool(limit_stop),
            step_failure=AxisBit.STEP_FAILURE in bits,
            fault=", ".join(in_words(bits & FAULTS)) or None,
        )
        if standing and self._restart_pending:
            self._restart_pending = False
            if self._positioning and not (status.limit_stop or status.fault):
                self._device.execute(self._positioning, idempotent=False)
                standing = False
        return NativeState(position, not standing, status)

    def move_to(self, target: float, speeds: Speeds) -> None:
        position = format_number(target * self._units_per_step)
        self._positioning = f"{self._name}A{position if target < 0 else '+' + position}"
        self._start(self._positioning, speeds)

    def run(self, direction: Direction, speeds: Speeds) -> None:
        self._positioning = None
        self._start(f"{self._name}L{_SIGNS[direction]}", speeds)

    def change_speed(self, speed: float) -> None:
        if self._device.written.get(MccAddress("P", P.RUN_HZ, self._number)) == round(speed):
            return
        self.write_parameter(P.RUN_HZ, round(speed))
        # The manual promises a change on the fly only for a free run.
        if self._positioning:
            self._direct.execute(f"{self._name}S", idempotent=True)
            self._restart_pending = True

    def home(self, homing: HomingRun) -> None:
        search = homing.search
        offset = P.HOME_OFFSET_PLUS if homing.direction > 0 else P.HOME_OFFSET_MINUS
        self._ensure(
            {
                P.START_HZ: round(search.start),
                P.HOMING_HZ: round(search.run),
                P.HOMING_RAMP: round(search.acceleration),
                P.HOMING_LEAVE_HZ: round(homing.leave_speed),
                P.HOMING_SETTLE_MS: round(search.settle_s * 1000),
                offset: round_to_steps(homing.offset) * self._units_per_step,
            }
        )
        index = ("^I" if homing.to_switch else "I") if homing.to_index else ""
        self._device.execute(f"{self._name}0{_SIGNS[homing.direction]}{index}", idempotent=False)

    def stop(self, deceleration: float | None) -> None:
        # Both, since an abort may overtake a speed change that is about to ask for a restart.
        self._restart_pending, self._positioning = False, None
        self._direct.execute(self._name + ("S" if deceleration is None else "SN"), idempotent=True)

    def set_power(self, on: bool) -> None:
        self._restart_pending = self._restart_pending and on
        self._direct.execute(self._name + ("MA" if on else "MD"), idempotent=True)

    def reset(self) -> None:
        self._direct.execute(f"{self._name}C", idempotent=True)

    def read_parameter(self, number: int) -> float:
        return self._device.read(MccAddress("P", int(number), self._number))

    def write_parameter(self, number: int, value: float) -> None:
        self._device.write(MccAddress("P", int(number), self._number), value)

    @cached_property
    @as_definite_failure()
    def _units_per_step(self) -> float:
        if (factor := self.read_parameter(P.UNITS_PER_STEP)) <= 0:
            raise DeviceError(f"{self._direct.connection} has {factor:g} in {self._name}P03")
        return factor

    def _start(self, move: str, speeds: Speeds) -> None:
        values = {
            P.START_HZ: round(speeds.start),
            P.RUN_HZ: round(speeds.run),
            P.RAMP: round(speeds.acceleration),
            P.SETTLE_MS: round(speeds.settle_s * 1000),
        }
        # Never back to 0: a program that leaves P01 alone must not turn the limit switches off.
        if speeds.switch_deceleration is not None:
            values |= {P.MOVEMENT_TYPE: 1, P.EMERGENCY_RAMP: round(speeds.switch_deceleration)}
        self._ensure(values)
        self._device.execute(move, idempotent=False)

    @as_definite_failure()
    def _ensure(self, values: Mapping[P, float]) -> None:
        for number, value in values.items():
            if self._device.written.get(MccAddress("P", number, self._number)) != value:
                self.write_parameter(number, value)
