"""A TwinCAT system as a device of a machine."""

from collections.abc import Callable, Mapping

from minilang.drivers.ads.addresses import AdsAddress, Located
from minilang.drivers.ads.axis import NcNativeAxis
from minilang.drivers.ads.client import DeviceInfo
from minilang.drivers.ads.codes import AdsError, Code
from minilang.drivers.ads.nc import NcAxis
from minilang.drivers.ads.protocol import PLC_PORTS, AdsState, Port
from minilang.drivers.ads.settings import NcAxisSettings
from minilang.drivers.ads.twincat import TwinCat
from minilang.drivers.contract import Device, NativeAxis, NativeState
from minilang.drivers.settings import SignalRef
from minilang.errors import DeviceError, InputError, ProgramError
from minilang.runtime.ports import Signal

_STATE_NAMES = {int(state): state.name.lower().replace("_", " ") for state in AdsState}


class AdsDevice(Device):
    def __init__(self, system: TwinCat) -> None:
        self._system = system
        self._settings = system.settings
        self._axes: list[NcNativeAxis] = []
        self._identity: tuple[int, str] | None = None
        self._idle_plc_state: str | None = None

    def ping(self) -> str:
        """Report version and PLC state. As a heartbeat too, it asks for the version only once."""
        self._identity = self._identity or self._identify()
        port, version = self._identity
        state = self._system.client.read_state(port).ads_state
        if port == Port.NC:
            return f"{version}, NC with no PLC"
        name = _STATE_NAMES.get(state, f"state {state}")
        self._idle_plc_state = None if state == AdsState.RUN else name
        return f"{version}, PLC on port {port} in {name}"

    def confirm(self, target: AdsAddress) -> None:
        try:
            if isinstance(target, Located) and target.port:  # it may be a function, with no value
                self._system.client.read_state(target.port)
            else:
                self.read(target)
        except AdsError as error:
            if not _is_raw(target) or error.code == Code.NO_SUCH_PORT:
                raise

    def read(self, target: AdsAddress) -> float:
        self._require_running_plc(target)
        return self._system.variables.read(target)

    def write(self, target: AdsAddress, value: float, *, idempotent: bool = True) -> None:
        self._require_running_plc(target)
        # A raw address may be a function, such as a start or a trigger.
        idempotent = idempotent and not _is_raw(target)
        try:
            self._system.variables.write([(target, value)], idempotent=idempotent)
        except InputError as error:  # only the PLC knew the symbol's type
            raise ProgramError(str(error)) from None

    def native_axis(
        self, axis: NcAxisSettings, signal: Callable[[SignalRef], Signal]
    ) -> NativeAxis:
        enable = signal(axis.enable_variable) if axis.enable_variable else None
        self._axes.append(NcNativeAxis(self._system.axis(axis.id), axis, enable))
        return self._axes[-1]

    def poll(self, native: NativeAxis) -> Mapping[NativeAxis, NativeState]:
        # A look at one axis must not make another, which is homing, start its last leg.
        axes = [each for each in self._axes if each is native or not each.is_homing]
        if self._system.sums.lacks_read(Port.NC):
            axes = [each for each in axes if each is native]
        statuses = NcAxis.read_together([each.axis for each in axes])
        return {each: each.interpret(now) for each, now in zip(axes, statuses, strict=True)}

    def reconnected(self) -> None:
        self._system.client.reconnected()
        self._system.variables.forget()

    def close(self) -> None:
        self._system.close()

    def _identify(self) -> tuple[int, str]:
        """Find a port that answers, and its version. A system may have a PLC, an NC or both."""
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
        """Format the version, and check it: a start must never go out in the wrong layout."""
        version = f"{info.name} {info.major}.{info.minor}.{info.build}"
        if info.major in PLC_PORTS and info.major != self._settings.twincat:
            raise DeviceError(
                f"the target is TwinCAT {info.major} ({version}); set twincat = {info.major}"
            )
        return version

    def _require_running_plc(self, target: AdsAddress) -> None:
        if self._idle_plc_state and not _is_raw(target):
            raise DeviceError(
                f"the PLC is in {self._idle_plc_state}, so {target} is not connected to anything; "
                "start the PLC program"
            )


def _is_raw(target: AdsAddress) -> bool:
    return isinstance(target, Located) and target.port is not None
