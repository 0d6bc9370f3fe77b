"""Runs a program on a simulated machine, jumping from one event to the next."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from minilang.errors import InputError, ProgramError
from minilang.recording.assembly import build_interpreter
from minilang.reference.din import CONTINUE_INPUT
from minilang.reference.limits import AXIS_NAMES
from minilang.reference.numbers import format_number
from minilang.runtime.controller import Controller, Options
from minilang.runtime.interpreter import Interpreter
from minilang.runtime.result import RunInterrupted, RunResult
from minilang.runtime.wait import Wait
from minilang.runtime.warnings import RunWarnings
from minilang.semantics.folder import ProgramFinder, finder_for, reachable_programs
from minilang.semantics.runnable import SIMULATOR, refusals
from minilang.semantics.usage import named_axes, nodes_in, usage_of
from minilang.simulation.machine import Change, SimulatedMachine
from minilang.syntax.nodes import Dwell
from minilang.syntax.program import Program

if TYPE_CHECKING:
    from minilang.recording.recorder import Recorder

DEFAULT_MAX_TIME_S = 3600.0
LONGEST_RUN_S = 1e9  # some thirty years; beyond, a double no longer resolves a microsecond

# Takes the place of `advance`, and must call it. The debugger uses this to halt a run.
Advance = Callable[[SimulatedMachine, Interpreter, float], Wait | None]


def run_simulated(
    program: Program,
    options: Options,
    *,
    max_time_s: float = DEFAULT_MAX_TIME_S,
    inputs: Sequence[Change] = (),
    analog: Sequence[Change] = (),
    machine: SimulatedMachine | None = None,
    recorder: Recorder | None = None,
    find: ProgramFinder | None = None,
    advance_with: Advance | None = None,
) -> RunResult:
    """Check the program and simulate it. With no `machine`, it gets the axes that it names."""
    if errors := refusals(program, SIMULATOR):
        return RunResult.refused(errors, program.name)
    find = find or finder_for(program)
    machine = machine or machine_for(program, find)
    for change in inputs:
        machine.schedule_input(change)
    for change in analog:
        machine.schedule_analog(change)
    if inputs or analog:
        _warn_of_unread(reachable_programs(program, find), inputs, analog, options.warnings)
    interpreter = build_interpreter(program, machine.ports, options, find, recorder)
    if not (recorder and recorder.queue):
        return simulate(machine, interpreter, max_time_s, advance_with)
    from minilang.simulation.sampler import Sampler  # only a recorded run needs it

    machine.sampler = sampler = Sampler(machine, recorder)
    recorder.queue.may_wait = True
    try:
        return simulate(machine, interpreter, max_time_s, advance_with)
    finally:
        sampler.sample()  # the run may end in the middle of a move


def _warn_of_unread(
    programs: list[Program],
    inputs: Sequence[Change],
    analog: Sequence[Change],
    warnings: RunWarnings,
) -> None:
    nodes = nodes_in(programs)
    inputs_read = {number for node in nodes for number in usage_of(node).inputs}
    if any(isinstance(node, Dwell) for node in nodes):
        inputs_read.add(CONTINUE_INPUT)
    analog_read = {number for node in nodes for number in usage_of(node).analog}
    for noun, changes, read in (
        ("input", inputs, inputs_read),
        ("analog input", analog, analog_read),
    ):
        for number in sorted({change.number for change in changes} - read):
            warnings.add(f"setting {noun} {number} has no effect: the program never reads it")


def machine_for(program: Program, find: ProgramFinder) -> SimulatedMachine:
    """Build the machine that a program gets when no machine file describes one."""
    return SimulatedMachine(named_axes(reachable_programs(program, find)))


def advance(
    machine: SimulatedMachine,
    interpreter: Interpreter,
    until_s: float,
    on_wait: Callable[[Wait], None] | None = None,
) -> Wait | None:
    """Run until the program finishes or the clock reaches `until_s`.

    Stops early, and returns the wait, if nothing that is planned or scheduled can end it.
    `on_wait` is called each time that the clock has moved on during a wait.
    """
    clock = machine.clock
    while not interpreter.finished:
        machine.apply_due_events()
        if clock.now_s() >= until_s:
            break
        machine.set_alarm(until_s)
        if wait := interpreter.resume():
            machine.poll()
            wake_s = _wake_time_s(machine, wait)
            if wake_s == math.inf:
                return wait
            machine.pass_time(min(wake_s, until_s))
            if on_wait:
                on_wait(wait)
        elif not interpreter.finished:
            machine.finish_instruction()
    return None


def _wake_time_s(machine: SimulatedMachine, wait: Wait) -> float:
    wake_s = min(machine.next_event_s(), math.inf if wait.until_s is None else wait.until_s)
    if wait.crossing:
        number, steps = wait.crossing
        soonest_s = math.nextafter(machine.clock.now_s(), math.inf)
        wake_s = min(wake_s, max(machine.axes[number].time_at(steps), soonest_s))
    return wake_s


def simulate(
    machine: SimulatedMachine,
    interpreter: Interpreter,
    max_time_s: float,
    advance_with: Advance | None = None,
) -> RunResult:
    """Run to the end, whatever that is. Ctrl-C raises RunInterrupted, which has the result."""
    if not 0 < max_time_s <= LONGEST_RUN_S:
        raise InputError(f"the time limit must be above 0 and at most {LONGEST_RUN_S:.0f} s")
    controller = interpreter.controller
    try:
        wait = (advance_with or advance)(machine, interpreter, max_time_s)
    except ProgramError as error:
        _brake(machine, controller)
        return interpreter.result("error", str(error))
    except KeyboardInterrupt as interrupt:
        raise RunInterrupted(interpreter.result("interrupted", "interrupted")) from interrupt
    for axis in controller.axes.values():
        axis.observe()
    if wait:
        message = f"waiting for {wait.reason}, which nothing will bring about"
        return interpreter.result("stalled", message + _stall_cause(machine, wait))
    if not interpreter.finished:
        message = f"still running after {format_number(max_time_s)} s"
        return interpreter.result("time-limit", message)
    return interpreter.result("finished")


def _stall_cause(machine: SimulatedMachine, wait: Wait) -> str:
    """Write the end of the message, if the wait is for an axis whose motion has no end."""
    if wait.axis is None or (direction := machine.axes[wait.axis].endless_direction()) is None:
        return ""
    name, side = AXIS_NAMES[wait.axis], "+" if direction > 0 else "-"
    if machine.axes[wait.axis].is_homing():
        return (
            f": it looks for a {side} switch, but with P01 = 0 it has only the other one; "
            f"a linear axis needs {name}P01S1"
        )
    return (
        f": it runs free, and the simulation knows of no {side} switch; "
        f"stop it with {name}S, or give it `switches` in a machine file"
    )


def _brake(machine: SimulatedMachine, controller: Controller) -> None:
    controller.brake()
    machine.poll()
    while moving := [axis for axis in machine.axes.values() if axis.is_moving()]:
        machine.pass_time(min(axis.next_event_s() for axis in moving))
        machine.poll()
    controller.supervise()
