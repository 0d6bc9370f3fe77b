"""Follows a run from one stop point to the next, and finds the breakpoints that it hits."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from minilang.debugger.breakpoints import Breakpoint, SourceLine
from minilang.debugger.launch import Launch
from minilang.debugger.stepped_run import Output, SteppedRun
from minilang.errors import ProgramError
from minilang.recording.lines import first_instruction
from minilang.reference.numbers import format_number
from minilang.runtime.flow import Location
from minilang.semantics.names import RegisterOrPort


class Hit(NamedTuple):
    breakpoint: Breakpoint
    cause_point: int  # before the line or the instruction that caused it
    text: str = ""


class BreakpointMonitor:
    """Call `hits` at each stop point in turn, or `skip_to` where some were left out."""

    def __init__(self, breakpoints: Sequence[Breakpoint], launch: Launch) -> None:
        self.point = -1  # the last one seen
        self.counts_hits = any(one.acts_on_hit for one in breakpoints)
        self._names = launch.names
        self._hit_counts: Counter[Breakpoint] = Counter()
        self._on_words: dict[int, list[Breakpoint]] = {}  # by the id of their line's first word
        self._on_writes: dict[RegisterOrPort, list[Breakpoint]] = {}
        self._values: dict[RegisterOrPort, float] = {}
        self._instruction: Location | None = None  # the latest that began
        self._instruction_writes: Sequence[RegisterOrPort] = ()
        for one in breakpoints:
            if not isinstance(one.place, SourceLine):
                self._on_writes.setdefault(one.place, []).append(one)
            elif program := launch.program_at(one.place.path):
                word = first_instruction(program.lines[one.place.number - 1])
                self._on_words.setdefault(id(word), []).append(one)

    def skip_to(self, run: SteppedRun) -> None:
        """Take the run's state as it is now, with no hit."""
        self.point = run.point
        self._values = {address: run.state.read(address) for address in self._on_writes}
        self._note_instruction(run)

    def hits(self, run: SteppedRun) -> list[Hit]:
        """Return the hits that stop the run. Log messages go to its output."""
        self.point = run.point
        reached: list[Hit] = []
        if self._on_writes:
            reached += self._writes(run)
            if run.phase == "instruction":
                self._note_instruction(run)
        if run.location and (here := self._on_words.get(id(run.location.word))):
            reached += [Hit(one, run.point) for one in here if run.phase == "instruction"]
        return [hit for one in reached if (hit := self._filtered(one, run))] if reached else reached

    def _note_instruction(self, run: SteppedRun) -> None:
        self._instruction = run.location
        node = run.location and run.location.word.node
        is_running = run.phase not in ("error", "end")
        self._instruction_writes = run.state.written_by(node) if node and is_running else ()

    def _writes(self, run: SteppedRun) -> Iterator[Hit]:
        """Find the writes since the last stop point, also those that left the value as it was."""
        if run.phase == "error":
            self._instruction_writes = ()
        written = self._instruction_writes if run.phase in ("instruction", "end") else ()
        edited = [edit.target for edit in run.edits.get(run.point, ())]
        for address, breakpoints in self._on_writes.items():
            value = run.state.read(address)
            old, self._values[address] = self._values.get(address, value), value
            if value == old and address not in written and address not in edited:
                continue
            label, new = self._names.label(*address), format_number(value)
            change = f"from {format_number(old)} to {new}"
            causes = []
            if self._instruction and address in written:
                text = f"{_described(self._instruction)} sets {label}"
                text += "" if address in edited else f" {change}"
                causes.append((run.previous_instruction_point, text))
            elif self._instruction and address not in edited:  # by CR, EAS or the scenario
                text = f"{label} changes {change} during {_described(self._instruction)}"
                causes.append((run.previous_instruction_point, text))
            if address in edited:
                causes.append((run.point, f"you set {label} to {new} here"))
            yield from (Hit(one, *cause) for cause in causes for one in breakpoints)

    def _filtered(self, hit: Hit, run: SteppedRun) -> Hit | None:
        breakpoint, state = hit.breakpoint, run.state
        try:
            if breakpoint.condition and not state.holds(breakpoint.condition):
                return None
            self._hit_counts[breakpoint] += 1
            if breakpoint.acts_on_hit and not breakpoint.acts_on_hit(self._hit_counts[breakpoint]):
                return None
            if breakpoint.log_message is None:
                return hit
            pieces = (p if isinstance(p, str) else state.show(p) for p in breakpoint.log_message)
            run.output.append(Output("log", "".join(pieces)))
        except ProgramError as error:  # stopping is safer than passing in silence
            return hit._replace(text=f"this breakpoint cannot be evaluated: {error}")
        return None


def _described(location: Location) -> str:
    return f"{location.word.text} on line {location.word.line} of {location.program.name}"
