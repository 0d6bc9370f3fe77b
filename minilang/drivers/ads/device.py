"""A TwinCAT system as a device of a machine."""

from collections.abc import Callable, Mapping

from minilang.drivers.ads.addresses import Address, Located
from minilang.drivers.ads.axis import NcNativeAxis
from minilang.drivers.ads.client import DeviceInfo
from minilang.drivers.ads.codes import AdsError, Code
from minilang.drivers.ads.nc import NcAxis
from minilang.drivers.ads.protocol import PLC_PORTS, AdsState, Port
from minilang.drivers.ads.settings import NcAxisSettings
from minilang.drivers.ads.twincat import TwinCat
from minilang.drivers.contract import Device, DriveState, NativeAxis
from minilang.drivers.settings import SignalRef
from minilang.errors import DeviceError, InputError, ProgramError
from minilang.runtime.ports import Signal

_STATE_NAMES = {int(state): state.name.lower().replace("_", " ") for state in AdsState}


class AdsDevice(Device):
    def __init__(self, system: TwinCat) -> None:
        self._system = system
        self._settings = system.settings
        self._drives: list[NcNativeAxis] = []
        self._identity: tuple[int, str] | None = None
        self._idle_plc_state: str | None = None

    def ping(self) -> str:
        """It is also a heartbeat, so what cannot change is asked for only once."""
        self._identity = self._identity or self._identify()
        port, version = self._identity
        state = self._system.client.read_state(port).ads_state
        if port == Port.NC:
            return f"{version}, NC with no PLC"
        name = _STATE_NAMES.get(state, f"state {state}")
        self._idle_plc_state = None if state == AdsState.RUN else name
        return f"{version}, PLC on port {port} in {name}"

    def confirm(self, target: Address) -> None:
        try:
            if isinstance(target, Located) and target.port:  # it may be a function, with no value
                self._system.client.read_state(target.port)
            else:
                self.read(target)
        except AdsError as error:
            if not _is_raw(target) or error.code == Code.NO_SUCH_PORT:
                raise

    def read(self, target: Address) -> float:
        self._require_running_plc(target)
        return self._system.variables.read(target)

    def write(self, target: Address, value: float, *, once: bool = False) -> None:
        self._require_running_plc(target)
        # A raw address may be a function, such as a start or a trigger.
        repeatable = not (once or _is_raw(target))
        try:
            self._system.variables.write([(target, value)], repeatable=repeatable)
        except InputError as error:  # only the PLC knew the symbol's type
            raise ProgramError(str(error)) from None

    def drive(self, axis: NcAxisSettings, signal: Callable[[SignalRef], Signal]) -> NativeAxis:
        enable = signal(axis.enable_variable) if axis.enable_variable else None
        self._drives.append(NcNativeAxis(self._system.axis(axis.id), axis, enable))
        return self._drives[-1]

    def poll(self, drive: NativeAxis) -> Mapping[NativeAxis, DriveState]:
        # A look at one axis must not make another, which is homing, start its last leg.
        drives = [each for each in self._drives if each is drive or not each.is_homing]
        if self._system.sums.lacks_read(Port.NC):
            drives = [each for each in drives if each is drive]
        statuses = NcAxis.read_together([each.axis for each in drives])
        return {each: each.interpret(now) for each, now in zip(drives, statuses, strict=True)}

    def reconnected(self) -> None:
        self._system.client.reconnected()
        self._system.variables.forget()

    def close(self) -> None:
        self._system.close()

    def _identify(self) -> tuple[int, str]:
        """A port that answers, and its version. A system may have a PLC, an NC or both."""
        port = self._settings.ams_plc_port
        try:
            return port, self._version(self._system.client.device_info(port))
        except AdsError as error:
            if error.code != Code.NO_SUCH_PORT or self._settings.plc_port:
                raise
            others = [other for other in PLC_PORTS.values() if other != port]
            if any(map(self._info, others)) or not (nc := self._info(Port.NC)):
                raise
            return Port.NC, self._version(nc)

    def _info(self, port: int) -> DeviceInfo | None:
        try:
            return self._system.client.device_info(port)
        except AdsError:
            return None

    def _version(self, info: DeviceInfo) -> str:
        """A start in the wrong layout must never be sent to find out."""
        version = f"{info.name} {info.major}.{info.minor}.{info.build}"
        if info.major in PLC_PORTS and info.major != self._settings.twincat:
            raise DeviceError(
                f"the target is TwinCAT {info.major} ({version}); set twincat = {info.major}"
            )
        return version

    def _require_running_plc(self, target: Address) -> None:
        if self._idle_plc_state and not _is_raw(target):
            raise DeviceError(
                f"the PLC is in {self._idle_plc_state}, so {target} is not connected to anything; "
                "start the PLC program"
            )


def _is_raw(target: Address) -> bool:
    return isinstance(target, Located) and target.port is not None
