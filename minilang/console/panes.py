"""The framed parts of the screen. They draw a View, and give no order themselves.

All text is built as rich Text from `plain` strings, so none of it is read as markup. Only
characters that the fonts of a Windows console have are used, and no colour stands without a word.
"""

import textwrap
from collections.abc import Sequence
from typing import ClassVar

from rich.text import Text
from textual import events
from textual.widget import Widget

from minilang.console.increments import Increments
from minilang.console.log import Log
from minilang.console.view import AxisView, ConsoleMode, LogEntry, SignalView, View
from minilang.reference.numbers import format_number
from minilang.support.wording import plain
from minilang.syntax.program import Line, Program

GOOD, NOTICE, BAD, FAINT = "bold #5fd75f", "bold #ffd75f", "bold #ff8787", "#949494"
_STALE = f"not bold {FAINT}"
_CHOSEN = "on #005f87"
_CURRENT_WORD = "bold #000000 on #ffd75f"
_POINTER = "►"


class Pane(Widget, can_focus=True):
    """Rows in a frame, with a cursor. It draws only the rows that fit, and only after a change."""

    ALLOW_SELECT = False
    hints: tuple[tuple[str, str], ...] = (("↑↓", "Scroll"),)
    is_centred = False  # whether the cursor stays in the middle

    def __init__(self, view: View) -> None:
        super().__init__()
        self.view = view
        self.cursor = 0
        self._top = 0
        self._drawn: tuple[str, str, list[Text]] = ("", "", [])

    def heading(self) -> str:
        raise NotImplementedError

    def row_count(self) -> int:
        raise NotImplementedError

    def row(self, index: int) -> Text:
        raise NotImplementedError

    def footnote(self) -> str:
        above, below = self._top > 0, self._top + self.size.height < self.row_count()
        return f"more {'↑' if above else ''}{'↓' if below else ''}" if above or below else ""

    def show(self, view: View) -> None:
        self.view = view
        self.redraw()

    def redraw(self) -> None:
        count, height = self.row_count(), self.size.height
        self.cursor = max(0, min(self.cursor, count - 1))
        top = self.cursor - (height - 1) // 2 if self.is_centred else self._top
        self._top = max(0, self.cursor - height + 1, min(top, self.cursor, count - height))
        rows = [self.row(index) for index in range(self._top, min(count, self._top + height))]
        heading, footnote, _ = drawn = (self.heading(), self.footnote(), rows)
        if drawn != self._drawn:
            self._drawn = drawn
            self.border_title = Text(plain(heading))
            self.border_subtitle = Text(plain(footnote)) if footnote else None
            self.refresh()

    def render(self) -> Text:
        return Text("\n").join(self._drawn[2])

    def move(self, rows: int) -> None:
        self.cursor += rows
        self.redraw()

    def on_resize(self) -> None:
        self.redraw()

    def watch_has_focus(self, _has_focus: bool) -> None:
        super().watch_has_focus(_has_focus)
        self.redraw()

    def on_mouse_scroll_up(self) -> None:
        self.move(-1)

    def on_mouse_scroll_down(self) -> None:
        self.move(1)


class _ReadingsPane(Pane):
    """A pane of values from devices. One row is chosen, and old values are grey."""

    def on_click(self, event: events.Click) -> None:
        if offset := event.get_content_offset(self):
            self.move(self._top + offset.y - self.cursor)

    def titled(self, title: str) -> str:
        return title if self.view.stale_s is None else f"{title}: OLD VALUES"

    def finished(self, index: int, *parts: str | tuple[str, str]) -> Text:
        is_chosen = index == self.cursor and self.has_focus
        row = Text.assemble(_POINTER if is_chosen else " ", *parts)
        if self.view.stale_s is not None:
            row.stylize(_STALE)
        elif is_chosen:
            row.pad_right(max(0, self.size.width - row.cell_len))
            row.stylize(_CHOSEN)
        return row


class AxesPane(_ReadingsPane):
    hints = (("↑↓", "Axis"), ("←→", "Jog"), ("+ -", "Increment"), ("Home", "Reference run"))

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self.increments = Increments()

    @property
    def chosen(self) -> AxisView | None:
        axes = self.view.readings.axes
        return axes[self.cursor] if self.cursor < len(axes) else None

    def heading(self) -> str:
        return self.titled("Axes")

    def footnote(self) -> str:
        axis = self.chosen
        if axis is None or self.view.mode is not ConsoleMode.DRIVING:
            return super().footnote()
        jog = f"jog {axis.name} by {format_number(self.increments.of(axis))} {axis.unit}"
        return ", ".join(filter(None, (jog, super().footnote())))

    def row_count(self) -> int:
        return len(self.view.readings.axes)

    def row(self, index: int) -> Text:
        axis = self.view.readings.axes[index]
        unit_width = max(len(each.unit) for each in self.view.readings.axes)
        return self.finished(
            index,
            (f"{axis.name} {_position(axis):>12}", "bold"),
            f" {axis.unit:{unit_width}}  ",
            *(("state unknown",) if self.view.stale_s is not None else _state(axis)),
        )


def _position(axis: AxisView) -> str:
    """Write a position with the decimals of one step, so that its digits stand still."""
    if axis.position is None:
        return "?"
    decimals = len(format_number(axis.units_per_step).partition(".")[2])
    return f"{axis.position:z.{decimals}f}"


