"""The public functions. Each imports what it needs when called, to keep start-up short."""

from __future__ import annotations

import os
import reprlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from minilang.errors import InputError

if TYPE_CHECKING:
    from minilang.machine.connected.machine import ConnectedMachine
    from minilang.runtime.controller import Angles
    from minilang.runtime.result import RunResult
    from minilang.simulation.machine import Change
    from minilang.syntax.diagnostic import Diagnostic
    from minilang.syntax.program import Program
    from minilang.syntax.source import Source


def parse(source: Source) -> Program:
    """Parse program text (`str`), a file's content (`bytes`) or a file (`Path`).

    A bad word raises nothing: it gets no node, and an entry in the program's `diagnostics`.
    A file that is missing, binary or beyond the size limits raises InputError.
    """
    from minilang.syntax.source import parse_source

    return parse_source(source)


def check(
    source: Source,
    *,
    select: Iterable[str] = (),
    ignore: Iterable[str] = (),
    machine: str | os.PathLike[str] | None = None,
    controller: str | os.PathLike[str] | None = None,
) -> list[Diagnostic]:
    """List what `minilang check` reports, in the order of the program's text.

    For a file, the programs beside it and the nearest minilang.toml count too. `select` and
    `ignore` hold names of rules or families; an unknown one raises InputError. With a `machine`
    file, the program is checked for that machine and not for an MCC. `controller` is the
    folder of a backup to start from.
    """
    from minilang.lint.config import settings_for
    from minilang.machine.checks.targets import TargetChecker

    program = parse(source)
    settings = settings_for(program.path, select, ignore)
    return TargetChecker(_path(machine), _path(controller)).check(program, settings)


def compile(source: Source) -> bytes:
    """Build the program's stored form, the bytes that `minilang build` writes.

    A bad word, label or number, or a program too large, raises a ProgramError, whose
    `diagnostics` say why. `check` finds more than that.
    """
    from minilang.compiler.build import compile_program

    return compile_program(parse(source))


def run(
    source: Source,
    *,
    max_time: float | None = None,
    registers: Mapping[int, float] | None = None,
    inputs: Iterable[tuple[int, int, float]] = (),
    analog: Iterable[tuple[int, int, float]] = (),
    angles: Angles = "radians",
    seed: int | None = None,
    machine: str | os.PathLike[str] | None = None,
    emulate: bool = False,
    dry_run: bool = False,
    controller: str | os.PathLike[str] | None = None,
    trace: str | os.PathLike[str] | None = None,
    trace_registers: bool = False,
    report: str | os.PathLike[str] | None = None,
    on_serial: Callable[[str], object] | None = None,
    start_line: int = 1,
    speed: float = 100,
) -> RunResult:
    """Simulate a program, or run it on the devices of a `machine` file, as `minilang run` does.

    A simulation lasts at most 3600 s unless `max_time` says otherwise. `inputs` and `analog`
    hold (number, value, seconds). A program that fails raises nothing: see the result's `status`.
    A bad argument raises InputError. A failing device raises DeviceError, and Ctrl-C raises
    KeyboardInterrupt, once the axes are stopped; both have the run's `result`.

    `controller` is the folder of a backup that a simulation starts from. `trace` and `report` are
    files to write. If that fails after the run, the InputError has the `result` too.

    `on_serial` gets the text of each `D`, and the program waits for it. What it raises ends the
    run, and is raised here. `speed` is 1 to 100 % of every speed.
    """
    from minilang.machine.dispatch import execute
    from minilang.machine.request import RunRequest

    request = RunRequest(
        max_time_s=None if max_time is None else _number(max_time, "max_time"),
        registers=_registers(registers or {}),
        inputs=_changes(inputs, "inputs"),
        analog=_changes(analog, "analog"),
        angles=angles,
        seed=seed,
        machine_file=_path(machine),
        emulate=emulate,
        dry_run=dry_run,
        controller_folder=_path(controller),
        trace=_path(trace),
        trace_registers=trace_registers,
        report=_path(report),
        on_serial=on_serial,
        start_line=start_line,
        speed_percent=speed,
    )
    if trace_registers and trace is None:
        raise InputError("trace_registers needs a trace file")
    if controller is not None and request.is_host_run:
        raise InputError("controller is for simulations; with a machine file, add dry_run=True")
    if request.conflict():
        raise InputError("emulate and dry_run need a machine file, and exclude each other")
    program = Path(source) if isinstance(source, os.PathLike) else parse(source)
    return execute(program, request).result_or_raise()


def connect(
    machine: str | os.PathLike[str],
    emulate: bool = False,
    *,
    on_warning: Callable[[str], object] | None = None,
) -> ConnectedMachine:
    """Connect to the devices of a machine file, or with `emulate` to emulators of them.

    The machine is surveyed and prepared as for a run, and is watched until it is closed. Warnings
    go to `on_warning`, or else to the logger `minilang`.
    """
    from minilang.machine.connected.machine import ConnectedMachine
    from minilang.machine.file.loader import load_machine

    return ConnectedMachine(load_machine(Path(machine)), emulate=emulate, on_warning=on_warning)


def _path(path: str | os.PathLike[str] | None) -> Path | None:
    try:
        return None if path is None else Path(path)
    except TypeError as error:
        raise InputError(f"a path must be a str or a Path, not {type(path).__name__}") from error


def _number(value: Any, what: str) -> float:
    """Convert all that counts as a number, True included. The run checks its range."""
    if not isinstance(value, str | bytes):
        with suppress(TypeError, OverflowError):
            return float(value)
    raise InputError(f"{what} must be a number that a float can hold, not {reprlib.repr(value)}")


def _registers(given: Mapping[int, float]) -> dict[int, float]:
    from minilang.support.arguments import whole_number

    if not isinstance(given, Mapping):
        raise InputError("registers takes a value for each number, as in {1: 5}")
    return {
        whole_number(number, "a register's number"): _number(value, f"the value of R{number}")
        for number, value in given.items()
    }


def _changes(given: Iterable[tuple[int, int, float]], what: str) -> list[Change]:
    from minilang.simulation.machine import Change

    try:
        changes = [Change(*change) for change in given]
    except TypeError as error:
        raise InputError(
            f"{what} takes a list of (number, value, seconds), as in [(3, 1, 0.5)]"
        ) from error
    return [
        Change(number, _number(value, f"a value in {what}"), _number(at_s, f"a time in {what}"))
        for number, value, at_s in changes
    ]
