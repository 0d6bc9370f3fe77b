"""What may be true at a point of a program, as the bits of one integer.

A bit says "so it is on at least one path", so paths join by OR. Most topics have a bit for the
bad state and one for the good, and a rule picks whether one bad path is enough for it.

From the lowest bit up, a state holds:

    facts      as they are here
    generated  the facts that the current subroutine has generated true
    inherited  the facts that it may have left as its caller had them
    written    the slots (see constants.py) that it may have changed
    frames     which subroutines may be the current one; the lowest is the main program

The middle three let a return give each caller its own state back, not a join of all callers'.
"""

from collections.abc import Iterable, Iterator
from itertools import count

from minilang.reference.limits import AXIS_NAMES, PORTS_PER_GROUP, VOLATILE_REGISTERS

_positions = count()


def _fact() -> int:
    return 1 << next(_positions)


def _one_each(keys: Iterable[int]) -> dict[int, int]:
    return {key: _fact() for key in keys}


def every(facts: dict[int, int]) -> int:
    return sum(facts.values())


# The condition byte. CAN_ follows constants; MAY_ only the branches taken since the test.
CLEARED, TESTED = _fact(), _fact()
MAY_MEET, MAY_FAIL, CAN_MEET, CAN_FAIL = _fact(), _fact(), _fact(), _fact()
CONDITION = CLEARED | TESTED | MAY_MEET | MAY_FAIL | CAN_MEET | CAN_FAIL
AFTER_TEST = CONDITION & ~CLEARED
AFTER_CLEARING = CLEARED | MAY_MEET | MAY_FAIL | CAN_FAIL

ABSOLUTE, RELATIVE = _fact(), _fact()  # G90 and G91
INTERPOLATING = _fact()  # G01
PATH_MODE_UNKNOWN = _fact()  # no G00 or G01 since a jump that cannot be followed
PATH_MODE = INTERPOLATING | PATH_MODE_UNKNOWN
BEFORE_DIN_MODE = _fact()
NOT_HOLDING = _fact()  # outside S1 … S0
HAS_HANDLER = _fact()
HAS_PANEL = _fact()
TIMER_LOADED = _fact()
DISTANCE_MODE_CHOSEN = _fact()  # G90 or G91 has run
MOVE_GIVEN = _fact()  # since S1

MOVING = _one_each(AXIS_NAMES)
AWAITED = _one_each(AXIS_NAMES)  # by X> or X<, since it last started or was stopped
RUNNING_TOWARD = {direction: _one_each(AXIS_NAMES) for direction in (1, -1)}  # in a free run
RUNNING_FREE = {axis: RUNNING_TOWARD[1][axis] | RUNNING_TOWARD[-1][axis] for axis in AXIS_NAMES}
STOPPED = _one_each(AXIS_NAMES)  # by XS, since its last free run began
# A switch, P23, P24 or the machine's travel ends a free run in that direction.
LIMITED_TOWARD = {direction: _one_each(AXIS_NAMES) for direction in (1, -1)}
LIMITED = {axis: LIMITED_TOWARD[1][axis] | LIMITED_TOWARD[-1][axis] for axis in AXIS_NAMES}
UNPOWERED = _one_each(AXIS_NAMES)
POWERED = _one_each(AXIS_NAMES)
REPOWERED = _one_each(AXIS_NAMES)  # by XMA
HOMED = _one_each(AXIS_NAMES)
NONE_HELD = _one_each(AXIS_NAMES)  # no move since S1
IS_OUTPUT = _one_each(range(1, PORTS_PER_GROUP + 1))  # the pins that EAS can make inputs
SET = _one_each(VOLATILE_REGISTERS)

WIDTH = next(_positions)
SLOTS = 1150
FACTS = (1 << WIDTH) - 1
GENERATED_SHIFT, INHERITED_SHIFT, WRITTEN_SHIFT = WIDTH, 2 * WIDTH, 3 * WIDTH
FRAME_SHIFT = WRITTEN_SHIFT + SLOTS
ALL_SLOTS = (1 << SLOTS) - 1
MAIN_FRAME = 1 << FRAME_SHIFT
FRAMES = -MAIN_FRAME

ANY_MOTION = every(MOVING) | every(RUNNING_FREE)
HAZARDS = ANY_MOTION | every(UNPOWERED) | ABSOLUTE | INTERPOLATING
# Where nothing is known, everything good may be so, and nothing bad.
OPTIMISTIC = FACTS & ~HAZARDS & ~CLEARED
_USUAL = RELATIVE | BEFORE_DIN_MODE | NOT_HOLDING | every(POWERED) | every(NONE_HELD)
_USUAL |= HAS_PANEL | every(IS_OUTPUT)
AT_START = _USUAL | AFTER_CLEARING
# What OPTIMISTIC assumes even if no instruction in the programs generates it.
ALWAYS_ASSUMED = _USUAL | AFTER_TEST | PATH_MODE_UNKNOWN


def keep_mask(killed: int) -> int:
    """Make the mask that takes these facts out of a state, with AND."""
    return ~(killed | killed << GENERATED_SHIFT | killed << INHERITED_SHIFT)


def gen_mask(generated: int, written_slots: int = 0) -> int:
    """Make the mask that puts these facts into a state, with OR."""
    return generated | generated << GENERATED_SHIFT | written_slots << WRITTEN_SHIFT


def positions(bits: int) -> Iterator[int]:
    while bits:
        lowest = bits & -bits
        yield lowest.bit_length() - 1
        bits ^= lowest
