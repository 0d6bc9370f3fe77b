"""One NC axis, in its own units. Commands return at once, and a start is never sent twice."""

import math
import struct
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from minilang.drivers.ads import nc_layout
from minilang.drivers.ads.client import AdsClient
from minilang.drivers.ads.codes import NC_CODES, AdsError, Code
from minilang.drivers.ads.nc_layout import (
    Area,
    Control,
    Cyclic,
    HomingMode,
    NcFunction,
    NcParameter,
    NcState,
    StartType,
    Status,
)
from minilang.drivers.ads.protocol import U32, Port, unpack
from minilang.drivers.ads.sum_protocol import Item, ItemResult
from minilang.drivers.ads.sums import SumCommands
from minilang.errors import DeviceError, InputError

PLC_CYCLES_S = 0.05  # a few of them: a PLC that is linked to the axis has by then undone a write
_POLL_S = 0.005

# The status word first, so that the position of an axis that stands is final.
_STATUS_PARTS = (
    (Cyclic.STATUS, U32),
    (Cyclic.ERROR, U32),
    (Cyclic.POSITION, nc_layout.REAL),
    (Cyclic.SET_POSITION, nc_layout.REAL),
)
_SETUP = {
    NcParameter.MAX_VELOCITY: nc_layout.REAL,
    NcParameter.DECELERATION: nc_layout.REAL,
    NcParameter.JERK: nc_layout.REAL,
    NcParameter.SOFT_MIN: nc_layout.REAL,
    NcParameter.SOFT_MAX: nc_layout.REAL,
    NcParameter.SOFT_MIN_ON: nc_layout.FLAG,
    NcParameter.SOFT_MAX_ON: nc_layout.FLAG,
    NcParameter.TARGET_MONITORING: nc_layout.FLAG,
    NcParameter.RANGE_MONITORING: nc_layout.FLAG,
    NcParameter.CAM_SEARCH_NEGATIVE: nc_layout.FLAG,
    NcParameter.REFERENCE_POSITION: nc_layout.REAL,
}
_INCREMENTAL_ENCODER_ONLY = {NcParameter.CAM_SEARCH_NEGATIVE, NcParameter.REFERENCE_POSITION}
_BUSY = Status.HAS_JOB | Status.HOMING | Status.MOVING_PLUS | Status.MOVING_MINUS
_STATUS = struct.Struct("<IIdd")
_STATUS_IN_ONLINE = (13, 0, 1, 3)  # where the whole structure has the same four values


class NcStatus(NamedTuple):
    flags: Status
    error: int
    position: float
    set_position: float

    @property
    def moving(self) -> bool:
        return bool(self.flags & _BUSY)


class NcSetup(NamedTuple):
    """The parameters that decide what a move may ask for, and when it is over."""

    max_velocity: float
    deceleration: float
    jerk: float
    soft_limits: tuple[float, float]  # infinite where one is off
    arrival: Status  # the flag that monitoring raises at the target; none if it is off
    homes_negative: bool
    reference_position: float


