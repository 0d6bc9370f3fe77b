"""Stands between the screen and the machine, so that the screen never waits for a device.

One thread reads the machine, one carries out an order, and one stops. There is no queue: an order
that comes while another is under way is refused. After a stop, no earlier order acts.
"""

import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path

from minilang.console.driving import DrivenMachine, RunState, Steering
from minilang.console.log import Log
from minilang.console.machine import ConsoleMachine, StopOutcome, Target
from minilang.console.panel import OperatorPanel
from minilang.console.view import ConsoleMode, Readings, View
from minilang.drivers.clock import RealClock
from minilang.errors import AbortedError, MinilangError
from minilang.support.wording import shown
from minilang.syntax.parser import parse_file

READ_PERIOD_S = 0.2
STALE_AFTER_S = 1.5
_OVERTAKEN_ORDER_S = 0.05

now_s = time.perf_counter  # Textual stamps its keys from the same clock


class Control:
    """Only `open` and `close` wait. Any thread may call `stop` and `leave`."""

    def __init__(self, target: Target, program_file: Path | None = None) -> None:
        self.title = target.title
        self.log = Log()
        self.panel = OperatorPanel(RealClock())
        self.program = parse_file(program_file) if program_file else None
        self.stopped_at_s = 0.0
        self.is_leaving = False
        self.last_stop = StopOutcome()
        self.closing_warnings: list[str] = []  # they come when the screen may be gone
        self._target = target
        self._lock = threading.RLock()
        self._machine: ConsoleMachine | None = None
        self._readings, self._read_at_s = Readings(), now_s()
        self._fault: str | None = None
        self._activity: str | None = None
        self._idle_since_s = 0.0
        self._is_connecting = self._is_stopping = False
        self._reader: threading.Thread | None = None
        self._worker: threading.Thread | None = None
        self._steerer: threading.Thread | None = None
        self._stopper: threading.Thread | None = None
        self._closing = threading.Lock()

    def open(self) -> None:
        """Connect, and read the machine once. Raise if that fails."""
        self._machine = machine = self._target.connect(self.panel, self.log)
        readings = machine.read()
        self.log.add(f"connected to {self.title}")
        with self._lock:
            self._readings, self._read_at_s, self._fault = readings, now_s(), None
            self._begin_reading()

    def close(self) -> StopOutcome:
        """Stop everything, wait for that, and let go of the devices."""
        with self._closing:
            self.leave()
            for thread in (self._stopper, self._worker):
                if thread:
                    thread.join()
            if self._machine:
                with self.log.collecting_warnings(self.closing_warnings):
                    self._machine.close()
        return self.last_stop

    # What the screen shows

    def view(self) -> View:
        with self._lock:
            machine, age_s = self._machine, now_s() - self._read_at_s
            run_state = machine.run_state() if isinstance(machine, DrivenMachine) else RunState()
            fault = self._fault or run_state.fault
            is_cut_off = self._fault or self._is_connecting or (fault and run_state.is_stopping)
            is_stale = is_cut_off or age_s > STALE_AFTER_S
            return View(
                self._mode(run_state),
                self._readings,
                stale_s=int(age_s) if is_stale else None,
                activity=self._activity,
                job=run_state.job,
                program=self.program,
                fault=fault,
                failed_stop=self.last_stop.failures or run_state.failed_stop,
                display=tuple(self.panel.rows()),
                pressed_keys=self.panel.pressed_keys(),
                wants_number=self.panel.wants_number,
            )

    def _mode(self, run_state: RunState) -> ConsoleMode:
        if self._is_stopping or run_state.is_stopping:
            return ConsoleMode.STOPPING
        if self._is_connecting:
            return ConsoleMode.CONNECTING
        if self._fault:
            return ConsoleMode.FAILED
        return (
            ConsoleMode.DRIVING
            if isinstance(self._machine, DrivenMachine)
            else ConsoleMode.WATCHING
        )

    # Orders

    def refusal(self) -> str | None:
        """Say why no order is taken now, or return None."""
        view = self.view()
        match view.mode:
            case ConsoleMode.WATCHING:
                return "the console only watches; after the stored program's end, press Ctrl+R"
            case ConsoleMode.FAILED:
                return "there is a fault; remove its cause, then press Ctrl+R"
            case ConsoleMode.STOPPING | ConsoleMode.CONNECTING:
                return f"the console is {view.mode.name.lower()}"
        if view.stale_s is not None:  # the order would wait, and act when nobody expects it
            return "a device does not answer"
        return f"{view.activity} is under way" if view.activity else None

    def order(
        self, title: str, act: Callable[[DrivenMachine], str | None], pressed_at_s: float
    ) -> bool:
        """Begin an order and return True, or log why not. `act` may return an answer to log."""
        with self._lock:
            machine, is_late = self._machine, pressed_at_s < self._idle_since_s
            if self.is_leaving or pressed_at_s < self.stopped_at_s:
                return False
            if self._activity == title or (is_late and not self.refusal()):
                return False  # a held key
            if refusal := self.refusal():
                self.log.add(f"{title}: not done, since {refusal}", "warning")
                return False
            assert isinstance(machine, DrivenMachine)
            self._begin_work(title, lambda: self._carry_out(title, machine, act, pressed_at_s))
        return True

    def steer_job(self, how: Steering) -> bool:
        """Pause, step or resume the program. Return False if none has been started."""
        machine, view = self._machine, self.view()
        if not (isinstance(machine, DrivenMachine) and view.job):
            return False

        def steer() -> None:
            try:
                machine.steer_job(how)
            except MinilangError as error:
                self.log.add(_words(error), "warning")

        is_free = view.stale_s is None and not (self._steerer and self._steerer.is_alive())
        if view.mode is ConsoleMode.DRIVING and (is_free or how == "pause"):
            self._steerer = _started(steer)
        return True

    def reconnect(self) -> None:
        """Connect afresh: after a fault, or to take over from a stored program that has ended."""
        with self._lock:
            is_possible = self.view().mode in (ConsoleMode.FAILED, ConsoleMode.WATCHING)
            if is_possible and not (self._activity or self.is_leaving):
                self._is_connecting, self._reader = True, None
                self._begin_work("connecting", self._reconnect)

    def _begin_work(self, title: str, work: Callable[[], None]) -> None:
        def work_and_end() -> None:
            try:
                work()
            finally:
                with self._lock:
                    self._activity, self._idle_since_s = None, now_s()
                    self._is_connecting = False

        self._activity, self._worker = title, _started(work_and_end)

    def _carry_out(
        self,
        title: str,
        machine: DrivenMachine,
        act: Callable[[DrivenMachine], str | None],
        pressed_at_s: float,
    ) -> None:
        try:
            machine.await_turn()
            if now_s() - pressed_at_s > STALE_AFTER_S:  # by now, nobody expects a move
                reason = f"it could not begin within {STALE_AFTER_S:g} s"
                self.log.add(f"{title}: not done, since {reason}; try again", "warning")
            elif pressed_at_s >= self.stopped_at_s:
                machine.acknowledge_fault()
                answer = act(machine)
                self.log.add(f"{title}: {answer}" if answer else title, "order")
        except AbortedError:
            self.log.add(f"{title}: ended by the stop", "warning")
        except MinilangError as error:
            reason = _words(error).removeprefix(f"{shown(title)}: ")
            self.log.add(f"{title}: {reason}", "error")
        except Exception as error:
            self._fail(error)
            self.stop()

    def _reconnect(self) -> None:
        try:
            if self._machine:
                self._machine.close()
            self.open()
            self.last_stop = StopOutcome()
        except Exception as error:
            self._fail(error)

    # Reading

    def _begin_reading(self) -> None:
        with self._lock:
            if self._machine and not (self._fault or self.is_leaving):
                self._reader = _started(self._keep_reading)

    def _keep_reading(self) -> None:
        """Read until another thread is made the reader. What this one then meets does not count."""
        own = threading.current_thread()
        with self._lock:
            machine = self._machine
        while machine and self._reader is own:
            try:
                readings = machine.read()
            except Exception as error:
                if self._reader is own:
                    self._fail(error)
                    if not isinstance(error, MinilangError):
                        self.stop()
                return
            with self._lock:
                if self._reader is own:
                    self._readings, self._read_at_s = readings, now_s()
            time.sleep(READ_PERIOD_S)

    def _fail(self, error: Exception) -> None:
        self._fault = _words(error)
        self.log.add(self._fault, "error")

    # Stopping

    def stop(self) -> None:
        """Begin to stop everything, and return at once."""
        with self._lock:
            self.stopped_at_s = now_s()
            self.panel.release_all()
            if not self._is_stopping:
                self._is_stopping, self._reader = True, None
                self._stopper = _started(self._stop)

    def leave(self) -> None:
        """Stop everything, and take no more orders."""
        with self._lock:
            if not self.is_leaving:
                self.is_leaving = True
                self.stop()

    def leave_watching(self) -> None:
        """Leave, and let a stored program run on. Nothing else may be left without a stop."""
        with self._lock:
            if self.view().mode is ConsoleMode.WATCHING:
                self.is_leaving, self._reader = True, None
                self.last_stop = StopOutcome(headline="the stored program was left running")
            self.leave()

    def _stop(self) -> None:
        worker = self._worker
        while True:
            # An order that was about to begin may reach the machine just after this stop.
            may_be_overtaken = worker is not None and worker.is_alive()
            asked_at_s, outcome = self.stopped_at_s, self._stop_once()
            with self._lock:
                if outcome.failures or not (may_be_overtaken or self.stopped_at_s > asked_at_s):
                    self._end_stop(outcome)
                    return
            if worker:
                worker.join(_OVERTAKEN_ORDER_S)

    def _end_stop(self, outcome: StopOutcome) -> None:
        for failure in outcome.failures:
            self.log.add(failure, "error")
        if not outcome.failures:
            self.log.add(outcome.headline, "order")
        for note in outcome.notes:
            self.log.add(note, "warning")
        self.last_stop, self._is_stopping = outcome, False
        self._begin_reading()

    def _stop_once(self) -> StopOutcome:
        try:
            return self._machine.stop() if self._machine else StopOutcome(headline="")
        except Exception as error:
            return StopOutcome(failures=(f"the machine MAY STILL BE MOVING: {_words(error)}",))


def _started(work: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    return thread


def _words(error: Exception) -> str:
    if isinstance(error, MinilangError):
        return " ".join((str(error), *getattr(error, "__notes__", ())))
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"minilang has a bug: {error!r} in {Path(place.filename).name}, line {place.lineno}"
