"""What a driver provides. Everything that drivers have in common is done for them elsewhere.

A `Driver` is one [devices.x] table with no port open: it checks addresses, says what an axis can
do, and builds an emulator. Given a link it yields a `Device`, which reads and writes raw values
and hands out a `NativeAxis` for each axis. These work in the device's own units and keep no
account of moves: DeviceAxis turns them into the interpreter's Axis port.

Raise InputError for a mistake in the machine file (the loader adds the key), ProgramError for a
request that is refused before anything is sent, and DeviceError when the device fails or refuses.
"""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, ClassVar, Generic, TypeVar

from minilang.drivers.emulation.emulator import EmulateOption, Emulator, EmulatorSpec
from minilang.drivers.link import Link
from minilang.drivers.settings import (
    Address,
    AxisSettings,
    DeviceSettings,
    SignalOptions,
    SignalRef,
    ValueRange,
)
from minilang.errors import DeviceError
from minilang.runtime.ports import AxisStatus, Clock, Direction, Signal

Settings = TypeVar("Settings", bound=DeviceSettings)
Warn = Callable[[str], None]
_PAUSE_SLICE_S = 0.005


class Feature(Enum):
    """What an axis may lack. Each value completes "axis X cannot …"."""

    HOME_MINUS = "home to its - switch"
    HOME_PLUS = "home to its + switch"
    HOME_TO_INDEX = "home to an encoder index"
    FREE_RUN = "run with no target"
    SPEED_CHANGE = "change speed while it moves"
    POWER = "switch its power stage"
    RESET = "be reset"
    SWITCH_STATUS = "report its limit switches"
    FAULT_STATUS = "report a drive fault"
    STEP_FAILURE_STATUS = "report a step failure"
    LINE = "take part in a G01 line"


@dataclass(frozen=True)
class Abilities:
    """What one axis can do. A NativeAxis is never asked for anything else."""

    features: frozenset[Feature] = frozenset()
    # Those of P01, P04, P07 to P15 and the drive parameters (P17, P27, P34 and up) that take
    # effect. The rest are the host's job, and work on every axis.
    parameters: frozenset[int] = frozenset()
    positions: ValueRange = field(default_factory=ValueRange)  # if `whole`, targets arrive as int
    target_unit: float | None = None  # if not `whole`, targets may still be multiples of this
    speeds: ValueRange = field(
        default_factory=ValueRange
    )  # range only: the driver does any rounding
    accelerations: ValueRange = field(default_factory=ValueRange)
    prompt_status: bool = False  # a state read after an acknowledged start is never older than it
    settles: bool = False  # the device waits for `settle_s` itself, and says moving until then
    counts_steps: bool = False  # the position is a count of steps sent: it never jitters or drifts
    reports_reference: bool = False  # the device itself says whether it is homed
    may_detour: bool = False  # a program on the device chooses the way to a target
    jerk: float = math.inf  # the device's own limit, in its units per second cubed
    soft_limits: tuple[float, float] | None = None  # the device's own, if it has both
    reasons: Mapping[Feature | int, str] = field(default_factory=dict)  # why something is lacking


@dataclass(frozen=True)
class Speeds:
    """A Profile in device units: per second, and per second squared."""

    start: float
    run: float
    acceleration: float
    settle_s: float
    switch_deceleration: float | None  # None while P01 is 0
    interpolated: bool
    jerk: float | None = None  # None leaves it to the device


@dataclass(frozen=True)
class HomingRun:
    """A Homing in device units."""

    direction: Direction
    search: Speeds
    leave_speed: float
    offset: float
    to_switch: bool
    to_index: bool


@dataclass(frozen=True)
class NativeState:
    position: float  # device units from home
    moving: bool  # read it before the position, so that a standing axis's position is final
    status: AxisStatus = field(default_factory=AxisStatus)
    set_position: float | None = None  # a servo's demand; arrival is then judged by this
    stop_cause: str | None = None  # who cut the present move short, as in "the PLC stopped it"

    @property
    def demand(self) -> float:
        return self.position if self.set_position is None else self.set_position


