"""What a recording consists of, and how it gets to its listeners without holding up the run."""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from minilang.recording.lines import LineTally

MoveKind = Literal["rapid", "G01", "free", "home"]
SignalKind = Literal["input", "output", "analog", "register", "encoder", "key"]
AxisKind = Literal["move", "position", "stop", "still", "fault"]
# A "register" is on a device, and a "local register" in the interpreter.
ProgramKind = Literal["line", "local register", "display", "serial", "entry", "gap", "end"]
EventKind = AxisKind | SignalKind | ProgramKind

BACKLOG_EVENTS = 40_000
_BATCH_EVENTS = 250
_IDLE_S = 0.02
_DROPPED_FIRST = ("line", "local register")


class Event(NamedTuple):
    """One row of a trace. docs/report.md says what each kind puts in `name` and `value`."""

    time_s: float
    kind: EventKind
    line: LineTally | None  # the line that was running
    name: str = ""
    value: float | str = ""
    steps: float | None = None  # from home
    speed_hz: float | None = None


Listener = Callable[[Sequence[Event]], None]


class EventQueue:
    """Calls the listeners from a thread of its own, so a slow disk cannot delay a machine's stop.

    When they fall behind, a simulation waits (`may_wait`). A real run cannot: it drops events,
    those of lines and local registers first, and a `gap` event says how many.
    """

    def __init__(self, listeners: Sequence[Listener]) -> None:
        self.may_wait = False
        self._listeners = listeners
        self._events: deque[Event] = deque()
        self._dropped = 0
        self._failure: Exception | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="recording", daemon=True)
        self._thread.start()

    def put(self, event: Event) -> bool:
        """Queue the event. Return False if it was dropped."""
        events = self._events
        if len(events) >= BACKLOG_EVENTS // 2:
            if self.may_wait:
                self.wait_until_empty()
            elif event.kind in _DROPPED_FIRST or len(events) >= BACKLOG_EVENTS:
                self._dropped += 1
                return False
        elif self._dropped:
            self._note_gap(event)
        events.append(event)
        return True

    def wait_until_empty(self) -> None:
        while self._events:
            time.sleep(_IDLE_S / 4)

    def close(self, last: Event | None) -> None:
        """Queue the last event, and wait until the listeners have received all of them."""
        if last:
            if self._dropped:
                self._note_gap(last)
            self._events.append(last)
        self._closing.set()
        self._thread.join()
        if self._failure:
            raise self._failure

    def _note_gap(self, following: Event) -> None:
        self._events.append(Event(following.time_s, "gap", None, value=self._dropped))
        self._dropped = 0

    def _serve(self) -> None:
        while not self._closing.wait(_IDLE_S):
            self._drain()
        self._drain()

    def _drain(self) -> None:
        while count := min(len(self._events), _BATCH_EVENTS):
            batch = [self._events.popleft() for _ in range(count)]
            try:
                for listener in self._listeners:
                    listener(batch)
            except Exception as error:  # the run goes on; `close` raises it
                self._failure, self._listeners = error, ()
            if not self.may_wait:
                time.sleep(0)  # lets the thread that drives the machine in at once