def _state(axis: AxisView) -> list[tuple[str, str]]:
    words = [("MOVING", GOOD) if axis.moving else ("stands", "")]
    if axis.fault:
        words.append((f"FAULT: {plain(axis.fault)}", BAD))
    words += [(plain(condition), NOTICE) for condition in axis.conditions]
    if axis.referenced is not None:
        words.append(("homed", "") if axis.referenced else ("not homed", NOTICE))
    return [part for word in words for part in ((", ", ""), word)][1:]


class SignalsPane(_ReadingsPane):
    hints = (("↑↓", "Signal"), ("1", "Switch on"), ("0", "Switch off"))

    @property
    def chosen(self) -> SignalView | None:
        signals = self.view.readings.signals
        return signals[self.cursor] if self.cursor < len(signals) else None

    def heading(self) -> str:
        return self.titled("Signals")

    def row_count(self) -> int:
        return len(self.view.readings.signals)

    def row(self, index: int) -> Text:
        signal = self.view.readings.signals[index]
        value, style = _level(signal.value)
        label = Text(plain(f"{signal.address:4} {signal.name}"))
        label.truncate(max(1, self.size.width - len(value) - 3), overflow="ellipsis", pad=True)
        return self.finished(index, f"{label.plain} ", (value, style))


def _level(value: bool | float | None) -> tuple[str, str]:
    if value is None:
        return "?", FAINT
    if isinstance(value, bool):
        return ("ON", GOOD) if value else ("off", "")
    return format_number(value), ""


class DisplayPane(Pane):
    hints = (("F1-F6 0-9 ←→↑↓ Enter H B C P ? + - .", "Press that key of the panel"),)

    def heading(self) -> str:
        return "Panel"

    def footnote(self) -> str:
        keys = self.view.pressed_keys
        return f"key {' '.join(keys)}" if keys else "keys F1-F6"

    def row_count(self) -> int:
        return len(self.view.display)

    def row(self, index: int) -> Text:
        return Text(plain(self.view.display[index]))


class ProgramPane(Pane):
    is_centred = True
    _NO_PROGRAM = ("To run one, start the console with its file:", "minilang console FILE ...")
    _STORED = (
        "The console only watches. It cannot see the",
        "line or the display of a stored program.",
    )

    @property
    def _remark(self) -> tuple[str, ...]:
        return self._STORED if self.view.readings.stored_program_runs else self._NO_PROGRAM

    @property
    def _program(self) -> Program | None:
        if self.view.readings.stored_program_runs:
            return None
        return (self.view.job and self.view.job.program) or self.view.program

    def show(self, view: View) -> None:
        job, before = view.job, self.view.job
        if job and job.line and not (before and before.line == job.line):
            self.cursor = job.line - 1
        super().show(view)

    def move(self, rows: int) -> None:
        self.cursor = self._top + (self.size.height - 1) // 2
        super().move(rows)

    def heading(self) -> str:
        program = self._program
        if program is None:
            return "Stored program" if self.view.readings.stored_program_runs else "No program"
        return program.path.name if program.path else program.name

    def row_count(self) -> int:
        return len(self._program.lines if self._program else self._remark)

    def row(self, index: int) -> Text:
        if self._program is None:
            return Text(f" {self._remark[index]}", FAINT)
        line, job = self._program.lines[index], self.view.job
        is_current = job is not None and job.line == line.number
        number = f"{line.number:{len(str(self.row_count()))}} "
        row = Text.assemble(_POINTER if is_current else " ", (number, FAINT), self._source(line))
        if job and job.word and is_current:
            row.pad_right(max(0, self.size.width - row.cell_len))
            row.stylize(f"#ffffff {_CHOSEN}")
            start = len(number) + job.word.column
            row.stylize(_CURRENT_WORD, start, start + len(job.word.text))
        return row

    def _source(self, line: Line) -> Text:
        source = Text(plain(line.text[: self.size.width]))
        for comment in line.comments:
            source.stylize(FAINT, comment.column - 1, comment.column - 1 + len(comment.text))
        return source


class LogPane(Pane):
    """It follows the newest entry, unless it has the focus and was scrolled back."""

    _STYLES: ClassVar = {"info": "", "order": "bold", "warning": NOTICE, "error": BAD}

    def __init__(self, view: View, log: Log) -> None:
        super().__init__(view)
        self._entries = log
        self._rows: Sequence[Text] = ()
        self._wrapped_for: object = None

    def heading(self) -> str:
        return "Log"

    def row_count(self) -> int:
        return len(self._rows)

    def row(self, index: int) -> Text:
        return self._rows[index]

    def move(self, rows: int) -> None:
        self.focus()
        self.cursor = rows + (self._top if rows < 0 else self._top + self.size.height - 1)
        self.redraw()

    def redraw(self) -> None:
        if not self.has_focus or self._top + self.size.height >= len(self._rows) <= self.cursor + 1:
            if (key := (self._entries.count, self.size, self.has_focus)) != self._wrapped_for:
                entries = self._entries.entries()
                shown = entries if self.has_focus else entries[-self.size.height - 1 :]
                self._rows = [row for entry in shown for row in self._wrapped(entry)]
                self._wrapped_for = key
            self.cursor = len(self._rows) - 1
        super().redraw()

    def _wrapped(self, entry: LogEntry) -> list[Text]:
        width = max(10, self.size.width - len(entry.time) - 1)
        text = entry.text if entry.times == 1 else f"{entry.text} ({entry.times} times)"
        lines = [text] if len(text) <= width else textwrap.wrap(text, width)
        margins = [entry.time, *[" " * len(entry.time)] * (len(lines) - 1)]
        style = self._STYLES[entry.level]
        return [
            Text.assemble((margin, FAINT), " ", (line, style))
            for margin, line in zip(margins, lines, strict=False)
        ]
