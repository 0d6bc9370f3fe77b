"""The screen: its layout, and the way from a key to an order.

Keys are dispatched here, one by one as they came. Textual's bindings pass through a queue for
each widget, where a jog could overtake the key that chose its axis.
"""

from collections.abc import Callable
from typing import Literal

from rich.text import Text
from textual import events
from textual.app import App, ComposeResult
from textual.containers import Horizontal, Vertical
from textual.driver import Driver
from textual.message import Message

from minilang.console import keys
from minilang.console.bars import (
    Bar,
    Choice,
    Hint,
    InstructionLine,
    Question,
    alarm_text,
    hint_text,
    status_text,
)
from minilang.console.control import Control
from minilang.console.orders import Orders
from minilang.console.panes import (
    AxesPane,
    DisplayPane,
    LogPane,
    Pane,
    ProgramPane,
    SignalsPane,
)
from minilang.console.view import AxisView, ConsoleMode
from minilang.support.wording import plain

_REDRAW_S = 0.1


class ConsoleApp(App[None], inherit_bindings=False):
    """It only draws `control.view()` and hands over orders, so it never waits for a device."""

    CSS_PATH = "console.css"
    ENABLE_COMMAND_PALETTE = False

    def __init__(self, control: Control, on_shown: Callable[[], None] = lambda: None) -> None:
        self._control = control
        super().__init__()
        self._on_shown = on_shown
        self._view = view = control.view()
        self._question: Question | None = None
        self._pressed_at_s = 0.0
        self._axes, self._signals = AxesPane(view), SignalsPane(view)
        self._panel, self._line = DisplayPane(view), InstructionLine()
        self._program, self._log_pane = ProgramPane(view), LogPane(view, control.log)
        self._stop_button = Bar("stop", " Esc  STOP ")
        names = ("status", "machine", "alarm", "help", "question", "near", "keys")
        self._bars = {name: Bar(name) for name in names}

    def get_driver_class(self) -> type[Driver]:
        """Stop from the thread that reads the keys: a terminal that hangs blocks the screen's."""
        control = self._control

        class StoppingDriver(super().get_driver_class()):  # type: ignore[misc]
            def process_message(self, message: Message) -> None:
                if not _stops(control, message):
                    super().process_message(message)

        return StoppingDriver

    def compose(self) -> ComposeResult:
        bars = self._bars
        yield Horizontal(bars["status"], bars["machine"], self._stop_button, id="top")
        yield bars["alarm"]
        self._axes.styles.height = max(len(self._view.readings.axes), len(self._view.display)) + 2
        yield Horizontal(self._axes, self._panel, id="upper")
        with Vertical(id="lower"):
            yield Horizontal(self._signals, self._program, id="middle")
            yield self._log_pane
            yield bars["help"]
        yield bars["question"]
        yield Horizontal(Bar("prompt", " >"), self._line, id="entry")
        yield bars["near"]
        yield bars["keys"]

    def on_mount(self) -> None:
        self.screen.set_focus(self._axes)
        self.set_interval(_REDRAW_S, self.redraw)
        self.redraw()
        self._on_shown()

    def redraw(self) -> None:
        if not (self.is_running and self.screen_stack):  # the timer outlasts the screen
            return
        view = self._view = self._control.view()
        if self._control.is_leaving and view.mode is not ConsoleMode.STOPPING:
            self.exit()
            return
        self._clear_after_stop()
        for pane in (self._axes, self._panel, self._signals, self._program, self._log_pane):
            pane.show(view)
        bars, near = self._bars, getattr(self.focused, "hints", ())
        if view.mode is ConsoleMode.WATCHING or self._question:
            near = ()
        bars["status"].show(status_text(view))
        bars["machine"].show(Text(f" {plain(self._control.title)} "))
        bars["alarm"].show(alarm_text(view))
        bars["question"].show(self._question.as_text() if self._question else Text())
        bars["near"].show(hint_text([Hint(*hint) for hint in near]) or Text(" "))
        bars["keys"].show(hint_text(list(keys.hints_for(view))))
        self._show_line()

    def _show_line(self) -> None:
        placeholder = "Type an instruction, such as X+100"
        if self._view.wants_number:
            placeholder = "The program waits for a number: type it, and press Enter"
        elif self._view.mode is ConsoleMode.WATCHING:
            placeholder = "The console only watches"
        if placeholder != self._line.placeholder:
            self._line.placeholder = placeholder
            self._line.set_class(self._view.wants_number, "asking")
            if self._view.wants_number:
                self.screen.set_focus(self._line)

    # Keys and clicks

    async def on_event(self, event: events.Event) -> None:
        if isinstance(event, events.Key) and not event.is_forwarded:
            if self._takes(event):
                self.redraw()
                return
        elif isinstance(event, events.Paste) and not event.is_forwarded:
            self._begin_typing()
            if len(event.text.strip().splitlines()) > 1:
                self._control.log.add("only the first line of the text was pasted", "warning")
        await super().on_event(event)

    def on_mouse_down(self, event: events.MouseDown) -> None:
        self._note_press(event)
        if self._stop_button.region.contains_point(event.screen_offset):
            self._control.stop()

    def _note_press(self, event: events.InputEvent) -> None:
        self._clear_after_stop()
        self._pressed_at_s = event.time

    def _clear_after_stop(self) -> None:
        if self._control.stopped_at_s > self._pressed_at_s:
            self._close_question_and_help()

    def _close_question_and_help(self) -> None:
        self._question = None
        self._bars["help"].show(Text())

    def _begin_typing(self) -> None:
        """Go to the input line. A question goes, or the `+` or Enter of `X+1` would answer it."""
        self._close_question_and_help()
        self.screen.set_focus(self._line)

    @property
    def _orders(self) -> Orders:
        return Orders(self._control, self._pressed_at_s)

    def _takes(self, event: events.Key) -> bool:
        """Act on a key. Return False to leave it to the widget."""
        self.app_focus = True
        if _stops(self._control, event) or event.time < self._control.stopped_at_s:
            return True  # a key that a stop has overtaken is dropped
        self._note_press(event)
        if self._bars["help"].display:
            self._close_help(event)
        elif self._question:
            self._answer(self._question, event)
        elif action := keys.ACTIONS.get(event.key):
            getattr(self, f"action_{action}")()
        elif event.key in keys.FUNCTION_KEYS:
            self._control.panel.press(keys.FUNCTION_KEYS[event.key])
        elif event.key == "tab":
            self.screen.focus_next()
        elif event.key == "shift+tab":
            self.screen.focus_previous()
        elif isinstance(self.focused, Pane):
            self._press_in(self.focused, event)
        elif event.key != "enter":
            return self._line.edit(event)
        elif (text := self._line.value.strip()) and self._orders.enter(text):
            self._line.accept()
        return True

    def _press_in(self, pane: Pane, event: events.Key) -> None:
        key, character, control = event.key, event.character or "", self._control
        axis = self._axes.chosen if pane is self._axes else None
        signal = self._signals.chosen if pane is self._signals else None
        page = pane.size.height
        if pane is self._panel and (panel_key := keys.panel_key(key, character)):
            control.panel.press(panel_key)
        elif rows := {"up": -1, "down": 1, "pageup": -page, "pagedown": page}.get(key):
            pane.move(rows)
        elif axis and key in keys.JOG_DIRECTIONS:
            distance = keys.JOG_DIRECTIONS[key] * self._axes.increments.of(axis)
            self._orders.jog(axis, distance)
        elif axis and character in keys.INCREMENT_CHANGES:
            self._axes.increments.change(axis, keys.INCREMENT_CHANGES[character])
        elif axis and key == "home":
            self._ask_to_home(axis)
        elif signal and character in keys.LEVELS:
            self._orders.switch(signal, keys.LEVELS[character])
        elif event.is_printable and pane is not self._panel:
            self._begin_typing()
            self._line.edit(event)

    def _close_help(self, event: events.Key) -> None:
        """Close it. The key moves nothing, but a pause or the start of an instruction counts."""
        self._close_question_and_help()
        if keys.ACTIONS.get(event.key) == "pause":
            self.action_pause()
        elif keys.begins_instruction(event.character):
            self._begin_typing()
            self._line.edit(event)

    # What must be confirmed

    def _answer(self, question: Question, event: events.Key) -> None:
        pressed = (event.key, (event.character or "").lower())
        if choice := next((each for each in question.choices if each.key in pressed), None):
            self._question = None
            choice.act()
        elif event.key == "backspace":
            self._question = None
        elif keys.begins_instruction(event.character):
            self._begin_typing()
            self._line.edit(event)

    def _ask_to_home(self, axis: AxisView) -> None:
        def towards(side: Literal["-", "+"]) -> Choice:
            def home() -> None:
                self._orders.home(axis, side)

            return Choice(side, side, f"to its {side} switch", home)

        if self._orders.are_taken():
            self._question = Question(f"Home axis {axis.name}?", [towards("-"), towards("+")])

    def _ask_to_start(self, *, paused: bool) -> None:
        def start() -> None:
            self._orders.start(paused=paused)

        if self._view.program is None:
            self._control.log.add("there is no program: start with `minilang console FILE ...`")
        elif self._orders.are_taken():
            text = f"{'Step through' if paused else 'Run'} {self._program.heading()} from line 1?"
            self._question = Question(text, [Choice("enter", "Enter", "yes", start)])

    # Keys that work from any focus. A click on the bottom line leads here too.

    def action_run(self) -> None:
        if not self._control.steer_job("resume"):
            self._ask_to_start(paused=False)

    def action_pause(self) -> None:
        if not self._control.steer_job("pause"):
            self._control.log.add("no program runs here that could be paused; Esc stops everything")

    def action_step(self) -> None:
        if not self._control.steer_job("step"):
            self._ask_to_start(paused=True)

    def action_reconnect(self) -> None:
        self._control.reconnect()

    def action_help(self) -> None:
        rows = [Text.assemble((f"{hint.key:8}", "bold"), hint.meaning) for hint in keys.HELP]
        bar = self._bars["help"]
        bar.border_title, bar.border_subtitle = "Keys", "any key closes this"
        bar.show(Text() if bar.display else Text("\n").join(rows))

    def action_leave(self) -> None:
        control = self._control
        if self._view.mode is ConsoleMode.WATCHING and self._view.readings.stored_program_runs:
            choices = [
                Choice("enter", "Enter", "stop it and quit", control.leave),
                Choice("l", "L", "let it run on, and quit", control.leave_watching),
            ]
            self._question = Question("A stored program is running.", choices)
        else:
            control.leave()


def _stops(control: Control, message: Message) -> bool:
    """Act on a key that stops the machine, and tell whether it was one. Any thread may call it."""
    if not isinstance(message, events.Key):
        return False
    if message.key == keys.LEAVE_AT_ONCE:
        control.leave()
    elif keys.is_stop(message.key):
        control.stop()
    else:
        return False
    return True
