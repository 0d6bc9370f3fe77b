"""Where an NC axis keeps its parameters, state and functions, and how their bytes are laid out."""

import struct
from dataclasses import dataclass
from enum import IntEnum, IntFlag

from minilang.drivers.ads.protocol import U32

AXIS_IDS = range(1, 256)
FULL_OVERRIDE = 1_000_000

FLAG = struct.Struct("<H")
REAL = struct.Struct("<d")
RAMP = struct.Struct("<dd")  # deceleration, jerk
CHANGE = struct.Struct("<IIddd")  # what changes, kind of target, target, velocity, switch-over

SYSTEM_STATE_GROUP = 0x1100
AXIS_COUNT_OFFSET = 0x03
AXIS_IDS_OFFSET = 0x33
CHANGE_VELOCITY = 2


class Area(IntEnum):
    """An axis's index group is one of these plus its id."""

    PARAMETERS = 0x4000
    STATE = 0x4100
    FUNCTIONS = 0x4200
    CYCLIC = 0x4300


def area_of(group: int) -> int:
    """Take the axis's id out of an index group."""
    return group & ~0xFF


class NcParameter(IntEnum):
    ID = 0x01
    NAME = 0x02
    TYPE = 0x03
    CYCLE_US = 0x04
    UNIT = 0x05
    CAM_VELOCITY = 0x06
    SYNC_VELOCITY = 0x07
    RANGE_MONITORING = 0x0F
    TARGET_MONITORING = 0x15
    MAX_VELOCITY = 0x27
    ACCELERATION = 0x101
    DECELERATION = 0x102
    JERK = 0x103
    ENCODER_INCREMENT = 0x10006
    SOFT_MIN_ON = 0x1000B
    SOFT_MAX_ON = 0x1000C
    SOFT_MIN = 0x1000D
    SOFT_MAX = 0x1000E
    ABSOLUTE_ENCODER = 0x1001D
    CAM_SEARCH_NEGATIVE = 0x10101
    SYNC_SEARCH_NEGATIVE = 0x10102
    REFERENCE_POSITION = 0x10103
    HOMING_MODE = 0x10107


SERVO_PARAMETERS = frozenset({NcParameter.ACCELERATION, NcParameter.DECELERATION, NcParameter.JERK})
INCREMENTAL_ENCODER_PARAMETERS = frozenset(
    {
        NcParameter.CAM_SEARCH_NEGATIVE,
        NcParameter.SYNC_SEARCH_NEGATIVE,
        NcParameter.REFERENCE_POSITION,
        NcParameter.HOMING_MODE,
    }
)
HOMING_PARAMETERS = (
    NcParameter.CAM_VELOCITY,
    NcParameter.SYNC_VELOCITY,
    *sorted(INCREMENTAL_ENCODER_PARAMETERS),
)
_FLAG_PARAMETERS = {
    NcParameter.RANGE_MONITORING,
    NcParameter.TARGET_MONITORING,
    NcParameter.SOFT_MIN_ON,
    NcParameter.SOFT_MAX_ON,
    NcParameter.ABSOLUTE_ENCODER,
    NcParameter.CAM_SEARCH_NEGATIVE,
    NcParameter.SYNC_SEARCH_NEGATIVE,
}
TEXT_BYTES = {NcParameter.NAME: 31, NcParameter.UNIT: 11}


def layout_of(parameter: NcParameter) -> struct.Struct:
    """Return the layout of a parameter that is a number."""
    if parameter in (NcParameter.TYPE, NcParameter.HOMING_MODE):
        return U32
    return FLAG if parameter in _FLAG_PARAMETERS else REAL


class AxisType(IntEnum):
    """How the NC makes set values. A stepper terminal with its own drive counts as a servo."""

    SERVO = 1
    TWO_SPEED = 2
    STEPPER = 3


class NcState(IntEnum):
    ONLINE = 0x00
    ERROR = 0x01
    SET_POSITION = 0x0A
    SET_VELOCITY = 0x0E
    TARGET = 0x13
    COMMAND_NUMBER = 0x15
    POSITION = 0x10002
    VELOCITY = 0x10005
    FOLLOWING_ERROR = 0x2000F


class NcFunction(IntEnum):
    RESET = 0x01
    STOP = 0x02
    EMERGENCY_STOP = 0x04
    HOME = 0x10
    CHANGE = 0x12
    SET_POSITION = 0x1A  # on port 501 only
    SET_REFERENCED = 0x1B
    START = 0x20
    EXTENDED_START = 0x21


class Cyclic(IntEnum):
    CONTROL = 0x01
    CONTROLLER_ENABLE = 0x02
    FEED_PLUS = 0x03
    FEED_MINUS = 0x04
    OVERRIDE = 0x21
    STATUS = 0x81
    ERROR = 0xB1
    MONITORING = 0xB9
    POSITION = 0xBA
    VELOCITY = 0xBD
    FOLLOWING_ERROR = 0xBE
    SET_POSITION = 0xBF
    SET_VELOCITY = 0xC0


class StartType(IntEnum):
    ABSOLUTE = 1
    RELATIVE = 2
    ENDLESS_PLUS = 3
    ENDLESS_MINUS = 4


class HomingMode(IntEnum):
    CAM = 1
    INDEX = 2


class NcControl(IntFlag):
    CONTROLLER = 1
    FEED_PLUS = 2
    FEED_MINUS = 4
    ALL_ENABLES = 7


class Status(IntFlag):
    READY = 1 << 0
    REFERENCED = 1 << 1
    NOT_MOVING = 1 << 2
    IN_RANGE = 1 << 3
    IN_TARGET = 1 << 4
    STOPPED = 1 << 7
    HAS_JOB = 1 << 8
    MOVING_PLUS = 1 << 9
    MOVING_MINUS = 1 << 10
    HOMING = 1 << 11
    ENDLESS = 1 << 19
    LOOP_CLOSED = 1 << 20
    DRIVE_FAULT = 1 << 28
    IO_INVALID = 1 << 30
    ERROR = 1 << 31


ENABLE_FLAGS = {
    Cyclic.CONTROLLER_ENABLE: NcControl.CONTROLLER,
    Cyclic.FEED_PLUS: NcControl.FEED_PLUS,
    Cyclic.FEED_MINUS: NcControl.FEED_MINUS,
}


@dataclass(frozen=True)
class Layout:
    """The structures of one generation: packed in TwinCAT 2, with aligned doubles in 3."""

    start: struct.Struct  # type, target, velocity
    extended_start: struct.Struct  # then "use the default?" and a value for each of the dynamics
    position: struct.Struct  # type, position
    # Error; position and set position, each with its modulo; velocity and set velocity; override;
    # five doubles of the control loop; status, control, coupling and loop index.
    online: struct.Struct


LAYOUTS = {
    2: Layout(
        start=struct.Struct("<Idd"),
        extended_start=struct.Struct("<IddIdIdId"),
        position=struct.Struct("<Id"),
        online=struct.Struct("<I6dI5d4I"),
    ),
    3: Layout(
        start=struct.Struct("<I4xdd"),
        extended_start=struct.Struct("<I4xddI4xdI4xdI4xd"),
        position=struct.Struct("<I4xd"),
        online=struct.Struct("<I4x6dI4x5d4I136x"),
    ),
}
