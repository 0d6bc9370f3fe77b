"""An MCC in a machine file: its keys, its signals, and what its axes can do."""

from collections.abc import Hashable, Mapping
from typing import Any, Literal

from minilang.drivers.contract import Abilities, Device, Driver, Feature
from minilang.drivers.emulation.emulator import Bus, EmulateOption, Emulator, EmulatorSpec
from minilang.drivers.emulation.motor import Motor
from minilang.drivers.link import Link
from minilang.drivers.mcc.connection import CHECKSUM_MODES, MccConnection
from minilang.drivers.mcc.device import MccAxisSettings, MccDevice
from minilang.drivers.mcc.emulator.firmware import Firmware
from minilang.drivers.mcc.emulator.wire import MccEmulator
from minilang.drivers.mcc.protocol import BLOCK_HEADERS, BROADCAST, DEFAULT_BAUD, parse_address
from minilang.drivers.mcc.signals import address_of
from minilang.drivers.settings import Address, SerialSettings, ValueRange
from minilang.errors import InputError
from minilang.reference.limits import AXIS_NAMES, POSITION_STEPS
from minilang.reference.parameters import PARAMETERS, P
from minilang.runtime.ports import Clock

_MCC_2_AXES = 2


def _unit_address(address: int | str) -> str:
    if (parsed := parse_address(address)) == BROADCAST:
        raise InputError("the address @ is for broadcasts, which no controller answers")
    return parsed


def _range_of(number: P) -> ValueRange:
    return ValueRange(PARAMETERS[number].minimum, PARAMETERS[number].maximum)


class MccSettings(SerialSettings, frozen=True, kw_only=True):
    baud: int = DEFAULT_BAUD
    address: int | str = 0
    checksum: Literal["auto", "on", "off"] = "auto"

    def __post_init__(self) -> None:
        _unit_address(self.address)

    def unit(self) -> Hashable:
        return _unit_address(self.address)


class MccDriver(Driver[MccSettings]):
    settings_type = MccSettings
    axis_type = MccAxisSettings
    emulate_options = (
        EmulateOption("address", "0", "0 to F; repeat it for several on one bus.", multiple=True),
        EmulateOption("axes", _MCC_2_AXES, "1 for an MCC-1.", choices=tuple(AXIS_NAMES)),
        EmulateOption("checksum", "off", "Demand checksums, as after ITS1.", ("on", "off")),
        EmulateOption("block_header", "name-first", "How a program must begin.", BLOCK_HEADERS),
        EmulateOption("number_lines", False, "Send each line of a program with its number."),
        EmulateOption(
            "keep_partial",
            False,
            "Keep the part of a program that arrived before its transfer was interrupted.",
        ),
        EmulateOption(
            "firmware",
            "",
            "Behave like a firmware that differs in one point, as NAME=VALUE; repeat it for "
            "several.",
            multiple=True,
        ),
    )

    def address(self, text: str, options: Any) -> Address:
        return address_of(text)

    def abilities(self, axis: MccAxisSettings) -> Abilities:
        return Abilities(
            features=frozenset(Feature),
            parameters=frozenset(PARAMETERS),
            positions=ValueRange(POSITION_STEPS[0], POSITION_STEPS[-1], whole=True),
            speeds=_range_of(P.RUN_HZ),
            accelerations=_range_of(P.RAMP),
            settles=True,
            counts_steps=True,
            reports_reference=True,
        )

    def connect(self, link: Link) -> Device:
        settings = self.settings
        address, checksum = _unit_address(settings.address), CHECKSUM_MODES[settings.checksum]
        return MccDevice(MccConnection(link, address, settings.timeout, checksum))

    def emulator(self, spec: EmulatorSpec) -> Emulator:
        motors = {axis.number: motor for axis, motor in spec.axes}
        count = max(_MCC_2_AXES, *motors, *(address.target.axis for address in spec.addresses), 0)
        axes = {number: motors.get(number) or Motor(spec.clock) for number in range(1, count + 1)}
        emulator = MccEmulator(spec.clock, _unit_address(self.settings.address), axes)
        emulator.unit.controller.settings.checksum = self.settings.checksum == "on"
        return emulator

    @staticmethod
    def standalone_emulator(clock: Clock, *, pty: bool, options: Mapping[str, Any]) -> Emulator:
        firmware = Firmware(
            block_header=options["block_header"],
            line_format="{number} {text}" if options["number_lines"] else "{text}",
            keeps_partial=options["keep_partial"],
        ).having(filter(None, options.get("firmware", ())))
        addresses = dict.fromkeys(map(_unit_address, options["address"]))
        units = [MccEmulator(clock, address, options["axes"], firmware) for address in addresses]
        for emulator in units:
            emulator.unit.controller.settings.checksum = options["checksum"] == "on"
        return Bus(units)
