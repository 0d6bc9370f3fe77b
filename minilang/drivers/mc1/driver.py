"""The `mc100` and `mc200` drivers of a machine file."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

from minilang.drivers.contract import Abilities, Device, Driver, Feature
from minilang.drivers.emulation.emulator import EmulateOption, Emulator, EmulatorSpec
from minilang.drivers.emulation.motor import Motor
from minilang.drivers.emulation.wiring import Wiring, internal_signal
from minilang.drivers.link import Link
from minilang.drivers.mc1.addresses import NUMBERS, AddressKind, Model, parse_address
from minilang.drivers.mc1.client import Mc100AsciiClient, Mc100Client
from minilang.drivers.mc1.device import Mc1Device, Mc200Device
from minilang.drivers.mc1.emulator.mc100 import Mc100Emulator
from minilang.drivers.mc1.emulator.mc200 import EmulatedMc200Axis, Mc200Emulator
from minilang.drivers.mc1.mc200 import Mc200Client
from minilang.drivers.mc1.protocol import VARIABLE_BYTES
from minilang.drivers.mc1.settings import (
    Mc1Settings,
    Mc100Settings,
    Mc200AxisSettings,
    Mc200Settings,
)
from minilang.drivers.settings import BIT, Address, SignalRef, ValueRange
from minilang.drivers.signal_axis import SignalAxisSettings
from minilang.errors import InputError
from minilang.reference.parameters import P
from minilang.runtime.ports import Clock

Settings = TypeVar("Settings", bound=Mc1Settings)

_AXIS_VALUES = ValueRange.of_bits(32, signed=True)
_MAX_AXES = 8
_MC200_FEATURES = Feature.FREE_RUN, Feature.SPEED_CHANGE, Feature.POWER, Feature.RESET, Feature.LINE
# The manual has no such numbers. These are invented for `minilang emulate`.
_FIRST_POSITION, _FIRST_MOVING = 257, 2100
_MC100_AXIS = {
    "target": "V256",
    "position": "V257",
    "moving": "M2100",
    "start": "M2101",
    "stop": "M2102",
}


def _address(model: Model, text: str, variables: range = NUMBERS) -> Address:
    place = parse_address(model, text, variables)
    word = ValueRange.of_bits(8 * VARIABLE_BYTES[model], signed=True)
    return Address(
        place, BIT if place.is_bit else word, writable=place.kind is not AddressKind.INPUT
    )


def _emulated_signal(model: Model, text: str) -> SignalRef:
    return internal_signal(_address(model, text))


class _Mc1Driver(Driver[Settings]):
    def address(self, text: str, options: Any) -> Address:
        return _address(self.settings.model, text, self.settings.variable_numbers)


class Mc100Driver(_Mc1Driver[Mc100Settings]):
    """The MC100's driver. It has no axis telegrams, so its axes are made of signals."""

    settings_type = Mc100Settings
    emulate_options = (
        EmulateOption("sync", False, "Send FF every 10 ms, and accept one telegram after each."),
        EmulateOption("sync_window", 0.0, "Seconds to listen after an FF; 0 is until the next."),
    )

    def connect(self, link: Link) -> Device:
        settings = self.settings
        client_type = Mc100AsciiClient if settings.protocol == "ascii" else Mc100Client
        variables = settings.variable_numbers
        return Mc1Device(
            client_type(link, timeout_s=settings.timeout, variables=variables, sync=settings.sync)
        )

    def emulator(self, spec: EmulatorSpec) -> Emulator:
        return Mc100Emulator(spec.clock, sync=bool(self.settings.sync))

    @staticmethod
    def standalone_emulator(clock: Clock, *, pty: bool, options: Mapping[str, Any]) -> Emulator:
        window_s = options["sync_window"]
        if not window_s >= 0 or (window_s and not options["sync"]):
            raise InputError("--sync-window takes seconds such as 0.004, and needs --sync")
        emulator = Mc100Emulator(clock, sync=options["sync"], window_s=window_s or math.inf)
        signals: dict[str, Any] = {
            key: _emulated_signal(Model.MC100, text) for key, text in _MC100_AXIS.items()
        }
        emulator.plc_cycle = wiring = Wiring.within(emulator)
        wiring.attach(SignalAxisSettings(**signals), Motor(clock))
        return emulator


class Mc200Driver(_Mc1Driver[Mc200Settings]):
    settings_type = Mc200Settings
    axis_type = Mc200AxisSettings
    emulate_options = (
        EmulateOption("axes", 1, "How many axes. Axis n shows at P257 + n and M2100 + n."),
        EmulateOption("address_bytes", 2, "The width of a memory address.", choices=(2, 4)),
    )

    def abilities(self, axis: Mc200AxisSettings) -> Abilities:
        features = set(_MC200_FEATURES)
        if axis.home != "none":
            features.add(Feature.HOME_MINUS if axis.home == "-" else Feature.HOME_PLUS)
        if axis.fault:
            features.add(Feature.FAULT_STATUS)
        return Abilities(
            frozenset(features),
            frozenset({P.RUN_HZ, P.RAMP}),
            positions=_AXIS_VALUES,
            # Half a unit is the least that does not round to 0.
            speeds=ValueRange(axis.speed_scale / 2, axis.speed_scale * _AXIS_VALUES.high),
            accelerations=ValueRange(axis.ramp_scale / 2, axis.ramp_scale * _AXIS_VALUES.high),
            reports_reference=axis.referenced is not None,
            may_detour=True,
        )

    def connect(self, link: Link) -> Device:
        variables = self.settings.variable_numbers
        return Mc200Device(Mc200Client(link, timeout_s=self.settings.timeout, variables=variables))

    def emulator(self, spec: EmulatorSpec) -> Emulator:
        return Mc200Emulator({axis.id: EmulatedMc200Axis(axis, motor) for axis, motor in spec.axes})

    @staticmethod
    def standalone_emulator(clock: Clock, *, pty: bool, options: Mapping[str, Any]) -> Emulator:
        if not 0 <= options["axes"] <= _MAX_AXES:
            raise InputError(f"--axes takes 0 to {_MAX_AXES}, not {options['axes']}")
        axes: dict[int, EmulatedMc200Axis] = {}
        emulator = Mc200Emulator(axes, options["address_bytes"])
        emulator.plc_cycle = wiring = Wiring.within(emulator)
        for number in range(options["axes"]):
            settings = Mc200AxisSettings(
                id=number,
                position=_emulated_signal(Model.MC200, f"P{_FIRST_POSITION + number}"),
                moving=_emulated_signal(Model.MC200, f"M{_FIRST_MOVING + number}"),
            )
            axes[number] = EmulatedMc200Axis(settings, Motor(clock))
            wiring.attach(settings, axes[number].motor)
        return emulator
