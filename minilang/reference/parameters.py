"""The axis parameters P01 to P49: names, units, ranges and factory values."""

import math
from collections.abc import Mapping
from enum import Enum, IntEnum
from typing import NamedTuple

from minilang.reference.numbers import format_number


class P(IntEnum):
    """The parameters that code refers to by name."""

    MOVEMENT_TYPE = 1
    UNIT = 2
    UNITS_PER_STEP = 3
    START_HZ = 4
    EMERGENCY_RAMP = 7
    HOMING_HZ = 8
    HOMING_RAMP = 9
    HOMING_LEAVE_HZ = 10
    HOME_OFFSET_PLUS = 11
    HOME_OFFSET_MINUS = 12
    HOMING_SETTLE_MS = 13
    RUN_HZ = 14
    RAMP = 15
    SETTLE_MS = 16
    ELECTRONIC_POSITION = 19
    POSITION = 20
    ABSOLUTE_POSITION = 21
    ENCODER_COUNT = 22
    LIMIT_PLUS = 23
    LIMIT_MINUS = 24
    BACKLASH = 25
    ENCODER_TYPE = 34
    SSI_BITS = 35
    ENCODER_DIRECTION = 38
    UNITS_PER_COUNT = 39


STEP_COUNTERS = (P.ELECTRONIC_POSITION, P.POSITION, P.ABSOLUTE_POSITION)


class Role(Enum):
    MOTION = "motion"  # shapes moves; the interpreter applies it
    COUNTER = "counter"  # follows the axis
    DRIVE = "drive"  # sets up the power stage, switches or encoder; passed on to the device
    READ_ONLY = "read-only"
    UNUSED = "unused"  # holds a number and does nothing


class Parameter(NamedTuple):
    number: int
    name: str
    role: Role
    default: float = 0
    unit: str = ""
    help: str = ""
    minimum: float = -math.inf
    maximum: float = math.inf
    whole: bool = False
    above_minimum: bool = False  # the minimum itself is not allowed
    choices: Mapping[int, str] = {}
    amperes_per_count: float = 0  # for the currents

    @property
    def title(self) -> str:
        """Name the parameter for a message: `P14 (run frequency)`."""
        return f"P{self.number:02} ({self.name})"

    @property
    def allowed(self) -> str:
        """Describe the valid values in words."""
        if self.choices:
            return ", ".join(f"{value} ({meaning})" for value, meaning in self.choices.items())
        low = format_number(self.minimum)
        kind = "a whole number" if self.whole else "a number"
        if math.isfinite(self.maximum):
            return f"{kind} from {low} to {format_number(self.maximum)} {self.unit}".rstrip()
        if math.isfinite(self.minimum):
            return f"{kind} above {low}" if self.above_minimum else f"{kind} of {low} or more"
        return "any number"

    def accepts(self, value: float) -> bool:
        if self.choices:
            return value in self.choices
        return (
            math.isfinite(value)
            and self.minimum <= value <= self.maximum
            and not (self.above_minimum and value == self.minimum)
            and (not self.whole or float(value).is_integer())
        )

    def refusal(self, value: float) -> str | None:
        """Say why the value cannot be written. None if it can."""
        if self.role is Role.READ_ONLY:
            return f"{self.title} is read-only"
        if not self.accepts(value):
            return f"{self.title} cannot be {format_number(value)}: it takes {self.allowed}"
        return None


def _frequency(number: int, name: str, default: int, help: str, minimum: int = 1) -> Parameter:
    return Parameter(number, name, Role.MOTION, default, "Hz", help, minimum, 40_000)


def _ramp(number: int, name: str, default: int, help: str) -> Parameter:
    # The manual asks for multiples of 4000, but client software sends other values.
    return Parameter(number, name, Role.MOTION, default, "Hz/s", help, 4000, 500_000)


def _delay(number: int, name: str, role: Role, help: str) -> Parameter:
    return Parameter(number, name, role, 20, "ms", help, minimum=0)


def _factor(number: int, name: str, help: str) -> Parameter:
    return Parameter(number, name, Role.MOTION, 1, help=help, minimum=0, above_minimum=True)


def _length(number: int, name: str, role: Role, help: str) -> Parameter:
    return Parameter(number, name, role, 0, "user units", help)


def _current(number: int, name: str, default: int, when: str) -> Parameter:
    help = f"Motor current {when}, in steps of 0.1 A (0.04 A on an MCC-2 LIN)."
    return Parameter(
        number, name, Role.DRIVE, default, "", help, 0, 25, whole=True, amperes_per_count=0.1
    )


def _choice(
    number: int, name: str, role: Role, default: int, help: str, choices: Mapping[int, str]
) -> Parameter:
    return Parameter(number, name, role, default, help=help, choices=choices)


_OFF_ON = {0: "off", 1: "on"}
# The programming manual lacks 5, 20, 32 and 64, which the hardware manual lists or clients send.
_STEP_DIVISIONS = (2, 4, 5, 8, 10, 16, 20, 32, 64, 128, 256)
_RESOLUTIONS = {1: "full step"} | {n: f"1/{n} step" for n in _STEP_DIVISIONS}

