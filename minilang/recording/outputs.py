"""The files that `--trace` and `--report` ask for, from before the run until after it."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from minilang.errors import InputError
from minilang.recording.events import Listener
from minilang.recording.recorder import Recorder
from minilang.recording.trace import TraceWriter
from minilang.recording.verdict import FailedExpectation
from minilang.reference.limits import AXIS_NAMES
from minilang.runtime.result import RunResult
from minilang.semantics.config import usable_names
from minilang.semantics.folder import ProgramFinder, reachable_programs
from minilang.semantics.usage import named_axes
from minilang.support.files import write_atomically
from minilang.syntax.program import Program


class Recording:
    """Refuses bad paths, so create it before anything moves."""

    def __init__(
        self,
        program: Program,
        find: ProgramFinder,
        trace: Path | None,
        report: Path | None,
        *,
        trace_registers: bool = False,
    ) -> None:
        if trace and report and trace.resolve() == report.resolve():
            raise InputError(f"the trace and the report cannot both go to {trace}")
        self._program = program
        self._names = usable_names(program.path)
        self._report = report
        self._trace = TraceWriter(trace, with_registers=trace_registers) if trace else None
        self._timeline = None
        if report:
            from minilang.recording.report.timeline import Timeline

            self._timeline = Timeline(_axis_names(program, find))
        listeners: list[Listener | None] = [self._trace, self._timeline]
        self.recorder = Recorder(
            [listener for listener in listeners if listener],
            with_registers=trace_registers or report is not None,
        )

    def abandon(self) -> None:
        """Close the trace and write no report. A run that never began changes no file."""
        self.recorder.finish(None)
        with suppress(InputError):
            self._close_trace()

    def finish(
        self, result: RunResult, subtitle: str, failures: Sequence[FailedExpectation] = ()
    ) -> None:
        """Write the files, once the axes are stopped. `subtitle` and `failures` head the report."""
        self.recorder.finish(result)
        errors = []
        for write in (partial(self._write_report, result, subtitle, failures), self._close_trace):
            try:
                write()
            except InputError as error:
                errors.append(str(error))
        if errors:
            raise InputError("; ".join(errors))

    def _close_trace(self) -> None:
        if self._trace:
            self._trace.close()

    def _write_report(
        self, result: RunResult, subtitle: str, failures: Sequence[FailedExpectation]
    ) -> None:
        if self._report and self._timeline:
            from minilang.recording.report.page import render  # jinja2 takes a while to load

            page = render(
                self._program,
                result,
                self.recorder,
                self._timeline,
                subtitle,
                failures,
                self._names,
            )
            write_atomically(self._report, page.encode(errors="replace"))


def _axis_names(program: Program, find: ProgramFinder) -> list[str]:
    numbers = named_axes(reachable_programs(program, find))
    return [AXIS_NAMES[number] for number in numbers if number in AXIS_NAMES]
