"""One request and its reply, in step with an MC100 that shares its port with its own bus."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from minilang.drivers.link import Link
from minilang.drivers.link_errors import NoReplyError, RefusedError
from minilang.drivers.mc1.protocol import SYNC, Mc1ReplyDecoder

_LISTEN_S = 0.05  # several sync intervals, plus the time that a USB adapter holds bytes back

T = TypeVar("T")


class Mc1Transport:
    """Sends requests. With `sync`, each waits for a fresh FF; None listens to find out."""

    def __init__(self, link: Link, timeout_s: float, sync: bool | None) -> None:
        self.link = link
        self.sync = sync
        self._timeout_s = timeout_s

    def ask(self, frame: bytes, parse: Callable[[bytes], T | None], *, idempotent: bool) -> T:
        attempt = partial(self._exchange, frame, parse)
        try:
            return self.link.retry(attempt) if idempotent else attempt()
        except RefusedError as error:
            raise RefusedError(
                f"the controller on {self.link.settings.port} refused {frame[:8].hex(' ').upper()} "
                "(NAK); check the baud rate, and that its protocol version has this telegram"
            ) from error

    def _exchange(self, frame: bytes, parse: Callable[[bytes], T | None]) -> T:
        with self.link.lock, self.link.traffic:
            if self.sync is None:
                # On a busy computer the time may run out with the FF still unread.
                heard = self._hears_sync(_LISTEN_S) or SYNC in self.link.read_waiting()
                self.sync = heard or None
            elif self.sync and not self._hears_sync(self._timeout_s):
                port = self.link.settings.port
                raise NoReplyError(
                    f"no sync byte (FF) from {port} within {self._timeout_s:g} s; "
                    "check the cable, or leave `sync` out if this MC100 sends none"
                )
            reply = self.link.exchange(frame, partial(Mc1ReplyDecoder, parse), self._timeout_s)
            self.sync = bool(self.sync)
            return reply

    def _hears_sync(self, timeout_s: float) -> bool:
        self.link.discard_input()  # the window of an FF that was waiting has closed
        deadline_s = self.link.deadline_s(timeout_s)
        while heard := self.link.read(deadline_s):
            if heard.endswith(SYNC):
                return True
        return False
