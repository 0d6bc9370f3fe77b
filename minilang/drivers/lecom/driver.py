"""The `kuebler` driver of a machine file."""

from collections.abc import Mapping
from typing import Annotated, Any

from msgspec import Meta

from minilang.drivers.contract import Device, Driver
from minilang.drivers.emulation.emulator import Bus, EmulateOption, Emulator, EmulatorSpec
from minilang.drivers.emulation.motor import Motor
from minilang.drivers.emulation.wiring import Wiring, internal_signal
from minilang.drivers.lecom import protocol
from minilang.drivers.lecom.client import LecomClient
from minilang.drivers.lecom.device import KueblerDevice
from minilang.drivers.lecom.emulator import KueblerEmulator
from minilang.drivers.lecom.transport import require_software_parity
from minilang.drivers.link import Link
from minilang.drivers.settings import BIT, Address, SerialSettings, SignalRef, ValueRange
from minilang.drivers.signal_axis import SignalAxisSettings
from minilang.errors import InputError
from minilang.runtime.ports import Clock
from minilang.support.toml import located

_WORD = ValueRange(protocol.VALUES[0], protocol.VALUES[-1], whole=True)
# What `minilang emulate kuebler` has. It is invented: every model has a list of its own.
_EMULATED_CODES = (
    *(first + second for first in "0123456789:;" for second in "0123456789"),
    "!081A00",
)


class KueblerSettings(SerialSettings, frozen=True, kw_only=True):
    address: Annotated[int, Meta(ge=11, le=99)] = protocol.FACTORY_ADDRESS
    baud: int = protocol.FACTORY_BAUD
    format: str = protocol.FACTORY_FORMAT
    commands: tuple[str, ...] = protocol.COMMAND_CODES
    activate: str = protocol.ACTIVATE
    store: str = protocol.STORE
    software_parity: bool | None = None

    def __post_init__(self) -> None:
        with located("`address`"):
            protocol.require_unit_address(self.address)
        with located("`commands`"):
            for code in self.commands:
                protocol.parse_code(code)
        for key, code in (("activate", self.activate), ("store", self.store)):
            with located(f"`{key}`"):
                protocol.parse_code(code)
        protocol.parse_buffer_codes(self.activate, self.store)
        if self.software_parity:
            require_software_parity(self.port, self.format.upper())

    def unit(self) -> int:
        return self.address

    @property
    def command_codes(self) -> frozenset[str]:
        return frozenset(map(protocol.parse_code, self.commands))

    @property
    def buffer_codes(self) -> tuple[str, str]:
        return protocol.parse_buffer_codes(self.activate, self.store)


class KueblerDriver(Driver[KueblerSettings]):
    settings_type = KueblerSettings
    emulate_options = (
        EmulateOption("address", protocol.FACTORY_ADDRESS, "A unit's address.", multiple=True),
        EmulateOption("code", "", "One more code that the units have.", multiple=True),
        EmulateOption(
            "cyclic", 0.0, "Send the value of :6 without a request, at this interval in seconds."
        ),
        EmulateOption("activate", protocol.ACTIVATE, "The code of Activate Data."),
        EmulateOption("store", protocol.STORE, "The code of Store."),
        EmulateOption(
            "parity",
            "N",
            "Expect this parity in bit 7, as behind a serial server that is set to 8N1.",
            tuple("NEO"),
        ),
    )

    def address(self, text: str, options: Any) -> Address:
        code = protocol.parse_code(text)
        is_command = code in (*self.settings.command_codes, *self.settings.buffer_codes)
        return Address(code, BIT if is_command else _WORD, triggers=is_command)

    def connect(self, link: Link) -> Device:
        settings = self.settings
        client = LecomClient(
            link,
            settings.address,
            timeout_s=settings.timeout,
            commands=settings.commands,
            activate=settings.activate,
            store=settings.store,
            software_parity=settings.software_parity,
        )
        return KueblerDevice(client)

    def emulator(self, spec: EmulatorSpec) -> Emulator:
        registers = {address.target: 0 for address in spec.addresses}
        settings = self.settings
        activate, store = settings.buffer_codes
        parity = settings.format[1].upper() if settings.software_parity else None
        return KueblerEmulator(
            spec.clock,
            registers,
            settings.address,
            settings.command_codes,
            activate=activate,
            store=store,
            parity=parity,
        )

    @staticmethod
    def standalone_emulator(clock: Clock, *, pty: bool, options: Mapping[str, Any]) -> Emulator:
        cyclic_s = options["cyclic"]
        if cyclic_s and not 0.001 <= cyclic_s <= 3600:
            raise InputError(f"--cyclic takes 0.001 to 3600 seconds, not {cyclic_s:g}")
        codes = (*_EMULATED_CODES, *(protocol.parse_code(code) for code in options["code"] if code))
        activate, store = protocol.parse_buffer_codes(options["activate"], options["store"])
        parity = None if options["parity"] == "N" else options["parity"]
        units = []
        for address in dict.fromkeys(options["address"]):
            protocol.require_unit_address(address)
            unit = KueblerEmulator(
                clock,
                dict.fromkeys(codes, 0),
                address,
                cyclic_s=cyclic_s,
                activate=activate,
                store=store,
                parity=parity,
            )
            unit.plc_cycle = wiring = Wiring.within(unit)
            wiring.attach(_emulated_positioner(), Motor(clock))
            units.append(unit)
        return Bus(units)


def _emulated_positioner() -> SignalAxisSettings:
    def signal(code: str, bit: int | None = None) -> SignalRef:
        return internal_signal(Address(code, _WORD), bit)

    return SignalAxisSettings(
        target=signal("01"),
        start=signal("60"),
        stop=signal("61"),
        position=signal(":8"),
        moving=signal(";1", bit=0),
    )
