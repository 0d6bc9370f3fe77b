"""Values that a controller accepts, but that nobody is likely to mean."""

from minilang.dataflow.faults import AssumedScaleWarning, RuleWarning
from minilang.reference.numbers import format_number, plain_number, round_to_steps
from minilang.reference.parameters import PARAMETERS, P

_WHOLE_HERTZ = (P.HOMING_HZ, P.RUN_HZ)
_MAX_ROUNDING_SHARE = 0.1
_LIKELY_DEGREES = (10, 720)
_LIKELY_SECONDS_BELOW = 10  # a longer computed time may well have a fraction


def _is_whole(value: float) -> bool:
    return isinstance(plain_number(value), int)


def check_time(milliseconds: float, *, is_literal: bool) -> None:
    if not _is_whole(milliseconds) and (is_literal or milliseconds < _LIKELY_SECONDS_BELOW):
        shown = format_number(milliseconds)
        raise RuleWarning(
            "fractional-time",
            f"this time is {shown} milliseconds, not {shown} seconds",
            f"for seconds, write {format_number(milliseconds * 1000)}; otherwise a whole number",
        )


def check_frequency(number: int, hertz: float) -> None:
    if number in _WHOLE_HERTZ and not _is_whole(hertz):
        raise RuleWarning(
            "fractional-frequency",
            f"{PARAMETERS[number].title} takes whole hertz, not {format_number(hertz)}",
            "it is in steps per second, whatever P02 says; R1.0 cuts off a register's decimals",
        )


def check_angle(function: str, angle: float) -> None:
    low, high = _LIKELY_DEGREES
    if low <= abs(angle) <= high:
        raise RuleWarning(
            "angle-in-degrees",
            f"{format_number(angle)} looks like degrees, and {function} is taken to use radians",
            "multiply by 0.0174533 first; if your controller works in degrees, ignore this rule",
        )


def check_steps(
    axis_name: str,
    amount: float,
    scale: float,
    *,
    is_distance: bool,
    is_literal: bool,
    is_assumed: bool,
) -> None:
    """Warn if whole steps change what a move says. Computed moves are expected to round."""
    exact = abs(amount / scale)
    steps = round_to_steps(exact)
    is_lost = is_distance and steps == 0 and not _is_whole(exact)
    is_far_off = is_distance and abs(steps - exact) > _MAX_ROUNDING_SHARE * exact
    if not is_lost and not (is_literal and (is_far_off or (scale == 1 and not _is_whole(exact)))):
        return
    outcome = "so the axis does not move" if is_lost else f"which rounds to {steps}"
    source = "its factory value of 1" if is_assumed else format_number(scale)
    message = f"with P03 at {source}, this is {format_number(exact)} steps, {outcome}"
    help = f"set {axis_name}P03 to the length of one step, or move by whole steps"
    if is_assumed:
        raise AssumedScaleWarning("rounded-move", message, help, is_lost=is_lost)
    raise RuleWarning("rounded-move", message, help)
