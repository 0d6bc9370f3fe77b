"""What `minilang status` and `minilang stop` print for a whole machine."""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import click

from minilang.cli.render import echo_warning
from minilang.errors import DeviceError
from minilang.reference.numbers import format_number
from minilang.support.wording import plain

if TYPE_CHECKING:
    from minilang.drivers.registry import Holder
    from minilang.machine.host.status import AxisReading, MachineStatus
    from minilang.semantics.names import Names, Prefix

_UNKNOWN = "unknown"


def echo_ended(owners: Iterable["Holder"]) -> None:
    for owner in owners:
        click.echo(plain(f"ended {owner}"))


def fail_for(headline: str, failures: list[str]) -> None:
    if failures:
        error = DeviceError(headline)
        for line in failures:
            error.add_note(plain(line))
        raise error


def stop_machine(machine_file: Path, *, emulate: bool) -> None:
    from minilang.machine.file.loader import load_machine
    from minilang.machine.host.outside_stop import stop_from_outside
    from minilang.support.interrupts import Interrupts

    machine = load_machine(machine_file)
    with Interrupts() as interrupts:
        interrupts.defer()
        stop = stop_from_outside(machine, echo_warning, emulate=emulate)
    echo_ended(stop.ended)
    if stop.standing:
        whole = "stopped: all axes stand" if not stop.failures else "these axes stand"
        click.echo(f"{whole} ({', '.join(stop.standing)})")
    if stop.safe:
        click.echo(f"safe values written: {', '.join(stop.safe)}")
    fail_for("the stop is not confirmed", stop.failures)
    if not (stop.standing or stop.safe):
        click.echo(plain(f"{machine_file} has no axis or safe value on a real device"))


def show_status(machine_file: Path, *, as_json: bool, emulate: bool) -> None:
    from minilang.machine.file.loader import load_machine
    from minilang.machine.host.status import read_status
    from minilang.semantics.config import ignored, usable_names

    machine, names = load_machine(machine_file), usable_names(machine_file)
    if names.fault:
        echo_warning(ignored(names.fault))
    status = read_status(machine, emulate=emulate)
    if as_json:
        click.echo(json.dumps(status.to_json()))
    else:
        rows = list(_rows(status, names))
        width = max(len(title) for title, _ in rows) + 2
        click.echo("\n".join(plain(f"{title:{width}}{text}") for title, text in rows))
    for warning in status.warnings:
        echo_warning(warning)
    fail_for("not everything could be read", status.errors)


def _rows(status: "MachineStatus", names: "Names") -> Iterator[tuple[str, str]]:
    for device, description in status.devices.items():
        yield f"device {device}", description or "not reached"
    for axis, reading in status.axes.items():
        yield f"axis {axis}", _describe_axis(reading) if reading else _UNKNOWN
    sections: dict[Prefix, Mapping[int, float | None]] = {
        "E": status.inputs,
        "A": status.outputs,
        "AD": status.analog,
        "R": status.registers,
    }
    for prefix, section in sections.items():
        for number, value in sorted(section.items()):
            yield names.label(prefix, number), _describe_value(value)
    for name, is_on in status.interlocks.items():
        yield f"interlock {name}", _describe_value(is_on)


def _describe_axis(axis: "AxisReading") -> str:
    parts = [f"at {format_number(axis.position)}", "moving" if axis.moving else "standing"]
    if axis.referenced is not None:
        parts.append("referenced" if axis.referenced else "not referenced")
    if axis.fault:
        parts.append(f"fault: {axis.fault}")
    return ", ".join([*parts, *axis.conditions])


def _describe_value(value: float | None) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return _UNKNOWN if value is None else format_number(value)
