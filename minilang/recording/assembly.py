"""Builds a run's controller and interpreter, with a recorder's taps if there is one."""

from __future__ import annotations

from typing import TYPE_CHECKING

from minilang.runtime.controller import Controller, Options
from minilang.runtime.instructions import build_step
from minilang.runtime.interpreter import Interpreter
from minilang.runtime.linker import Builder
from minilang.runtime.ports import Ports
from minilang.semantics.folder import ProgramFinder
from minilang.syntax.program import Program

if TYPE_CHECKING:
    from minilang.recording.recorder import Recorder


def build_interpreter(
    program: Program,
    ports: Ports,
    options: Options,
    find: ProgramFinder,
    recorder: Recorder | None = None,
) -> Interpreter:
    """Build a run that is ready to start. With no recorder, its ports get no taps."""
    controller = build_controller(ports, options, recorder)
    return interpreter_on(controller, program, options, find, recorder)


def build_controller(ports: Ports, options: Options, recorder: Recorder | None) -> Controller:
    return recorder.controller_for(ports, options) if recorder else Controller(ports, options)


def interpreter_on(
    controller: Controller,
    program: Program,
    options: Options,
    find: ProgramFinder,
    recorder: Recorder | None,
    build: Builder = build_step,
) -> Interpreter:
    """Build a run on a controller that `build_controller` made with the same recorder."""
    if recorder:
        recorder.find = find
    return Interpreter(
        program,
        controller,
        find,
        start_line=options.start_line,
        modes=options.start_modes,
        observer=recorder.lines.observe if recorder else None,
        build=build,
    )