class TextValueError(DeviceError):
    """A signal holds text, which a program cannot use but `get` can print."""

    def __init__(self, message: str, text: str) -> None:
        super().__init__(message)
        self.text = text


class DriveFaultError(DeviceError):
    """A drive refused a command with a fault, which its state now shows. A handler may take it."""


class NativeAxis(ABC):
    """One axis of a device. Override the optional methods that its Abilities promise.

    `move_to`, `run` and `home` send their start telegram once. If its reply is lost or garbled
    they let the ReplyError pass: DeviceAxis then learns from `state` whether the axis started.
    Their other telegrams go inside `as_definite_failure`. Those, and all else that it sends, are
    idempotent and go through `Link.retry`.
    """

    while_waiting: Callable[[], None] = staticmethod(lambda: None)  # it may raise, to end the run

    def pause(self, seconds: float) -> None:
        """Sleep, with the machine still guarded. Use it for every wait between two telegrams."""
        end_s = time.monotonic() + seconds
        while (left_s := end_s - time.monotonic()) > 0:
            time.sleep(min(left_s, _PAUSE_SLICE_S))
            self.while_waiting()

    @property
    def has_pending_order(self) -> bool:
        """Tell whether `state` may send an order, and so must not be broken off."""
        return False

    @abstractmethod
    def state(self) -> NativeState:
        """Ask the device. DeviceAxis does the caching."""

    @abstractmethod
    def move_to(self, target: float, speeds: Speeds) -> None: ...

    @abstractmethod
    def stop(self, deceleration: float | None) -> None:
        """Brake, as hard as given if the device can. It must work at any time, with as few
        telegrams as possible, and first of all the one that stops."""

    def end_stop(self) -> None:  # noqa: B027
        """Do the part of a stop that can wait until the other axes have had their stops."""

    def run(self, direction: Direction, speeds: Speeds) -> None:
        raise NotImplementedError

    def change_speed(self, speed: float) -> None:
        """Change the speed of a `run`, or of a `move_to`, which must keep its target."""
        raise NotImplementedError

    def home(self, homing: HomingRun) -> None:
        """Start a reference run. It ends with `state` referenced and standing, and home at 0."""
        raise NotImplementedError

    def set_power(self, on: bool) -> None:
        raise NotImplementedError

    def reset(self) -> None:
        raise NotImplementedError

    def read_parameter(self, number: int) -> float:
        raise NotImplementedError

    def write_parameter(self, number: int, value: float) -> None:
        raise NotImplementedError

    def narrowed(self, abilities: Abilities) -> Abilities:
        """Say what the axis can do, now that the device can be asked. Only read."""
        return abilities

    def survey(self, needs: frozenset[Feature], warn: Warn) -> None:  # noqa: B027
        """Raise if the axis is unfit for a run, and warn of risks. Only read.

        `needs` are the kinds of homing that the programs use on this axis.
        """

    def held_parameters(self) -> Mapping[int, float]:
        """Read the motion parameters that the device is tuned with. A run starts from them.

        Lengths, speeds and ramps are in device units. P03 is the device's own user unit.
        """
        return {}

    def check_homing(self, homing: HomingRun) -> None:  # noqa: B027
        """Raise the ProgramError that `home` would raise. Only read."""

    def prepare(self) -> None:  # noqa: B027
        """Get ready for a run, by enabling the drive for instance. These are its first orders."""

    def confirm_settings(self) -> None:  # noqa: B027
        """Raise DeviceError if settings that the next move relies on have changed. Only read."""

    def restore(self) -> None:  # noqa: B027
        """Put back each setting that was changed since `prepare`. The axis stands."""

    def restoring_advice(self) -> str | None:
        """Say how to put back by hand what is still changed. None if nothing is. Send nothing."""
        return None


