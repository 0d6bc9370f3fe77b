"""A program that runs on a connected machine."""

import math
import time
from collections.abc import Callable

from minilang.drivers.link_errors import StoppedError
from minilang.errors import AbortedError, InputError, MinilangError
from minilang.machine.connected.axis import KnownStops
from minilang.machine.host.connection import Connection
from minilang.machine.host.job import HostJob, HostResult, JobState
from minilang.machine.host.worker import Worker, WorkerCall, instant
from minilang.machine.request import RunFailedError
from minilang.runtime.controller import Controller
from minilang.runtime.result import RunInterrupted
from minilang.support.arguments import finite_number

_SETTLE_CHECK_S = 0.004


class Job:
    """A program that `ConnectedMachine.start` has started. Any thread may use it.

    Once it has ended, `pause`, `step`, `resume` and `stop` do nothing.
    """

    def __init__(self, connection: Connection, job: HostJob, known_stops: KnownStops) -> None:
        self._connection = connection
        self._job = job
        self._known_stops = known_stops

    def __repr__(self) -> str:
        return f"<job {self._job.run.program.name}: {self.state}>"

    @property
    def state(self) -> JobState:
        """Return "running", "pausing" (a move or a step is under way), "paused" or "ended"."""
        return self._job.state

    @property
    def line(self) -> int | None:
        """Return the line that is running. In a pause, it is that of the next instruction."""
        location = self._job.location
        return location.word.line if location else None

    @property
    def result(self) -> HostResult | None:
        """Return the result, or None until the job has ended. It never waits or raises."""
        if (outcome := self._job.outcome) is None:
            return None
        fault = self._connection.worker.fault
        if fault and outcome.cause and outcome.cause in (fault, fault.__cause__):
            self._connection.take_fault()  # the result tells of it, so no later call need raise it
        assert isinstance(outcome.result, HostResult)
        return outcome.result

    def pause(self, *, wait: bool = True) -> None:
        """Let running moves end, and hold before the next instruction.

        During a free run it raises ProgramError, and the job goes on.
        """
        self._control(self._job.gate.pause, wait=wait)

    def step(self, *, wait: bool = True) -> None:
        """Run one instruction or DIN block of a paused job. Pause a job that is not paused.

        It waits for the instruction and its moves, but not for an input or for the operator.
        """
        job = self._job

        def step(controller: Controller) -> None:
            if not job.gate.is_paused:
                job.gate.pause(controller)
            elif job.state == "paused":
                job.gate.step(controller)

        if wait and job.gate.is_paused:
            self._wait_until_settled()
        self._control(step, wait=wait)

    def resume(self) -> None:
        """Go on after a pause."""
        self._control(lambda controller: self._job.gate.resume(), wait=False)

    def stop(self) -> None:
        """Abort the job, as `ConnectedMachine.stop` does. Its status is then "interrupted"."""
        if not self._job.ended.is_set():
            self._connection.stop_or_raise(AbortedError("stopped"))
            self._known_stops.note(*self._connection.machine.axes)

    def wait(self, timeout: float | None = None) -> HostResult:
        """Wait for the end, and return the result. After `timeout` seconds, raise TimeoutError.

        A program that failed, was refused or was stopped raises nothing: see the `status`. A device
        that failed raises DeviceError, and Ctrl-C KeyboardInterrupt; both have the `result`.
        """
        job, connection = self._job, self._connection
        if job.is_in_callback and not job.ended.is_set():
            raise InputError("on_serial cannot wait for its own job, which waits for on_serial")
        limit_s = math.inf if timeout is None else finite_number(timeout, "the timeout")
        deadline_s = time.monotonic() + limit_s
        try:
            connection.wait_until(lambda s: job.ended.wait(s) or time.monotonic() > deadline_s)
        except KeyboardInterrupt as interrupt:
            if self.result is None:
                raise
            raise RunInterrupted(self.result) from interrupt
        outcome, result = job.outcome, self.result
        if outcome is None or result is None:
            raise TimeoutError(f"the job has not ended after {limit_s:g} s; it goes on")
        if job.callback:
            job.callback.join()
        if result.not_stopped or result.not_safe or isinstance(outcome.cause, StoppedError):
            raise RunFailedError(result) from outcome.cause
        if not isinstance(outcome.cause, AbortedError):
            outcome.result_or_raise()
        return result

    def _control(self, action: Callable[[Controller], None], *, wait: bool) -> None:
        job = self._job

        def control(worker: Worker) -> None:
            if worker.job is job:
                action(worker.controller)
                job.note_control()

        try:
            self._connection.call(WorkerCall(instant(control), raises_fault=False))
        except MinilangError:
            if not job.ended.is_set():
                raise
        if wait:
            self._wait_until_settled()

    def _wait_until_settled(self) -> None:
        job = self._job
        self._connection.wait_until(lambda _: job.is_settled or job.ended.wait(_SETTLE_CHECK_S))
