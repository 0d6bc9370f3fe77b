"""A run's events as CSV, written while it runs."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

from minilang.errors import InputError
from minilang.recording.events import Event
from minilang.reference.numbers import format_number

COLUMNS = ("time_s", "event", "name", "value", "steps", "speed_hz", "program", "line")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class TraceWriter:
    """A Listener. It writes in place, so that a crash of the computer leaves what came before.

    An older trace is kept until the first event, so a mistake in the command does not cost it.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._stream: TextIO | None = None
        self._failure: OSError | None = None

    def __call__(self, events: Sequence[Event]) -> None:
        if self._failure:
            return
        try:
            if self._stream is None:
                self._stream = self._path.open("w", encoding="utf-8", errors="replace", newline="")
                csv.writer(self._stream).writerow(COLUMNS)
            csv.writer(self._stream).writerows(map(_row, events))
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


def _row(event: Event) -> tuple[str | int, ...]:
    time_s, kind, line, name, value, steps, speed_hz = event
    return (
        f"{time_s:.6f}",
        kind,
        _text(name),
        _text(value) if isinstance(value, str) else format_number(value),
        "" if steps is None else format_number(steps),
        "" if speed_hz is None else format_number(round(speed_hz, 2)),
        _text(line.program.name) if line else "",
        line.number if line else "",
    )


def _text(text: str) -> str:
    """Escape a cell that starts like a formula, which a spreadsheet would run."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text
