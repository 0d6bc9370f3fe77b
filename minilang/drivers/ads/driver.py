"""`driver = "ads"`: what the machine file, the runtime and `minilang emulate` need to know."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from minilang.drivers.ads.addresses import TYPES, ValueType, parse_address
from minilang.drivers.ads.device import AdsDevice
from minilang.drivers.ads.emulator import standalone
from minilang.drivers.ads.emulator.axis import EmulatedNcAxis
from minilang.drivers.ads.emulator.router import Router
from minilang.drivers.ads.emulator.wire import SerialEmulator, TcpEmulator
from minilang.drivers.ads.nc_layout import NcParameter
from minilang.drivers.ads.settings import AdsSettings, AdsSignalOptions, NcAxisSettings
from minilang.drivers.ads.twincat import TwinCat
from minilang.drivers.contract import Abilities, Device, Driver, Feature
from minilang.drivers.emulation.emulator import Emulator, EmulatorSpec
from minilang.drivers.emulation.motor import Motor
from minilang.drivers.link import Link
from minilang.drivers.settings import Address, SignalRef, ValueRange
from minilang.drivers.signals import from_raw
from minilang.reference.parameters import PARAMETERS, P
from minilang.runtime.ports import Clock

_FEATURES = frozenset(
    {
        Feature.HOME_MINUS,
        Feature.HOME_PLUS,
        Feature.HOME_TO_INDEX,
        Feature.FREE_RUN,
        Feature.SPEED_CHANGE,
        Feature.POWER,
        Feature.RESET,
        Feature.FAULT_STATUS,
        Feature.LINE,
    }
)
_MOVE_PARAMETERS = {P.MOVEMENT_TYPE, P.START_HZ, P.EMERGENCY_RAMP, P.RUN_HZ, P.RAMP}
_HOMING_PARAMETERS = {P.HOMING_HZ, P.HOMING_LEAVE_HZ, P.HOME_OFFSET_PLUS, P.HOME_OFFSET_MINUS}


class AdsDriver(Driver[AdsSettings]):
    settings_type = AdsSettings
    axis_type = NcAxisSettings
    signal_type = AdsSignalOptions
    emulate_options = standalone.OPTIONS

    def address(self, text: str, options: AdsSignalOptions) -> Address:
        target = parse_address(text, options.type)
        kind = target.type
        return Address(target, kind.values if isinstance(kind, ValueType) else ValueRange())

    def abilities(self, axis: NcAxisSettings) -> Abilities:
        features = _FEATURES - {Feature.POWER} if axis.enable == "external" else _FEATURES
        return Abilities(
            features, frozenset(_MOVE_PARAMETERS | _HOMING_PARAMETERS), reports_reference=True
        )

    def connect(self, link: Link) -> Device:
        return AdsDevice(TwinCat(link, self.settings))

    def emulator(self, spec: EmulatorSpec) -> Emulator:
        settings = self.settings
        axes = {axis.id: _emulated_axis(spec.clock, axis, motor) for axis, motor in spec.axes}
        router = Router(spec.clock, settings.net_id, settings.twincat, axes, settings.plc_port)
        for address in spec.addresses:
            router.provide(address.target, untyped=TYPES["lreal"])
        for axis, _ in spec.axes:
            if (variable := axis.enable_variable) and variable.address in spec.addresses:
                axes[axis.id].plc_enable = partial(_is_on, router, variable)
            elif not axis.is_direct:
                axes[axis.id].plc_enable = lambda: True
        return SerialEmulator(router, spec.clock) if settings.is_serial else TcpEmulator(router)

    @staticmethod
    def standalone_emulator(clock: Clock, *, pty: bool, options: Mapping[str, Any]) -> Emulator:
        return standalone.standalone_emulator(clock, pty=pty, options=options)


def _emulated_axis(clock: Clock, settings: NcAxisSettings, motor: Motor) -> EmulatedNcAxis:
    """Make an axis that homes as fast as a simulated one."""
    axis = EmulatedNcAxis(clock, motor, limit_switches=settings.switches is not None)
    axis.parameters[NcParameter.CAM_VELOCITY] = PARAMETERS[P.HOMING_HZ].default * settings.step
    axis.parameters[NcParameter.SYNC_VELOCITY] = (
        PARAMETERS[P.HOMING_LEAVE_HZ].default * settings.step
    )
    return axis


def _is_on(router: Router, variable: SignalRef) -> bool:
    return bool(from_raw(variable, router.peek(variable.address.target)))
