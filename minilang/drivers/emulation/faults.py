"""The ways in which a line can be made to fail, the same for every emulator."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum


class Fault(Enum):
    DROP_REPLY = "drop-reply"
    CORRUPT_REPLY = "corrupt-reply"
    DELAY_REPLY = "delay-reply"  # later replies queue behind it, as on a real line
    SPLIT_REPLY = "split-reply"  # one byte at a time
    DROP_REQUEST = "drop-request"
    GARBLE_REQUEST = "garble-request"
    CUT_BEFORE = "cut-before"  # hang up before the request acts; a pty is then gone for good
    CUT_AFTER = "cut-after"  # hang up after it has acted, with no reply
    RESET = "reset"  # as CUT_BEFORE, but with a TCP reset
    HANG = "hang"  # stay connected, and ignore this request and all that follow

    @property
    def hits_replies(self) -> bool:
        return self.value.endswith("-reply")


@dataclass
class Injection:
    """A fault that waits for its turn. Faults of replies count replies, the others requests."""

    fault: Fault
    at: int = 1  # counted from when it was injected
    times: int = 1  # how many in a row it hits
    matching: Callable[[bytes], object] | None = None  # count only for these requests
    seconds: float | None = None  # a delay (default 1), or the pause in a split (default 0.001)
    byte: int | None = None  # which one to damage; by default the middle one
    mask: int = 0x40  # the bits to flip
    hits: int = 0
    _seen: int = 0

    def fires(self, request: bytes) -> bool:
        if self.hits == self.times or (self.matching and not self.matching(request)):
            return False
        self._seen += 1
        if self._seen < self.at:
            return False
        self.hits += 1
        return True

    def damaged(self, telegram: bytes) -> bytes:
        data = bytearray(telegram)
        data[len(data) // 2 if self.byte is None else self.byte % len(data)] ^= self.mask
        return bytes(data)
