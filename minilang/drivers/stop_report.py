"""What a stop of a machine failed to do."""

from collections.abc import Collection
from dataclasses import dataclass, field


@dataclass
class StopReport:
    """Each failure with its reason. It is empty if the whole stop was confirmed."""

    not_stopped: dict[str, str] = field(default_factory=dict)  # by axis
    not_safe: dict[str, str] = field(default_factory=dict)  # by "output 1" or "register 101"

    def failures(self, but: Collection[str] = ()) -> list[str]:
        """Put each failure into words, but for those of these axes and signals."""
        axes = [name for name in self.not_stopped if name not in but]
        signals = [name for name in self.not_safe if name not in but]
        return [
            *(f"axis {name} MAY STILL BE MOVING: {self.not_stopped[name]}" for name in axes),
            *(f"{name} was NOT made safe: {self.not_safe[name]}" for name in signals),
        ]
