"""Runs one program on a machine: a connection that has one job, and closes after it."""

import math
import queue
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

from minilang.drivers.ownership import STOPPED
from minilang.drivers.signals import to_raw
from minilang.errors import DeviceError, InputError, MinilangError, ProgramError
from minilang.machine.file.loader import load_machine
from minilang.machine.file.signal_reader import require_storable
from minilang.machine.host.connection import SIGNAL_CHECK_S, Connection
from minilang.machine.host.job import HostJob, Operator, TimeLimitReached
from minilang.machine.request import PreparedRun, RunOutcome
from minilang.reference.numbers import format_number
from minilang.simulation.machine import Change
from minilang.support.interrupts import Interrupts


class HostRun:
    """The caller's thread checks and surveys, and then only waits for the end or for a signal."""

    def __init__(self, run: PreparedRun) -> None:
        request = run.request
        self.job = HostJob(run)
        assert request.machine_file
        machine = load_machine(request.machine_file)
        if request.max_time_s is not None and not request.max_time_s > 0:
            raise InputError("the time limit must be above 0")
        for number, value in request.registers.items():
            if number in machine.registers:
                require_storable(machine.registers[number], value)
        self.operator = Operator()
        self.warnings = request.warnings
        self._max_time_s = request.max_time_s or math.inf
        self._connection = Connection(
            machine, self.operator, self.warnings, emulate=request.emulate
        )
        changes = [self._scheduled("input", change) for change in request.inputs]
        changes += [self._scheduled("analog input", change) for change in request.analog]
        self._changes = sorted(changes, key=lambda change: change[0])
        if request.emulate:
            self._close_interlocks()

    @property
    def is_stopping(self) -> bool:
        return self._connection.is_stopping

    def run(self, interrupts: Interrupts) -> RunOutcome:
        """Run the program. If it is aborted, stop the machine before returning."""
        connection, job = self._connection, self.job
        connection.worker.operator = self.operator
        connection.session.hardware.on_stop_request = partial(interrupts.interrupt, STOPPED)
        with closing(connection):
            try:
                self._check_and_open(interrupts)
            except (DeviceError, ProgramError, KeyboardInterrupt) as cause:
                job.refuse(cause)
            else:
                self._run_job(interrupts)
        if job.callback:
            job.callback.join()
        if (outcome := job.outcome) is None:
            raise RuntimeError("the run ended with no result") from connection.last_cause
        if outcome.result.status == "interrupted":
            message = (outcome.result.message or "").replace("interrupted", interrupts.reason, 1)
            return outcome._replace(result=replace(outcome.result, message=message))
        if interrupts.received and outcome.cause is None:  # while the links were being closed
            return outcome._replace(cause=KeyboardInterrupt())
        return outcome

    def run_unattended(self) -> RunOutcome:
        """Run for a Python caller. A signal other than Ctrl-C is raised again after the stop."""
        with Interrupts() as interrupts:
            outcome = self.run(interrupts)
        interrupts.pass_on()
        if interrupts.received and isinstance(outcome.cause, MinilangError):
            return outcome._replace(cause=KeyboardInterrupt())  # or a loop of runs would go on
        return outcome

    def _check_and_open(self, interrupts: Interrupts) -> None:
        connection = self._connection
        self.job.check_text(connection.machine, self.operator)
        connection.open()
        self._apply_changes(until_s=0)
        self.job.survey(connection.session)
        interrupts.defer()
        interrupts.catch("SIGQUIT", "SIGTSTP")  # or Ctrl-Z would leave the axes unwatched
        if interrupts.received:  # only the main thread has had it raised
            raise KeyboardInterrupt

    def _run_job(self, interrupts: Interrupts) -> None:
        connection, worker = self._connection, self._connection.worker
        if self._changes:
            worker.each_turn.append(lambda: self._apply_changes(until_s=worker.clock.now_s()))
        connection.on_close = partial(interrupts.wakeup.put, None)
        connection.begin(self.job)
        cause: BaseException
        try:
            while not (interrupts.received or worker.clock.now_s() >= self._max_time_s):
                if self.job.ended.is_set() or connection.closed.is_set():
                    return
                with suppress(queue.Empty):
                    interrupts.wakeup.get(timeout=SIGNAL_CHECK_S)
            ran_s = format_number(round(worker.clock.now_s(), 1))
            limit = TimeLimitReached(f"still running after {ran_s} s")
            cause = KeyboardInterrupt() if interrupts.received else limit
        except BaseException as error:  # from a signal handler that is not ours
            cause = error
        if not self.job.ended.is_set():
            connection.stop(cause)

    def _close_interlocks(self) -> None:
        """Turn on the emulated interlocks, but for those that the user can set as inputs."""
        machine = self._connection.machine
        inputs = {(ref.place, ref.bit) for ref in machine.inputs.values()}
        for ref in machine.interlocks.values():
            if (ref.place, ref.bit) not in inputs:
                self._connection.session.hardware.emulation.poke(ref, 1)

    def _scheduled(self, what: str, change: Change) -> tuple[float, Callable[[], None]]:
        machine, emulation = self._connection.machine, self._connection.session.hardware.emulation
        ref = (machine.inputs if what == "input" else machine.analog).get(change.number)
        title = f"{what} {change.number}"
        if ref is None:
            raise InputError(f"{machine.path} has no {title}")
        if ref.device not in emulation.names:
            raise InputError(f"{title} is on a real device; add --emulate or --dry-run to set it")
        if not 0 <= change.at_s < math.inf:
            raise InputError(f"cannot set {title} at {change.at_s} s: times start at 0")
        if what == "input" and change.value not in (0, 1):
            raise InputError(f"{title} cannot be {change.value:g}: it takes 0 or 1")
        try:
            to_raw(ref, change.value)
        except ProgramError as error:
            raise InputError(f"cannot set {title}: {error}") from error
        return change.at_s, partial(emulation.poke, ref, change.value)

    def _apply_changes(self, until_s: float) -> None:
        while self._changes and self._changes[0][0] <= until_s:
            self._changes.pop(0)[1]()
