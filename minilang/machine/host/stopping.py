"""Brings a machine to rest after an abort: each link on its own, so that none waits for another."""

import threading
import time
from collections.abc import Callable, Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import partial

from minilang.drivers.axis import MOVING_STATE_AGE_S, DeviceAxis
from minilang.drivers.link import Link, LinkError
from minilang.errors import DeviceError
from minilang.machine.host.hardware import Hardware

STANDSTILL_TIMEOUT_S = 15.0  # the slowest ramp takes 10 s from the highest speed
_RECONNECT_TIMEOUT_S = 1.0
_STOPS_FIRST_S = 0.1  # how long safe outputs wait for the stops on other links


@dataclass
class StopReport:
    """What a stop failed to do, each with its reason."""

    not_stopped: dict[str, str] = field(default_factory=dict)  # by axis
    not_safe: dict[str, str] = field(default_factory=dict)  # by "output 1" or "register 101"


@dataclass
class _Task:
    name: str
    device: str
    send: Callable[[], None]
    failures: dict[str, str]
    axis: DeviceAxis | None = None


def stop_machine(
    hardware: Hardware,
    axes: Mapping[int, DeviceAxis],
    ramps_hz_per_s: Mapping[int, float],
    program_thread: threading.Thread,
) -> StopReport:
    """Stop every axis, write the safe values, and wait for standstill. It never raises."""
    for each in hardware.links.values():
        each.block_thread(program_thread)
    report = StopReport()
    tasks: dict[Link | None, list[_Task]] = {}
    for task in _tasks(hardware, axes, ramps_hz_per_s, report):
        task.failures[task.name] = "it was not tried"
        tasks.setdefault(hardware.links.get(task.device), []).append(task)
    stops_sent = threading.Barrier(max(1, len(tasks)))
    threads = [
        threading.Thread(
            target=_LinkStop(hardware, link, own).run, args=(stops_sent, program_thread)
        )
        for link, own in tasks.items()
    ]
    for thread in threads:
        thread.start()
    for thread in (*threads, program_thread):
        thread.join()
    return report


def _tasks(
    hardware: Hardware,
    axes: Mapping[int, DeviceAxis],
    ramps: Mapping[int, float],
    report: StopReport,
) -> list[_Task]:
    machine, tasks = hardware.machine, []
    for number, axis in sorted(axes.items(), key=lambda item: not item[1].may_be_moving):
        stop = partial(axis.begin_stop, ramps[number])
        tasks.append(_Task(axis.name, machine.axes[number].device, stop, report.not_stopped, axis))
    for kind, section in (("output", machine.outputs), ("register", machine.registers)):
        for number, ref in section.items():
            if ref.safe is not None:
                write = partial(hardware.signal(ref).write, ref.safe, idempotent=True)
                tasks.append(_Task(f"{kind} {number}", ref.device, write, report.not_safe))
    return tasks


def _end_stops(tasks: list[_Task]) -> list[_Task]:
    accepted = [task for task in tasks if task.name not in task.failures]
    return [replace(task, send=task.axis.native.end_stop) for task in accepted if task.axis]


class _LinkStop:
    """Stops all that is on one link. `link` is None for simulated devices."""

    def __init__(self, hardware: Hardware, link: Link | None, tasks: list[_Task]) -> None:
        self._hardware = hardware
        self._link = link
        self._tasks = tasks
        self._failed_devices: set[str] = set()
        self._given_up: set[str] = set()

    def run(self, stops_sent: threading.Barrier, program_thread: threading.Thread) -> None:
        link, stops = self._link, [task for task in self._tasks if task.axis]
        if link is None:
            program_thread.join()  # there is no link to block it on
        # Fail fast at first, so that a silent unit hardly holds up the others on its bus.
        self._reopen()
        self._send(stops, fail_fast=True)
        with suppress(threading.BrokenBarrierError):
            stops_sent.wait(_STOPS_FIRST_S)
        self._send(_end_stops(stops), fail_fast=True)
        self._send([task for task in self._tasks if not task.axis], fail_fast=True)
        # In doubt, an acknowledgement may have been a late one for something else.
        again = [
            task for task in self._tasks if task.name in task.failures or (link and link.in_doubt)
        ]
        if again:
            self._reopen()
            self._send([task for task in again if task.axis], fail_fast=False)
            self._send(
                _end_stops(again) + [task for task in again if not task.axis], fail_fast=False
            )
        program_thread.join()
        self._await_standstill([task for task in stops if task.name not in task.failures])

    def _reopen(self) -> None:
        if self._link and not self._link.is_open:
            with suppress(LinkError):
                self._link.open(_RECONNECT_TIMEOUT_S)
                for name, link in self._hardware.links.items():
                    if link is self._link:
                        self._hardware.devices[name].reconnected()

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
            except Exception as error:  # not even a bug may keep the other axes from stopping
                task.failures[task.name] = str(error) or repr(error)
                self._failed_devices.add(task.device)
                if not fail_fast and isinstance(error, DeviceError):
                    self._given_up.add(task.device)

    def _await_standstill(self, stops: list[_Task]) -> None:
        deadline_s = time.monotonic() + STANDSTILL_TIMEOUT_S
        while stops := [task for task in stops if self._is_braking(task, deadline_s)]:
            time.sleep(MOVING_STATE_AGE_S)

    def _is_braking(self, task: _Task, deadline_s: float) -> bool:
        try:
            moving = bool(task.axis and task.axis.is_moving() and task.axis.may_be_moving)
        except Exception as error:
            task.failures[task.name] = f"it took the stop, but was not seen to stand: {error}"
            return False
        if moving and time.monotonic() > deadline_s:
            task.failures[task.name] = f"it still moves {STANDSTILL_TIMEOUT_S:g} s after the stop"
            return False
        return moving
