"""Brings a machine to rest after an abort: each link on its own, so that none waits for another."""

import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import zip_longest
from typing import Protocol

from minilang.drivers import retrying
from minilang.drivers.axis_tracker import MOVING_STATE_AGE_S
from minilang.drivers.contract import NativeAxis, Warn
from minilang.drivers.link import Link
from minilang.drivers.link_errors import LinkError, ReplyError
from minilang.drivers.settings import SignalRef
from minilang.drivers.stop_report import StopReport
from minilang.errors import DeviceError
from minilang.machine.file.model import Machine
from minilang.machine.host.hardware import Hardware

STANDSTILL_TIMEOUT_S = 15.0  # the slowest ramp takes 10 s from the highest speed
_STOPS_FIRST_S = 0.1  # how long safe outputs wait for the stops on other links
_NOT_TRIED = "it was not tried"


class StoppableAxis(Protocol):
    name: str
    native: NativeAxis

    @property
    def may_be_moving(self) -> bool: ...

    def begin_stop(self, ramp: float | None) -> None: ...

    def is_moving(self) -> bool: ...


@dataclass(eq=False)
class _Task:
    name: str
    device: str
    send: Callable[[], None]
    failures: dict[str, str]
    axis: StoppableAxis | None = None
    ends_program: bool = False

    @property
    def has_failed(self) -> bool:
        return self.name in self.failures


def stop_machine(
    hardware: Hardware,
    axes: Mapping[int, StoppableAxis],
    ramps_hz_per_s: Mapping[int, float],
    program_thread: threading.Thread | None,
    *,
    warn: Warn = lambda text: None,
    taken_over: Collection[str] | None = None,
) -> StopReport:
    """Stop every axis, write the safe values, and wait for standstill. It never raises.

    `taken_over` limits it to these devices, whose stored programs are then ended too. `warn` is
    told at once of a device that makes it wait.
    """
    if program_thread:
        for each in hardware.links.values():
            each.block_thread(program_thread)
    report = StopReport()
    tasks: dict[Link | None, list[_Task]] = {}
    for task in _tasks(hardware, axes, ramps_hz_per_s, report, taken_over):
        task.failures[task.name] = _NOT_TRIED
        tasks.setdefault(hardware.links.get(task.device), []).append(task)
    stops_sent = threading.Barrier(max(1, len(tasks)))
    stops = [_LinkStop(hardware, link, own, program_thread, warn) for link, own in tasks.items()]
    with hardware.stopping():
        try:
            _run_side_by_side([stop.steps(stops_sent) for stop in stops])
        finally:
            _send_untried([task for own in tasks.values() for task in own])
        if program_thread:
            program_thread.join()
    for link in hardware.links.values():
        link.use.answer = report
    return report


def _send_untried(tasks: list[_Task]) -> None:
    """Send once what a bug has kept from being sent. It still counts as failed."""
    for task in _stops(tasks) + [task for task in tasks if task not in _stops(tasks)]:
        if task.failures.get(task.name) == _NOT_TRIED:
            task.failures[task.name] = "a bug in minilang kept it from being confirmed"
            with suppress(Exception):
                task.send()


def _run_side_by_side(jobs: list[Iterator[None]]) -> None:
    threads, threadless = [], []
    for job in jobs:
        thread = threading.Thread(target=list, args=[job])
        try:
            thread.start()
            threads.append(thread)
        except RuntimeError:  # from 3.12 on, Python starts no thread while it exits
            threadless.append(job)
    for _ in zip_longest(*threadless):
        pass
    for thread in threads:
        thread.join()


def safe_values(machine: Machine) -> Iterator[tuple[str, SignalRef, float]]:
    """List each signal that has a safe value, with its name in a StopReport."""
    for kind, section in (("output", machine.outputs), ("register", machine.registers)):
        for number, ref in section.items():
            if ref.safe is not None:
                yield f"{kind} {number}", ref, ref.safe


def _tasks(
    hardware: Hardware,
    axes: Mapping[int, StoppableAxis],
    ramps: Mapping[int, float],
    report: StopReport,
    taken_over: Collection[str] | None,
) -> Iterator[_Task]:
    machine = hardware.machine
    for number, axis in sorted(axes.items(), key=lambda item: not item[1].may_be_moving):
        stop = partial(axis.begin_stop, ramps[number])
        yield _Task(axis.name, machine.axes[number].device, stop, report.not_stopped, axis)
    for name, ref, value in safe_values(machine):
        if taken_over is None or ref.device in taken_over:
            write = partial(hardware.signal(ref).write, value, idempotent=True)
            yield _Task(name, ref.device, write, report.not_safe)
    for name in taken_over or ():
        if (device := hardware.devices[name]).stores_programs:
            title = f"the program on {name}"
            yield _Task(title, name, device.end_program, report.not_safe, ends_program=True)


def _stops(tasks: list[_Task]) -> list[_Task]:
    return [task for task in tasks if task.axis or task.ends_program]


def _after_stops(tasks: list[_Task]) -> list[_Task]:
    accepted = [task for task in tasks if not task.has_failed]
    ends = [replace(task, send=task.axis.native.end_stop) for task in accepted if task.axis]
    return ends + [task for task in tasks if task not in _stops(tasks)]


