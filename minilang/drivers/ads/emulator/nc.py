"""The NC's two AMS ports: index groups and byte layouts, in front of emulated axes."""

import math
from collections.abc import Callable, Mapping

from minilang.drivers.ads import nc_layout
from minilang.drivers.ads.codes import AdsError, Code
from minilang.drivers.ads.emulator.axis import HUGE, TINY, EmulatedNcAxis
from minilang.drivers.ads.emulator.jerk import NC_CYCLE_S
from minilang.drivers.ads.emulator.port import SUM_GROUPS, EmulatedPort, require
from minilang.drivers.ads.nc_layout import (
    ENABLE_FLAGS,
    FLAG,
    REAL,
    Area,
    Cyclic,
    NcControl,
    NcFunction,
    NcParameter,
    NcState,
    Status,
    area_of,
    layout_of,
)
from minilang.drivers.ads.protocol import U32, IndexGroup, encode_name, unpack

_READ_ONLY = {NcParameter.TYPE, NcParameter.ABSOLUTE_ENCODER}
_POSITION_PARAMETERS = {NcParameter.SOFT_MIN, NcParameter.SOFT_MAX, NcParameter.REFERENCE_POSITION}
_SINGLE_FLAGS = {
    0x82: Status.READY,
    0x83: Status.REFERENCED,
    0x88: Status.IO_INVALID,
    0x89: Status.ERROR,
    0x8A: Status.MOVING_PLUS,
    0x8B: Status.MOVING_MINUS,
    0x8C: Status.NOT_MOVING,
    0x8D: Status.HOMING,
    0x8E: Status.IN_RANGE,
    0x8F: Status.IN_TARGET,
    0x9B: Status.HAS_JOB,
}
_MONITORING_BITS = {
    NcParameter.RANGE_MONITORING: 0,
    NcParameter.TARGET_MONITORING: 1,
    NcParameter.SOFT_MIN_ON: 18,
    NcParameter.SOFT_MAX_ON: 19,
}


