"""What a paused program is waiting for."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Wait:
    """Why a program has paused. Resuming early is harmless: it checks, and pauses again.

    The owner resumes whenever the machine may have changed (an input, a key, an axis that stops,
    turns or faults), and no later than the time or the position named here.
    """

    reason: str  # completes "waiting for …", as in "input 3 to turn on"
    until_s: float | None = None
    crossing: tuple[int, int] | None = None  # an axis number, and the position in steps to reach
    axis: int | None = None  # the number of the axis that must stop
    dwell_s: float | None = None  # the length of the delay that ends at `until_s`