# fmt: off
_USED = (
    _choice(1, "type of movement", Role.MOTION, 0,
            "On a linear axis, running into a limit switch is an emergency stop.",
            {0: "rotary", 1: "linear"}),
    _choice(2, "unit", Role.MOTION, 1, "Names the user unit; P03 does the scaling.",
            {1: "step", 2: "mm", 3: "inch", 4: "degree"}),
    _factor(3, "conversion factor", "How many user units one step covers."),
    _frequency(4, "start/stop frequency", 400,
               "The speed at which a move begins and ends, with no ramp.", minimum=0),
    _ramp(7, "emergency stop ramp", 100_000, "How hard XSN and an emergency stop brake."),
    _frequency(8, "homing frequency", 4000, "The speed at which homing looks for the switch."),
    _ramp(9, "homing ramp", 4000, "The acceleration while homing."),
    _frequency(10, "homing exit frequency", 400, "The speed at which homing leaves the switch."),
    _length(11, "home offset +", Role.MOTION, "How far home lies from the + switch."),
    _length(12, "home offset -", Role.MOTION, "How far home lies from the - switch."),
    _delay(13, "homing settling time", Role.MOTION, "The pause after each part of homing."),
    _frequency(14, "run frequency", 4000, "The top speed of a move, in steps per second."),
    _ramp(15, "run ramp", 4000, "The acceleration between P04 and P14."),
    _delay(16, "settling time", Role.MOTION, "The pause after a move before the axis stands."),
    _choice(17, "boost", Role.DRIVE, 0, "When the boost current P42 flows.",
            {0: "never", 1: "while running", 2: "on ramps"}),
    _length(19, "electronic zero counter", Role.COUNTER,
            "The position that XE moves refer to. Write it to set a working origin."),
    _length(20, "mechanical zero counter", Role.COUNTER,
            "The position that XA and G90 moves refer to. Homing zeroes it."),
    _length(21, "absolute counter", Role.COUNTER,
            "The encoder's position, or the step count with no encoder. X> and X< watch it."),
    Parameter(22, "encoder counter", Role.COUNTER, 0, "counts",
              "The raw reading of the encoder that P34 selects."),
    _length(23, "software limit +", Role.MOTION, "A move in + ends here. 0 turns it off."),
    _length(24, "software limit -", Role.MOTION, "A move in - ends here. 0 turns it off."),
    Parameter(25, "backlash compensation", Role.MOTION, 0, "steps",
              "A move in the direction of its sign overshoots by this much and comes back."),
    _choice(27, "limit switch type", Role.DRIVE, 0, "How the PNP limit switches are wired.",
            {0: "normally closed", 1: "normally open"}),
    _choice(34, "encoder type", Role.DRIVE, 0,
            "Choosing SSI for an incremental encoder can damage it.",
            {0: "none", 1: "incremental", 2: "SSI binary", 3: "SSI Gray"}),
    Parameter(35, "SSI resolution", Role.DRIVE, 10, "bits", "The width of the SSI reading.",
              0, 31, whole=True),
    _choice(36, "encoder function", Role.DRIVE, 0, "What the encoder is used for.",
            {0: "counter"}),
    _choice(38, "encoder direction", Role.DRIVE, 0, "Which way the encoder counts up.",
            {0: "+", 1: "-"}),
    Parameter(39, "encoder conversion factor", Role.MOTION, 1, minimum=0,
              help="How many user units one encoder count covers. Some tools write 0 for none."),
    _current(40, "stop current", 2, "at standstill"),
    _current(41, "run current", 6, "while running"),
    _current(42, "boost current", 10, "when P17 asks for boost"),
    _delay(43, "current delay", Role.DRIVE, "How long the run current stays on after a move."),
    _choice(45, "step resolution", Role.DRIVE, 4, "How finely a full step is divided.",
            _RESOLUTIONS),
    _choice(46, "current shaping", Role.DRIVE, 1, "Regulates the phase current's shape.", _OFF_ON),
    _choice(47, "chopper frequency", Role.DRIVE, 1,
            "16 or 22.5 kHz without current shaping, 50 or 75 kHz with it.",
            {0: "low", 1: "high"}),
    _choice(48, "power stage type", Role.READ_ONLY, 1, "The kind of power stage fitted.",
            {0: "linear", 1: "chopper"}),
    Parameter(49, "power stage temperature", Role.READ_ONLY, 0, "°C",
              "Measured by linear power stages only."),
)
# fmt: on

PARAMETERS: Mapping[int, Parameter] = {
    number: Parameter(number, "not used", Role.UNUSED) for number in range(1, 50)
} | {parameter.number: parameter for parameter in _USED}


def unit_name(parameters: Mapping[int, float]) -> str:
    """Name an axis's user unit from P02 and P03. P02 is only a label, and often left at step."""
    if parameters.get(P.UNITS_PER_STEP, 1) == 1 == parameters.get(P.UNIT, 1):
        return "steps"
    name = PARAMETERS[P.UNIT].choices.get(int(parameters.get(P.UNIT, 1)), "step")
    return "units" if name == "step" else name
