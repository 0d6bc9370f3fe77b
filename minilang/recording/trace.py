"""A run's events as CSV, written while it runs."""

import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import TextIO

from minilang.errors import InputError
from minilang.recording.events import Event
from minilang.reference.numbers import format_number

COLUMNS = ("time_s", "event", "name", "value", "steps", "speed_hz", "program", "line")
# Where `;` separates lists, as in Germany, Excel starts a cell after each `;` and line break. It
# does so even inside our quotes, which for Excel begin in the middle of a cell.
_FORMULA_START = re.compile(r"""^(?=[-=+@\t\r])|(?<=[;\t\r\n])(?=[" ]*[-=+@])""")
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')
_ROW_END = "\r\n"


class TraceWriter:
    """A Listener. It writes in place, so that a crash of the computer leaves what came before.

    An older trace is kept until the first event, so a mistake in the command does not cost it.
    """

    def __init__(self, path: Path, *, with_registers: bool = False) -> None:
        self._path = path
        self._with_registers = with_registers
        self._stream: TextIO | None = None
        self._failure: OSError | None = None

    def __call__(self, events: Sequence[Event]) -> None:
        if self._failure:
            return
        if not self._with_registers:
            events = [event for event in events if event.kind != "local register"]
        try:
            if self._stream is None:
                self._stream = self._path.open("w", encoding="utf-8", errors="replace", newline="")
                self._stream.write(",".join(COLUMNS) + _ROW_END)
            self._stream.writelines(",".join(_row(event)) + _ROW_END for event in events)
            self._stream.flush()
        except OSError as error:  # a full disk must cost neither the run nor its report
            self._failure = error

    def close(self) -> None:
        try:
            if self._stream:
                self._stream.close()
        except OSError as error:
            self._failure = self._failure or error
        if self._failure:
            reason = self._failure.strerror or self._failure
            raise InputError(f"the trace in {self._path} is incomplete: {reason}")


def _row(event: Event) -> tuple[str, ...]:
    time_s, kind, line, name, value, steps, speed_hz = event
    return (
        f"{time_s:.6f}",
        "register" if kind == "local register" else kind,
        _text(name),
        _text(value) if isinstance(value, str) else format_number(value),
        "" if steps is None else format_number(steps),
        "" if speed_hz is None else format_number(round(speed_hz, 2)),
        _text(line.program.name) if line else "",
        str(line.number) if line else "",
    )


@lru_cache(1024)
def _text(text: str) -> str:
    """Write a cell that no spreadsheet runs as a formula. The csv module would not quote `;`."""
    text = _FORMULA_START.sub("'", text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
