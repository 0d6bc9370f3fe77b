"""The breakpoints that the editor asked for, and whether each can work."""

import itertools
from dataclasses import dataclass
from pathlib import Path

from minilang.debugger.breakpoints import Breakpoint, SourceLine, runnable_line
from minilang.debugger.dap.arguments import DataBreakpoint, SourceBreakpoint
from minilang.debugger.dap.wire import Json
from minilang.debugger.expressions import parse_value
from minilang.debugger.launch import file_identity
from minilang.debugger.session import DebugSession
from minilang.errors import InputError, MinilangError
from minilang.semantics.config import usable_names
from minilang.semantics.names import NO_NAMES, Names, RegisterOrPort
from minilang.syntax.parser import parse_file

_DATA = ""  # the table's key for data breakpoints; the other keys are files


@dataclass
class _Entry:
    id: int
    path: Path | None
    asked: SourceBreakpoint | DataBreakpoint
    breakpoint: Breakpoint | None = None
    problem: str | None = None


class BreakpointTable:
    """Editors may set breakpoints before the launch. They are checked again after it."""

    def __init__(self) -> None:
        self.first_line = 1  # as the editor counts
        self._session: DebugSession | None = None
        self._entries: dict[str, list[_Entry]] = {}
        self._ids = itertools.count(1)

    def replace(
        self, path: Path | None, asked: list[SourceBreakpoint] | list[DataBreakpoint]
    ) -> list[Json]:
        """Replace the breakpoints of one file; with no path, the data breakpoints."""
        entries = [_Entry(next(self._ids), path, one) for one in asked]
        self._entries[file_identity(path) if path else _DATA] = entries
        for entry in entries:
            self._check(entry)
        self._update_session()
        return [self._described(entry) for entry in entries]

    def attach(self, session: DebugSession) -> list[Json]:
        """Give the session its breakpoints. Return those that turn out other than reported."""
        self._session = session
        changed = []
        for entry in itertools.chain(*self._entries.values()):
            reported = self._described(entry)
            self._check(entry)
            if self._described(entry) != reported:
                changed.append(self._described(entry))
        self._update_session()
        return changed

    def watchable(self, text: str) -> RegisterOrPort:
        """Return the register or output that a data breakpoint can watch under that name."""
        address = parse_value(text, self._session.launch.names if self._session else NO_NAMES)
        if not (isinstance(address, RegisterOrPort) and address.prefix in ("R", "A")):
            raise InputError("only a write to a register or an output can stop the run")
        if self._session:
            self._session.run.state.read(address)  # a machine file may leave that output out
        return address

    def _update_session(self) -> None:
        if self._session:
            entries = itertools.chain(*self._entries.values())
            self._session.set_breakpoints([e.breakpoint for e in entries if e.breakpoint])

    def _check(self, entry: _Entry) -> None:
        asked = entry.asked
        texts = asked.condition, asked.hit_condition, asked.log_message
        try:
            breakpoint = Breakpoint.parse(entry.id, self._place(entry), self._names(entry), *texts)
        except MinilangError as error:
            entry.breakpoint, entry.problem = None, str(error)
        else:
            entry.breakpoint, entry.problem = breakpoint, None

    def _names(self, entry: _Entry) -> Names:
        return self._session.launch.names if self._session else usable_names(entry.path)

    def _place(self, entry: _Entry) -> SourceLine | RegisterOrPort:
        if isinstance(entry.asked, DataBreakpoint):
            if entry.asked.access_type not in (None, "write"):
                raise InputError("only a write can stop the run, and not a read")
            return self.watchable(entry.asked.data_id)
        assert entry.path
        launch = self._session.launch if self._session else None
        program = launch.program_at(entry.path) if launch else parse_file(entry.path)
        if program is None:
            raise InputError(f"the program that runs never calls {entry.path.name}")
        return SourceLine(
            entry.path, runnable_line(program, entry.asked.line + 1 - self.first_line)
        )

    def _described(self, entry: _Entry) -> Json:
        if entry.breakpoint is None:
            return {"id": entry.id, "verified": False, "message": entry.problem, "reason": "failed"}
        described: Json = {"id": entry.id, "verified": True}
        if isinstance(place := entry.breakpoint.place, SourceLine):
            described["line"] = place.number - 1 + self.first_line
            described["source"] = {"name": place.path.name, "path": str(place.path)}
        return described