class Device(ABC):
    """A device on an open link, which its owner closes. Creating one sends nothing."""

    stores_programs: ClassVar[bool] = False  # that move its axes, and that a stop must end

    @abstractmethod
    def ping(self) -> str:
        """Prove that it answers and is what the file says; describe it in a few words.

        It is called before anything else, and changes nothing on the device.
        """

    @abstractmethod
    def read(self, target: Any) -> float:
        """Read the raw value at an Address's target."""

    @abstractmethod
    def write(self, target: Any, value: float, *, idempotent: bool = True) -> None:
        """Write a raw value, which is in the address's ValueRange, and an int if that is whole.

        Only an `idempotent` write may be sent again after a ReplyError.
        """

    def confirm(self, target: Any) -> None:
        """Fail before a run if this target, which the run only writes, does not exist."""
        self.read(target)

    def confirm_parts(self, axes: Sequence[Any], targets: Sequence[Any]) -> None:  # noqa: B027
        """Fail if the part of the device that has these axes or signals is missing."""

    def read_back(self, target: Any) -> float | None:
        """Read an output's raw value before a run. None if reading it is not safe or possible."""
        return self.read(target)

    def survey(self, warn: Warn) -> None:  # noqa: B027
        """Raise if the device is unfit for a run, and note what `watch` compares. Only read."""

    def watch(self) -> None:
        """Raise DeviceError if the device is gone, has restarted, or is not as `survey` found it.

        It only reads, with few telegrams, and reads again what would end the run.
        """
        self.ping()

    def watch_steps(self) -> Sequence[Callable[[], None]]:
        """Split `watch` into steps of one or two telegrams, which fit into a short dwell."""
        return (self.watch,)

    def native_axis(self, axis: Any, signal: Callable[[SignalRef], Signal]) -> NativeAxis:
        """Make the axis for an `axis_type`. `signal` opens the signals that its keys name."""
        raise NotImplementedError

    def poll(self, native: NativeAxis) -> Mapping[NativeAxis, NativeState]:
        """Read this axis's state, and that of any others that come in the same round trip."""
        return {native: native.state()}

    def end_program(self) -> None:
        """End a stored program, and see that it has ended. It is idempotent."""
        raise NotImplementedError

    def reconnected(self) -> None:  # noqa: B027
        """Note that a lost link has been opened again. Send nothing here."""

    def close(self) -> None:  # noqa: B027
        """Give back what the device holds for us. It moves nothing; a DeviceError is ignored."""


class DeviceDefinition(ABC, Generic[Settings]):
    """What is known of one device of a machine file with no port open."""

    settings_type: ClassVar[type[DeviceSettings]]
    axis_type: ClassVar[type[AxisSettings] | None] = None  # None if it has no axes of its own
    signal_type: ClassVar[type[SignalOptions]] = SignalOptions

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    @abstractmethod
    def address(self, text: str, options: Any) -> Address:
        """Check what follows "device/", given a `signal_type`. An error names the nearest valid."""

    def abilities(self, axis: Any) -> Abilities:
        """Say what an `axis_type` can do. Raise InputError if the device cannot have that axis."""
        raise NotImplementedError


class Driver(DeviceDefinition[Settings]):
    """A device at the end of a link."""

    emulate_options: ClassVar[Sequence[EmulateOption]] = ()

    @abstractmethod
    def connect(self, link: Link) -> Device:
        """Make the device on this link. Under --emulate, the link leads to the emulator."""

    @abstractmethod
    def emulator(self, spec: EmulatorSpec) -> Emulator:
        """Build one unit that answers as these settings expect."""

    @staticmethod
    @abstractmethod
    def standalone_emulator(clock: Clock, *, pty: bool, options: Mapping[str, Any]) -> Emulator:
        """Build the emulator of `minilang emulate`, given a value for each `emulate_options`."""
