"""Holds a program before its next instruction, and lets it take single steps."""

from collections.abc import Callable
from types import GeneratorType
from typing import cast

from minilang.errors import ProgramError
from minilang.runtime.controller import Controller
from minilang.runtime.flow import Redirect, Step, StepResult, Waiting
from minilang.runtime.linker import Site
from minilang.runtime.wait import Wait
from minilang.semantics.din_blocks import BlockKind
from minilang.syntax import nodes as n

HELD = Wait("the job to be resumed")
_STARTS = (n.Move, n.FreeRun, n.Home, n.HomeAxes)


class PauseGate:
    """To the interpreter a pause is one more wait, so stop inputs and faults are still heeded.

    Only the thread that runs the program may call it.
    """

    def __init__(self, *, paused: bool) -> None:
        self.is_paused = paused
        self.is_stepping = False
        self._current: n.Instruction | None = None  # it is held, or is waiting

    def pause(self, controller: Controller) -> None:
        """Hold from now on. Raise if a free run would go on with nothing to end it."""
        for axis in controller.axes.values():
            if axis.is_running_free:
                raise ProgramError(
                    f"a free run cannot be paused: axis {axis.name} runs until the program stops "
                    "it; pause after that, or stop the job"
                )
        self.is_paused, self.is_stepping = True, False

    def step(self, controller: Controller) -> None:
        """Let one instruction of a paused program run."""
        held = (controller.held or {}).values()
        releases = isinstance(self._current, n.ReleaseMoves) and any(move.free for move in held)
        if releases or (isinstance(self._current, n.FreeRun) and controller.held is None):
            raise ProgramError(
                "the next instruction starts a free run, which cannot be paused; "
                "resume the job, or stop it"
            )
        self.is_stepping = True

    def resume(self) -> None:
        self.is_paused = self.is_stepping = False

    def guard(self, step: Step, node: n.Instruction, site: Site) -> Step:
        """Wrap an instruction's step, so that a pause holds it."""
        controller, is_unfinished_block = site.controller, _block_test(site)

        def follow(waiting: Waiting, start_count: int) -> Waiting:
            while True:
                # A move that still waits for the one before it has not begun, and is held too.
                is_unstarted = isinstance(node, _STARTS) and controller.start_count == start_count
                if is_unstarted and self._holds:
                    yield HELD
                    continue
                try:
                    yield next(waiting)
                except StopIteration as done:
                    return cast(StepResult, done.value)

        def gated() -> Waiting:
            self._current = node
            while self._holds:
                yield HELD
            start_count, outcome = controller.start_count, step()
            if isinstance(outcome, GeneratorType):
                outcome = yield from follow(outcome, start_count)
            self.is_stepping = self.is_stepping and is_unfinished_block()
            self._current = None
            assert not isinstance(outcome, Redirect)  # only the linker's own steps give one
            return cast(StepResult, outcome)

        return gated

    @property
    def _holds(self) -> bool:
        return self.is_paused and not self.is_stepping


def _block_test(site: Site) -> Callable[[], bool]:
    """Return a test for a word before the last axis word of a DIN block, which is one step."""
    kind, group = site.line.block, site.line.groups.get(site.word.column)
    if not (group and group.axis_words and site.word.column < group.axis_words[-1].column):
        return lambda: False
    return lambda: kind is BlockKind.ALWAYS or (kind is not BlockKind.NEVER and site.flow.din_mode)
