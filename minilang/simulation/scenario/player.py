"""Plays a scenario's events on a simulated machine, and judges its expectations."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from minilang.recording.lines import Coverage
from minilang.recording.verdict import FailedExpectation, Verdict
from minilang.reference.limits import AXIS_NUMBERS
from minilang.reference.numbers import format_number
from minilang.runtime.result import RunResult
from minilang.simulation.scenario.comparisons import (
    GaugeComparison,
    PositionComparison,
    comparisons_for,
    quoted,
    require_ports,
)
from minilang.simulation.scenario.gauges import Gauges, ScenarioRun
from minilang.simulation.scenario.schema import Check, Scenario, ScenarioEvent, State
from minilang.support.decoding import composed
from minilang.syntax import nodes as n

_CHANGE_P20_WITHOUT_MOVING = (n.SetParameter, n.SetOrigin, n.Move, n.ResetController)


@dataclass
class _Trigger:
    """When an event or a check takes place."""

    key: str
    entry: ScenarioEvent | Check
    action: Callable[[], None]
    condition: list[GaugeComparison]
    was_met: bool = False
    met_s: float | None = None  # when the condition last became true
    fired: bool = False

    def fire(self) -> None:
        self.fired = True
        self.action()


@dataclass
class _Invariant:
    """One entry of `[always]`."""

    key: str  # of its table
    condition: list[GaugeComparison]
    comparison: GaugeComparison
    worst: float = 0
    has_applied: bool = False


class _HookedClock:
    """A Clock that calls a function after each instruction, before its time passes."""

    def __init__(self, run: ScenarioRun, after_instruction: Callable[[], None]) -> None:
        self.now_s = run.machine.clock.now_s
        self._tick = run.machine.clock.tick
        self._after_instruction = after_instruction

    def tick(self) -> bool:
        self._after_instruction()
        return self._tick()


def _is_met(condition: list[GaugeComparison], watcher: int) -> bool:
    """Test a condition, and watch what could change the answer: one false part, or all parts."""
    unmet = next((comparison for comparison in condition if comparison.deviation()), None)
    for comparison in [unmet] if unmet else condition:
        comparison.watch(watcher)
    return unmet is None


class Player:
    """Prepares the machine when it is created. Run the program on it, then take the verdict."""

    def __init__(self, scenario: Scenario, run: ScenarioRun) -> None:
        self._scenario, self._run = scenario, run
        self._machine = machine = run.machine
        self._gauges = Gauges(run)
        self._failures: dict[str, FailedExpectation] = {}  # each expectation's first
        self._next_poll_s = math.inf
        self._plans_seen = 0
        self._triggers = [
            *(self._event(f"event[{i}]", event) for i, event in enumerate(scenario.events, 1)),
            *(self._check(f"check[{i}]", check) for i, check in enumerate(scenario.checks, 1)),
        ]
        self._invariants = list(self._invariants_of(scenario))
        self._final = self._comparisons(scenario.expect, "expect")
        self._watchers: list[Callable[[int], None]] = [
            *(partial(self._test_trigger, each) for each in self._triggers if each.condition),
            *(partial(self._test_invariant, invariant) for invariant in self._invariants),
            # A wait lasts until a free run is where it is expected, and only then is it a stall.
            *(each.watch for each in self._final if isinstance(each, PositionComparison)),
        ]
        self._gauges.woken.update(range(len(self._watchers)))
        machine.player = self
        machine.ports = replace(machine.ports, clock=_HookedClock(run, self._after_instruction))

    # Setting up

    def _comparisons(self, state: State, key: str) -> list[GaugeComparison]:
        return list(comparisons_for(state, key, self._gauges))

    def _invariants_of(self, scenario: Scenario) -> Iterator[_Invariant]:
        for key, table in scenario.always.items():
            condition = self._comparisons(table.when or State(), f"{key}.when")
            for comparison in self._comparisons(table, key):
                yield _Invariant(key, condition, comparison)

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
        for channel, reading in event.analog.items():
            machine.analog[channel].write(reading)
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
        gauges = self._gauges
        gauges.refresh_positions()
        gauges.update()
        for watcher in sorted(gauges.woken):  # in the file's order
            self._watchers[watcher](watcher)
        gauges.woken.clear()
        changes_s = (gauge.next_change_s() for gauge in gauges.positions.values())
        self._next_poll_s = min(changes_s, default=math.inf)

    def next_poll_s(self) -> float:
        return self._next_poll_s

    def _after_instruction(self) -> None:
        """Read the gauges. To save time, read positions only if they may have changed or matter."""
        location, machine = self._run.recorder.lines.location, self._machine
        self._gauges.update()
        if (
            self._gauges.woken
            or self._plans_seen != machine.plans_made
            or (location and type(location.word.node) in _CHANGE_P20_WITHOUT_MOVING)
        ):
            self.poll()
            machine.clock.alarm_no_later_than(self._next_poll_s)

    def _test_trigger(self, trigger: _Trigger, watcher: int) -> None:
        if trigger.met_s is None or trigger.entry.repeat:
            is_met = _is_met(trigger.condition, watcher)
            if is_met and not trigger.was_met:
                self._schedule(trigger)
            trigger.was_met = is_met

    def _test_invariant(self, invariant: _Invariant, watcher: int) -> None:
        if not _is_met(invariant.condition, watcher):
            return
        invariant.has_applied = True
        comparison = invariant.comparison
        comparison.watch(watcher)
        if not (deviation := comparison.deviation()):
            return
        comparison.gauge.on_change.add(watcher)  # it may get worse
        if deviation > invariant.worst and comparison.applies_always:
            invariant.worst = deviation
            condition = " and ".join(part.statement for part in invariant.condition)
            when = f"while {condition}" if condition else "at all times"
            first = self._failure(comparison, when, "first broken")
            first = self._failures.setdefault(comparison.key, first)
            self._failures[comparison.key] = first._replace(actual=comparison.actual)

    def _schedule(self, trigger: _Trigger) -> None:
        now_s = self._machine.clock.now_s()
        # Once an instant, or two events that undo each other would stop the clock.
        if trigger.met_s is None or (trigger.entry.repeat and now_s > trigger.met_s):
            trigger.met_s = now_s
            self._machine.schedule(now_s + trigger.entry.after, trigger.fire)

    # Judging

    def _failure(self, comparison: GaugeComparison, when: str, role: str) -> FailedExpectation:
        subject, role = f"{comparison.subject} {when}", f"{role} at {self._now()}"
        line = self._run.recorder.lines.current
        return FailedExpectation(
            comparison.key, subject, comparison.expected, comparison.actual, line, role
        )

    def _now(self) -> str:
        return f"{format_number(round(self._machine.clock.now_s(), 4))} s"

    def _check_now(self, comparisons: list[GaugeComparison]) -> None:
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
                    failures.append(
                        FailedExpectation(trigger.key, "this check", "to take place", why)
                    )
                else:
                    notes.append(f"{trigger.key} never happened: {why}")
        unused = dict.fromkeys(each.key for each in self._invariants if not each.has_applied)
        notes += [f"{key} never applied: its condition was never met" for key in unused]
        warnings = [self._run.names.annotate(warning) for warning in result.warnings]
        return Verdict(replace(result, warnings=warnings), failures, notes, coverage)

    def _judge_outcome(self, result: RunResult) -> Iterator[FailedExpectation]:
        expect, message = self._scenario.expect, result.message or ""
        ended = partial(FailedExpectation, line=self._run.recorder.lines.current, role="ran last")
        status = expect.status or "finished"
        if result.status != status:
            actual = f"{result.status} ({message})" if message else result.status
            actual = self._run.names.annotate(actual)
            yield ended("expect.status", "the outcome", status, actual)
        if expect.message is not None and composed(expect.message) not in composed(message):
            wanted = f"text that holds {quoted(expect.message)}"
            yield ended("expect.message", "the message", wanted, quoted(message))
        if expect.time is not None:
            # A plain number is compared with the time as `run` prints it.
            time_s = round(result.time, 3 if expect.time.least == expect.time.greatest else 6)
            if expect.time.deviation(time_s):
                wanted, actual = f"{expect.time.text} s", f"{format_number(time_s)} s"
                yield ended("expect.time", "the cycle time", wanted, actual)
        if expect.serial is not None and composed(expect.serial) != composed(result.serial):
            texts = quoted(expect.serial), quoted(result.serial)
            yield ended("expect.serial", "the serial output", *texts)

    def _judge_end(self) -> Iterator[FailedExpectation]:
        for comparison in self._final:
            if comparison.deviation():
                changed_on = comparison.gauge.changed_on
                yield FailedExpectation(
                    comparison.key,
                    f"{comparison.subject} at the end",
                    comparison.expected,
                    comparison.actual,
                    changed_on or self._run.recorder.lines.current,
                    "changed it last" if changed_on else "ran last; no line changed it",
                )
