"""The one loop that gives a machine its orders: it runs the job, serves calls, and watches."""

import queue
import threading
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar, cast

from minilang.drivers.stop_report import StopReport
from minilang.errors import AbortedError, DeviceError, InputError, ProgramError
from minilang.machine.host.job import HostJob, Operator
from minilang.machine.host.pacing import PacedClock
from minilang.machine.host.safeguards import InterlockError
from minilang.machine.host.scheduler import Scheduler
from minilang.machine.host.session import Session
from minilang.recording.assembly import build_controller
from minilang.recording.recorder import Recorder
from minilang.reference.parameters import P
from minilang.runtime.axis import EmergencyStopError
from minilang.runtime.controller import Controller, Options
from minilang.runtime.flow import NO_MODES
from minilang.runtime.ports import Axis, AxisStatus, Ports
from minilang.runtime.warnings import RunWarnings

T = TypeVar("T")
Work = Generator[object, None, T]  # it yields whenever it must wait

ANY_AXIS = 0
_LONGEST_IDLE_S = 0.025


@dataclass(eq=False)
class WorkerCall(Generic[T]):
    """Work for the worker's thread. An order is cut short by a stop; other work is done afresh."""

    begin: Callable[["Worker"], Work[T]]
    is_order: bool = False
    raises_fault: bool = True
    axis: int | None = None  # a stop of this axis cuts it short too
    is_overtaken: Callable[[], bool] = lambda: False  # by a stop, since it was asked for
    work: Work[T] | None = None
    value: T | None = None
    error: BaseException | None = None
    has_acted: bool = False
    done: threading.Event = field(default_factory=threading.Event)

    def fail(self, error: BaseException) -> None:
        self.error = error
        self.done.set()


def instant(action: Callable[["Worker"], T]) -> Callable[["Worker"], Work[T]]:
    """Make work of an action that never waits."""

    def work(worker: "Worker") -> Work[T]:
        yield from ()
        return action(worker)

    return work


class RoutedWarnings(RunWarnings):
    """Passes each warning to the running job, or else to the connection."""

    def __init__(self, own: RunWarnings) -> None:
        super().__init__()
        self.own = self.target = own

    def add(self, message: str, *, place: str | None = None, kind: str | None = None) -> None:
        self.target.add(message, place=place, kind=kind)


class StatusTap:
    """Remembers an axis's last status. Asking the axis again could take a fault from the job."""

    def __init__(self, port: Axis) -> None:
        self.last_status = AxisStatus()
        self._port = port

    def __getattr__(self, name: str) -> Any:
        attribute = self.__dict__[name] = getattr(self._port, name)  # all of them are methods
        return attribute

    def status(self) -> AxisStatus:
        self.last_status = self._port.status()
        return self.last_status


