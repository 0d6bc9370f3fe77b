"""Puts a TwinCAT system's inventory into words, JSON and the keys of a machine file."""

import math
from collections.abc import Sequence
from decimal import Decimal

from minilang.drivers.ads.addresses import ValueType, declared_type
from minilang.drivers.ads.inventory import AxisEntry, Inventory
from minilang.drivers.ads.protocol import PLC_PORTS, AdsState, Port
from minilang.drivers.ads.system import CONFIG_MODE_ADVICE, state_name
from minilang.drivers.discovery import FoundAxis, FoundDevice, Listing, Setting
from minilang.reference.limits import POSITION_STEPS
from minilang.reference.numbers import format_number
from minilang.reference.parameters import PARAMETERS, P

_USUAL_STEP = Decimal("0.001")
_STEPS = {"m": Decimal("0.000001"), "inch": Decimal("0.0001"), "µm": Decimal(1), "um": Decimal(1)}


def describe_system(
    system: Inventory, host: str, net_id: str, keys: Sequence[Setting]
) -> FoundDevice:
    """Describe the system. `keys` are those that say where it is."""
    state = None if system.state is None else state_name(system.state)
    plcs = [f"port {port} in {state_name(each)}" for port, each in system.plc_states.items()]
    facts: dict[str, object] = {
        "host": host,
        "net_id": net_id,
        "twincat": system.twincat,
        "state": state,
        "plc_ports": list(system.plc_states),
        "axes": [axis.id for axis in system.axes],
        "axis_details": [_axis_facts(axis) for axis in system.axes],
    }
    if system.symbols is not None:
        facts["symbols"] = [
            {"name": info.name, "type": info.type_name, "comment": info.comment, "port": port}
            for port, info in system.symbols
        ]
    notes = list(system.problems)
    if system.state in (AdsState.CONFIG, AdsState.RECONFIG):
        notes.insert(0, f"No PLC or NC runs in config mode; {CONFIG_MODE_ADVICE}.")
    title = str(system.identity) if system.is_coupler else f"TwinCAT {system.identity.version}"
    return FoundDevice(
        driver="ads",
        version=system.identity.version,
        headline=f"{title} at {host}",
        facts=facts,
        name="plc",
        settings=[*keys, Setting("twincat", system.twincat), *_plc_port(system)],
        axes=[_found_axis(axis) for axis in system.axes],
        signals={"inputs": "%IX0.0", "outputs": "%QX0.0", "registers": _example_variable(system)},
        summary={
            "net id": net_id,
            "state": state or "unknown",
            "PLC": ", ".join(plcs) or "none",
            "NC axes": str(len(system.axes) or "none"),
        },
        listings=_listings(system),
        notes=notes,
    )


def _first_plc_port(system: Inventory) -> int:
    usual = PLC_PORTS[system.twincat]
    return usual if usual in system.plc_states else next(iter(system.plc_states), usual)


def _plc_port(system: Inventory) -> list[Setting]:
    if system.is_coupler:
        return [Setting("plc_port", int(Port.IO), "the terminals of a bus coupler")]
    port = _first_plc_port(system)
    return [] if port == PLC_PORTS[system.twincat] else [Setting("plc_port", port)]


def _example_variable(system: Inventory) -> str:
    numbers = (
        info.name
        for port, info in system.symbols or ()
        if port == _first_plc_port(system) and isinstance(declared_type(info), ValueType)
    )
    return next(numbers, "%MD0:dint")


def _soft_limits(axis: AxisEntry) -> list[float | None]:
    return [limit if math.isfinite(limit) else None for limit in axis.setup.soft_limits]


def _axis_facts(axis: AxisEntry) -> dict[str, object]:
    return {
        "id": axis.id,
        "name": axis.name,
        "unit": axis.unit,
        "soft_limits": _soft_limits(axis),
        "type": axis.setup.type_name,
        "absolute_encoder": not axis.setup.can_home,
    }


def _limits_text(axis: AxisEntry) -> str:
    low, high = ("off" if limit is None else format_number(limit) for limit in _soft_limits(axis))
    return "off" if low == high == "off" else f"{low} to {high}"


def _listings(system: Inventory) -> list[Listing]:
    listings = []
    if system.axes:
        rows = [
            (str(axis.id), axis.name, axis.unit, _limits_text(axis), _kind(axis))
            for axis in system.axes
        ]
        listings.append(Listing("NC axes", [("id", "name", "unit", "soft limits", "type"), *rows]))
    if system.symbols is None:
        return listings
    for port in system.plc_states:
        symbols = [
            (info.name, info.type_name, info.comment)
            for own_port, info in system.symbols
            if own_port == port
        ]
        title = f"Symbols on port {port}" if symbols else f"No symbol on port {port} matches"
        listings.append(Listing(title, [("name", "type", "comment"), *symbols] if symbols else []))
    return listings


def _kind(axis: AxisEntry) -> str:
    return axis.setup.type_name + ("" if axis.setup.can_home else ", absolute encoder")


def _found_axis(axis: AxisEntry) -> FoundAxis:
    step = _STEPS.get(axis.unit.lower(), _USUAL_STEP)
    low, high = _soft_limits(axis)
    advice = f"set it, in steps; the soft limits are {_limits_text(axis)}"
    travel = Setting("travel", [0, 100_000], advice, active=False)
    if low is not None and high is not None:
        # Rounded inwards, so that no target in the travel is beyond a soft limit.
        ends = [math.ceil(Decimal(repr(low)) / step), math.floor(Decimal(repr(high)) / step)]
        ends = [max(ends[0], POSITION_STEPS[0]), min(ends[1], POSITION_STEPS[-1])]
        if ends[0] < ends[1]:
            travel = Setting("travel", ends, "the NC's soft limits, in steps")
    settings = [
        Setting("id", axis.id),
        Setting("step", float(step), f"one MiniLog step, in {axis.unit or 'the units of the NC'}"),
        travel,
        Setting("enable", "external", "if a PLC program enables the axis", active=False),
    ]
    fastest_hz = axis.setup.max_velocity / float(step)
    if 1 <= fastest_hz < PARAMETERS[P.RUN_HZ].default:
        speed = {f"P{P.RUN_HZ:02}": math.ceil(fastest_hz / 2)}
        settings.append(Setting("parameters", speed, "half of the NC's maximum velocity"))
    return FoundAxis(f"{axis.name or f'NC axis {axis.id}'} ({_kind(axis)})", settings)
