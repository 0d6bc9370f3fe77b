"""Runs a program until it must wait. Its owner decides how time passes."""

from typing import cast

from minilang.reference.numbers import plain_number
from minilang.runtime.axis import EmergencyStopError
from minilang.runtime.controller import Controller
from minilang.runtime.first_values import warn_of_unnamed
from minilang.runtime.flow import END, NO_MODES, DinModes, Flow, Location, Redirect, Waiting
from minilang.runtime.instructions import build_step
from minilang.runtime.instructions.motion import standstill
from minilang.runtime.linker import Builder, Linker, Observer
from minilang.runtime.ports import TickBatcher
from minilang.runtime.result import AxisResult, RunResult, Status
from minilang.runtime.wait import Wait
from minilang.semantics.folder import ProgramFinder, reachable_programs
from minilang.syntax.diagnostic import Diagnostic
from minilang.syntax.program import Program

_FAILURE_RULES = {"stalled": "stalled", "error": "run-time-error"}


class Interpreter:
    """One run of one program on a controller.

    Call `resume` until `finished`. When it raises, the run is over and the axes may still be
    moving: the owner stops them, since only it knows how to reach each one in time.

    `observer` is called with each instruction just before it runs. With `direct`, the words are a
    telegram's: the axes carry on after the last one, and emergency stops are left to the owner.
    `build` makes the step of each word.
    """

    def __init__(
        self,
        program: Program,
        controller: Controller,
        find: ProgramFinder,
        *,
        start_line: int = 1,
        modes: DinModes = NO_MODES,
        observer: Observer | None = None,
        direct: bool = False,
        build: Builder = build_step,
    ) -> None:
        self.controller = controller
        self.finished = False
        self._program = program
        self._direct = direct
        self._flow = Flow(modes)
        if controller.unused_first_values and not direct:
            warn_of_unnamed(controller, reachable_programs(program, find))
        self._linker = Linker(controller, self._flow, find, build, observer)
        self._next = self._linker.line_start(program, start_line)
        self._last = END
        self._waiting: Waiting | None = None
        self._note: str | None = None
        controller.warnings.current_place = self._current_place

    @property
    def location(self) -> Location | None:
        """Return the instruction that is waiting, failed, or ran last."""
        return self._linker.locations[self._last]

    @property
    def condition(self) -> bool | None:
        """Return the condition byte; None if the last instruction was no test."""
        return self._flow.condition

    @property
    def modes(self) -> DinModes:
        return self._flow.modes

    def _current_place(self) -> str | None:
        """Return the line that is waiting or ran last. A step that never waits names its own."""
        return self.location.place if self.location else None

    @property
    def call_depth(self) -> int:
        return len(self._flow.frames) - 1

    def open_calls(self) -> list[Location]:
        """Return the instructions whose calls have not returned yet, the outermost first."""
        callers = (self._linker.locations[frame.return_to - 1] for frame in self._flow.frames[1:])
        return [location for location in callers if location]

    def add_observer(self, observer: Observer) -> None:
        """Call `observer` too before each instruction, ahead of any other observer."""
        self._linker.add_observer(observer)

    def resume(self, *, supervise: bool = True) -> Wait | None:
        """Run on. None means that the program has finished, or that the clock has paused it.

        Without `supervise`, the owner checks the axes itself, when their links have time.
        """
        if not self._direct:
            if supervise:
                self.controller.supervise()
            self._handle_emergency()
        while not self.finished:
            try:
                if self._waiting is None:
                    self._run()
                if self._waiting is None:
                    return None
                if wait := self._continue_waiting(self._waiting):
                    return wait
                if not self.finished and self.controller.ports.clock.tick():
                    return None
            except EmergencyStopError:
                if self._direct:
                    raise
                self._handle_emergency()
        return None

    def _run(self) -> None:
        """Run steps until one has to wait, or until the clock asks for a pause."""
        steps, flow, clock = self._linker.steps, self._flow, self.controller.ports.clock
        batcher = clock if isinstance(clock, TickBatcher) else TickBatcher()
        index, last = self._next, self._last
        try:
            while True:
                # Storing the count is all that an instruction costs the clock.
                for batcher.skipped_ticks in batcher.next_batch():  # noqa: B020
                    outcome = steps[index]()
                    if outcome is None or outcome is True or outcome is False:
                        flow.condition = outcome
                        last, index = index, index + 1
                    elif type(outcome) is int:
                        last, index = index, outcome
                    elif type(outcome) is not Redirect:
                        self._waiting, last = cast(Waiting, outcome), index
                        return
                    elif index == END:
                        self._waiting = self._ending()
                        return
                    else:
                        last, index = self._last_after_redirect(index, last), outcome.to
                        break  # no instruction ran, so there is no tick
                else:
                    if clock.tick():
                        return
        except BaseException:
            last = index if self._linker.locations[index] else last
            raise
        finally:
            self._next, self._last = index, last

    def _last_after_redirect(self, index: int, last: int) -> int:
        """Return the step that ran last. After a return from another program, it is the call."""
        here, there = self._linker.locations[index - 1], self._linker.locations[last]
        return index - 1 if here and there and here.program is not there.program else last

    def _continue_waiting(self, waiting: Waiting) -> Wait | None:
        """Return what the instruction still waits for, or None once it is complete."""
        try:
            return next(waiting)
        except StopIteration as done:
            self._waiting = None
            if type(done.value) is int:
                self._next = done.value
            else:
                self._flow.condition = done.value
                self._next += 1
        return None

    def _ending(self) -> Waiting:
        controller = self.controller
        if not self._direct:
            if controller.held:
                names = ", ".join(axis.name for axis in controller.held)
                self._note = f"S1 held a move of {names}, and no S0 started it"
                controller.warnings.add_here(self._note)
            controller.held = None
            controller.stop([axis for axis in controller.axes.values() if axis.is_running_free])
            yield from standstill(controller.axes.values())
        self.finished = True
        return END

    def _handle_emergency(self) -> None:
        cause = self.controller.take_emergency()
        if cause is None:
            return
        if self._flow.handler is None:
            raise EmergencyStopError(f"emergency stop: {cause}")
        self.controller.emergency_line = self.location.word.line if self.location else 0
        self.controller.brake()
        self._waiting = self._enter_handler(self._flow.handler)

    def _enter_handler(self, handler: int) -> Waiting:
        yield from standstill(self.controller.axes.values())
        # A fault inside the handler must end the run, so it is off until FN or FP runs again.
        self._flow.handler = self._flow.condition = self._flow.cycle = None
        self._flow.abandon_calls()
        return handler

    def result(self, status: Status, message: str | None = None) -> RunResult:
        """Return the state as last seen. It asks no device, so it works after a link failure."""
        controller, location = self.controller, self.location
        values = enumerate(map(plain_number, controller.register_values))
        diagnostics = []
        if location and message and status in _FAILURE_RULES:
            path, span = location.program.label, location.word.span
            diagnostics.append(Diagnostic(path, span, _FAILURE_RULES[status], "error", message))
        return RunResult(
            status=status,
            time=plain_number(round(controller.ports.clock.now_s(), 6)),
            program=(location.program if location else self._program).name,
            line=location.word.line if location else None,
            column=location.word.column if location else None,
            message=message or self._note,
            registers={number: value for number, value in values if value},
            outputs=sorted(controller.digital.outputs_on),
            axes={
                axis.name: AxisResult(
                    *map(plain_number, (axis.last_position, axis.least, axis.greatest))
                )
                for axis in controller.axes.values()
            },
            display=controller.ports.terminal.rows(),
            serial=controller.serial,
            diagnostics=tuple(diagnostics),
            warnings=controller.warnings.texts,
        )
