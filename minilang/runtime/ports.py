"""Everything the interpreter asks of a machine. Simulation and the drivers implement these.

Positions are steps from home, speeds are steps a second (Hz), times are seconds. User units,
the counters P19 to P22, software limits, backlash, travel checks and stop-on-input are the
interpreter's job, so no port repeats them.

A port raises ProgramError for a request that it cannot serve, before it sends anything, and
DeviceError when the device or its link fails.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from minilang.syntax.operands import Direction as Direction


class Clock(Protocol):
    def now_s(self) -> float:
        """Return the time since the run began."""

    def tick(self) -> bool:
        """Count one instruction. True makes the interpreter return to its owner.

        A clock that returns True on its Nth call runs exactly N instructions.
        """


class TickBatcher:
    """A base for a Clock that needs `tick` only after the last instruction of each batch."""

    skipped_ticks = 0  # the interpreter sets it to the running instruction's number in the batch

    def next_batch(self) -> Sequence[int]:
        """Return the numbers 0, 1, 2, … of the instructions that may run before the next `tick`."""
        return (0,)


@dataclass(frozen=True)
class Profile:
    """A trapezoid: jump to start_hz, ramp to run_hz, ramp back down, then settle."""

    start_hz: float  # never above run_hz
    run_hz: float
    ramp_hz_per_s: float
    settle_s: float = 0.0  # the axis counts as moving until this has passed
    switch_ramp_hz_per_s: float | None = None  # brakes at a limit switch; None runs past it
    interpolated: bool = False  # part of a G01 line: speeds are scaled to this axis's share
    # Takes the place of a missing switch ramp in a free run, which a switch ends whatever P01 is.
    free_run_switch_ramp_hz_per_s: float | None = None
    jerk_hz_per_s2: float | None = None  # this axis's share of a G01 line's jerk


@dataclass(frozen=True)
class Homing:
    """A reference run. If it completes, the axis stands at position 0 and is `referenced`."""

    direction: Direction
    search: Profile  # its settle_s is the pause after each leg
    leave_hz: float
    offset_steps: int  # from the switch's edge, against `direction`
    to_switch: bool = True
    to_index: bool = False  # end on the encoder's zero pulse


@dataclass(frozen=True)
class AxisStatus:
    powered: bool = True
    referenced: bool = False  # falls when homing starts, and at a limit stop
    on_minus_switch: bool = False
    on_plus_switch: bool = False
    limit_stop: bool = False  # a switch cut the last move short; the next move clears it
    step_failure: bool = False
    fault: str | None = None  # the drive's error in words, for as long as it lasts


class Axis(Protocol):
    """One motor. Commands return at once; moves are started only while the axis stands."""

    def is_moving(self) -> bool:
        """Return True from the moment a move was commanded until it has ended and settled."""

    def position_steps(self) -> float: ...

    def status(self) -> AxisStatus: ...

    def move_to(self, target_steps: int, profile: Profile) -> None: ...

    def run(self, direction: Direction, profile: Profile) -> None:
        """Move until stopped."""

    def change_speed(self, run_hz: float) -> None:
        """Ramp the running move to another top speed."""

    def home(self, homing: Homing) -> None: ...

    def stop(self, emergency_ramp_hz_per_s: float | None = None) -> None:
        """Brake on the move's own ramp, or on the one given. Harmless at standstill."""

    def set_power(self, on: bool) -> None: ...

    def reset(self) -> None:
        """Clear a drive fault and a limit stop."""

    def read_parameter(self, number: int) -> float:
        """Read a parameter whose role is DRIVE or READ_ONLY, or P22 once P34 is set."""

    def write_parameter(self, number: int, value: float) -> None:
        """Write a parameter whose role is DRIVE. The value is within the manual's range."""


class Signal(Protocol):
    """One value on a device. A digital port is 0 or 1."""

    def read(self) -> float: ...

    def write(self, value: float) -> None: ...


class Terminal(Protocol):
    """The operator panel. Rows and columns count from 1."""

    def write(self, row: int, column: int, text: str) -> None:
        """Overwrite from that place on. What passes the right edge is not shown."""

    def rows(self) -> list[str]:
        """Return what the display shows, without trailing blanks."""

    def is_pressed(self, key: str) -> bool:
        """Test a key: "F1" to "F6", or one of 0-9 L R U D H B C E P ? + - and the dot."""

    def take_entry(self) -> float | None:
        """Return the next number that the operator has confirmed with ENTER, if there is one."""


@dataclass(frozen=True)
class AxisSetup:
    port: Axis
    parameters: Mapping[int, float] = field(default_factory=dict)  # in place of factory values
    travel_steps: tuple[int, int] | None = None  # a target outside it is refused
    endless: bool = True  # whether a free run may go out with no travel to end it
    encoder: Signal | None = None  # counts; feeds P21 and P22
    # Only for a simulated axis: gives the encoder that P34 connects its counts for each step.
    scale_encoder: Callable[[float], None] | None = None
    # The MOTION parameters that the device is tuned with, lengths in steps. They are not sent.
    held: Mapping[int, float] = field(default_factory=dict)
    jerk_hz_per_s2: float = math.inf  # the most that its device allows
    # Only for a simulated axis: what a controller held, in range or not. `parameters` win.
    stored: Mapping[int, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Ports:
    """A whole machine. Axes are numbered 1 to 8; using what is missing is a ProgramError."""

    clock: Clock
    axes: Mapping[int, AxisSetup]
    inputs: Mapping[int, Signal]
    outputs: Mapping[int, Signal]
    analog: Mapping[int, Signal]
    terminal: Terminal
    registers: Mapping[int, Signal] = field(default_factory=dict)  # those that live on a device
    serial: Callable[[int, str], None] | None = None  # gets the interface and text of each D
