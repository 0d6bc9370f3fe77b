"""The three ways to name the console's machine: a file, a port, or nothing but `--emulate`."""

from functools import partial
from pathlib import Path

from minilang.console.driving import DrivenMachine
from minilang.console.log import Log
from minilang.console.machine import ConsoleMachine, Target
from minilang.console.mcc_port import MccLine, WatchedMcc
from minilang.console.panel import OperatorPanel
from minilang.drivers.mcc.protocol import DEFAULT_BAUD, parse_address, require_single_unit
from minilang.errors import InputError
from minilang.machine.file.loader import load_machine
from minilang.semantics.config import CONFIG_NAME, names_for
from minilang.semantics.names import Names

_EMULATED_LINE = MccLine("COM1", "0", DEFAULT_BAUD, 1.0, "auto")  # an emulator replaces the port


def machine_file(path: Path, program_file: Path | None, *, emulate: bool) -> Target:
    machine = load_machine(path)
    names = names_for(program_file) or names_for(path)
    title = f"EMULATED {path.name}" if emulate else path.name
    return Target(title, partial(DrivenMachine, machine, names=names, emulate=emulate))


def emulated_mcc(program_file: Path | None) -> Target:
    machine, names = _EMULATED_LINE.machine({"X": {}, "Y": {}}), _names_near(program_file)
    connect = partial(
        DrivenMachine, machine, names=names, emulate=True, shown_registers=_registers(names)
    )
    return Target("EMULATED MCC-2", connect)


def mcc_on(line: MccLine, program_file: Path | None) -> Target:
    """Drive the controller with its own axes and units, or watch it if its program runs."""
    require_single_unit(parse_address(line.address))
    try:
        line.machine({})  # refuses a bad option before the port is opened
    except InputError as error:
        _, is_about_a_key, problem = str(error).partition("devices.mcc.")
        raise InputError(f"--{problem}" if is_about_a_key else str(error)) from error
    names = _names_near(program_file)

    def connect(panel: OperatorPanel, log: Log) -> ConsoleMachine:
        mcc = WatchedMcc(line, names, log.warn)
        if mcc.program_runs:
            log.add("a stored program is running, so the console only watches")
            log.add("Esc stops it, and so does leaving")
            return mcc
        mcc.close()
        machine = line.machine(mcc.scales, mcc.analog)
        return DrivenMachine(machine, panel, log, names, shown_registers=_registers(names))

    return Target(line.port.removeprefix("socket://"), connect)


def _names_near(program_file: Path | None) -> Names:
    return names_for(program_file or Path(CONFIG_NAME))


def _registers(names: Names) -> list[int]:
    return [address.number for address, _ in names if address.prefix == "R"]
