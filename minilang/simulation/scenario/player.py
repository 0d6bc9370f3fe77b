"""Plays a scenario's events on a simulated machine, and judges its expectations."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from minilang.recording.lines import Coverage, LineTally
from minilang.recording.verdict import Failure, Verdict
from minilang.reference.limits import AXIS_NUMBERS
from minilang.reference.numbers import format_number
from minilang.runtime.result import RunResult
from minilang.simulation.scenario.comparisons import (
    Comparison,
    PositionComparison,
    ScenarioRun,
    comparisons_for,
    quoted,
    require_ports,
)
from minilang.simulation.scenario.schema import Check, Scenario, ScenarioEvent, State
from minilang.syntax import nodes as n

_CHANGE_P20_WITHOUT_MOVING = (n.SetParameter, n.SetOrigin, n.Move, n.ResetController)


@dataclass
class _Trigger:
    """When an event or a check takes place."""

    key: str
    entry: ScenarioEvent | Check
    action: Callable[[], None]
    condition: list[Comparison]
    was_met: bool = False
    met_s: float | None = None  # when the condition last became true
    fired: bool = False

    def fire(self) -> None:
        self.fired = True
        self.action()


class _HookedClock:
    """A Clock that calls a function after each instruction, before its time passes."""

    def __init__(self, run: ScenarioRun, after_instruction: Callable[[], None]) -> None:
        self.now_s = run.machine.clock.now_s
        self._tick = run.machine.clock.tick
        self._after_instruction = after_instruction

    def tick(self) -> bool:
        self._after_instruction()
        return self._tick()


class Player:
    """Prepares the machine when it is created. Run the program on it, then take the verdict."""

    def __init__(self, scenario: Scenario, run: ScenarioRun) -> None:
        self._scenario, self._run = scenario, run
        self._machine = machine = run.machine
        self._positions: list[PositionComparison] = []
        self._failures: dict[str, Failure] = {}  # each expectation's first
        self._worst: dict[Comparison, float] = {}
        self._plans_seen = 0
        self._triggers = [
            *(self._event(f"event[{i}]", event) for i, event in enumerate(scenario.events, 1)),
            *(self._check(f"check[{i}]", check) for i, check in enumerate(scenario.checks, 1)),
        ]
        self._conditional = [trigger for trigger in self._triggers if trigger.condition]
        self._always = self._comparisons(scenario.always, "always")
        self._final = self._comparisons(scenario.expect, "expect")
        self._versions: dict[Comparison, object] = {}
        self._changed_on: dict[Comparison, LineTally | None] = {}
        machine.player = self
        machine.ports = replace(machine.ports, clock=_HookedClock(run, self._after_instruction))

    # Setting up

    def _comparisons(self, state: State, key: str) -> list[Comparison]:
        comparisons = list(comparisons_for(state, key, self._run))
        self._positions += [one for one in comparisons if isinstance(one, PositionComparison)]
        return comparisons

    def _new_trigger(
        self, key: str, entry: ScenarioEvent | Check, action: Callable[[], None]
    ) -> _Trigger:
        condition = self._comparisons(entry.when or State(), f"{key}.when")
        trigger = _Trigger(key, entry, action, condition)
        if entry.at is not None:
            self._machine.schedule(entry.at, trigger.fire)
        return trigger

    def _event(self, key: str, event: ScenarioEvent) -> _Trigger:
        run = self._run
        require_ports(event.inputs, run.machine.ports.inputs, f"{key}.inputs", "input")
        require_ports(event.analog, run.machine.ports.analog, f"{key}.analog", "analog input")
        for name in event.faults:
            run.axis_number(name, f"{key}.faults.{name}")
        for name in event.step_failures:
            run.axis_number(name, f"{key}.step_failures.{name}")
        return self._new_trigger(key, event, partial(self._play, event))

    def _check(self, key: str, check: Check) -> _Trigger:
        comparisons = self._comparisons(check, key)
        return self._new_trigger(key, check, partial(self._check_now, comparisons))

    # Playing

    def _play(self, event: ScenarioEvent) -> None:
        machine = self._machine
        self._switch(event, inverted=False)
        if event.duration:
            back = partial(self._switch, event, inverted=True)
            machine.schedule(machine.clock.now_s() + event.duration, back)
        for number, reading in event.analog.items():
            machine.analog[number].write(reading)
        for number, value in event.registers.items():
            self._run.controller.registers[number] = value
        if event.enter is not None:
            machine.terminal.entries.append(event.enter)
        for name, fault in event.faults.items():
            machine.axes[AXIS_NUMBERS[name]].fail(fault)
        for name, failed in event.step_failures.items():
            machine.axes[AXIS_NUMBERS[name]].step_failure = failed

    def _switch(self, event: ScenarioEvent, *, inverted: bool) -> None:
        for number, on in event.inputs.items():
            self._machine.inputs[number].write(int(on != inverted))
        pressed = self._machine.terminal.pressed
        for key, down in event.keys.items():
            if down != inverted:
                pressed.add(key)
            else:
                pressed.discard(key)

    def poll(self) -> None:
        self._plans_seen = self._machine.plans_made
        for comparison in self._positions:
            comparison.refresh()
        self._evaluate()

    def next_poll_s(self) -> float:
        return min((comparison.next_change_s for comparison in self._positions), default=math.inf)

    def _after_instruction(self) -> None:
        """Evaluate the comparisons. To save time, read positions only if they may have changed."""
        location, machine = self._run.recorder.lines.location, self._machine
        if self._plans_seen != machine.plans_made or (
            location and type(location.word.node) in _CHANGE_P20_WITHOUT_MOVING
        ):
            self.poll()
            machine.clock.alarm_no_later_than(self.next_poll_s())
        else:
            self._evaluate()

    def _evaluate(self) -> None:
        for trigger in self._conditional:
            is_met = not any(comparison.deviation() for comparison in trigger.condition)
            if is_met and not trigger.was_met:
                self._schedule(trigger)
            trigger.was_met = is_met
        for comparison in self._always:
            deviation = comparison.deviation()
            if deviation > self._worst.get(comparison, 0) and comparison.applies_always:
                self._worst[comparison] = deviation
                first = self._failure(comparison, "at all times", "first broken")
                first = self._failures.setdefault(comparison.key, first)
                self._failures[comparison.key] = first._replace(actual=comparison.actual)
        for comparison in self._final:
            version = comparison.version()
            if version != self._versions.setdefault(comparison, version):
                self._versions[comparison] = version
                self._changed_on[comparison] = self._run.recorder.lines.current

    def _schedule(self, trigger: _Trigger) -> None:
        now_s = self._machine.clock.now_s()
        # Once an instant, or two events that undo each other would stop the clock.
        if trigger.met_s is None or (trigger.entry.repeat and now_s > trigger.met_s):
            trigger.met_s = now_s
            self._machine.schedule(now_s + trigger.entry.after, trigger.fire)

    # Judging

    def _failure(self, comparison: Comparison, when: str, role: str) -> Failure:
        subject, role = f"{comparison.subject} {when}", f"{role} at {self._now()}"
        line = self._run.recorder.lines.current
        return Failure(comparison.key, subject, comparison.expected, comparison.actual, line, role)

    def _now(self) -> str:
        return f"{format_number(round(self._machine.clock.now_s(), 4))} s"

    def _check_now(self, comparisons: list[Comparison]) -> None:
        for comparison in comparisons:
            if comparison.deviation():
                failure = self._failure(comparison, f"at {self._now()}", "running")
                self._failures.setdefault(comparison.key, failure)

    def verdict(self, result: RunResult) -> Verdict:
        recorder = self._run.recorder
        coverage = Coverage.of(recorder.programs(self._run.program), recorder.lines.tallies)
        self.poll()
        failures = [*self._judge_outcome(result), *self._failures.values(), *self._judge_end()]
        notes = []
        for trigger in self._triggers:
            if not trigger.fired:
                waited = trigger.condition and trigger.met_s is None
                why = "its condition was never met" if waited else f"the run ended at {self._now()}"
                if isinstance(trigger.entry, Check):
                    failures.append(Failure(trigger.key, "this check", "to take place", why))
                else:
                    notes.append(f"{trigger.key} never happened: {why}")
        return Verdict(result, failures, notes, coverage)

    def _judge_outcome(self, result: RunResult) -> Iterator[Failure]:
        expect, message = self._scenario.expect, result.message or ""
        ended = partial(Failure, line=self._run.recorder.lines.current, role="ran last")
        status = expect.status or "finished"
        if result.status != status:
            actual = f"{result.status} ({message})" if message else result.status
            yield ended("expect.status", "the outcome", status, actual)
        if expect.message is not None and expect.message not in message:
            wanted = f"text that holds {quoted(expect.message)}"
            yield ended("expect.message", "the message", wanted, quoted(message))
        if expect.time is not None:
            # A plain number is compared with the time as `run` prints it.
            time_s = round(result.time, 3 if expect.time.least == expect.time.greatest else 6)
            if expect.time.deviation(time_s):
                wanted, actual = f"{expect.time.text} s", f"{format_number(time_s)} s"
                yield ended("expect.time", "the cycle time", wanted, actual)
        if expect.serial is not None and expect.serial != result.serial:
            texts = quoted(expect.serial), quoted(result.serial)
            yield ended("expect.serial", "the serial output", *texts)

    def _judge_end(self) -> Iterator[Failure]:
        for comparison in self._final:
            if comparison.deviation():
                changed_on = self._changed_on.get(comparison)
                yield Failure(
                    comparison.key,
                    f"{comparison.subject} at the end",
                    comparison.expected,
                    comparison.actual,
                    changed_on or self._run.recorder.lines.current,
                    "changed it last" if changed_on else "ran last; no line changed it",
                )
