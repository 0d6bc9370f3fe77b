"""Reads and checks a machine file. No port is opened."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import msgspec

from minilang.drivers import sim
from minilang.drivers.contract import DeviceDefinition
from minilang.drivers.port import PortSettingError
from minilang.drivers.settings import AxisSettings, SignalRef
from minilang.drivers.signal_axis import WRITTEN_KEYS, SignalAxisSettings
from minilang.drivers.table import DRIVERS, driver_class
from minilang.errors import InputError, ProgramError
from minilang.machine.file.model import Machine, MachineAxis, port_key
from minilang.machine.file.safeguard_reader import read_heartbeat, read_interlocks
from minilang.machine.file.signal_reader import find_device, read_signal, require_writable
from minilang.reference import limits
from minilang.reference.parameters import PARAMETERS
from minilang.support.toml import (
    Readers,
    convert,
    keys_of,
    located,
    read_toml,
    require_known,
    subkey,
)
from minilang.support.wording import suggestion

Devices = Mapping[str, DeviceDefinition[Any]]


class _File(msgspec.Struct, kw_only=True):
    devices: dict[str, dict[str, Any]] = {}
    axes: dict[str, dict[str, Any]] = {}
    inputs: dict[str, Any] = {}
    outputs: dict[str, Any] = {}
    analog: dict[str, Any] = {}
    registers: dict[str, Any] = {}
    interlocks: dict[str, Any] = {}
    heartbeat: dict[str, Any] | None = None


def load_machine(path: Path) -> Machine:
    """Load a machine file. Any mistake is an InputError that names the file and the key."""
    return machine_from(read_toml(path), path)


def machine_from(content: dict[str, Any], path: Path) -> Machine:
    """Check the tables of a machine file. Messages name `path`."""
    with located(path):
        file = convert(content, _File)
        devices = {name: _device(name, table) for name, table in file.devices.items()}
        if not devices:
            raise InputError("it has no device; add a table such as [devices.mc] with a `driver`")
        machine = Machine(
            path,
            devices,
            _axes(file.axes, devices),
            _signals("inputs", file.inputs, limits.PORTS, devices),
            _signals("outputs", file.outputs, limits.PORTS, devices),
            _signals("analog", file.analog, limits.ANALOG_INPUTS, devices),
            _signals("registers", file.registers, limits.REGISTERS, devices),
            read_interlocks(file.interlocks, devices),
        )
        if file.heartbeat is not None:
            machine = replace(machine, heartbeat=read_heartbeat(file.heartbeat, machine))
        _check_buses(machine)
    return machine


def _device(name: str, table: dict[str, Any]) -> DeviceDefinition[Any]:
    key, names = subkey("devices", name), [*DRIVERS, sim.NAME]
    if not re.fullmatch(r"[\w-]+", name):
        raise InputError(f"{key}: a device's name may hold only letters, digits, _ and -")
    if (driver := table.get("driver")) not in names:
        if driver is None:
            _refuse_misspelling("driver", table, key)
        problem = "this key is missing" if driver is None else f"there is no driver {driver!r}"
        advice = suggestion(str(driver), names) or f"; the drivers are {', '.join(names)}"
        raise InputError(f"{key}.driver: {problem}{advice}")
    kind = sim.SimDefinition if driver == sim.NAME else driver_class(driver)
    require_known(table, ["driver", *keys_of(kind.settings_type)], key)
    settings = convert(_without("driver", table), kind.settings_type, key)
    try:
        settings.port_settings()
    except PortSettingError as error:
        place = subkey(key, error.key) if error.key in table else key
        raise InputError(f"{place}: {error}") from error
    with located(key):
        return kind(settings)


def _check_buses(machine: Machine) -> None:
    first_on_bus: dict[Hashable, str] = {}
    units: dict[Hashable, str] = {}
    for name, device in machine.devices.items():
        if port := machine.port_settings(name):
            bus = type(device), port_key(port)
            require_same_port_settings(machine, name, first_on_bus.setdefault(bus, name))
            first = units.setdefault((bus, device.settings.unit()), name)
            if first != name:
                raise InputError(
                    f"devices.{name}: devices.{first} is the same unit on the same port; "
                    "give one of them another address or port"
                )


def require_same_port_settings(machine: Machine, name: str, other: str) -> None:
    own, others = machine.port_settings(name), machine.port_settings(other)
    if own and others and replace(own, port=others.port) != others:
        line_keys = ("baud", "format", "echo", "dtr", "rts")
        keys = [key for key in line_keys if vars(own)[key] != vars(others)[key]]
        raise InputError(
            f"devices.{name}.{keys[0] if keys else 'port'}: it shares {own.port} with "
            f"devices.{other}, so the two need the same line settings"
        )


def _axes(tables: Mapping[str, dict[str, Any]], devices: Devices) -> dict[int, MachineAxis]:
    axes: dict[int, MachineAxis] = {}
    motors: dict[Hashable, str] = {}
    for name, table in tables.items():
        key, number = subkey("axes", name), limits.AXIS_NUMBERS.get(name.upper())
        if number is None:
            raise InputError(f"{key}: the axes are {', '.join(limits.AXIS_NAMES.values())}")
        if number in axes:
            raise InputError(f"{key}: axis {axes[number].name} is there already")
        axis = axes[number] = _axis(limits.AXIS_NAMES[number], table, key, devices)
        if (identity := axis.settings.identity()) is not None:
            first = motors.setdefault((axis.device, identity), key)
            if first != key:
                raise InputError(f"{key}: {first} is the same axis of {axis.device}")
    return dict(sorted(axes.items()))


def _axis(name: str, table: dict[str, Any], key: str, devices: Devices) -> MachineAxis:
    readers: Readers = {SignalRef: partial(read_signal, devices)}
    parameters = _parameters(table.get("parameters", {}), f"{key}.parameters")
    given = _without("device", table) | {"parameters": parameters}
    settings: AxisSettings
    if "device" in table:
        device = convert(table["device"], str, f"{key}.device")
        with located(f"{key}.device"):
            if (kind := find_device(device, devices).axis_type) is None:
                raise InputError(
                    f"{device} has no axes of its own; leave `device` out, and give the signals "
                    "target, start, stop, position and moving"
                )
        settings = convert(given, kind, key, readers)
        with located(key):
            abilities = devices[device].abilities(settings)
    else:
        if not table.keys() & set(WRITTEN_KEYS):
            _refuse_misspelling("device", table, key)
            raise InputError(
                f"{key}.device: this key is missing; an axis needs a device, or the signals "
                "target, start, stop, position and moving"
            )
        settings = convert(given, SignalAxisSettings, key, readers)
        _check_signal_axis(settings, key)
        device, abilities = settings.stop.device, settings.abilities()
    axis = MachineAxis(name, settings, abilities, device)
    _check_axis(axis, key)
    return axis


def _parameters(value: Any, key: str) -> dict[int, float]:
    parameters: dict[int, float] = {}
    for name, setting in convert(value, dict[str, float], key).items():
        with located(subkey(key, name)):
            found = re.fullmatch("[Pp]([0-9]{1,2})", name)
            if not found or (number := int(found[1])) not in PARAMETERS:
                raise InputError("the parameters are P01 to P49")
            if number in parameters:
                raise InputError(f"P{number:02} is there already")
            if refusal := PARAMETERS[number].refusal(setting):
                raise InputError(refusal)
            parameters[number] = setting
    return parameters


def _check_signal_axis(settings: SignalAxisSettings, key: str) -> None:
    for name, ref in settings.signals().items():
        if name in WRITTEN_KEYS:
            with located(f"{key}.{name}"):
                require_writable(ref)
    start, stop = settings.start, settings.stop
    if start.device != stop.device or (start.place, start.bit) == (stop.place, stop.bit):
        raise InputError(f"{key}.stop: `start` and `stop` must be two signals of one device")


def _check_axis(axis: MachineAxis, key: str) -> None:
    settings = axis.settings
    if not 1e-12 <= settings.step <= 1e12:
        raise InputError(f"{key}.step: it must be from 1e-12 to 1e12, not {settings.step:g}")
    for name, ends in (("travel", settings.travel), ("switches", settings.switches)):
        if ends and not (ends[0] < ends[1] and all(end in limits.POSITION_STEPS for end in ends)):
            raise InputError(
                f"{key}.{name}: expected [lowest, highest] in steps that fit 32 bits, not "
                f"{list(ends)}"
            )
    if settings.require_reference and not axis.knows_reference:
        raise InputError(
            f"{key}.require_reference: this axis cannot home, so it could never move; "
            "give it a `referenced` signal"
        )
    for number in settings.parameters:
        try:
            axis.require_parameter(number)
        except ProgramError as error:
            raise InputError(f"{key}.parameters.P{number:02}: {error}") from error


def _signals(
    section: str, table: Mapping[str, Any], numbers: range, devices: Devices
) -> dict[int, SignalRef]:
    signals: dict[int, SignalRef] = {}
    for name, value in table.items():
        key = subkey(section, name)
        if not re.fullmatch("[0-9]{1,4}", name) or int(name) not in numbers:
            raise InputError(f"{key}: the keys here are the numbers 1 to {numbers[-1]}")
        if int(name) in signals:
            raise InputError(f"{key}: number {int(name)} is there already")
        is_written = section in ("outputs", "registers")
        ref = signals[int(name)] = read_signal(devices, value, key, may_be_safe=is_written)
        with located(key):
            if section == "outputs":
                require_writable(ref)
                if ref.safe not in (None, 0, 1):
                    raise InputError("an output's `safe` is true or false")
            if section in ("inputs", "outputs") and ref.scale != 1:
                raise InputError("an input or output is on or off, so it takes no `scale`")
    return dict(sorted(signals.items()))


def _refuse_misspelling(missing: str, table: Mapping[str, Any], key: str) -> None:
    require_known([name for name in table if suggestion(name, [missing])], [missing], key)


def _without(key: str, table: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in table.items() if name != key}
