"""The messages of the errors that a run raises and that the checks predict.

A stored scenario may expect any part of one, so add words only at the end.
"""

from collections.abc import Mapping

from minilang.reference.limits import MAX_CALL_DEPTH
from minilang.reference.numbers import format_number
from minilang.reference.parameters import P, unit_name

CALLS_TOO_DEEP = f"calls nest more than {MAX_CALL_DEPTH} deep"
CALLS_TOO_DEEP_HELP = "does a subroutine call itself, or leave by a jump in place of UE?"
DIN_MOVE_HELD = "a DIN move waits for its end, so it cannot be held by S1"
NO_TERMINAL = "there is no terminal to enter a value on: ITTS0 turned it off"


def no_program(name: str) -> str:
    return f"there is no program {name}"


def no_program_beside(name: str) -> str:
    return f"{no_program(name)}; put {name}.mlg beside this one"


def axis_twice(axis_name: str) -> str:
    return f"this DIN block names axis {axis_name} twice"


def move_already_held(axis_name: str) -> str:
    return f"axis {axis_name} already has a move that waits for S0"


def cannot_creep(axis_name: str) -> str:
    return f"axis {axis_name} cannot creep: P04 is 0 Hz, and that is the speed of a move with vE"


def power_off(axis_name: str, *, certain: bool = True) -> str:
    return f"the power stage of axis {axis_name} {'is' if certain else 'may be'} off"


def endless_free_run(axis_name: str) -> str:
    return f"a free run of axis {axis_name} would have no end if this computer failed"


def pin_is_input(output: int) -> str:
    return f"output {output} cannot be set: EAS made that pin an input"


def outside_travel(
    axis_name: str,
    steps: float,
    travel_steps: tuple[int, int],
    parameters: Mapping[int, float],
    *,
    is_distance: bool = False,
) -> str:
    """Refuse a position or a distance: in steps, and in the unit that P02 and P03 give."""
    low, high = travel_steps
    if is_distance:
        what, relation = f"move {format_number(steps)} steps,", "more than"
    else:
        what, relation = f"go to {format_number(steps)} steps from home,", "outside"
    message = f"axis {axis_name} would {what} {relation} its travel of {low} to {high}"
    scale = parameters.get(P.UNITS_PER_STEP, 1)
    if scale == 1:
        return message
    amount, first, last = (format_number(each * scale) for each in (steps, low, high))
    unit = unit_name(parameters)
    return f"{message} steps ({amount} {unit}, {relation} {first} to {last} {unit})"
