"""`driver = "ads"`: what the machine file, the runtime and `minilang emulate` need to know."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from minilang.drivers.ads.addresses import TYPES, Named, parse_address
from minilang.drivers.ads.device import AdsDevice
from minilang.drivers.ads.emulator.axis import EmulatedNcAxis
from minilang.drivers.ads.emulator.router import Router
from minilang.drivers.ads.emulator.wire import SerialEmulator, TcpEmulator
from minilang.drivers.ads.nc_layout import AXIS_IDS
from minilang.drivers.ads.protocol import parse_net_id
from minilang.drivers.ads.settings import AdsSettings, AdsSignalOptions, NcAxisSettings
from minilang.drivers.ads.twincat import TwinCat
from minilang.drivers.contract import Abilities, Device, Driver, Feature
from minilang.drivers.emulation.emulator import EmulateOption, Emulator, EmulatorSpec
from minilang.drivers.emulation.motor import Motor
from minilang.drivers.link import Link
from minilang.drivers.settings import Address, SignalRef, ValueRange
from minilang.drivers.signals import from_raw
from minilang.errors import InputError
from minilang.reference.parameters import P
from minilang.runtime.ports import Clock

_FEATURES = frozenset(Feature) - {Feature.SWITCH_STATUS, Feature.STEP_FAILURE_STATUS}
_MOVE_PARAMETERS = {P.MOVEMENT_TYPE, P.START_HZ, P.EMERGENCY_RAMP, P.RUN_HZ, P.RAMP}
_HOMING_PARAMETERS = {P.HOMING_HZ, P.HOMING_LEAVE_HZ, P.HOME_OFFSET_PLUS, P.HOME_OFFSET_MINUS}

_STANDALONE_RESOLUTION = 1e-6  # of its axes, in their units
STANDALONE_SYMBOLS = (
    "MAIN.level:int",
    "MAIN.count:dint",
    "MAIN.ready:bool",
    "MAIN.speed:real",
    "MAIN.position:lreal",
)


class AdsDriver(Driver[AdsSettings]):
    settings_type = AdsSettings
    axis_type = NcAxisSettings
    signal_type = AdsSignalOptions
    emulate_options = (
        EmulateOption("twincat", 2, "Use the layouts and PLC port of this generation.", (2, 3)),
        EmulateOption("net_id", "127.0.0.1.1.1", "Answer to this AMS net id."),
        EmulateOption("axes", 3, "Have NC axes with ids from 1 up to this."),
        EmulateOption(
            "symbol", "", "Declare a variable, such as MAIN.gap:lreal=2.5.", multiple=True
        ),
        EmulateOption("serial", False, "Speak AMS over RS232 on TCP too, as with --pty."),
        EmulateOption("route", "", "Talk only to a client with this net id.", multiple=True),
        EmulateOption("evict", False, "Let a new connection end the last, as TwinCAT does."),
        EmulateOption("no_sum_commands", False, "Refuse sum commands, as old systems do."),
    )

    def address(self, text: str, options: AdsSignalOptions) -> Address:
        target = parse_address(text, options.type)
        return Address(target, target.type.values if target.type else ValueRange())

    def abilities(self, axis: NcAxisSettings) -> Abilities:
        features = _FEATURES - {Feature.POWER} if axis.enable == "external" else _FEATURES
        return Abilities(features, frozenset(_MOVE_PARAMETERS | _HOMING_PARAMETERS))

    def connect(self, link: Link) -> Device:
        return AdsDevice(TwinCat(link, self.settings))

    def emulator(self, spec: EmulatorSpec) -> Emulator:
        settings = self.settings
        axes = {
            axis.id: EmulatedNcAxis(spec.clock, motor, limit_switches=axis.switches is not None)
            for axis, motor in spec.axes
        }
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
        if not 0 <= options["axes"] <= len(AXIS_IDS):
            raise InputError(f"--axes goes from 0 to 255, so it cannot be {options['axes']}")
        axes = {
            axis_id: EmulatedNcAxis(clock, Motor(clock, _STANDALONE_RESOLUTION))
            for axis_id in AXIS_IDS[: options["axes"]]
        }
        router = Router(clock, options["net_id"], options["twincat"], axes)
        for declaration in (*STANDALONE_SYMBOLS, *filter(None, options["symbol"])):
            _declare(router, declaration)
        router.routes = {parse_net_id(route) for route in options["route"] if route} or None
        if options["no_sum_commands"]:
            for port in router.ports.values():
                port.sum_commands.clear()
        if not (pty or options["serial"]):
            return TcpEmulator(router, evicts=options["evict"])
        if router.routes or options["evict"]:
            raise InputError("--route and --evict are for AMS/TCP, not for --pty or --serial")
        return SerialEmulator(router, clock)


def _is_on(router: Router, variable: SignalRef) -> bool:
    return bool(from_raw(variable, router.peek(variable.address.target)))


def _declare(router: Router, declaration: str) -> None:
    text, _, value = declaration.partition("=")
    symbol = parse_address(text)
    if not (isinstance(symbol, Named) and symbol.type):
        raise InputError(
            f"--symbol {declaration!r} should look like MAIN.gap:lreal or MAIN.n:int=5"
        )
    try:
        number = int(value or 0) if symbol.type.values.whole else float(value or 0)
    except ValueError:
        raise InputError(f"--symbol {text}: {value!r} is not of type {symbol.type.name}") from None
    router.plc.declare(symbol.name, symbol.type, number)
