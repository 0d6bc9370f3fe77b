"""What an axis may be seen to do, given its orders. Anything else means that we have lost it."""

import math

from minilang.drivers.axis_rules import AxisRules
from minilang.drivers.contract import HomingRun, NativeState
from minilang.drivers.move import WatchedMove
from minilang.reference.numbers import format_number

HOMING_MARGIN_SHARE = 0.1  # of the travel's length
MIN_HOMING_MARGIN_STEPS = 2000  # a stepper's braking distance with the factory's parameters
_SERVO_LAG_SHARE = 0.01  # of the travel's length: how far a servo may swing past its demand
_COASTING_S = 0.25  # how long after a stop a device's position may lag behind its "standing"
_OUTSIDE_CAUSES = "its device restarted, or something else"


class Expectation:
    """Judges each reading of one axis against those before it. It asks no device."""

    def __init__(self, rules: AxisRules, state: NativeState) -> None:
        self.switched_off = False  # by our order
        self._rules = rules
        self._axis = f"axis {rules.name}"
        self._last = self._rest = state
        self._referenced = state.status.referenced
        self._enable_lost = False
        self._coasting_until_s = -math.inf
        self._coasting_steps = 0.0
        self._busy_since_s: float | None = None  # it says that it moves, with no order

    def objection(self, state: NativeState, move: WatchedMove | None, now_s: float) -> str | None:
        """Say in words why this reading cannot be the result of our orders; None if it can."""
        if move and move.homing:
            return self._homing_objection(state, move, move.homing)
        if move:
            return self._moving_objection(state, move) or self._reference_objection(state)
        return self._reference_objection(state) or self._standing_objection(state, now_s)

    def lacks_enable(self, state: NativeState) -> bool:
        """Tell whether the power stage went off with no order, and with no fault to explain it."""
        status = state.status
        was_on = self._enable_lost or self._last.status.powered
        return was_on and not (status.powered or status.fault or self.switched_off)

    def note(self, state: NativeState, move: WatchedMove | None, now_s: float) -> None:
        """Take in a reading that met no objection."""
        if move and move.homing:
            move.search_from = self._search_from(state, move, move.homing)
        if move or self._may_drift(state) or now_s < self._coasting_until_s:
            self._rest = state
        if not state.moving:  # at a limit switch, the reference falls before the cause shows
            self._referenced = state.status.referenced
        if move or not state.moving:
            self._busy_since_s = None
        elif self._busy_since_s is None:
            self._busy_since_s = now_s
        self._enable_lost = self.lacks_enable(state)
        self._last = state

    def note_cut_short(self, move: WatchedMove, now_s: float) -> None:
        """Allow for a position that lags behind the end of a move that did not reach a target."""
        if not self._rules.abilities.counts_steps:
            self._coasting_until_s = now_s + _COASTING_S
            self._coasting_steps = self._rules.steps(move.speeds.run) * _COASTING_S

    def note_reset(self) -> None:
        """Allow for an order that may clear the reference, and that ends a lost enable."""
        self._referenced = self._enable_lost = False

    def _standing_objection(self, state: NativeState, now_s: float) -> str | None:
        allowed_steps = self._rules.noise_steps
        if now_s < self._coasting_until_s:
            allowed_steps += self._coasting_steps
        if self._drift_steps(state) > allowed_steps and not self._may_drift(state):
            if state.moving:
                return f"{self._axis} is moving, though this run did not start it"
            return (
                f"{self._axis} stood at {self._steps(self._rest)} steps and is now at "
                f"{self._steps(state)}, with no order from this run: "
                f"{_OUTSIDE_CAUSES} moved it or set its counter"
            )
        busy_s = now_s - self._busy_since_s if self._busy_since_s is not None else 0
        if state.moving and busy_s > self._rules.settings.stall_timeout:
            return f"{self._axis} says that it moves, though this run did not start it"
        return None

    def _reference_objection(self, state: NativeState) -> str | None:
        status = state.status
        if status.referenced or state.moving or not self._referenced:
            return None
        at_limit = status.limit_stop or status.on_minus_switch or status.on_plus_switch
        free_to_turn = self.switched_off and not self._rules.abilities.counts_steps
        if at_limit or status.fault or free_to_turn:
            return None
        return f"{self._axis} has lost its reference: {_OUTSIDE_CAUSES} reset it; home it again"

    def _moving_objection(self, state: NativeState, move: WatchedMove) -> str | None:
        rules, travel = self._rules, self._rules.settings.travel
        start, here = rules.steps(move.before.demand), rules.steps(state.demand)
        if travel:
            low, high = min(travel[0], start), max(travel[1], start)  # it may come from outside
            lag_steps = (high - low) * _SERVO_LAG_SHARE
            actual = rules.steps(state.position)
            beyond = max(low - here, here - high, max(low - actual, actual - high) - lag_steps)
            if beyond > rules.noise_steps:
                return (
                    f"{self._axis} has left its travel of {travel[0]} to {travel[1]}: "
                    f"it was seen at {self._steps(state)} steps"
                )
        last, may_detour = self._last, rules.abilities.may_detour
        if move.target is None or (may_detour and not travel):  # it may be a rotary table
            return None
        ahead = rules.steps(move.target) - start
        direction = math.copysign(1, ahead)
        way, last_way = ((each - start) * direction for each in (here, rules.steps(last.demand)))
        is_behind = way < -rules.noise_steps
        # A positioner may pass its target and come back, to take up backlash.
        comes_back = abs(ahead) + rules.noise_steps < way < last_way and not may_detour
        if not ahead or not (is_behind or comes_back) or self._may_drift(state):
            return None
        return (
            f"{self._axis} started to move from {format_number(start)} to "
            f"{format_number(start + ahead)} steps, and was then seen at {self._steps(state)}: it "
            f"runs the wrong way, {_OUTSIDE_CAUSES} set its counter"
        )

    def _homing_objection(
        self, state: NativeState, move: WatchedMove, homing: HomingRun
    ) -> str | None:
        if (bound := self._rules.homing_bound) is None or not state.moving:
            return None
        (what, length_steps), margin_steps = bound, self._margin_steps(homing)
        if move.seen_on_switch:
            search = homing.search
            margin_steps += self._rules.steps(search.run**2 / (2 * search.acceleration))
        covered = abs(self._rules.steps(state.position - self._search_from(state, move, homing)))
        if covered <= length_steps + margin_steps:
            return None
        return (
            f"homing of {self._axis} has covered {covered:.0f} steps without finding home, which "
            f"is more than {what} of {length_steps:.0f} and a margin of {margin_steps:.0f}; "
            "check the home switch and its wiring"
        )

    def _search_from(self, state: NativeState, move: WatchedMove, homing: HomingRun) -> float:
        """Return where the search began. A counter that is set at the switch begins it anew."""
        margin_steps = self._margin_steps(homing)
        jump_steps = abs(self._rules.steps(state.position - self._last.position))
        was_set = abs(self._rules.steps(state.position)) <= margin_steps < jump_steps
        return state.position if was_set else move.search_from

    def _margin_steps(self, homing: HomingRun) -> float:
        bound = self._rules.homing_bound
        share_steps = (bound[1] if bound else 0) * HOMING_MARGIN_SHARE
        return max(MIN_HOMING_MARGIN_STEPS, share_steps) + abs(self._rules.steps(homing.offset))

    def _drift_steps(self, state: NativeState) -> float:
        """Measure the way from its resting place. Either value of a servo may shift by itself."""
        rest = self._rest
        ways = (state.position - rest.position, state.demand - rest.demand)
        return min(abs(self._rules.steps(way)) for way in ways)

    def _may_drift(self, state: NativeState) -> bool:
        """Tell whether nothing holds the motor, or held it at the last reading."""
        loose = any(each.status.fault or not each.status.powered for each in (self._last, state))
        was_zeroed = state.position == 0 != self._last.position  # as after a restart
        return loose and not (was_zeroed or self._rules.abilities.counts_steps)

    def _steps(self, state: NativeState) -> str:
        return format_number(self._rules.steps(state.position))
