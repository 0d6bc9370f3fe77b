"""One NC axis, in its own units. Commands return at once, and a start is never sent twice."""

import math
import struct
import time
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from minilang.drivers.ads import nc_layout, nc_setup
from minilang.drivers.ads.client import AdsClient
from minilang.drivers.ads.codes import NC_CODES, AdsError, Code, is_router_error
from minilang.drivers.ads.nc_layout import (
    Area,
    Cyclic,
    HomingMode,
    NcControl,
    NcFunction,
    NcParameter,
    NcState,
    StartType,
    Status,
)
from minilang.drivers.ads.nc_setup import NcSetup
from minilang.drivers.ads.protocol import U32, Port, decode_text, unpack
from minilang.drivers.ads.sum_protocol import Item, ItemResult
from minilang.drivers.ads.sums import SumCommands
from minilang.drivers.ads.system import SystemService
from minilang.errors import DeviceError, InputError

PLC_CYCLES_S = 0.05  # a few of them: a PLC that is linked to the axis has by then undone a write
STATUS_LAG_S = 1.0  # far more than the NC needs to show what it was told
_POLL_S = 0.005

# The status word first, so that the position of an axis that stands is final.
_STATUS_PARTS = (
    (Cyclic.STATUS, U32),
    (Cyclic.ERROR, U32),
    (Cyclic.POSITION, nc_layout.REAL),
    (Cyclic.SET_POSITION, nc_layout.REAL),
)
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


