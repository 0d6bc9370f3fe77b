"""An open machine, with its two threads: the worker, and one that stands by to stop it.

So a stop never waits for what the worker is doing, and no signal lands inside a telegram.
"""

import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TypeVar, cast
from weakref import WeakSet

from minilang.drivers.link_errors import StoppedError
from minilang.drivers.ownership import STOPPED
from minilang.drivers.stop_report import StopReport
from minilang.errors import AbortedError, DeviceError, InputError, MinilangError
from minilang.machine.file.model import Machine
from minilang.machine.host.job import HostJob, Operator
from minilang.machine.host.pacing import POLL_S, PacedClock
from minilang.machine.host.session import Session
from minilang.machine.host.stopping import STANDSTILL_TIMEOUT_S
from minilang.machine.host.worker import RoutedWarnings, Worker, WorkerCall
from minilang.runtime.controller import Options
from minilang.runtime.warnings import RunWarnings

T = TypeVar("T")

SIGNAL_CHECK_S = 0.02  # a signal does not end a wait on Windows, or if another thread took it


@dataclass
class StopRequest:
    """A wish to stop. With no `cause`, the machine is stopped only if it is busy."""

    cause: BaseException | None
    closes: bool = False
    thread: threading.Thread | None = None  # the worker's, if that asks as it ends
    asked_by: threading.Thread = field(default_factory=threading.current_thread)
    done: threading.Event = field(default_factory=threading.Event)