class EmulatedNc(EmulatedPort):
    """An NC port. Sizes must be exact, so the other generation's layout is refused."""

    name = "TcNc"

    def __init__(self, axes: Mapping[int, EmulatedNcAxis], twincat: int, *, executes: bool) -> None:
        super().__init__(SUM_GROUPS - {IndexGroup.SUM_READ})
        self._axes = axes
        self._layout = nc_layout.LAYOUTS[twincat]
        self._executes = executes  # port 501

    def _read(self, group: int, offset: int, size: int) -> bytes:
        if group == nc_layout.SYSTEM_STATE_GROUP:
            values = {
                nc_layout.AXIS_COUNT_OFFSET: U32.pack(len(self._axes)),
                nc_layout.AXIS_IDS_OFFSET: b"".join(map(U32.pack, sorted(self._axes))),
            }
        else:
            area, axis = self._find(group)
            require(area != Area.FUNCTIONS, Code.BAD_ACCESS)
            if area == Area.PARAMETERS:
                values = _parameters(axis, group - area)
            else:
                values = self._state(axis) if area == Area.STATE else _cyclic(axis)
        require(offset in values, Code.BAD_OFFSET)
        text_bytes = nc_layout.TEXT_BYTES if area_of(group) == Area.PARAMETERS else {}
        if offset in text_bytes:
            require(size >= len(values[offset]), Code.BAD_SIZE)
            return values[offset].ljust(min(size, text_bytes[NcParameter(offset)]), b"\0")
        require(size == len(values[offset]), Code.BAD_SIZE)
        return values[offset]

    def _write(self, group: int, offset: int, data: bytes) -> None:
        area, axis = self._find(group)
        if area == Area.FUNCTIONS:
            self._call(axis, offset, data)
        elif area == Area.PARAMETERS:
            require(offset in _parameters(axis, group - area), Code.BAD_OFFSET)
            require(offset in axis.parameters and offset not in _READ_ONLY, Code.BAD_ACCESS)
            parameter = NcParameter(offset)
            (value,) = unpack(layout_of(parameter), data, "a parameter")
            require(_is_valid(parameter, value), Code.BAD_PARAMETER)
            axis.parameters[parameter] = value
        elif area == Area.CYCLIC and offset in ENABLE_FLAGS:
            axis.write_enable(ENABLE_FLAGS[Cyclic(offset)], bool(unpack(FLAG, data, "a flag")[0]))
        elif (area, offset) == (Area.CYCLIC, Cyclic.CONTROL):
            axis.write_control(NcControl(unpack(U32, data, "a word")[0] & NcControl.ALL_ENABLES))
        elif (area, offset) == (Area.CYCLIC, Cyclic.OVERRIDE):
            axis.write_override(*unpack(U32, data, "an override"))
        else:
            raise AdsError(Code.BAD_ACCESS)
        axis.update()

    def _find(self, group: int) -> tuple[Area, EmulatedNcAxis]:
        area = area_of(group)
        axis = self._axes.get(group - area)
        require(area in tuple(Area), Code.BAD_GROUP)
        if axis is None:
            raise AdsError(Code.NO_SUCH_AXIS)
        axis.update()
        return Area(area), axis

    def _call(self, axis: EmulatedNcAxis, function: int, data: bytes) -> None:
        # These take no data, but some clients send a dummy.
        plain: dict[int, Callable[[], None]] = {
            NcFunction.RESET: axis.reset,
            NcFunction.STOP: axis.stop,
            NcFunction.HOME: axis.home,
        }
        if function in plain:
            plain[function]()
        elif function == NcFunction.START:
            axis.start(*unpack(self._layout.start, data, "a start"))
        elif function == NcFunction.EXTENDED_START and axis.is_servo:
            kind, target, velocity, *rest = unpack(self._layout.extended_start, data, "a start")
            pairs = zip(rest[::2], rest[1::2], strict=True)
            axis.start(kind, target, velocity, *(None if usual else own for usual, own in pairs))
        elif function == NcFunction.EMERGENCY_STOP:
            axis.emergency_stop(*unpack(nc_layout.RAMP, data, "a ramp"))
        elif function == NcFunction.CHANGE:
            what, _, _, velocity, _ = unpack(nc_layout.CHANGE, data, "a change")
            require(what == nc_layout.CHANGE_VELOCITY, Code.UNSUPPORTED)
            axis.change_velocity(velocity)
        elif function == NcFunction.SET_POSITION:
            require(self._executes, Code.BAD_ACCESS)
            axis.set_position(*unpack(self._layout.position, data, "a position"))
        elif function == NcFunction.SET_REFERENCED:
            axis.set_referenced(bool(unpack(U32, data, "a flag")[0]))
        else:
            raise AdsError(Code.BAD_OFFSET)

    def _state(self, axis: EmulatedNcAxis) -> dict[int, bytes]:
        flags, error, position, velocity, target = axis.snapshot()
        motion = (position, position % 360) * 2 + (velocity, velocity)
        words = (flags, axis.control, 0, 0)
        return {
            NcState.ONLINE: self._layout.online.pack(
                error, *motion, axis.override, *[0] * 5, *words
            ),
            NcState.ERROR: U32.pack(error),
            NcState.SET_POSITION: REAL.pack(position),
            NcState.SET_VELOCITY: REAL.pack(velocity),
            NcState.TARGET: REAL.pack(target if math.isfinite(target) else position),
            NcState.COMMAND_NUMBER: U32.pack(axis.command_number),
            NcState.POSITION: REAL.pack(position),
            NcState.VELOCITY: REAL.pack(velocity),
            NcState.FOLLOWING_ERROR: REAL.pack(0),
        }


def _is_valid(parameter: NcParameter, value: float) -> bool:
    if layout_of(parameter) is FLAG:
        return value <= 1
    return (-HUGE if parameter in _POSITION_PARAMETERS else TINY) < value < HUGE


def _parameters(axis: EmulatedNcAxis, axis_id: int) -> dict[int, bytes]:
    return {
        NcParameter.ID: U32.pack(axis_id),
        NcParameter.NAME: encode_name(axis.name or f"Axis {axis_id}"),
        NcParameter.CYCLE_US: U32.pack(round(NC_CYCLE_S * 1e6)),
        NcParameter.UNIT: encode_name(axis.unit_name),
        **{at: layout_of(at).pack(value) for at, value in axis.parameters.items()},
    }


def _cyclic(axis: EmulatedNcAxis) -> dict[int, bytes]:
    (flags, error, position, velocity, _), control = axis.snapshot(), axis.control
    monitoring = sum(1 << bit for at, bit in _MONITORING_BITS.items() if axis.parameters[at])
    return {
        Cyclic.CONTROL: U32.pack(control),
        Cyclic.OVERRIDE: U32.pack(axis.override),
        Cyclic.STATUS: U32.pack(flags),
        Cyclic.ERROR: U32.pack(error),
        Cyclic.MONITORING: U32.pack(monitoring),
        Cyclic.POSITION: REAL.pack(position),
        Cyclic.VELOCITY: REAL.pack(velocity),
        Cyclic.FOLLOWING_ERROR: REAL.pack(0),
        Cyclic.SET_POSITION: REAL.pack(position),
        Cyclic.SET_VELOCITY: REAL.pack(velocity),
        **{at: FLAG.pack(enable in control) for at, enable in ENABLE_FLAGS.items()},
        **{at: FLAG.pack(flag in flags) for at, flag in _SINGLE_FLAGS.items()},
    }
