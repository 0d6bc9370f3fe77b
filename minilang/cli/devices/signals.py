"""`minilang get`, `minilang set` and `minilang ping`"""

import json
import math
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import click

from minilang.cli.devices.machine import fail_for
from minilang.cli.root import PATH, verbose_option
from minilang.support.wording import plain

_WATCH_PERIOD_S = 0.05
_LEVELS = {"true": 1, "on": 1, "false": 0, "off": 0}

_machine_option = click.option(
    "--machine",
    "machine_file",
    type=PATH,
    required=True,
    metavar="FILE",
    help="Take the devices from this machine file.",
)
_emulate_option = click.option(
    "--emulate", is_flag=True, help="Use temporary emulators instead of the devices."
)


@click.command("get")
@click.argument("names", metavar="SIGNAL...", nargs=-1, required=True)
@_machine_option
@click.option("--watch", is_flag=True, help="Print them again whenever one changes, until Ctrl-C.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object, keyed by signal.")
@_emulate_option
@verbose_option
def get_command(
    names: tuple[str, ...], machine_file: Path, watch: bool, as_json: bool, emulate: bool
) -> None:
    """Print the values of signals, one per line.

    A SIGNAL is device/address as in mc/V12, a table as in "{at = 'mc/V12', bit = 3}", or what
    the machine file maps: E1, A1, AD1 or R101, or its name in minilang.toml.
    """
    from minilang.machine.file.loader import load_machine
    from minilang.machine.file.signal_reader import named_signal
    from minilang.machine.host.access import open_signals

    machine, shown = load_machine(machine_file), None
    names = tuple(_numbered(machine_file, name) for name in names)
    refs = [named_signal(machine, name) for name in names]
    with open_signals(machine, refs, emulate=emulate) as signals:
        while True:
            values = [_exact_value(signal.read) for signal in signals]
            if values != shown:
                by_name = dict(zip(names, values, strict=True))
                lines = [plain(str(value)) for value in values]
                click.echo(json.dumps(by_name) if as_json else "\n".join(lines))
            if not watch:
                return
            shown = values
            time.sleep(_WATCH_PERIOD_S)


def _numbered(machine_file: Path, signal: str) -> str:
    """Turn a name from minilang.toml into its register or port, and leave all else."""
    from minilang.semantics.config import names_for
    from minilang.semantics.names import parse_address

    if not signal.isidentifier() or parse_address(signal):
        return signal
    return str(names_for(machine_file).find(signal) or signal)


def _exact_value(read: Callable[[], float]) -> int | float | str:
    from minilang.drivers.contract import TextValueError

    try:
        value = read()
    except TextValueError as error:
        return error.text
    return int(value) if float(value).is_integer() else value


def _number(ctx: click.Context, parameter: click.Parameter, text: str) -> float:
    if text.lower() in _LEVELS:
        return _LEVELS[text.lower()]
    with suppress(ValueError, OverflowError):
        if math.isfinite(int(text, 0)):
            return int(text, 0)
    with suppress(ValueError):
        if math.isfinite(float(text)):
            return float(text)
    raise click.BadParameter(f"{text!r} should be a number such as 12, -0.5 or 0x1F, or on or off")


# Unknown options pass, so that -5 can be a value.
@click.command("set", context_settings={"ignore_unknown_options": True})
@click.argument("name", metavar="SIGNAL")
@click.argument("value", callback=_number)
@_machine_option
@_emulate_option
@verbose_option
def set_command(name: str, value: float, machine_file: Path, emulate: bool) -> None:
    """Write a value to a signal.

    SIGNAL is written as for `minilang get`.
    """
    from minilang.machine.file.loader import load_machine
    from minilang.machine.file.signal_reader import named_signal, require_storable
    from minilang.machine.host.access import open_signals

    machine = load_machine(machine_file)
    ref = named_signal(machine, _numbered(machine_file, name))
    require_storable(ref, value)
    with open_signals(machine, [ref], emulate=emulate, to_write=True) as [signal]:
        signal.write(value)


@click.command("ping")
@_machine_option
@click.option(
    "--json", "as_json", is_flag=True, help="Print a JSON list, with one object for each device."
)
@_emulate_option
@verbose_option
def ping_command(machine_file: Path, as_json: bool, emulate: bool) -> None:
    """Check that each device of a machine answers. Nothing moves."""
    from minilang.machine.file.loader import load_machine
    from minilang.machine.host.access import ping_all

    machine, results = load_machine(machine_file), []
    width = max(map(len, machine.devices))
    for result in ping_all(machine, emulate=emulate):
        results.append(result)
        if not as_json:
            state = click.style("ok    ", "green") if result.ok else click.style("failed", "red")
            took = f" ({result.seconds * 1000:.0f} ms)" if result.ok else ""
            click.echo(f"{result.device:{width}}  {state}  {plain(result.text)}{took}")
    if as_json:
        click.echo(json.dumps([result._asdict() for result in results]))
    failed = [f"{result.device}: {result.text}" for result in results if not result.ok]
    fail_for(f"{len(failed)} of {len(results)} devices could not be reached", failed)
