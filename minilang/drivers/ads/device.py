"""A TwinCAT system as a device of a machine."""

from collections.abc import Callable, Mapping, Sequence

from minilang.drivers.ads.addresses import AdsAddress, Located
from minilang.drivers.ads.axis import NcNativeAxis
from minilang.drivers.ads.codes import AdsError, is_router_error
from minilang.drivers.ads.nc import NcAxis
from minilang.drivers.ads.protocol import AdsState, Port
from minilang.drivers.ads.settings import NcAxisSettings
from minilang.drivers.ads.system import state_name
from minilang.drivers.ads.twincat import TwinCat
from minilang.drivers.contract import Device, NativeAxis, NativeState, TextValueError, Warn
from minilang.drivers.settings import SignalRef
from minilang.errors import DeviceError, InputError, ProgramError
from minilang.runtime.ports import Signal


class AdsDevice(Device):
    """Needs only the AMS ports that are used: a system may lack a PLC, an NC or both."""

    def __init__(self, system: TwinCat) -> None:
        self._system = system
        self._settings = system.settings
        self._axes: list[NcNativeAxis] = []
        self._idle_plc_state: str | None = None
        self._had_plc = False
        self._restart_index: int | None = None

    def ping(self) -> str:
        """Report the version, and the state of TwinCAT and its PLC."""
        service = self._system.service
        service.require_generation()
        name = str(service.identity() or "an AMS router")
        state = service.state()
        if state is not None and state != AdsState.RUN:
            return f"{name} in {state_name(state)} mode"
        if (plc_state := self._look_at_plc()) is not None:
            parts = f"PLC on port {self._settings.ams_plc_port} in {state_name(plc_state)}"
        else:
            parts = "no PLC and no NC" if service.state(Port.NC) is None else "NC with no PLC"
        way = ", through the local router" if self._system.client.registers else ""
        return f"{name}, {parts}{way}"

    def confirm_parts(self, axes: Sequence[NcAxisSettings], targets: Sequence[AdsAddress]) -> None:
        for axis in axes:
            self._system.axis(axis.id).status()
        for port in sorted(set(map(self._system.variables.port_of, targets))):
            self._require_port(port)

    def survey(self, warn: Warn) -> None:
        self._restart_index = self._system.service.restart_index()

    def watch(self) -> None:
        service = self._system.service
        if self._restart_index is not None and all(
            service.restart_index() != self._restart_index for _ in range(2)
        ):
            raise DeviceError(
                "TwinCAT has restarted, so its axes and variables are not as the run left them"
            )
        if self._had_plc and self._look_at_plc() is None:
            self._require_port(self._settings.ams_plc_port)
        elif not self._had_plc and self._restart_index is None:
            service.state()  # a dead link must show

    def read_back(self, target: AdsAddress) -> float | None:
        return None if _is_raw(target) else self.read(target)

    def confirm(self, target: AdsAddress) -> None:
        if _is_raw(target):  # it may be a function, with no value
            self._require_port(self._system.variables.port_of(target))
        else:
            self.read(target)

    def read(self, target: AdsAddress) -> float:
        self._require_running_plc(target)
        value = self._system.variables.read(target)
        if isinstance(value, str):
            raise TextValueError(f"{target} is a string, and a signal must be a number", value)
        return value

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

    def _look_at_plc(self) -> int | None:
        state = self._system.service.state(self._settings.ams_plc_port)
        self._had_plc = self._had_plc or state is not None
        self._idle_plc_state = None if state is None or state == AdsState.RUN else state_name(state)
        return state

    def _require_port(self, port: int) -> None:
        try:
            self._system.client.read_state(port)
        except AdsError as error:
            if is_router_error(error.code):  # any answer of its own shows that it is there
                raise

    def _require_running_plc(self, target: AdsAddress) -> None:
        if self._idle_plc_state and not _is_raw(target):
            raise DeviceError(
                f"the PLC is in {self._idle_plc_state} mode, so it does not read or update "
                f"{target}; start the PLC program"
            )


def _is_raw(target: AdsAddress) -> bool:
    return isinstance(target, Located) and target.port is not None
