"""One simulated run that halts on request.

A run passes a fixed series of *stop points*, numbered from 0: one before each instruction, some
during a long wait, and one at a stall, at a run-time error and at the end. The same launch and
the same edits always give the same series, so a number is enough to find a state again.

The run has a thread of its own, only so that it can stand still in the middle of the simulator's
loop, which then never notices. That thread and its owner take turns; they never run together.
"""

import threading
from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from minilang.debugger.launch import Launch
from minilang.debugger.state import MachineState, UserChange
from minilang.errors import ProgramError
from minilang.machine.request import RunOutcome
from minilang.runtime.flow import Location
from minilang.runtime.interpreter import Interpreter
from minilang.runtime.result import RunResult
from minilang.runtime.wait import Wait
from minilang.simulation.machine import SimulatedMachine
from minilang.simulation.runner import advance
from minilang.support.wording import counted

RECENT_STEPS = 50  # so many steps back in a row are prepared for
_SHOWN_ERRORS = 5
_EVENTS_PER_STOP_POINT = 200  # in one wait, which could otherwise not be paused

Phase = Literal["instruction", "waiting", "stall", "error", "end"]
Visitor = Callable[["SteppedRun"], object]  # a true result halts the run


class Output(NamedTuple):
    kind: Literal["serial", "warning", "log"]
    text: str


class _Closed(BaseException):
    """Unwinds the thread of a run that is no longer needed."""


class SteppedRun:
    """Stands at stop point 0 once created. `edits` are applied on arrival at their stop points."""

    state: MachineState

    def __init__(self, launch: Launch, edits: Mapping[int, Sequence[UserChange]]) -> None:
        self.point = -1
        self.phase: Phase = "instruction"
        self.location: Location | None = None  # about to run, waiting, failed, or the last one
        self.message = ""  # what it waits for, or the error
        self.outcome: RunOutcome | None = None
        self.output: list[Output] = []  # the owner empties it
        self.edits = edits
        self.previous_instruction_point = 0
        self.ends_at_stall = False
        self._launch = launch
        self._line_starts = launch.line_starts
        # Where the latest lines began, by call depth.
        self._line_points: dict[int, deque[int]] = defaultdict(lambda: deque(maxlen=RECENT_STEPS))
        self._wait_point = self._wait_events = 0
        self._halt_at = 0
        self._visit: Visitor | None = None
        self._failure: BaseException | None = None
        self._is_closed = False
        self._may_run, self._has_halted = threading.Semaphore(0), threading.Semaphore(0)
        self._thread = threading.Thread(target=self._run, name="debugged run", daemon=True)
        self._thread.start()
        self._await_halt()

    @property
    def depth(self) -> int:
        return self.state.interpreter.call_depth

    @property
    def is_at_line_start(self) -> bool:
        location = self.location if self.phase == "instruction" else None
        return location is not None and id(location.word) in self._line_starts

    @property
    def previous_line_point(self) -> int:
        """Return where the latest line began, not counting the lines of calls that are over."""
        return max((points[-1] for points in self._open_line_points()), default=0)

    def recent_points(self) -> set[int]:
        """Return where steps back can lead, from here or after a return from the open calls."""
        instructions = range(max(0, self.point - RECENT_STEPS), self.point)
        return {self.previous_instruction_point}.union(instructions, *self._open_line_points())

    def advance(self, halt_at: int, visit: Visitor | None = None) -> None:
        """Run to that stop point, or to an earlier one that is not before an instruction.

        `visit` is called at each stop point on the way, the last included.
        """
        assert self.phase != "end"
        self._halt_at, self._visit = halt_at, visit
        self._may_run.release()
        self._await_halt()

    def apply(self, edit: UserChange) -> None:
        is_waiting = self.phase in ("waiting", "stall")
        self.state.apply(edit, self.location.word.node if is_waiting and self.location else None)

    def close(self) -> None:
        self._is_closed = True
        self._may_run.release()
        self._thread.join()

    def _open_line_points(self) -> list[deque[int]]:
        return [points for depth, points in self._line_points.items() if depth <= self.depth]

    def _await_halt(self) -> None:
        self._has_halted.acquire()
        if self._failure:
            raise self._failure

    # All that follows runs in the run's thread.

    def _run(self) -> None:
        try:
            self.outcome = self._launch.simulate(self._advance_with_halts, self._on_warning)
            if not self.outcome.result.started:
                raise _refusal(self.outcome.result)
            self._arrive_in("end", "")
        except _Closed:
            pass
        except BaseException as failure:
            self._failure, self.phase = failure, "end"
            self._has_halted.release()

    def _advance_with_halts(
        self, machine: SimulatedMachine, interpreter: Interpreter, until_s: float
    ) -> Wait | None:
        self.state = MachineState(machine, interpreter)
        controller = interpreter.controller
        controller.ports = replace(controller.ports, serial=self._on_serial)
        interpreter.add_observer(self._before_instruction)
        try:
            while wait := advance(machine, interpreter, until_s, self._on_wait):
                self._arrive_in("stall", f"waiting for {wait.reason}")
                if self.ends_at_stall:
                    return wait
        except ProgramError as error:
            self._arrive_in("error", str(error))
            raise
        return None

    def _before_instruction(self, location: Location) -> None:
        self.point = point = self.point + 1
        self.location = location
        if point >= self._halt_at or self._visit or point in self.edits:
            self._arrive()
        self.previous_instruction_point = point
        if id(location.word) in self._line_starts:
            self._line_points[self.state.interpreter.call_depth].append(point)

    def _on_wait(self, wait: Wait) -> None:
        if self._wait_point != self.point:
            self._wait_point, self._wait_events = self.point, 0
        self._wait_events += 1
        if self._wait_events == _EVENTS_PER_STOP_POINT:
            self._arrive_in("waiting", f"waiting for {wait.reason}")

    def _arrive_in(self, phase: Phase, message: str) -> None:
        self.point += 1
        self.phase, self.message = phase, message
        self.location = self.state.interpreter.location or self.location
        self._halt_at = self.point
        self._arrive()
        self.phase, self.message = "instruction", ""

    def _arrive(self) -> None:
        for edit in self.edits.get(self.point, ()):
            self.apply(edit)
        if (self._visit and self._visit(self)) or self.point >= self._halt_at:
            self._has_halted.release()
            self._may_run.acquire()
            if self._is_closed:
                raise _Closed

    def _on_serial(self, interface: int, text: str) -> None:
        self.output.append(Output("serial", text))

    def _on_warning(self, text: str) -> None:
        self.output.append(Output("warning", text))


def _refusal(result: RunResult) -> ProgramError:
    errors = result.diagnostics
    lines = [f"{one}; {one.help}" if one.help else str(one) for one in errors[:_SHOWN_ERRORS]]
    headline = f"{result.program} was not run: {counted(len(errors), 'error')}"
    return ProgramError("\n".join([headline, *lines]))
