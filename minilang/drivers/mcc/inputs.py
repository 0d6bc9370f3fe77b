"""Reads an MCC's inputs in one round trip, so that a short pulse is not lost to a second look."""

from contextlib import suppress

from minilang.drivers.link_errors import RefusedError
from minilang.drivers.mcc.direct import DirectMode

_LEVELS = {b"00": 0, b"11": 1}


class InputReader:
    """A reply has no checksum, so a level counts only if it comes twice. An input that is polled
    is named twice in one question. A controller that does not take that gets two questions."""

    def __init__(self, direct: DirectMode) -> None:
        self._direct = direct
        self._polled: set[int] = set()
        self._takes_pairs: bool | None = None

    def level(self, number: int) -> int:
        if number in self._polled and self._takes_pairs is not False:
            question = f"ER{number};{number}".encode()
            with suppress(RefusedError):
                answer = self._direct.connection.request_idempotent(question, bytes.strip, naks=1)
                if answer in _LEVELS:
                    self._takes_pairs = True
                    return _LEVELS[answer]
            self._takes_pairs = bool(self._takes_pairs)  # once it has worked, this is only noise
        self._polled.add(number)
        return self._direct.level(f"ER{number}")