class Connection:
    """Call `open`, `begin`, and in the end `close`. From `begin` on, any thread may use it.

    After a stop it goes on, unless a device has failed: then nothing that is known of the machine
    can be trusted, and the connection closes.
    """

    def __init__(
        self, machine: Machine, operator: Operator, warnings: RunWarnings, *, emulate: bool
    ) -> None:
        self.machine = machine
        self.warnings = RoutedWarnings(warnings)
        self.session = Session(machine, emulate=emulate, warn=self.warnings.add)
        self.worker = Worker(self.session, operator, self.warnings)
        self.report = StopReport()  # of the last stop
        self.last_cause: BaseException | None = None  # of the last stop
        self.stopping_for: BaseException | None = None  # the same, from when the stop begins
        self.is_stopping = False
        self.stop_count = 0  # of those that have ended
        self.closed = threading.Event()
        self.on_close: Callable[[], None] = lambda: None
        self._requests: queue.SimpleQueue[StopRequest] = queue.SimpleQueue()
        self._thread: threading.Thread | None = None
        self._failure: BaseException | None = None
        self._has_begun = False
        self._callers: WeakSet[threading.Thread] = WeakSet()  # gave an order since the last stop
        self._missed_stop: WeakSet[threading.Thread] = WeakSet()  # their next order fails
        self._callers_lock = threading.Lock()
        self.session.hardware.on_stop_request = self._obey_outside_stop

    def open(self) -> None:
        """Connect every device. Nothing is changed until `begin`."""
        self.session.open()

    def begin(self, job: HostJob | None = None) -> None:
        """Give the first orders, after the survey. With a job, run it and then close."""
        worker = self.worker
        worker.clock = PacedClock()  # a run's time counts from here
        worker.job, worker.leaves_after_job = job, job is not None

        def set_up() -> None:
            options = replace(job.options if job else Options(), warnings=self.warnings)
            worker.prepare(options, job.run.recorder if job else None)
            if job:
                worker.begin_job(job, began_s=0)

        threading.Thread(target=self._stand_by, args=[set_up], daemon=True).start()
        self._has_begun = True

    def call(self, call: WorkerCall[T], stop_count: int | None = None) -> T:
        """Have the worker do something, and wait for it. Ctrl-C stops the machine.

        An order is not begun if there has been a stop since `stop_count` was read, by default now.
        """
        if call.is_order:
            seen = self.stop_count if stop_count is None else stop_count
            call.is_overtaken = lambda: self.stop_count != seen
            self._note_caller()
        if not self.closed.is_set():
            self.worker.inbox.put(call)
            self.wait_until(call.done.wait)
        if isinstance(call.error, AbortedError):  # this tells of the stop
            with self._callers_lock:
                self._missed_stop.discard(threading.current_thread())
        if not call.done.is_set():
            raise (call.raises_fault and self.take_fault()) or self._closed_error()
        if call.error:
            raise call.error
        return cast(T, call.value)

    def wait_until(self, wait: Callable[[float], bool]) -> None:
        """Call `wait` with a timeout until it is true, or all is closed. Ctrl-C stops all."""
        try:
            while not (wait(SIGNAL_CHECK_S) or self.closed.is_set()):
                pass
        except BaseException:
            self.stop(AbortedError("interrupted"))
            raise

    def request_stop(self, cause: BaseException, *, closes: bool = False) -> StopRequest:
        """Begin a stop, and return at once. A signal handler may call it."""
        request = StopRequest(cause, closes)
        self._requests.put(request)
        return request

    def stop(self, cause: BaseException, *, closes: bool = False) -> None:
        """Stop every axis, write the safe values, and wait for standstill, even through Ctrl-C."""
        self._await(self.request_stop(cause, closes=closes).done)

    def stop_or_raise(self, cause: BaseException) -> None:
        """Stop, and raise DeviceError if that was not confirmed."""
        self.stop(cause)
        if failed_stop := self.describe_failed_stop():
            self.take_fault()
            raise DeviceError(failed_stop)

    def close(self) -> None:
        """Put the parameters back and close the links. What is still under way is stopped."""
        if not (self._has_begun or self.closed.is_set()):
            self._close_links()
        self.worker.is_leaving = True
        self._await(self.closed)

    def take_fault(self) -> BaseException | None:
        fault, self.worker.fault = self.worker.fault, None
        return fault

    def describe_failed_stop(self) -> str:
        return "; ".join(self.report.failures())

    def _note_caller(self) -> None:
        """Raise for a stop that came between two orders of this thread, or its loop would go on."""
        thread = threading.current_thread()
        with self._callers_lock:
            if thread in self._missed_stop and not self.closed.is_set():
                self._missed_stop.remove(thread)
                raise AbortedError("another thread has stopped the machine since the last order")
            self._callers.add(thread)

    def _await(self, event: threading.Event) -> None:
        interrupt = None
        while not (event.is_set() or self.closed.is_set()):
            try:
                event.wait(SIGNAL_CHECK_S)
            except KeyboardInterrupt as error:
                interrupt = error
        if interrupt:
            raise interrupt

    def _closed_error(self) -> MinilangError:
        if isinstance(self.last_cause, DeviceError):
            return DeviceError(f"the connection has ended; connect again ({self.last_cause})")
        return InputError(f"the connection to {self.machine.path.name} is closed; connect again")

    def _obey_outside_stop(self) -> None:
        self.request_stop(StoppedError(STOPPED), closes=True)

    def _close_links(self) -> None:
        try:
            self.session.close()
        finally:
            try:
                self.on_close()
            finally:
                self.closed.set()

    # The worker's thread

    def _work(self, set_up: Callable[[], None]) -> None:
        try:
            set_up()
            self.worker.run()
        except BaseException as error:
            if not self.worker.clock.cancelled:  # being cut off by a stop is no failure
                self._failure = error
        self._requests.put(StopRequest(None, thread=threading.current_thread()))

    def _go_on(self) -> None:
        """Watch again. After a fault, the heartbeat and the interlocks wait for the next order."""
        self.session.group.is_stopping = False
        if not self.worker.awaits_order:
            self.worker.guard()

    # The thread that stands by

    def _stand_by(self, set_up: Callable[[], None]) -> None:
        try:
            self._start_worker(set_up)
            while True:
                request = self._requests.get()
                if request.thread in (None, self._thread) and not self._serve(request):
                    return
                request.done.set()
        except BaseException as bug:
            self._stop_after_bug(bug)
        finally:
            self._close_links()

    def _stop_after_bug(self, bug: BaseException) -> None:
        self.is_stopping = self.worker.clock.cancelled = True
        reason = f"minilang has a bug: {bug!r}"
        self.report = StopReport({axis.name: reason for axis in self.session.axes.values()})
        try:
            self.report = self.session.stop(self._thread)
            self.session.restore(self.report)
        finally:
            self._announce(bug, is_fault=True)

    def _start_worker(self, set_up: Callable[[], None]) -> None:
        self.worker.clock.cancelled = False
        thread = threading.Thread(target=self._work, args=[set_up], daemon=True)
        thread.start()
        self._thread = thread

    def _serve(self, request: StopRequest) -> bool:
        """Carry out a request, and tell whether the connection goes on."""
        worker, session = self.worker, self.session
        if not (request.cause or self._failure or worker.has_orders):
            session.restore()
            return False
        # A script that has left a job or a move running expects it to be stopped from elsewhere.
        is_expected = worker.has_orders and not any(call.is_order for call in worker.calls)
        self.is_stopping = worker.clock.cancelled = True
        self.stopping_for = self._failure or request.cause
        report = self.report = session.stop(self._thread, worker.emergency_ramps())
        worker.note_stop(report)
        failure, self._failure = self._failure, None
        cause = failure or request.cause
        if cause is None:
            cause = AbortedError("stopped because the connection was closed")
            self.warnings.own.add("the connection was closed while the machine was busy")
        is_lost = isinstance(cause, DeviceError) or report != StopReport() or not worker.is_prepared
        closes = is_lost or request.closes or worker.is_leaving or worker.leaves_after_job
        if closes:
            session.restore(report)
        else:
            self._let_axes_settle()
        with self._callers_lock:
            if not (is_expected or failure):
                self._missed_stop |= self._callers
            self._missed_stop.discard(request.asked_by)
            self._callers.clear()
        self._announce(cause, is_fault=failure is not None or is_lost)
        if not closes:
            worker.awaits_order |= failure is not None
            try:
                self._start_worker(self._go_on)
            except RuntimeError:  # from 3.12 on, Python starts no thread while it exits
                session.restore(report)
                return False
        return not closes

    def _let_axes_settle(self) -> None:
        """Wait for P16, until which an axis counts as moving."""
        deadline_s = time.monotonic() + STANDSTILL_TIMEOUT_S
        with suppress(DeviceError):  # the worker will meet it again
            for axis in self.session.axes.values():
                while axis.is_moving() and time.monotonic() < deadline_s:
                    time.sleep(POLL_S)

    def _announce(self, cause: BaseException, *, is_fault: bool) -> None:
        """End the job and the calls that the stop has cut short."""
        worker, error = self.worker, cause
        if failed_stop := self.describe_failed_stop():
            error = DeviceError(f"{str(cause) or 'interrupted'}; {failed_stop}")
            error.__cause__ = cause
        self.last_cause = error
        worker.take_inbox()
        calls = [call for call in worker.calls if not call.done.is_set()]
        cut = [call for call in calls if call.is_order or (is_fault and call.raises_fault)]
        worker.calls = [call for call in calls if call not in cut]
        for call in worker.calls:
            call.work = None
        if is_fault and not cut:
            worker.fault = error
        self.is_stopping, self.stop_count = False, self.stop_count + 1
        worker.end_job(cause, self.report)
        for call in cut:
            call.fail(error)