class NcAxis:
    def __init__(
        self, client: AdsClient, sums: SumCommands, service: SystemService, axis_id: int
    ) -> None:
        if axis_id not in nc_layout.AXIS_IDS:
            raise InputError(f"an NC axis has an id from 1 to 255, not {axis_id}")
        self.pause: Callable[[float], None] = time.sleep
        self.id = axis_id
        self._client = client
        self._sums = sums
        self._service = service

    @property
    def _layout(self) -> nc_layout.Layout:
        self._service.require_generation()
        return nc_layout.LAYOUTS[self._service.twincat]

    # Reading

    def status(self) -> NcStatus:
        return self.read_together([self])[0]

    @staticmethod
    def read_together(axes: Sequence["NcAxis"]) -> list[NcStatus]:
        """Read the status of one system's axes, in one round trip if NC and link allow it."""
        sums, online = axes[0]._sums, axes[0]._layout.online
        room = axes[0]._client.max_read_bytes
        # A serial frame holds the single values of three axes, but at most one whole structure.
        structures_in_reply = 1 if sums.lacks_read(Port.NC) else len(nc_layout.AXIS_IDS)
        whole = room >= structures_in_reply * online.size
        wanted = [
            [Item(Area.STATE + axis.id, NcState.ONLINE, online.size)]
            if whole
            else [Item(Area.CYCLIC + axis.id, at, kind.size) for at, kind in _STATUS_PARTS]
            for axis in axes
        ]
        results = iter(axes[0]._read([item for items in wanted for item in items]))
        statuses = []
        for axis, items in zip(axes, wanted, strict=True):
            data = b"".join(axis._checked(next(results), "report its state") for _ in items)
            fields = unpack(online if whole else _STATUS, data, f"the state of NC axis {axis.id}")
            if whole:
                fields = tuple(fields[index] for index in _STATUS_IN_ONLINE)
            statuses.append(NcStatus(Status(fields[0]), *fields[1:]))
        return statuses

    def setup(self) -> NcSetup:
        return nc_setup.setup_from(self._parameters(nc_setup.REQUIRED, nc_setup.OPTIONAL))

    def text(self, parameter: NcParameter) -> str:
        """Read the axis's name or unit. Empty if the NC does not tell."""
        item = Item(Area.PARAMETERS + self.id, parameter, nc_layout.TEXT_BYTES[parameter])
        return decode_text(self._read([item])[0].data)

    def homing_parameters(self) -> dict[NcParameter, float]:
        """Read those of the values that `set_homing` writes which the axis has."""
        return self._parameters((), nc_layout.HOMING_PARAMETERS)

    def enables(self) -> NcControl:
        return NcControl(self._read_cyclic(Cyclic.CONTROL)) & NcControl.ALL_ENABLES

    def override_percent(self) -> float:
        return self._read_cyclic(Cyclic.OVERRIDE) * 100 / nc_layout.FULL_OVERRIDE

    def wait_for(self, condition: Callable[[NcStatus], object], timeout_s: float) -> NcStatus:
        """Return the first status that meets the condition, or the last one at the timeout."""
        deadline_s = time.monotonic() + timeout_s
        while not condition(status := self.status()) and time.monotonic() < deadline_s:
            self.pause(_POLL_S)
        return status

    # Setting up

    def enable(self, on: bool = True) -> None:
        """Set or clear the controller enable and both feed enables, and see that they stay so."""
        if on:
            self._service.require_generation()
        wanted = NcControl.ALL_ENABLES if on else NcControl(0)
        if self.enables() == wanted:
            return
        self._write(
            Area.CYCLIC,
            dict.fromkeys(nc_layout.ENABLE_FLAGS, nc_layout.FLAG.pack(on)),
            "set its enables",
        )
        self.pause(PLC_CYCLES_S)
        # A limit switch may rightly hold one feed enable back.
        if (self.enables() ^ wanted) & NcControl.CONTROLLER:
            raise DeviceError(
                f"the PLC owns the enable of NC axis {self.id}: it overwrote our value; "
                'give the axis an `enable_variable`, or enable = "external"'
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
        values = {at: limit for at, limit in limits.items() if math.isfinite(limit)}
        values[NcParameter.SOFT_MIN_ON] = math.isfinite(low)
        values[NcParameter.SOFT_MAX_ON] = math.isfinite(high)
        self.set_parameters(values, "set its soft limits")

    def set_parameters(self, values: Mapping[NcParameter, float], purpose: str) -> None:
        data = {int(at): nc_layout.layout_of(at).pack(value) for at, value in values.items()}
        self._write(Area.PARAMETERS, data, purpose)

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
        values = {
            NcParameter.CAM_VELOCITY: _positive(cam_velocity, "velocity"),
            NcParameter.SYNC_VELOCITY: _positive(sync_velocity, "velocity"),
            NcParameter.CAM_SEARCH_NEGATIVE: direction < 0,
            NcParameter.SYNC_SEARCH_NEGATIVE: direction > 0,
            NcParameter.REFERENCE_POSITION: _finite(reference_position),
            NcParameter.HOMING_MODE: HomingMode.INDEX if to_index else HomingMode.CAM,
        }
        try:
            self.set_parameters(values, "set up its homing")
        except AdsError as error:
            if error.code != Code.BAD_OFFSET:
                raise
            action = f"NC axis {self.id} cannot set up its homing"
            raise AdsError(error.code, action, "only an incremental encoder is homed") from None

    def set_position(self, position: float) -> None:
        """Set the position counter, with no motion."""
        fields = (StartType.ABSOLUTE, _finite(position))
        data = self._layout.position.pack(*fields)
        self._call(NcFunction.SET_POSITION, data, port=Port.NC_EXECUTION, idempotent=True)

    def set_referenced(self, referenced: bool) -> None:
        self._call(NcFunction.SET_REFERENCED, U32.pack(referenced), idempotent=True)

    def reset(self) -> None:
        self._call(NcFunction.RESET, idempotent=True)

    # Moving

    def move_to(
        self,
        target: float,
        velocity: float,
        acceleration: float | None = None,
        jerk: float | None = None,
    ) -> None:
        """Start an absolute move. The axis's own dynamics apply where none are given."""
        self._start(StartType.ABSOLUTE, _finite(target), velocity, acceleration, jerk)

    def run(self, direction: int, velocity: float, acceleration: float | None = None) -> None:
        """Move until stopped. The NC carries on if this computer fails."""
        _require_direction(direction)
        kind = StartType.ENDLESS_PLUS if direction > 0 else StartType.ENDLESS_MINUS
        self._start(kind, 0, velocity, acceleration, None)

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

    def _start(
        self,
        kind: StartType,
        target: float,
        velocity: float,
        ramp: float | None,
        jerk: float | None,
    ) -> None:
        move = (kind, target, _positive(velocity, "velocity"))
        if ramp is None and jerk is None:
            self._call(NcFunction.START, self._layout.start.pack(*move))
        else:
            acceleration = deceleration = _dynamic(ramp, "acceleration")
            dynamics = (*acceleration, *deceleration, *_dynamic(jerk, "jerk"))
            data = self._layout.extended_start.pack(*move, *dynamics)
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
            if (function, error.code) == (NcFunction.EXTENDED_START, Code.BAD_OFFSET):
                action += " with its own dynamics, which only a servo axis can"
            raise self._error(error.code, action) from None

    def _write(self, area: Area, values: dict[int, bytes], purpose: str) -> None:
        items = [Item(area + self.id, offset, 0, data) for offset, data in values.items()]
        for result in self._sums.write(Port.NC, items, repeatable=True):
            self._checked(result, purpose)

    def _parameters(
        self, required: Sequence[NcParameter], optional: Sequence[NcParameter]
    ) -> dict[NcParameter, float]:
        layouts = {at: nc_layout.layout_of(at) for at in (*required, *optional)}
        items = [Item(Area.PARAMETERS + self.id, at, kind.size) for at, kind in layouts.items()]
        values: dict[NcParameter, float] = {}
        for at, result in zip(layouts, self._read(items), strict=True):
            is_refused_by_nc = result.code and not is_router_error(result.code)
            if at in required or not is_refused_by_nc:
                data = self._checked(result, "give its parameters")
                (values[at],) = unpack(layouts[at], data, "a parameter")
        return values

    def _read(self, items: Sequence[Item]) -> list[ItemResult]:
        try:
            return self._sums.read(Port.NC, items)
        except AdsError as error:
            raise AdsError(error.code, f"cannot reach NC axis {self.id}", error.advice) from None

    def _read_cyclic(self, offset: Cyclic) -> int:
        (result,) = self._read([Item(Area.CYCLIC + self.id, offset, U32.size)])
        return int(unpack(U32, self._checked(result, "report its state"), offset.name)[0])

    def _checked(self, result: ItemResult, purpose: str) -> bytes:
        if result.code:
            raise self._error(result.code, purpose)
        return result.data

    def _error(self, code: int, purpose: str) -> AdsError:
        advice = ""
        if code == Code.NO_SUCH_PORT:
            advice = self._service.diagnose_missing_port(Port.NC)
        elif code == Code.BAD_SIZE:
            generation = self._service.twincat
            advice = f"it does not take the layout of TwinCAT {generation}, so check `twincat`"
        elif code == Code.BAD_GROUP:
            advice = "check the axis's `id`"
        return AdsError(code, f"NC axis {self.id} cannot {purpose}", advice)


def axis_ids(client: AdsClient) -> list[int]:
    """List the ids of the NC's axes."""
    group = nc_layout.SYSTEM_STATE_GROUP
    data = client.read(Port.NC, group, nc_layout.AXIS_COUNT_OFFSET, U32.size)
    if not (count := min(unpack(U32, data, "the number of axes")[0], len(nc_layout.AXIS_IDS))):
        return []
    data = client.read(Port.NC, group, nc_layout.AXIS_IDS_OFFSET, count * U32.size)
    ids = unpack(struct.Struct(f"<{count}I"), data, "the list of axes")
    return sorted(set(ids).intersection(nc_layout.AXIS_IDS))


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


def _dynamic(value: float | None, name: str) -> tuple[int, float]:
    """Encode "use the axis's own?" and the value, as an extended start has them."""
    return (1, 0) if value is None else (0, _positive(value, name))


def _require_direction(direction: int) -> None:
    if direction not in (-1, 1):
        raise InputError(f"a direction is 1 or -1, not {direction}")