class NcAxis:
    def __init__(self, client: AdsClient, sums: SumCommands, axis_id: int, twincat: int) -> None:
        if axis_id not in nc_layout.AXIS_IDS:
            raise InputError(f"an NC axis has an id from 1 to 255, not {axis_id}")
        self.id = axis_id
        self._client = client
        self._sums = sums
        self._twincat = twincat
        self._layout = nc_layout.LAYOUTS[twincat]

    # Reading

    def status(self) -> NcStatus:
        return self.read_together([self])[0]

    @staticmethod
    def read_together(axes: Sequence["NcAxis"]) -> list[NcStatus]:
        """Read the status of one system's axes, in one round trip if NC and link allow it."""
        sums, online = axes[0]._sums, axes[0]._layout.online
        room = axes[0]._client.max_read_bytes
        # A serial frame holds the single values of three axes, but at most one whole structure.
        whole = room >= online.size * (1 if sums.lacks_read(Port.NC) else len(nc_layout.AXIS_IDS))
        wanted = [
            [Item(Area.STATE + axis.id, NcState.ONLINE, online.size)]
            if whole
            else [Item(Area.CYCLIC + axis.id, at, kind.size) for at, kind in _STATUS_PARTS]
            for axis in axes
        ]
        results = iter(sums.read(Port.NC, [item for items in wanted for item in items]))
        statuses = []
        for axis, items in zip(axes, wanted, strict=True):
            data = b"".join(axis._checked(next(results), "report its state") for _ in items)
            fields = unpack(online if whole else _STATUS, data, f"the state of NC axis {axis.id}")
            if whole:
                fields = tuple(fields[index] for index in _STATUS_IN_ONLINE)
            statuses.append(NcStatus(Status(fields[0]), *fields[1:]))
        return statuses

    def setup(self) -> NcSetup:
        items = [Item(Area.PARAMETERS + self.id, at, kind.size) for at, kind in _SETUP.items()]
        values: dict[NcParameter, float] = dict.fromkeys(_SETUP, 0)
        for at, result in zip(_SETUP, self._sums.read(Port.NC, items), strict=True):
            if not (result.code and at in _INCREMENTAL_ENCODER_ONLY):
                data = self._checked(result, "give its parameters")
                (values[at],) = unpack(_SETUP[at], data, "a parameter")
        low = values[NcParameter.SOFT_MIN] if values[NcParameter.SOFT_MIN_ON] else -math.inf
        high = values[NcParameter.SOFT_MAX] if values[NcParameter.SOFT_MAX_ON] else math.inf
        in_range = Status.IN_RANGE if values[NcParameter.RANGE_MONITORING] else Status(0)
        return NcSetup(
            values[NcParameter.MAX_VELOCITY],
            values[NcParameter.DECELERATION],
            values[NcParameter.JERK],
            (low, high),
            Status.IN_TARGET if values[NcParameter.TARGET_MONITORING] else in_range,
            bool(values[NcParameter.CAM_SEARCH_NEGATIVE]),
            values[NcParameter.REFERENCE_POSITION],
        )

    def enables(self) -> Control:
        return Control(self._read_cyclic(Cyclic.CONTROL)) & Control.ALL_ENABLES

    def override_percent(self) -> float:
        return self._read_cyclic(Cyclic.OVERRIDE) * 100 / nc_layout.FULL_OVERRIDE

    def wait_for(self, condition: Callable[[NcStatus], object], timeout_s: float) -> NcStatus:
        """Return the first status that meets the condition, or the last one at the timeout."""
        deadline_s = time.monotonic() + timeout_s
        while not condition(status := self.status()) and time.monotonic() < deadline_s:
            time.sleep(_POLL_S)
        return status

    # Setting up

    def enable(self, on: bool = True) -> None:
        """Set or clear the controller enable and both feed enables, and see that they stay so."""
        wanted = Control.ALL_ENABLES if on else Control(0)
        if self.enables() == wanted:
            return
        self._write(
            Area.CYCLIC,
            dict.fromkeys(nc_layout.ENABLE_FLAGS, nc_layout.FLAG.pack(on)),
            "set its enables",
        )
        time.sleep(PLC_CYCLES_S)
        # A limit switch may rightly hold one feed enable back.
        if (self.enables() ^ wanted) & Control.CONTROLLER:
            raise DeviceError(
                f"the PLC owns the enable of NC axis {self.id}: it undid our write; give the axis "
                'an `enable_variable`, or enable = "external"'
            )

    def set_override(self, percent: float) -> None:
        if not 0 <= percent <= 100:
            raise InputError(f"an override goes from 0 to 100 %, so it cannot be {percent}")
        value = U32.pack(round(percent * nc_layout.FULL_OVERRIDE / 100))
        self._write(Area.CYCLIC, {Cyclic.OVERRIDE: value}, "set its override")

    def set_soft_limits(self, low: float, high: float) -> None:
        """Set both soft limits. An infinite one is switched off."""
        if not low < high:
            raise InputError(f"the lower soft limit ({low}) must be below the upper ({high})")
        limits = {NcParameter.SOFT_MIN: low, NcParameter.SOFT_MAX: high}
        values: dict[int, bytes] = {
            at: nc_layout.REAL.pack(x) for at, x in limits.items() if math.isfinite(x)
        }
        values[NcParameter.SOFT_MIN_ON] = nc_layout.FLAG.pack(math.isfinite(low))
        values[NcParameter.SOFT_MAX_ON] = nc_layout.FLAG.pack(math.isfinite(high))
        self._write(Area.PARAMETERS, values, "set its soft limits")

    def set_homing(
        self,
        direction: int,
        cam_velocity: float,
        sync_velocity: float,
        reference_position: float,
        *,
        to_index: bool = False,
    ) -> None:
        """Look for the cam in `direction`, and leave it the other way."""
        _require_direction(direction)
        values: dict[int, bytes] = {
            NcParameter.CAM_VELOCITY: nc_layout.REAL.pack(_positive(cam_velocity, "velocity")),
            NcParameter.SYNC_VELOCITY: nc_layout.REAL.pack(_positive(sync_velocity, "velocity")),
            NcParameter.CAM_SEARCH_NEGATIVE: nc_layout.FLAG.pack(direction < 0),
            NcParameter.SYNC_SEARCH_NEGATIVE: nc_layout.FLAG.pack(direction > 0),
            NcParameter.REFERENCE_POSITION: nc_layout.REAL.pack(_finite(reference_position)),
            NcParameter.HOMING_MODE: U32.pack(HomingMode.INDEX if to_index else HomingMode.CAM),
        }
        self._write(Area.PARAMETERS, values, "set up its homing")

    def set_position(self, position: float) -> None:
        """Call the place where the axis stands by that number."""
        data = self._layout.position.pack(StartType.ABSOLUTE, _finite(position))
        self._call(NcFunction.SET_POSITION, data, port=Port.NC_EXECUTION, idempotent=True)

    def set_referenced(self, referenced: bool) -> None:
        self._call(NcFunction.SET_REFERENCED, U32.pack(referenced), idempotent=True)

    def reset(self) -> None:
        self._call(NcFunction.RESET, idempotent=True)

    # Moving

    def move_to(self, target: float, velocity: float, acceleration: float | None = None) -> None:
        """Start an absolute move. With no acceleration, the axis's own dynamics apply."""
        self._start(StartType.ABSOLUTE, _finite(target), velocity, acceleration)

    def run(self, direction: int, velocity: float, acceleration: float | None = None) -> None:
        """Move until stopped. The NC carries on if this computer fails."""
        _require_direction(direction)
        kind = StartType.ENDLESS_PLUS if direction > 0 else StartType.ENDLESS_MINUS
        self._start(kind, 0, velocity, acceleration)

    def change_velocity(self, velocity: float) -> None:
        data = nc_layout.CHANGE.pack(
            nc_layout.CHANGE_VELOCITY, StartType.ABSOLUTE, 0, _positive(velocity, "velocity"), 0
        )
        self._call(NcFunction.CHANGE, data, idempotent=True)

    def home(self) -> None:
        """Start a reference run. It ends a braking distance away from the reference position."""
        self._call(NcFunction.HOME)

    def stop(self) -> None:
        self._call(NcFunction.STOP, idempotent=True)

    def emergency_stop(self, deceleration: float, jerk: float) -> None:
        """Brake with this ramp. The NC refuses values below those of the running move."""
        data = nc_layout.RAMP.pack(_positive(deceleration, "deceleration"), _positive(jerk, "jerk"))
        self._call(NcFunction.EMERGENCY_STOP, data, idempotent=True)

    def _start(self, kind: StartType, target: float, velocity: float, ramp: float | None) -> None:
        move = (kind, target, _positive(velocity, "velocity"))
        if ramp is None:
            self._call(NcFunction.START, self._layout.start.pack(*move))
        else:
            own_ramp, default_jerk = (0, _positive(ramp, "acceleration")), (1, 0)
            data = self._layout.extended_start.pack(*move, *own_ramp, *own_ramp, *default_jerk)
            self._call(NcFunction.EXTENDED_START, data)

    def _call(
        self,
        function: NcFunction,
        data: bytes = b"",
        *,
        port: int = Port.NC,
        idempotent: bool = False,
    ) -> None:
        try:
            self._client.write(
                port, Area.FUNCTIONS + self.id, function, data, repeatable=idempotent
            )
        except AdsError as error:
            action = function.name.lower().removeprefix("extended_").replace("_", " ")
            raise self._error(error.code, action) from None

    def _write(self, area: Area, values: dict[int, bytes], purpose: str) -> None:
        items = [Item(area + self.id, offset, 0, data) for offset, data in values.items()]
        for result in self._sums.write(Port.NC, items, repeatable=True):
            self._checked(result, purpose)

    def _read_cyclic(self, offset: Cyclic) -> int:
        (result,) = self._sums.read(Port.NC, [Item(Area.CYCLIC + self.id, offset, U32.size)])
        return int(unpack(U32, self._checked(result, "report its state"), offset.name)[0])

    def _checked(self, result: ItemResult, purpose: str) -> bytes:
        if result.code:
            raise self._error(result.code, purpose)
        return result.data

    def _error(self, code: int, purpose: str) -> AdsError:
        advice = ""
        if code == Code.BAD_SIZE:
            advice = f"it does not take the layout of TwinCAT {self._twincat}, so check `twincat`"
        elif code == Code.BAD_GROUP:
            advice = "check the axis's `id`"
        return AdsError(code, f"NC axis {self.id} cannot {purpose}", Port.NC, advice)


def is_axis_error(error: AdsError) -> bool:
    """Tell whether the axis itself objects, rather than the router or the ADS layer."""
    return error.code in NC_CODES and error.code != Code.NO_SUCH_AXIS


def _finite(position: float) -> float:
    if not math.isfinite(position):
        raise InputError(f"{position} is not a position")
    return position


def _positive(value: float, name: str) -> float:
    if not 0 < value < math.inf:
        raise InputError(f"the {name} must be a number above 0, not {value}")
    return value


def _require_direction(direction: int) -> None:
    if direction not in (-1, 1):
        raise InputError(f"a direction is 1 or -1, not {direction}")
