"""An MCC in direct mode as one device of a machine. Its unit is the motor's step."""

from collections.abc import Callable, Hashable, Mapping, Sequence

from minilang.drivers.contract import Device, HomingRun, NativeAxis, NativeState, Speeds, Warn
from minilang.drivers.link_errors import RefusedError, ReplyError, as_definite_failure
from minilang.drivers.mcc import running
from minilang.drivers.mcc.connection import MccConnection
from minilang.drivers.mcc.direct import DirectMode
from minilang.drivers.mcc.inputs import InputReader
from minilang.drivers.mcc.signals import MccAddress
from minilang.drivers.mcc.status import ENABLE_IS_OFF, FAULTS, AxisBit, SystemBit, in_words
from minilang.drivers.mcc.tuning import Tuning
from minilang.drivers.settings import AxisSettings, SignalRef
from minilang.errors import DeviceError, InputError, ProgramError
from minilang.reference.limits import AXIS_NAMES, AXIS_NUMBERS
from minilang.reference.numbers import PRINTED_DECIMALS, format_number, round_to_steps
from minilang.reference.parameters import PARAMETERS, P
from minilang.runtime.ports import AxisStatus, Direction, Signal

_SIGNS = {1: "+", -1: "-"}
_SWITCHES = AxisBit.MINUS_SWITCH | AxisBit.PLUS_SWITCH
_LENGTHS = (P.HOME_OFFSET_PLUS, P.HOME_OFFSET_MINUS, P.LIMIT_PLUS, P.LIMIT_MINUS)
_HELD = (
    P.MOVEMENT_TYPE,
    P.START_HZ,
    *range(P.EMERGENCY_RAMP, P.SETTLE_MS + 1),
    P.BACKLASH,
    *_LENGTHS,
)
_LAST_DECIMAL = 10**-PRINTED_DECIMALS
_SURELY_EXACT_DECIMALS = 4  # a P03 that prints with more may have been rounded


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
    stores_programs = True

    def __init__(self, connection: MccConnection) -> None:
        self.direct = DirectMode(connection)
        self.tuning = Tuning(self.direct)
        self._inputs = InputReader(self.direct)
        self._was_enabled = False

    def ping(self) -> str:
        count = len(self.direct.axis_names())
        return f"{self.direct.version()}, {count} {'axis' if count == 1 else 'axes'}"

    def survey(self, warn: Warn) -> None:
        bits, mcc = self.direct.system_bits(), self.direct.connection
        if SystemBit.PROGRAM_RUNNING in bits:
            raise DeviceError(
                f"a stored program is running on {mcc}; "
                "a run from the computer needs `minilang stop` first"
            )
        self._was_enabled = SystemBit.ENABLED in bits
        if not self._was_enabled:
            warn(f"{mcc}: {ENABLE_IS_OFF}")

    def watch(self) -> None:
        for step in self.watch_steps():
            step()

    def watch_steps(self) -> Sequence[Callable[[], None]]:
        return self._watch_status, self.tuning.confirm_first, self.tuning.confirm_next

    def _watch_status(self) -> None:
        bits, mcc = self.direct.system_bits(), self.direct.connection
        if SystemBit.PROGRAM_RUNNING in bits:
            raise DeviceError(
                f"a stored program has begun to run on {mcc}: "
                "something else started it, or the controller restarted"
            )
        was_enabled, self._was_enabled = self._was_enabled, SystemBit.ENABLED in bits
        if was_enabled and not self._was_enabled:
            raise DeviceError(
                f"the Enable input of {mcc} went off, so its motors may have lost steps; "
                "home them again"
            )

    def end_program(self) -> None:
        try:
            if not self.direct.is_running():
                return
        except ReplyError:  # the stops may get through even if no reply does
            pass
        running.stop(self.direct)

    @as_definite_failure(RefusedError)
    def read(self, target: MccAddress) -> float:
        if target.kind == "E":
            return self._inputs.level(target.number)
        return self.tuning.read(target)

    def write(self, target: MccAddress, value: float, *, idempotent: bool = True) -> None:
        _require_valid(target, value)
        self.tuning.write(target, value, idempotent=idempotent)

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
        self._tuning = device.tuning
        self._number = number
        self._name = AXIS_NAMES[number]
        self._positioning: str | None = None  # the move under way, unless it is a free run
        self._restart_pending = False  # it is braking only to take that move up at another speed
        self._measured_units_per_step: float | None = None

    @property
    def has_pending_order(self) -> bool:
        return self._restart_pending

    def held_parameters(self) -> Mapping[int, float]:
        factor = self._units_per_step
        held = {int(number): self._tuning.held(self._place(number)) for number in _HELD}
        lengths = {int(number): round_to_steps(held[number] / factor) for number in _LENGTHS}
        return held | lengths | {P.UNITS_PER_STEP: factor}

    def prepare(self) -> None:
        printed = self._units_per_step
        if not self._measured_units_per_step and round(printed, _SURELY_EXACT_DECIMALS) != printed:
            self._measured_units_per_step = self._tuning.unrounded(self._place(P.UNITS_PER_STEP))

    def confirm_settings(self) -> None:
        self._tuning.confirm_axis(self._number)

    def restore(self) -> None:
        self._tuning.restore(self._number)

    def restoring_advice(self) -> str | None:
        orders = " ".join(self._tuning.restoring_orders(self._number))
        return f"put them back with `minilang send {orders}`" if orders else None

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
        self._require_exact(target)
        position = format_number(target * self._units_per_step)
        self._positioning = f"{self._name}A{position if target < 0 else '+' + position}"
        self._start(self._positioning, speeds)

    def run(self, direction: Direction, speeds: Speeds) -> None:
        self._positioning = None
        self._start(f"{self._name}L{_SIGNS[direction]}", speeds)

    def change_speed(self, speed: float) -> None:
        if self._tuning.held(self._place(P.RUN_HZ)) == round(speed):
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
            }
        )
        self._ensure_length(offset, round_to_steps(homing.offset))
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
        self._tuning.forget(self._number)

    def read_parameter(self, number: int) -> float:
        return self._tuning.read(self._place(number))

    def write_parameter(self, number: int, value: float) -> None:
        _require_valid(self._place(number), value)
        self._tuning.change(self._place(number), value)

    def _place(self, number: int) -> MccAddress:
        return MccAddress("P", int(number), self._number)

    @property
    @as_definite_failure()
    def _units_per_step(self) -> float:
        factor = self._tuning.held(self._place(P.UNITS_PER_STEP))
        if factor < 2 * _LAST_DECIMAL:
            raise DeviceError(
                f"{self._direct.connection} has {format_number(factor)} in {self._name}P03, so "
                "its positions have too few decimals to show single steps; give it a larger unit"
            )
        return self._measured_units_per_step or factor

    def _require_exact(self, target_steps: float) -> None:
        """Refuse a target that a P03 which was rounded for printing could make the axis miss."""
        factor = self._units_per_step
        if self._measured_units_per_step or round(factor, PRINTED_DECIMALS - 1) == factor:
            return
        if (doubt_steps := abs(target_steps) * _LAST_DECIMAL / 2 / factor) >= 0.5:
            raise ProgramError(
                f"axis {self._name} could miss its target by {doubt_steps:.0f} steps: the MCC "
                f"prints its P03 as {format_number(factor)}, which may be rounded; set P03 to 1 "
                "on the MCC, and put the factor under `parameters` in the machine file"
            )

    def _start(self, move: str, speeds: Speeds) -> None:
        values = {
            P.START_HZ: round(speeds.start),
            P.RUN_HZ: round(speeds.run),
            P.RAMP: round(speeds.acceleration),
            P.SETTLE_MS: round(speeds.settle_s * 1000),
            P.BACKLASH: 0,  # the run makes up for it with moves of its own
        }
        # Never back to 0: a program that leaves P01 alone must not turn the limit switches off.
        if speeds.switch_deceleration is not None:
            values |= {P.MOVEMENT_TYPE: 1, P.EMERGENCY_RAMP: round(speeds.switch_deceleration)}
        self._ensure(values)
        self._device.execute(move, idempotent=False)

    @as_definite_failure()
    def _ensure(self, values: Mapping[P, float]) -> None:
        for number, value in values.items():
            self.write_parameter(number, value)

    @as_definite_failure()
    def _ensure_length(self, number: P, steps: int) -> None:
        factor = self._units_per_step
        if round_to_steps(self._tuning.held(self._place(number)) / factor) != steps:
            self.write_parameter(number, steps * factor)


def _require_valid(place: MccAddress, value: float) -> None:
    if place.kind == "P" and (refusal := PARAMETERS[place.number].refusal(value)):
        raise ProgramError(f"axis {AXIS_NAMES[place.axis]} of the MCC: {refusal}")
