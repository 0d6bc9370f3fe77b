"""The lines around the panes: status, alarms, the question, the instruction line and the keys."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from rich.style import Style
from rich.text import Text
from textual import events
from textual.widget import Widget
from textual.widgets import Input

from minilang.console.view import ConsoleMode, JobView, View
from minilang.support.wording import plain

_KEY = "bold #ffd75f"
_LONGEST_INSTRUCTION = 1000


class Bar(Widget):
    """Text that is drawn again only if it has changed. Without text, it takes no room."""

    ALLOW_SELECT = False

    def __init__(self, id: str, text: str = "") -> None:
        super().__init__(id=id)
        self.auto_links = False  # a hint that can be clicked keeps its colours
        self._text = Text(text)
        self.display = bool(text)

    def show(self, text: Text) -> None:
        if text != self._text:
            self._text, self.display = text, bool(text)
            self.refresh(layout=self.styles.is_auto_height or self.styles.is_auto_width)

    def render(self) -> Text:
        return self._text


class Hint(NamedTuple):
    key: str
    meaning: str
    action: str | None = None  # for a click on it


def hint_text(hints: Sequence[Hint]) -> Text:
    parts = [Text.assemble(" ", (hint.key, _KEY), f" {hint.meaning} ") for hint in hints]
    for hint, part in zip(hints, parts, strict=True):
        if hint.action:
            part.stylize(Style(meta={"@click": f"app.{hint.action}"}))
    return Text().join(parts)


def alarm_text(view: View) -> Text:
    """Name the fault, and what a stop has not achieved. The log has the reason for each."""
    unconfirmed = "; ".join(failure.partition(": ")[0] for failure in view.failed_stop)
    lines = [f"Stop not confirmed: {unconfirmed}. Esc tries again." if unconfirmed else None]
    return Text("\n".join(plain(line) for line in (*lines, view.fault) if line))


def status_text(view: View) -> Text:
    """Say in a few words what the machine does."""
    word, details = _status(view)
    colour = {"READY": "#5fd75f", "FAULT": "#ff8787"}.get(word, "#ffd75f")
    return Text.assemble((f" {word} ", f"bold #000000 on {colour}"), f" {plain(details)}")


def _status(view: View) -> tuple[str, str]:
    match view.mode:
        case ConsoleMode.CONNECTING:
            return "CONNECTING", ""
        case ConsoleMode.STOPPING:
            return "STOPPING", "axes may still be moving"
        case ConsoleMode.FAILED:
            return "FAULT", "not connected"
        case _ if view.stale_s is not None:
            return "NO REPLY", f"for {view.stale_s} s"
        case ConsoleMode.WATCHING:
            runs = view.readings.stored_program_runs
            return "WATCHING", "a stored program runs" if runs else "no program runs"
    if view.job:
        return view.job.state.upper(), _job_details(view.job)
    if view.activity:
        return "BUSY", view.activity
    if view.fault:
        return "FAULT", "stopped; you can give commands again"
    return ("MOVING" if any(axis.moving for axis in view.readings.axes) else "READY"), ""


def _job_details(job: JobView) -> str:
    if job.line is None:
        return ""
    if job.state == "paused":
        return f"in line {job.line}"
    return f"line {job.line}" + (f", waits for {job.waiting_for}" if job.waiting_for else "")


class Choice(NamedTuple):
    key: str  # as Textual names it
    label: str
    meaning: str
    act: Callable[[], object]


class Question(NamedTuple):
    """Something to confirm before it is done."""

    text: str
    choices: Sequence[Choice]

    def as_text(self) -> Text:
        answers = "    ".join(f"{choice.label}: {choice.meaning}" for choice in self.choices)
        return Text.assemble((plain(self.text), "bold"), f"\n{answers}    Backspace: cancel")


class InstructionLine(Input):
    """A line to type in, which remembers what was sent."""

    hints = (("Enter", "Send"), ("↑↓", "Earlier lines"))

    def __init__(self) -> None:
        super().__init__(select_on_focus=False, max_length=_LONGEST_INSTRUCTION)
        self.cursor_blink = False  # it would redraw an idle screen
        self._history: list[str] = []
        self._recalled = 0

    def edit(self, event: events.Key) -> bool:
        """Apply a key at once, so that no later one overtakes it. Tell whether it is known."""
        actions: dict[str, Callable[[], None]] = {
            "backspace": self.action_delete_left,
            "delete": self.action_delete_right,
            "left": self.action_cursor_left,
            "right": self.action_cursor_right,
            "home": self.action_home,
            "end": self.action_end,
            "ctrl+u": self.action_delete_left_all,
            "up": partial(self._recall, -1),
            "down": partial(self._recall, 1),
        }
        if event.key in actions:
            actions[event.key]()
        elif event.is_printable and event.character:
            self.replace(event.character, *self.selection)
        return event.key in actions or event.is_printable

    def accept(self) -> None:
        """Move the text into the history."""
        if self._history[-1:] != [self.value]:
            self._history.append(self.value)
        self._recalled = len(self._history)
        self.clear()

    def _recall(self, by: int) -> None:
        self._recalled = max(0, min(self._recalled + by, len(self._history)))
        self.value = [*self._history, ""][self._recalled]
        self.cursor_position = len(self.value)
