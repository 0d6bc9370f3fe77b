"""Records the registers that are on no device. Only a recorded run has this tap."""

from collections.abc import Callable, Container

from minilang.runtime.registers import Registers

Record = Callable[[int, float], bool]  # returns False if the event had to be dropped


class RegisterTap:
    """Passes each access on, and records a register's first value and each change."""

    def __init__(self, registers: Registers, on_devices: Container[int], record: Record) -> None:
        self._registers = registers
        self._on_devices = on_devices  # their signals have taps of their own
        self._record = record
        self._values: dict[int, float] = {}
        self._unrecorded: set[int] = set()

    def __getitem__(self, number: int) -> float:
        return self._registers[number]

    def __setitem__(self, number: int, value: float) -> None:
        self._registers[number] = value
        self.note(number, value)

    def note(self, number: int, value: float) -> None:
        if self._values.get(number) != value and number not in self._on_devices:
            self._values[number] = value
            self._unrecorded.discard(number)
            if not self._record(number, value):
                self._unrecorded.add(number)
            elif self._unrecorded:
                self.catch_up()

    def catch_up(self) -> None:
        """Record the values that were dropped, or they would look unchanged for ever."""
        for number in list(self._unrecorded):
            if not self._record(number, self._values[number]):
                return
            self._unrecorded.remove(number)
