"""Telegrams to one controller on a link: checksums, retries, and resynchronising."""

import re
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from itertools import count
from time import monotonic
from typing import TypeVar

from minilang.drivers.link import ATTEMPTS, GarbledError, Link, RefusedError, ReplyError
from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.protocol import BROADCAST, FrameReader, Reply
from minilang.errors import InputError
from minilang.reference.limits import PROGRAM_MEMORY_BYTES

SLOW_S = 10.0  # how long a controller may be deaf while it resets, or writes its flash memory
CHECKSUM_MODES = {"auto": None, "on": True, "off": False}
_VERSION = b"IVR"
_PASSWORD = re.compile(rb"(?:^| )P[AS]\S", re.IGNORECASE)

T = TypeVar("T")


class MccConnection:
    """Talks to one controller. A `checksum` of None is found out with the first telegram."""

    def __init__(self, link: Link, address: str, timeout_s: float, checksum: bool | None) -> None:
        self.link = link
        self.address = address
        self.checksum = checksum
        self._timeout_s = timeout_s
        self._replies_have_checksum = False

    def __str__(self) -> str:
        return f"the MCC at address {self.address} on {self.link.settings.port}"

    def request(self, body: bytes, extra_s: float = 0) -> Reply:
        """Send it once. After a ReplyError, nobody knows whether it was carried out."""
        reply = self._parsed(protocol.parse_reply, self.exchange(body, extra_s))
        self._replies_have_checksum = reply.has_checksum
        return reply

    def request_idempotent(
        self, body: bytes, parse: Callable[[bytes], T], naks: int = ATTEMPTS
    ) -> T:
        """Send it until an answer comes, and parse that. A garbled telegram may get NAK too."""

        def attempt() -> list[T]:  # empty if every reply was NAK
            for _ in range(naks):
                if (reply := self.request(body)).accepted:
                    return [self._parsed(parse, reply.answer)]
            return []

        # Raised outside `retry`: a NAK is a whole reply, and leaves the link in no doubt.
        if not (answers := self.link.retry(attempt)):
            raise self.refusal(body)
        return answers[0]

    def request_slow(self, body: bytes) -> Reply | None:
        """Send it once, and wait until the controller is back. None if it did not answer."""
        try:
            return self.request(body)
        except ReplyError:
            self.resynchronise(SLOW_S)
            return None

    def next_line(self, *, last: bool) -> bytes:
        has_checksum = self._replies_have_checksum
        return self._parsed(
            lambda line: protocol.parse_line(line, last=last, has_checksum=has_checksum),
            self.exchange(protocol.NEXT_LINE),
        )

    def send_only(self, body: bytes, *, checksum: bool) -> None:
        """Send it and await nothing."""
        with self._hide_password(body):
            self.link.send(protocol.request(self.address, body, checksum=checksum))

    def resynchronise(self, timeout_s: float = 0) -> None:
        """Skip late replies. They come in order, so after the answer to IVR none is on its way."""
        deadline_s = monotonic() + timeout_s
        for attempt in count(1):
            checksum = self.uses_checksum()
            self.link.in_doubt = False
            try:
                self._exchange(_VERSION, checksum, protocol.is_version)
                return
            except ReplyError:
                if attempt >= ATTEMPTS and monotonic() >= deadline_s:
                    raise

    def exchange(self, body: bytes, extra_s: float = 0) -> bytes:
        """Send it once, and return what lies between the reply's STX and ETX."""
        asks_version = _VERSION in body.upper().split()
        return self._exchange(
            body,
            self.uses_checksum(),
            # Resynchronising may have taken several IVR, and their answers may still arrive.
            lambda content: asks_version or not protocol.is_version(content),
            extra_s,
        )

    def uses_checksum(self) -> bool:
        if self.checksum is None:
            self.checksum = self.link.retry(self._detect_checksum)
        return self.checksum

    def refusal(self, body: bytes) -> RefusedError:
        words = " ".join(repr(body)[2:-1].split())
        return RefusedError(f"{self} refused {words} (NAK)")

    def _detect_checksum(self) -> bool:
        for checksum in (False, True, False, True):  # a first NAK may only end a broken transfer
            reply = self._parsed(protocol.parse_reply, self._exchange(b"ITR", checksum, bool))
            if reply.accepted and reply.answer.strip() == b"%d" % checksum:
                return checksum
        raise GarbledError(
            f"{self} does not tell whether it wants checksums; try --checksum on or off"
        )

    def _exchange(
        self, body: bytes, checksum: bool, is_wanted: Callable[[bytes], bool], extra_s: float = 0
    ) -> bytes:
        if self.address == BROADCAST:
            raise InputError("no controller answers at the address @; only stop and send take it")
        with self._hide_password(body):
            return self.link.exchange(
                protocol.request(self.address, body, checksum=checksum),
                lambda: FrameReader(PROGRAM_MEMORY_BYTES, is_wanted),
                self._timeout_s + extra_s,
                f"address {self.address}",
            )

    def _hide_password(self, body: bytes) -> AbstractContextManager[None]:
        return self.link.redact_log() if _PASSWORD.search(body) else nullcontext()

    def _parsed(self, parse: Callable[[bytes], T], content: bytes) -> T:
        try:
            return parse(content)
        except GarbledError as error:
            self.link.in_doubt = True
            raise GarbledError(f"bad reply from {self}: {error}") from error
