"""The files that `--trace` and `--report` ask for, from before the run until after it."""

import os
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from minilang.errors import InputError
from minilang.recording.events import Listener
from minilang.recording.recorder import Recorder
from minilang.recording.trace import TraceWriter
from minilang.recording.verdict import Failure
from minilang.reference.limits import AXIS_NAMES
from minilang.runtime.result import RunResult
from minilang.semantics.folder import PROGRAM_SUFFIXES, ProgramFinder, reachable_programs
from minilang.semantics.usage import named_axes
from minilang.support.files import write_atomically
from minilang.syntax.program import Program

_SOURCE_SUFFIXES = (*PROGRAM_SUFFIXES, ".toml")


class Recording:
    """Refuses a path that cannot be written, so create it before anything moves."""

    def __init__(
        self,
        program: Program,
        find: ProgramFinder,
        trace: Path | None,
        report: Path | None,
        *,
        trace_registers: bool = False,
    ) -> None:
        for path in filter(None, (trace, report)):
            require_output_path(path)
            if program.path and path.exists() and path.samefile(program.path):
                raise InputError(f"will not write to {path}: it is the program")
        if trace and report and trace.resolve() == report.resolve():
            raise InputError(f"the trace and the report cannot both go to {trace}")
        self._program = program
        self._report = report
        self._trace = TraceWriter(trace, with_registers=trace_registers) if trace else None
        self._timeline = None
        if report:
            from minilang.recording.report.timeline import Timeline

            self._timeline = Timeline(_plane(program, find))
        listeners: list[Listener | None] = [self._trace, self._timeline]
        self.recorder = Recorder(
            [listener for listener in listeners if listener],
            with_registers=trace_registers or report is not None,
        )

    def abandon(self) -> None:
        """Close the trace and write no report. A run that never began changes no file."""
        self.recorder.finish(None)
        if self._trace:
            with suppress(InputError):
                self._trace.close()

    def finish(self, result: RunResult, setting: str, failures: Sequence[Failure] = ()) -> None:
        """Write the files, once the axes are stopped. `setting` and `failures` head the report."""
        self.recorder.finish(result)
        if self._report and self._timeline:
            from minilang.recording.report.page import render  # jinja2 takes a while to load

            page = render(self._program, result, self.recorder, self._timeline, setting, failures)
            write_atomically(self._report, page.encode(errors="replace"))
        if self._trace:
            self._trace.close()


def _plane(program: Program, find: ProgramFinder) -> tuple[str, str] | None:
    """Choose the axes of the path plot: X and Y, or else the first two that are named."""
    numbers = named_axes(reachable_programs(program, find))
    names = [AXIS_NAMES[number] for number in numbers if number in AXIS_NAMES]
    return (names[0], names[1]) if len(names) > 1 else None


def require_output_path(path: Path) -> None:
    """Refuse a path that is not meant for results, or cannot be written. Change no file."""
    if path.suffix.lower() in _SOURCE_SUFFIXES:
        raise InputError(f"will not write to {path}: {path.suffix} is for programs and settings")
    try:
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if path.is_file():
            path.open("ab").close()  # on Windows, a spreadsheet that shows it has locked it
        if path.is_file() or not path.exists():
            tempfile.TemporaryFile(dir=path.resolve().parent).close()
        elif not os.access(path, os.W_OK):  # opening a pipe would wake its reader
            raise InputError(f"cannot write {path}: Permission denied")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
