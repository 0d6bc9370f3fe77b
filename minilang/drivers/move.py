"""One move that was ordered: what has been seen of it, and whether that shows it to be done."""

from dataclasses import dataclass

from minilang.drivers.axis_rules import AxisRules
from minilang.drivers.contract import HomingRun, NativeState, Speeds
from minilang.drivers.link_errors import ReplyError
from minilang.reference.numbers import format_number

_AT_REST_S = 0.1  # a status that lags behind a start does so for less than this


@dataclass
class WatchedMove:
    rules: AxisRules
    before: NativeState
    target: float | None  # None for a free run or homing
    homing: HomingRun | None
    speeds: Speeds
    progress: tuple[float, float]  # the position and time at which it last got somewhere
    search_from: float  # where homing began, by the counter as it now stands
    was_sent: bool = False
    began: bool = False  # the device's state is known to be about this move
    stopped: bool = False
    unconfirmed: ReplyError | None = None  # why the start was not acknowledged
    still_since_s: float | None = None
    rest: tuple[float, float] | None = None  # where it stands, and since when
    seen_unreferenced: bool = False
    seen_on_switch: bool = False

    def note(self, state: NativeState) -> None:
        status = state.status
        self.began = self.began or self._shows_a_start(state)
        self.seen_unreferenced |= not (status.referenced and self.before.status.referenced)
        self.seen_on_switch |= status.on_minus_switch or status.on_plus_switch

    def has_arrived(self, state: NativeState, *, trust_state: bool, waited: bool) -> bool:
        """Tell whether a standing axis is done. Without `trust_state`, it may yet start."""
        if self.homing:
            # "Referenced" alone may be from an earlier time. If it is new, a PLC may have given
            # home another position, which it may set some cycles after the flag.
            at_zero = abs(self.rules.steps(state.demand)) <= self.rules.noise_steps
            at_home = at_zero or (self.seen_unreferenced and waited)
            return trust_state and state.status.referenced and at_home
        if self.target is None:
            return False
        miss_steps = abs(self.rules.steps(state.demand - self.target))
        return miss_steps < 0.5 or (trust_state and miss_steps <= self.rules.settings.tolerance)

    def has_ended_on_the_way(self, state: NativeState, now_s: float) -> bool:
        """Tell whether a stepper has left its start and come to rest, seen moving or not."""
        if state.moving or state.position == self.before.position or self.homing:
            self.rest = None
        elif self.rest is None or self.rest[0] != state.position:
            self.rest = state.position, now_s
        if self.rest is None or not self.rules.abilities.counts_steps:
            return False
        return now_s - self.rest[1] > _AT_REST_S

    def stall(self, state: NativeState, now_s: float) -> str | None:
        """Note how far a moving axis has come. Say so in words if it gets nowhere."""
        (position, since_s), settings = self.progress, self.rules.settings
        resolution = max(settings.step, self.rules.abilities.positions.whole)
        allowed_s = settings.stall_timeout + self.speeds.settle_s
        if abs(state.position - position) >= resolution:
            self.progress = state.position, now_s
        elif now_s - since_s > allowed_s + 2 * resolution / self.speeds.run:
            return (
                f"axis {self.rules.name} says that it moves, but has stayed at "
                f"{self._format_position(position)} for {now_s - since_s:.0f} s; if that is "
                "normal for this axis, raise its `stall_timeout`"
            )
        return None

    def describe_failure(self, state: NativeState) -> str:
        axis, here = f"axis {self.rules.name}", self._format_position(state.position)
        if state.stop_cause:
            return f"{axis} stopped at {here}: {state.stop_cause}"
        if not self.began and abs(self.rules.steps(state.position - self.before.position)) < 0.5:
            cause = self.unconfirmed or "its device took the command, but nothing moved"
            return f"{axis} did not start: {cause}"
        if self.homing:
            return f"{axis} stopped at {here} without finding home"
        if self.target is None:
            return f"{axis} stopped by itself at {here}"
        target = self._format_position(self.target)
        advice = "something else stopped it or set its counter, or its device restarted"
        if not self.rules.abilities.counts_steps:
            advice += "; if that is near enough, give the axis a `tolerance`"
        return f"{axis} stopped at {here}, not at its target of {target}: {advice}"

    def _shows_a_start(self, state: NativeState) -> bool:
        before, status = self.before, state.status
        if state.moving or (status.limit_stop and not before.status.limit_stop):
            return True
        became_referenced = status.referenced and not before.status.referenced
        return self.homing is not None and (became_referenced or state.demand == 0 != before.demand)

    def _format_position(self, units: float) -> str:
        return f"{format_number(self.rules.steps(units))} steps"
