"""Plays a scenario's events on a simulated machine, and judges its expectations."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from minilang.recording.lines import Coverage, LineTally
from minilang.recording.verdict import Failure, Verdict
from minilang.reference.numbers import format_number
from minilang.runtime.result import RunResult
from minilang.simulation.scenario.gauges import Gauge, PositionGauge, Stage, gauges_for, quoted
from minilang.simulation.scenario.schema import Check, Event, Scenario, State
from minilang.syntax import nodes as n

_CHANGE_P20_WITHOUT_MOVING = (n.SetParameter, n.SetOrigin, n.Move, n.ResetController)


@dataclass
class _Cue:
    """When an event or a check takes place."""

    key: str
    entry: Event | Check
    action: Callable[[], None]
    condition: list[Gauge]
    was_met: bool = False
    met_s: float | None = None  # when the condition last became true
    happened: bool = False

    def happen(self) -> None:
        self.happened = True
        self.action()


class _GlancingClock:
    """Lets the player look at what each instruction did, before its time passes."""

    def __init__(self, stage: Stage, glance: Callable[[], None]) -> None:
        self.now_s = stage.machine.clock.now_s
        self._tick = stage.machine.clock.tick
        self._glance = glance

    def tick(self) -> bool:
        self._glance()
        return self._tick()


class Player:
    """Creating one prepares the stage's machine. Run the program on it, then take the verdict."""

    def __init__(self, scenario: Scenario, stage: Stage) -> None:
        self._scenario, self._stage = scenario, stage
        self._machine = machine = stage.machine
        self._positions: list[PositionGauge] = []
        self._failures: dict[str, Failure] = {}  # each expectation's first
        self._worst: dict[Gauge, float] = {}
        self._plans_seen = 0
        self._cues = [
            *(self._event(f"event[{i}]", event) for i, event in enumerate(scenario.events, 1)),
            *(self._check(f"check[{i}]", check) for i, check in enumerate(scenario.checks, 1)),
        ]
        self._waiting = [cue for cue in self._cues if cue.condition]
        self._always = self._gauges(scenario.always, "always")
        self._final = self._gauges(scenario.expect, "expect")
        self._stamps: dict[Gauge, object] = {}
        self._changed_on: dict[Gauge, LineTally | None] = {}
        machine.director = self
        machine.ports = replace(machine.ports, clock=_GlancingClock(stage, self._glance))

    # Setting up

    def _gauges(self, state: State, key: str) -> list[Gauge]:
        gauges = list(gauges_for(state, key, self._stage))
        self._positions += [gauge for gauge in gauges if isinstance(gauge, PositionGauge)]
        return gauges

    def _cue(self, key: str, entry: Event | Check, action: Callable[[], None]) -> _Cue:
        cue = _Cue(key, entry, action, self._gauges(entry.when or State(), f"{key}.when"))
        if entry.at is not None:
            self._machine.schedule(entry.at, cue.happen)
        return cue

    def _event(self, key: str, event: Event) -> _Cue:
        stage = self._stage
        stage.require_ports("inputs", list(event.inputs), key)
        stage.require_ports("analog", list(event.analog), key)
        faults, step_failures = (
            {stage.axis_number(name, f"{key}.{kind}.{name}"): name for name in getattr(event, kind)}
            for kind in ("faults", "step_failures")
        )
        return self._cue(key, event, partial(self._play, event, faults, step_failures))

    def _check(self, key: str, check: Check) -> _Cue:
        return self._cue(key, check, partial(self._judge_now, self._gauges(check, key)))

    # Playing

    def _play(self, event: Event, faults: dict[int, str], step_failures: dict[int, str]) -> None:
        machine = self._machine
        self._switch(event, inverted=False)
        if event.duration:
            back = partial(self._switch, event, inverted=True)
            machine.schedule(machine.clock.now_s() + event.duration, back)
        for number, reading in event.analog.items():
            machine.analog[number].write(reading)
        for number, value in event.registers.items():
            self._stage.controller.registers[number] = value
        if event.enter is not None:
            machine.terminal.entries.append(event.enter)
        for number, name in faults.items():
            machine.axes[number].fail(event.faults[name])
        for number, name in step_failures.items():
            machine.axes[number].step_failure = event.step_failures[name]

    def _switch(self, event: Event, *, inverted: bool) -> None:
        for number, on in event.inputs.items():
            self._machine.inputs[number].write(int(on != inverted))
        pressed = self._machine.terminal.pressed
        for key, down in event.keys.items():
            (pressed.add if down != inverted else pressed.discard)(key)

    def look(self) -> None:
        self._plans_seen = self._machine.plans_made
        for gauge in self._positions:
            gauge.refresh()
        self._weigh()

    def next_look_s(self) -> float:
        return min((gauge.next_change_s for gauge in self._positions), default=math.inf)

    def _glance(self) -> None:
        """After each instruction, so it leaves positions alone unless they may have changed."""
        location, machine = self._stage.recorder.lines.location, self._machine
        if self._plans_seen != machine.plans_made or (
            location and type(location.word.node) in _CHANGE_P20_WITHOUT_MOVING
        ):
            self.look()
            machine.clock.alarm_no_later_than(self.next_look_s())
        else:
            self._weigh()

    def _weigh(self) -> None:
        for cue in self._waiting:
            is_met = not any(gauge.excess() for gauge in cue.condition)
            if is_met and not cue.was_met:
                self._trigger(cue)
            cue.was_met = is_met
        for gauge in self._always:
            if (excess := gauge.excess()) > self._worst.get(gauge, 0) and gauge.applies_always:
                self._worst[gauge] = excess
                first = self._failure(gauge, f"{gauge.subject} at all times", "first broken")
                first = self._failures.setdefault(gauge.key, first)
                self._failures[gauge.key] = first._replace(actual=gauge.actual)
        for gauge in self._final:
            if (stamp := gauge.stamp()) != self._stamps.setdefault(gauge, stamp):
                self._stamps[gauge] = stamp
                self._changed_on[gauge] = self._stage.recorder.lines.current

    def _trigger(self, cue: _Cue) -> None:
        now_s = self._machine.clock.now_s()
        # Once an instant, or two events that undo each other would stop the clock.
        if cue.met_s is None or (cue.entry.repeat and now_s > cue.met_s):
            cue.met_s = now_s
            self._machine.schedule(now_s + cue.entry.after, cue.happen)

    # Judging

    def _failure(self, gauge: Gauge, subject: str, role: str) -> Failure:
        role = f"{role} at {self._now()}"
        line = self._stage.recorder.lines.current
        return Failure(gauge.key, subject, gauge.expected, gauge.actual, line, role)

    def _now(self) -> str:
        return f"{format_number(round(self._machine.clock.now_s(), 4))} s"

    def _judge_now(self, gauges: list[Gauge]) -> None:
        for gauge in gauges:
            if gauge.excess():
                failure = self._failure(gauge, f"{gauge.subject} at {self._now()}", "running")
                self._failures.setdefault(gauge.key, failure)

    def verdict(self, result: RunResult) -> Verdict:
        recorder = self._stage.recorder
        coverage = Coverage.of(recorder.programs(self._stage.program), recorder.lines.tallies)
        self.look()
        failures = [*self._judge_outcome(result), *self._failures.values(), *self._judge_end()]
        notes = []
        for cue in self._cues:
            if not cue.happened:
                waited = cue.condition and cue.met_s is None
                why = "its condition was never met" if waited else f"the run ended at {self._now()}"
                if isinstance(cue.entry, Check):
                    failures.append(Failure(cue.key, "this check", "to take place", why))
                else:
                    notes.append(f"{cue.key} never happened: {why}")
        return Verdict(result, failures, notes, coverage)

    def _judge_outcome(self, result: RunResult) -> Iterator[Failure]:
        expect, message = self._scenario.expect, result.message or ""
        ended = partial(Failure, line=self._stage.recorder.lines.current, role="ran last")
        if result.status != (status := expect.status or "finished"):
            actual = f"{result.status} ({message})" if message else result.status
            yield ended("expect.status", "the outcome", status, actual)
        if expect.message is not None and expect.message not in message:
            wanted = f"text that holds {quoted(expect.message)}"
            yield ended("expect.message", "the message", wanted, quoted(message))
        if expect.time is not None:
            # A plain number is compared with the time as `run` prints it.
            time_s = round(result.time, 3 if expect.time.least == expect.time.greatest else 6)
            if expect.time.excess(time_s):
                wanted, actual = f"{expect.time.text} s", f"{format_number(time_s)} s"
                yield ended("expect.time", "the cycle time", wanted, actual)
        if expect.serial is not None and expect.serial != result.serial:
            texts = quoted(expect.serial), quoted(result.serial)
            yield ended("expect.serial", "the serial output", *texts)

    def _judge_end(self) -> Iterator[Failure]:
        for gauge in self._final:
            if gauge.excess():
                changed_on = self._changed_on.get(gauge)
                yield Failure(
                    gauge.key,
                    f"{gauge.subject} at the end",
                    gauge.expected,
                    gauge.actual,
                    changed_on or self._stage.recorder.lines.current,
                    "changed it last" if changed_on else "ran last; no line changed it",
                )
