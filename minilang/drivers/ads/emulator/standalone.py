"""The system of `minilang emulate ads`: its options, and what they build."""

from collections.abc import Mapping
from typing import Any

from minilang.drivers.ads.addresses import Named, TextType, parse_address, type_called
from minilang.drivers.ads.emulator.axis import HUGE, TINY, EmulatedNcAxis
from minilang.drivers.ads.emulator.router import Router
from minilang.drivers.ads.emulator.wire import SerialEmulator, TcpEmulator
from minilang.drivers.ads.nc_layout import AXIS_IDS, NcParameter
from minilang.drivers.ads.protocol import AdsState, Port, parse_net_id
from minilang.drivers.emulation.emulator import EmulateOption, Emulator
from minilang.drivers.emulation.motor import Motor
from minilang.errors import InputError
from minilang.runtime.ports import Clock

_RESOLUTION = 1e-6  # of the axes, in their units
_SYMBOLS = {
    "MAIN.level:int": "Fill level",
    "MAIN.count:dint": "Parts made",
    "MAIN.ready:bool": "The machine may start",
    "MAIN.speed:real": "Belt speed in mm/s",
    "MAIN.position:lreal": "Belt position in mm",
}

OPTIONS = (
    EmulateOption("twincat", 2, "Use the layouts and PLC port of this generation.", (2, 3)),
    EmulateOption("net_id", "127.0.0.1.1.1", "Answer to this AMS net id."),
    EmulateOption("axes", 3, "Have NC axes with ids from 1 up to this."),
    EmulateOption("symbol", "", "Declare a variable, such as MAIN.gap:lreal=2.5.", multiple=True),
    EmulateOption("serial", False, "Speak AMS over RS232 on TCP too, as with --pty."),
    EmulateOption("route", "", "Talk only to a client with this net id.", multiple=True),
    EmulateOption(
        "evict", False, "Close the old connection when a new one opens, as TwinCAT does."
    ),
    EmulateOption("no_sum_commands", False, "Refuse sum commands, as old systems do."),
    EmulateOption("no_restart_index", False, "Do not count restarts, as old systems do."),
    EmulateOption("local_router", False, "Serve only clients that register, as on a TwinCAT PC."),
    EmulateOption("config_mode", False, "Start in config mode, where no PLC or NC answers."),
    EmulateOption("no_plc", False, "Have no PLC, so that nothing feeds the homing cams."),
    EmulateOption("no_nc", False, "Have no NC."),
    EmulateOption("no_cam", False, "Have a PLC that does not pass the homing cams on."),
    EmulateOption("stepper", 0, "Make the axis with this id a stepper axis.", multiple=True),
    EmulateOption("absolute", 0, "Give the axis with this id an absolute encoder.", multiple=True),
    EmulateOption("increment", _RESOLUTION, "Give the encoders this resolution, in mm."),
    EmulateOption("jerk", 1e7, "Give the axes this jerk, in mm/s^3."),
)


def standalone_emulator(clock: Clock, *, pty: bool, options: Mapping[str, Any]) -> Emulator:
    router = Router(clock, options["net_id"], options["twincat"], _axes(clock, options))
    for declaration in (*_SYMBOLS, *filter(None, options["symbol"])):
        _declare(router, declaration)
    router.routes = {parse_net_id(route) for route in options["route"] if route} or None
    if options["no_sum_commands"]:
        for port in router.ports.values():
            port.sum_commands.clear()
    if options["no_restart_index"]:
        router.system.restart_index = None
    if options["config_mode"]:
        router.system.ads_state = AdsState.CONFIG
    if options["no_plc"]:
        del router.ports[router.plc_port]
    if options["no_nc"]:
        del router.ports[Port.NC], router.ports[Port.NC_EXECUTION]
    if options["local_router"] and (router.routes or options["evict"]):
        raise InputError("--route and --evict are for another computer, not for --local-router")
    if not (pty or options["serial"]):
        return TcpEmulator(router, evicts=options["evict"], is_local=options["local_router"])
    if router.routes or options["evict"] or options["local_router"]:
        raise InputError(
            "--route, --evict and --local-router are for AMS/TCP, not for --pty or --serial"
        )
    return SerialEmulator(router, clock)


def _axes(clock: Clock, options: Mapping[str, Any]) -> dict[int, EmulatedNcAxis]:
    if not 0 <= options["axes"] <= len(AXIS_IDS):
        raise InputError(f"--axes goes from 0 to 255, so it cannot be {options['axes']}")
    ids = AXIS_IDS[: options["axes"]]
    for name in ("stepper", "absolute"):
        if unknown := set(options[name]) - {0, *ids}:
            raise InputError(f"--{name} {min(unknown)}: there is no axis with that id")
    for name in ("increment", "jerk"):
        if not TINY < options[name] < HUGE:
            raise InputError(f"--{name} must be a number above 0, not {options[name]}")
    axes = {axis_id: EmulatedNcAxis(clock, Motor(clock, _RESOLUTION)) for axis_id in ids}
    for axis_id, axis in axes.items():
        axis.has_cam = not (options["no_plc"] or options["no_cam"])
        axis.parameters[NcParameter.ENCODER_INCREMENT] = options["increment"]
        axis.parameters[NcParameter.JERK] = options["jerk"]
        if axis_id in options["stepper"]:
            axis.make_stepper()
        if axis_id in options["absolute"]:
            axis.fit_absolute_encoder()
    return axes


def _declare(router: Router, declaration: str) -> None:
    text, _, value = declaration.partition("=")
    name, _, type_name = text.partition(":")
    symbol, kind = parse_address(name), type_called(type_name)
    if not (isinstance(symbol, Named) and kind):
        raise InputError(
            f"--symbol {declaration!r} should look like MAIN.gap:lreal or MAIN.n:int=5"
        )
    comment = _SYMBOLS.get(declaration, "")
    if isinstance(kind, TextType):
        router.plc.declare(name, kind, value, comment)
        return
    try:
        number = int(value or 0) if kind.values.whole else float(value or 0)
    except ValueError:
        raise InputError(f"--symbol {text}: {value!r} is not of type {kind.name}") from None
    router.plc.declare(name, kind, number, comment)