class Worker:
    """Its state outlasts a stop; its thread does not. `run` raises whatever must abort."""

    controller: Controller  # from `is_prepared` on
    _scheduler: Scheduler

    def __init__(self, session: Session, operator: Operator, warnings: RoutedWarnings) -> None:
        self.session = session
        self.operator = operator
        self.warnings = warnings
        self.clock = PacedClock()
        self.inbox: queue.SimpleQueue[WorkerCall[Any]] = queue.SimpleQueue()
        self.calls: list[WorkerCall[Any]] = []  # those that are under way
        self.job: HostJob | None = None
        self.fault: BaseException | None = None  # until a call has raised it
        self.modes = NO_MODES  # as single instructions have left them
        self.known_parameters: set[tuple[int, int]] = set()
        self.each_turn: list[Callable[[], None]] = []
        self.taps: dict[int, StatusTap] = {}
        self.is_prepared = self.is_leaving = self.leaves_after_job = False
        self.is_guarded = False  # interlocks, heartbeat and devices are being polled
        self.awaits_order = False  # after a fault, only an order takes up those polls again
        self._recorder: Recorder | None = None

    def prepare(self, options: Options, recorder: Recorder | None) -> None:
        """Give the first orders."""
        session = self.session
        session.prepare()
        self._scheduler = session.schedule(self.clock)
        self._recorder = recorder
        self.controller = build_controller(self._ports(), options, recorder)
        self._scheduler.attach(self.controller)
        self.is_prepared = self.is_guarded = True
        for number in session.found.outputs_on:
            self.controller.digital.outputs_on.add(number)
            if recorder:
                recorder.signal("output", number, 1)

    def run(self) -> None:
        """Work until the clock is cancelled, or until it is time to leave."""
        clock = self.clock
        clock.rest(None)
        while not (clock.cancelled or self.is_leaving):
            for action in self.each_turn:
                action()
            wait = None
            if job := self.job:
                assert job.interpreter
                wait = self._scheduler.resume(job.interpreter)
                if job.interpreter.finished:
                    self._finish(job)
                    continue
                job.note_turn(wait)
            else:
                self._scheduler.forget_program()
                self._supervise()
            if self.calls or not self.inbox.empty():
                self._serve_calls()
            if self.is_guarded:
                self._scheduler.use_gap()
            if not (self.calls or self.has_orders or clock.cancelled):
                with suppress(queue.Empty):
                    self.calls.append(self.inbox.get(timeout=self._idle_s()))
            if self.job or not self.calls or self.calls[-1].work:
                clock.rest(wait)

    @property
    def has_orders(self) -> bool:
        """Tell whether a job, an order or a move is under way. It asks no device."""
        return bool(
            self.job
            or any(axis.may_be_moving for axis in self.session.axes.values())
            or any(call.is_order for call in self.calls)
        )

    def guard(self) -> None:
        """Take up the polls again after a stop. Raise if an interlock is off."""
        if not self.is_guarded:
            try:
                self.session.begin_watching()
            except ProgramError:
                self.session.group.is_watched = False
                self.session.looks.clear()
                raise
            self.is_guarded, self.awaits_order = True, False
            self.confirm_devices()

    def confirm_devices(self) -> None:
        for device in self.session.machine.devices:
            self.session.confirm_unchanged(device)

    def begin_job(self, job: HostJob, began_s: float) -> None:
        self.job, self.warnings.target = job, job.warnings
        for axis in self.controller.axes.values():
            axis.least = axis.greatest = axis.last_position
        job.attach(self.controller, began_s)

    def end_job(self, cause: BaseException | None, report: StopReport) -> None:
        job, self.job = self.job, None
        if job:
            job.end(cause, report, self.clock.now_s())
        if self.is_prepared:
            self.controller.begin_program(Options())
        self.warnings.target, self.warnings.current_place = self.warnings.own, lambda: None

    def take_inbox(self) -> None:
        with suppress(queue.Empty):
            while True:
                self.calls.append(self.inbox.get_nowait())

    # For the thread that stops the machine

    def emergency_ramps(self) -> dict[int, float]:
        axes = self.controller.axes if self.is_prepared else {}
        return {number: axis.read_parameter(P.EMERGENCY_RAMP) for number, axis in axes.items()}

    def note_stop(self, report: StopReport) -> None:
        """Bring the controller's state up to date, once the worker's thread has ended."""
        self.is_guarded = False
        if not self.is_prepared:
            return
        controller, machine, recorder = self.controller, self.session.machine, self._recorder
        controller.held = None
        controller.take_emergency()
        for axis in controller.axes.values():
            axis.cancel_plans()
            if axis.name not in report.not_stopped:
                with suppress(DeviceError):
                    axis.observe()
                    if recorder:
                        recorder.came_to_rest(axis.number)
        for number, ref in machine.outputs.items():
            if ref.safe is not None and f"output {number}" not in report.not_safe:
                if ref.safe:
                    controller.digital.outputs_on.add(number)
                else:
                    controller.digital.outputs_on.discard(number)
                if recorder:
                    recorder.signal("output", number, int(ref.safe))
        for number, ref in machine.registers.items():
            if ref.safe is not None and f"register {number}" not in report.not_safe:
                controller.register_values[number] = ref.safe

    # The worker's thread

    def _idle_s(self) -> float:
        """Return how long to wait for a call: until an interlock or the heartbeat is due."""
        polls, now_s = self.session.watcher.polls, self.session.clock.now_s()
        left_s = [poll.due_s - now_s for poll in polls if poll.is_urgent and self.is_guarded]
        return max(0, min([_LONGEST_IDLE_S, *left_s]))

    def _finish(self, job: HostJob) -> None:
        self.confirm_devices()
        self.controller.supervise()
        self.is_leaving |= self.leaves_after_job
        self.end_job(None, StopReport())

    def _supervise(self) -> None:
        self.controller.supervise()
        if cause := self.controller.take_emergency():
            raise EmergencyStopError(f"emergency stop: {cause}")

    def _serve_calls(self) -> None:
        self.take_inbox()
        for call in list(self.calls):
            if not (self.clock.cancelled or call.done.is_set()):
                self._serve(call)
        self.calls = [call for call in self.calls if not call.done.is_set()]

    def _serve(self, call: WorkerCall[Any]) -> None:
        """Advance a call. If it is refused before it has changed anything, only it fails."""
        if self.fault and call.raises_fault and call.work is None:
            fault, self.fault = self.fault, None
            call.fail(fault)
            return
        if call.is_overtaken():
            call.fail(AbortedError("the machine was stopped before this could begin"))
            return
        effects = self._effects()
        try:
            call.work = call.work or self._begun(call)
            next(call.work)
        except StopIteration as done:
            call.value = done.value
            call.done.set()
        except (ProgramError, InputError) as error:
            if isinstance(error, EmergencyStopError) and not self.job:
                raise EmergencyStopError(f"emergency stop: {error}") from error
            is_fault = isinstance(error, InterlockError) and self.is_guarded
            if is_fault or call.has_acted or self._effects() != effects:
                raise
            call.fail(error)
        call.has_acted |= self._effects() != effects

    def _begun(self, call: WorkerCall[T]) -> Work[T]:
        if call.is_order:
            self.guard()
        return (yield from call.begin(self))

    def _effects(self) -> object:
        return self.session.group.last_start_s, frozenset(self.controller.digital.outputs_on)

    def _ports(self) -> Ports:
        machine, clock, paced = self.session.machine, self.clock, self._scheduler.signal
        setups = {}
        for number, axis in machine.axes.items():
            encoder = axis.settings.encoder
            setup = self.session.axis_setup(number, paced(encoder) if encoder else None)
            tap = self.taps[number] = StatusTap(setup.port)
            setups[number] = replace(setup, port=cast(Axis, tap))
        return Ports(
            clock,
            setups,
            inputs={number: paced(ref, is_input=True) for number, ref in machine.inputs.items()},
            outputs={number: paced(ref) for number, ref in machine.outputs.items()},
            analog={number: paced(ref) for number, ref in machine.analog.items()},
            registers={number: paced(ref) for number, ref in machine.registers.items()},
            terminal=self.operator.terminal,
        )
