"""A debug session: steps, continues and their reverses. It knows nothing of the protocol."""

from collections.abc import Callable, Generator, Sequence
from typing import Literal, NamedTuple

from minilang.debugger.breakpoints import Breakpoint, SourceLine
from minilang.debugger.expressions import Test, Value, ValueTest, format_result
from minilang.debugger.launch import Launch
from minilang.debugger.monitor import BreakpointMonitor, Hit
from minilang.debugger.state import UserChange
from minilang.debugger.stepped_run import RECENT_STEPS, Output, SteppedRun
from minilang.debugger.timeline import ReplayTimeline
from minilang.errors import InputError

Reason = Literal["entry", "step", "breakpoint", "data breakpoint", "error", "stall", "end"]
StepKind = Literal["into", "over", "out"]


class DebugStop(NamedTuple):
    reason: Reason
    text: str = ""
    breakpoint_ids: Sequence[int] = ()


# It yields after each short slice of work. Closing it there leaves the session paused.
Movement = Generator[None, None, DebugStop]


class DebugSession:
    """Stands before the first instruction once created. Close it to end its threads."""

    def __init__(self, launch: Launch) -> None:
        self.launch = launch
        self.timeline = ReplayTimeline(launch)
        self.stops_on: set[str] = {"error", "stall"}
        self._breakpoints: Sequence[Breakpoint] = ()
        self._monitor: BreakpointMonitor | None = None
        self._stepped_from: dict[int, int] = {}  # where each step by line began, by where it ended
        self._earlier_hits: list[list[Hit]] = []  # from the last reverse; a list for each point

    @property
    def run(self) -> SteppedRun:
        """Return the run, which may be ahead after a step back. See `ReplayTimeline.catch_up`."""
        return self.timeline.run

    def close(self) -> None:
        self.timeline.close()

    def set_breakpoints(self, breakpoints: Sequence[Breakpoint]) -> None:
        self._breakpoints, self._monitor = breakpoints, None
        self._earlier_hits.clear()

    def evaluate(self, expression: Value | Test) -> str:
        snapshot = self.timeline.snapshot()
        if not isinstance(expression, Test):
            return format_result(snapshot.read(expression), expression)
        if (holds := snapshot.holds(expression)) is None:
            holds = self._caught_up_run().state.holds(expression)
        if not isinstance(expression, ValueTest):
            self.timeline.watched_tests.add(expression)
        return format_result(holds, expression)

    def edit(self, edit: UserChange) -> Value:
        """Make the change. Return its target, with `R[R5]` turned into the register it meant."""
        run = self._caught_up_run()
        if run.phase in ("error", "end"):
            raise InputError("the run cannot go on from here; step back first, and then set it")
        target = run.state.resolved(edit.target)
        self.timeline.edit(UserChange(target, edit.value))
        run.ends_at_stall = False
        return target

    def take_output(self) -> list[Output]:
        output, self.run.output = self.run.output, []
        return output

    def start(self, *, stop_on_entry: bool) -> Movement:
        self._monitor = self._new_monitor()
        hits = self._monitor.hits(self.run)
        if stop_on_entry and self.run.phase == "instruction":
            return DebugStop("entry")
        return self._stop_here(hits) or (yield from self.resume())

    def resume(self) -> Movement:
        """Run to the next breakpoint. At a stall where the user changed nothing, end the run."""
        yield from self.timeline.catch_up()
        self._stepped_from.clear()
        self.run.ends_at_stall = self._is_stalled()
        return (yield from self._forward(lambda run: False))

    def step(self, step: StepKind, *, by_instruction: bool = False) -> Movement:
        yield from self.timeline.catch_up()
        self.timeline.keep_snapshot()
        origin, depth = self.run.point, self.run.depth

        def has_arrived(run: SteppedRun) -> bool:
            if run.depth < depth:
                return True
            if step == "out" or (step == "over" and run.depth > depth):
                return False
            return by_instruction or run.is_at_line_start

        if self.run.phase != "instruction":  # a step back should lead to before the instruction
            origin = self.run.previous_instruction_point
        stop = yield from self._forward(has_arrived)
        if stop.reason == "step" and not by_instruction:
            self._stepped_from[self.run.point] = origin
        else:
            self._stepped_from.pop(self.run.point, None)
        return stop

    def step_back(self, *, by_instruction: bool = False) -> Movement:
        """Go back one instruction. By line, undo the last step, or else go back over one line."""
        now = self.timeline.snapshot()
        point = now.previous_instruction_point
        if not by_instruction:
            point = self._stepped_from.get(now.point, now.previous_line_point)
        yield from self._go_back_to(point)
        return DebugStop("step")

    def reverse(self) -> Movement:
        """Go back to the latest hit, which for a write is before its instruction runs."""
        while self._earlier_hits and self._earlier_hits[-1][0].cause_point >= self.timeline.point:
            self._earlier_hits.pop()
        if self._breakpoints and not self._earlier_hits:
            yield from self._find_earlier_hits()
        if not self._earlier_hits:
            yield from self._go_back_to(0)
            return DebugStop("entry", "this is the start of the run")
        latest = self._earlier_hits[-1]
        yield from self._go_back_to(latest[0].cause_point)
        return _stop_for(latest)

    def _find_earlier_hits(self) -> Generator[None, None, None]:
        """Replay the run, and keep its latest hits, so that the next reverse needs no search."""
        breakpoints, monitor, now = self._breakpoints, self._new_monitor(), self.timeline.point
        found: dict[int, list[Hit]] = {}

        def visit(run: SteppedRun) -> None:
            for hit in monitor.hits(run):
                if hit.cause_point < now:
                    found.setdefault(hit.cause_point, []).append(hit)
            while len(found) > RECENT_STEPS:
                del found[min(found)]

        yield from self.timeline.replay(visit)
        if breakpoints is not self._breakpoints:  # the user has changed them meanwhile
            yield from self._find_earlier_hits()
            return
        self._earlier_hits = [found[point] for point in sorted(found)]
        self.timeline.hit_points = set(found)

    def _caught_up_run(self) -> SteppedRun:
        for _ in self.timeline.catch_up():
            pass
        return self.run

    def _go_back_to(self, point: int) -> Generator[None, None, None]:
        yield from self.timeline.go_back_to(point)
        self._stepped_from = {end: at for end, at in self._stepped_from.items() if end <= point}

    def _forward(self, has_arrived: Callable[[SteppedRun], bool]) -> Movement:
        run = self.run
        hits: list[Hit] = []
        self._earlier_hits.clear()

        def visit(run: SteppedRun) -> bool:
            nonlocal hits
            hits = monitor.hits(run)
            return bool(hits) or (run.phase == "instruction" and has_arrived(run))

        while run.phase != "end":
            monitor = yield from self._current_monitor()
            self.timeline.run_on(visit)
            if stop := self._stop_here(hits):
                return stop
            if run.phase == "instruction" and has_arrived(run):
                return DebugStop("step")
            run.ends_at_stall = self._is_stalled()
            yield
        return DebugStop("end")

    def _stop_here(self, hits: list[Hit]) -> DebugStop | None:
        run = self.run
        if run.phase == "error" and "error" in self.stops_on:
            return DebugStop("error", run.message)
        if self._is_stalled() and "stall" in self.stops_on:
            return DebugStop("stall", run.message)
        return _stop_for(hits) if hits else None

    def _is_stalled(self) -> bool:
        return self.run.phase == "stall" and self.run.point not in self.run.edits

    def _new_monitor(self) -> BreakpointMonitor:
        return BreakpointMonitor(self._breakpoints, self.launch)

    def _current_monitor(self) -> Generator[None, None, BreakpointMonitor]:
        """Return a monitor whose hit counts are those of the current stop point."""
        while self._monitor is None or self._monitor.point != self.run.point:
            breakpoints, monitor = self._breakpoints, self._new_monitor()
            if monitor.counts_hits:
                yield from self.timeline.replay(monitor.hits)
            monitor.point = self.run.point
            if breakpoints is self._breakpoints:  # the user may have changed them meanwhile
                self._monitor = monitor
        self._monitor.skip_to(self.run)
        return self._monitor


def _stop_for(hits: Sequence[Hit]) -> DebugStop:
    is_on_line = all(isinstance(hit.breakpoint.place, SourceLine) for hit in hits)
    text = "; ".join(dict.fromkeys(hit.text for hit in hits if hit.text))
    ids = list(dict.fromkeys(hit.breakpoint.id for hit in hits))
    return DebugStop("breakpoint" if is_on_line else "data breakpoint", text, ids)
