"""The clock of devices and emulators."""

import time


class RealClock:
    """Counts seconds since it was made. It never asks an interpreter to pause."""

    def __init__(self) -> None:
        self._origin_s = time.perf_counter()

    def now_s(self) -> float:
        return time.perf_counter() - self._origin_s

    def sleep(self, seconds: float) -> None:
        time.sleep(max(0, seconds))

    def tick(self) -> bool:
        return False