class _LinkStop:
    """Stops all that is on one link. `link` is None for simulated devices.

    It works in rounds. Each sends what is left with short deadlines, so that a silent unit hardly
    holds up the others on its bus, and then, if the link shows any life, with the full timeouts.
    """

    def __init__(
        self,
        hardware: Hardware,
        link: Link | None,
        tasks: list[_Task],
        program_thread: threading.Thread | None,
        warn: Warn,
    ) -> None:
        self._hardware = hardware
        self._link = link
        self._tasks = tasks
        self._program_thread = program_thread
        self._warn = warn
        self._began_s = time.monotonic()
        self._errors: dict[str, Exception] = {}  # the last of each task
        self._failed_devices: set[str] = set()
        self._given_up: set[str] = set()  # for this round
        self._braking_since_s: dict[str, float] = {}
        self._standing: set[str] = set()
        self._rounds = 0
        self._has_warned = False

    def steps(self, stops_sent: threading.Barrier) -> Iterator[None]:
        """Do the work. It yields wherever another link could have its turn."""
        if self._link is None:
            self._join_program()  # there is no link to block it on
        left = self._tasks
        while True:
            began_s = time.monotonic()
            if left:
                yield from self._round(left, stops_sent)
            braking = [task for task in self._tasks if self._is_braking(task)]
            left = self._left_to_try()
            if not (left or braking):
                return
            pause_s = retrying.PAUSE_S if left else MOVING_STATE_AGE_S
            time.sleep(max(0, began_s + pause_s - time.monotonic()))
            yield

    def _round(self, tasks: list[_Task], stops_sent: threading.Barrier) -> Iterator[None]:
        began_s = time.monotonic()
        self._rounds += 1
        self._reopen()
        self._send(_stops(tasks), fail_fast=True)
        yield
        if self._rounds == 1:
            with suppress(threading.BrokenBarrierError):
                stops_sent.wait(_STOPS_FIRST_S)
        self._send(_after_stops(tasks), fail_fast=True)
        yield
        if self._shows_life(began_s):
            self._repeat_with_patience()

    def _join_program(self) -> None:
        if self._program_thread:
            self._program_thread.join()

    def _reopen(self) -> None:
        if self._link and not self._link.is_open:
            with suppress(DeviceError):
                self._hardware.reopen(self._link)

    def _shows_life(self, since_s: float) -> bool:
        if (link := self._link) is None:
            return True
        if link.heard_at_s < since_s:
            with suppress(DeviceError), link.lock:
                link.read(time.monotonic() + retrying.PAUSE_S)  # the device may only be slow
        return link.heard_at_s >= since_s

    def _repeat_with_patience(self) -> None:
        # In doubt, an acknowledgement may have been a late one for something else. And a program
        # that is still running may have started the axes again.
        repeats_all = (self._link and self._link.in_doubt) or any(
            task.ends_program and task.has_failed for task in self._tasks
        )
        if again := [task for task in self._tasks if task.has_failed or repeats_all]:
            self._reopen()
            self._given_up.clear()
            self._send(_stops(again), fail_fast=False)
            self._send(_after_stops(again), fail_fast=False)

    def _send(self, tasks: list[_Task], *, fail_fast: bool) -> None:
        waiting = list(tasks)
        while waiting:
            task = min(waiting, key=lambda task: task.device in self._failed_devices)
            waiting.remove(task)
            # Each gets its telegram, but only one waits long for a device that is silent.
            is_fast = fail_fast or task.device in self._given_up
            try:
                with self._link.fail_fast() if self._link and is_fast else nullcontext():
                    task.send()
                task.failures.pop(task.name, None)
                self._standing.discard(task.name)
            except Exception as error:  # not even a bug may keep the other axes from stopping
                self._fail(task, error, str(error) or repr(error))
                self._failed_devices.add(task.device)
                if not fail_fast and isinstance(error, DeviceError):
                    self._given_up.add(task.device)

    def _fail(self, task: _Task, error: Exception, reason: str) -> None:
        task.failures[task.name], self._errors[task.name] = reason, error

    def _is_braking(self, task: _Task) -> bool:
        if task.axis is None or task.has_failed or task.name in self._standing:
            return False
        self._join_program()
        since_s = self._braking_since_s.setdefault(task.name, time.monotonic())
        try:
            moving = task.axis.is_moving() and task.axis.may_be_moving
        except Exception as error:
            self._fail(task, error, f"it accepted the stop, but was not seen to stand: {error}")
            return False
        if not moving:
            self._standing.add(task.name)
        elif time.monotonic() - since_s > STANDSTILL_TIMEOUT_S:
            task.failures[task.name] = f"it still moves {STANDSTILL_TIMEOUT_S:g} s after the stop"
            self._errors.pop(task.name, None)
        return moving and not task.has_failed

    def _left_to_try(self) -> list[_Task]:
        """List the tasks for another round: none, if the time is up or nothing is at stake."""
        failed = [task for task in self._tasks if task.has_failed and task.name in self._errors]
        waited_s = time.monotonic() - self._began_s
        at_stake = [task for task in failed if self._is_at_stake(task)]
        if at_stake and waited_s < retrying.KEEP_TRYING_S:
            if waited_s > 2 * retrying.PAUSE_S and not self._has_warned:
                self._has_warned = True
                self._warn(retrying.describe_retrying(at_stake[0].device))
            return failed
        # A slow device has had no chance yet to answer.
        timeouts_s = [self._hardware.machine.devices[t.device].settings.timeout for t in failed]
        is_silent = self._link and self._link.is_open and self._link.heard_at_s < self._began_s
        may_be_slow = is_silent and waited_s < min([*timeouts_s, retrying.KEEP_TRYING_S])
        return failed if may_be_slow or self._rounds == 1 else []

    def _is_at_stake(self, task: _Task) -> bool:
        error = self._errors[task.name]
        if task.axis:
            return isinstance(error, DeviceError) and task.axis.may_be_moving
        return isinstance(error, LinkError | ReplyError)
