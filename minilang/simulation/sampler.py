"""Gives a recorder what only a simulation knows: exact speeds, and inputs that nobody reads."""

import math
from itertools import accumulate
from typing import NamedTuple

from minilang.recording.events import SignalKind
from minilang.recording.recorder import Recorder
from minilang.simulation.axis import SimulatedAxis
from minilang.simulation.kinematics import Leg
from minilang.simulation.machine import SimulatedMachine
from minilang.simulation.panel import SimulatedSignal

# Straight lines through this many samples follow a ramp to within 0.4 % of its length.
_SAMPLES_PER_RAMP = 8
_SHORTEST_INTERVAL_S = 0.005


class _TimedPhase(NamedTuple):
    """A time of constant acceleration, or of rest. Speeds are signed."""

    start_s: float
    end_s: float
    speed_hz: float = 0
    ramp_hz_per_s: float = 0

    @property
    def moves(self) -> bool:
        return bool(self.speed_hz or self.ramp_hz_per_s)

    def speed_at(self, time_s: float) -> float:
        return self.speed_hz + self.ramp_hz_per_s * (min(time_s, self.end_s) - self.start_s)

    def next_sample_s(self, now_s: float) -> float:
        if not self.ramp_hz_per_s:
            return self.end_s
        interval_s = max((self.end_s - self.start_s) / _SAMPLES_PER_RAMP, _SHORTEST_INTERVAL_S)
        return self.end_s if now_s + 1.3 * interval_s > self.end_s else now_s + interval_s


def _phase_at(legs: list[Leg], now_s: float) -> _TimedPhase:
    for leg in legs:
        if now_s < leg.start_s:
            return _TimedPhase(now_s, leg.start_s)
        start_s, sign = leg.start_s, leg.direction
        durations_s = accumulate(phase.duration_s for phase in leg.phases)
        for phase, since_s in zip(leg.phases, durations_s, strict=True):
            end_s = leg.start_s + since_s
            if now_s < end_s:
                return _TimedPhase(
                    start_s, end_s, sign * phase.speed_hz, sign * phase.ramp_hz_per_s
                )
            start_s = end_s
    return _TimedPhase(now_s, math.inf)


class Sampler:
    """Samples every moving axis wherever a ramp of any of them begins or ends, and along ramps."""

    def __init__(self, machine: SimulatedMachine, recorder: Recorder) -> None:
        self._machine = machine
        self._recorder = recorder
        self._phases = dict.fromkeys(machine.axes, _TimedPhase(0, math.inf))
        self._next_s = math.inf
        self._events_seen = self._plans_seen = 0
        self._inputs: dict[SignalKind, dict[int, SimulatedSignal]] = {
            "input": machine.inputs,
            "analog": machine.analog,
        }
        self._used: set[tuple[SignalKind, int]] = set()
        for axis in recorder.axes.values():
            axis.exact = True

    def next_poll_s(self) -> float:
        return self._next_s

    def poll(self) -> None:
        machine = self._machine
        if self._events_seen != machine.events_applied:
            self._events_seen = machine.events_applied
            self._record_inputs()
        if self._plans_seen != machine.plans_made or machine.clock.now_s() >= self._next_s:
            self.sample()

    def sample(self) -> None:
        axes, now_s = self._machine.axes, self._machine.clock.now_s()
        self._plans_seen = self._machine.plans_made
        self._next_s = min(
            (self._sample_axis(number, axis, now_s) for number, axis in sorted(axes.items())),
            default=math.inf,
        )

    def _sample_axis(self, number: int, axis: SimulatedAxis, now_s: float) -> float:
        old, new = self._phases[number], _phase_at(axis.legs, now_s)
        self._phases[number] = new
        if old.moves or new.moves:
            sample, steps = self._recorder.axes[number].sample, axis.position_steps()
            # A stepper jumps to its start frequency, and back: two samples at one time.
            before_hz, after_hz = round(old.speed_at(now_s), 2), round(new.speed_at(now_s), 2)
            if before_hz != after_hz:
                sample(steps, before_hz, always=old.end_s < math.inf)
            sample(steps, after_hz)
        return new.next_sample_s(now_s)

    def _record_inputs(self) -> None:
        for kind, signals in self._inputs.items():
            for number, signal in signals.items():
                if signal.value or (kind, number) in self._used:
                    self._used.add((kind, number))
                    self._recorder.signal(kind, number, signal.value)
