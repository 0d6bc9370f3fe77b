"""Telegrams to one controller on a link: checksums, retries, and resynchronising."""

import re
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial
from itertools import count, product
from time import monotonic, sleep
from typing import TypeVar

from minilang.drivers.link import ATTEMPTS, Link
from minilang.drivers.link_errors import GarbledError, NoReplyError, RefusedError, ReplyError
from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.orders import is_order
from minilang.drivers.mcc.protocol import BROADCAST, FrameReader, Reply
from minilang.errors import DeviceError
from minilang.reference.limits import MAX_LINES, PROGRAM_MEMORY_BYTES

SLOW_S = 10.0  # how long a controller may be deaf while it resets, or writes its flash memory
CHECKSUM_MODES = {"auto": None, "on": True, "off": False}
_POLL_S = 0.02
_VERSION = b"IVR"
_FILLER = protocol.EOT * protocol.BLOCK_BYTES
_MAX_BLOCKS = PROGRAM_MEMORY_BYTES // protocol.BLOCK_BYTES + 1
# Each is asked without and with a checksum. A first NAK may only end a broken transfer.
_GREETINGS = (b"ITR", b"IAR", _VERSION, b"ITR")
_AWAITS_BLOCKS = (
    "If an upload was cut off, the controller may still be waiting for its blocks: "
    "run that upload again, or switch the controller off and on"
)
# The tries at a controller that has never replied get these shares of the timeout, so that a
# wrong address shows soon. A slow reply to one try is still heard during the next, so the second
# try also has the whole timeout.
_FIRST_CONTACT_SHARES = (1, 0.8, 0.25, 0.05, 0.05, 0.05, 0.05)
_PASSWORD = re.compile(rb"(?:^| )P[AS]\S", re.IGNORECASE)

T = TypeVar("T")


class UnsupportedError(DeviceError):
    """The controller is no MCC."""


class RefusesAllError(ReplyError):
    """The controller replies, but answers no question."""


class MccConnection:
    """Talks to one controller. A `checksum` of None is found out with the first telegram."""

    def __init__(self, link: Link, address: str, timeout_s: float, checksum: bool | None) -> None:
        self.link = link
        self.address = address
        self.checksum = checksum
        self.may_end_transfers = False  # for those who write: ending one may store a part of it
        # A NAK may set ST's error bit, and a first ITR with a checksum gets none in either mode.
        self.greets_with_checksum = False
        self.has_replied = False
        # Told of each telegram: its body, all its bytes, and the reply's content if one came.
        self.on_exchange: Callable[[bytes, bytes, bytes | None], None] | None = None
        self.last_silence: NoReplyError | None = None  # None once a reply has come
        self._silences_s: list[float] = []  # how long each try took, since the last reply
        self._timeout_s = timeout_s
        self._replies_have_checksum = False

    def __str__(self) -> str:
        return f"the MCC at address {self.address} on {self.link.settings.port}"

    def request(self, body: bytes, extra_s: float = 0, *, checksum: bool | None = None) -> Reply:
        """Send it once. After a ReplyError, nobody knows whether it was carried out."""
        reply = self._parsed(protocol.parse_reply, self.exchange(body, extra_s, checksum=checksum))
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

        self.uses_checksum()  # outside `retry`, as it has tries of its own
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

    def next_line(self) -> tuple[bytes, bool]:
        """Send J once. Return the line, and whether it is the last."""
        parse = partial(protocol.parse_line, has_checksum=self._replies_have_checksum)
        return self._parsed(parse, self.exchange(protocol.NEXT_LINE))

    def next_raw_line(self) -> bytes:
        """Send J once, and take nothing but the checksum off the reply."""
        content = self.exchange(protocol.NEXT_LINE)
        return (self._replies_have_checksum and protocol.without_checksum(content)) or content

    def send_only(self, body: bytes, *, checksum: bool) -> None:
        """Send it and await nothing."""
        if is_order(body):
            self.link.claim()
        with self._hide_password(body):
            self.link.send(protocol.request(self.address, body, checksum=checksum))

    def resynchronise(self, timeout_s: float = 0) -> bool:
        """Skip late replies. They come in order, so after the answer to IVR none is on its way.

        An answer that we do not recognise serves too, once it has come last twice in a row.
        Return whether IVR was answered, and not refused.
        """
        deadline_s = monotonic() + timeout_s
        heard: list[bytes] = []
        previous = None

        def is_version(content: bytes) -> bool:
            heard.append(content)
            return protocol.is_version(content)

        for attempt in count(1):
            checksum = self.uses_checksum()
            self.link.in_doubt = False
            heard.clear()
            try:
                self._exchange(_VERSION, checksum, is_version)
                break
            except ReplyError:
                if heard and heard[-1] == previous and len(heard) == 1:
                    self.link.in_doubt = False
                    return self._parsed(protocol.parse_reply, heard[0]).is_answer
                previous = heard[-1] if heard else None
                if attempt >= ATTEMPTS and monotonic() >= deadline_s:
                    raise
        return True

    def wait_until_ready(self, timeout_s: float = SLOW_S) -> None:
        """Wait until questions are answered again. A busy controller is silent, or says NAK."""
        deadline_s = monotonic() + timeout_s
        while True:
            try:
                if self.resynchronise() or self._answers(b"IAR", self.uses_checksum()):
                    return
                failure: DeviceError = RefusesAllError(self._describe_refusals())
            except ReplyError as error:
                failure = error
            if monotonic() >= deadline_s:
                raise failure
            self.end_transfer()
            sleep(_POLL_S)

    def end_transfer(self) -> bool:
        """Go through with any transfer that the controller insists on. Did it reply at all?"""
        if not self.may_end_transfers:
            return False
        has_replied = False
        for checksum in self.checksum_forms:
            for _ in range(_MAX_BLOCKS):
                reply = self._reply_or_none(_FILLER, checksum)
                has_replied |= reply is not None
                if not (reply and reply.is_bare_ack):
                    break
            with suppress(ReplyError):
                for _ in range(MAX_LINES + 1):
                    line = self._exchange(protocol.NEXT_LINE, checksum, lambda _: True)
                    has_replied = True
                    if protocol.EOT in line or line.startswith((protocol.ACK, protocol.NAK)):
                        break
        return has_replied

    def poll(self, is_done: Callable[[], bool], timeout_s: float) -> bool:
        """Ask until it is done or the time is up, and tell which."""
        deadline_s = monotonic() + timeout_s
        while not is_done():
            if monotonic() >= deadline_s:
                return False
            sleep(_POLL_S)
        return True

    def require_mcc(self) -> None:
        """Say why IVR was refused, unless it is an MCC that merely does not know it."""
        self._reject_phymotion()
        checksum = self.uses_checksum()
        if any(self._answers(b"IAR", checksum) for _ in range(2)):
            return
        if self._answers(b"IAR", not checksum):
            wish = "no checksums" if checksum else "checksums"
            raise DeviceError(f"{self} wants {wish}; leave out --checksum")
        raise RefusesAllError(self._describe_refusals())

    def exchange(self, body: bytes, extra_s: float = 0, *, checksum: bool | None = None) -> bytes:
        """Send it once, and return what lies between the reply's STX and ETX."""
        asks_version = _VERSION in body.upper().replace(b":", b" ").split()
        return self._exchange(
            body,
            self.uses_checksum() if checksum is None else checksum,
            # Resynchronising may have taken several IVR, and their answers may still arrive.
            lambda content: asks_version or not protocol.is_version(content),
            extra_s,
        )

    def greet(self) -> None:
        """Make sure that something replies, before an order that would need a stop if none did."""
        if not self.has_replied and self.address != BROADCAST:
            with suppress(RefusedError):
                self.request_idempotent(b"SH", bytes, naks=1)

    @property
    def checksum_forms(self) -> tuple[bool, ...]:
        """List the forms in which to send what must arrive, without asking first: both in doubt."""
        return (False, True) if self.checksum is None else (self.checksum,)

    def uses_checksum(self) -> bool:
        if self.checksum is None:
            self.checksum = self._detect_checksum()
        return self.checksum

    def refusal(self, body: bytes) -> RefusedError:
        words = " ".join(repr(body)[2:-1].split())
        return RefusedError(f"{self} refused {words} (NAK)")

    def _detect_checksum(self) -> bool:
        greetings = list(product(_GREETINGS, (False, True)))
        if self.greets_with_checksum:
            greetings[:2] = reversed(greetings[:2])
        trials = iter(greetings)  # one for all attempts: each goes on with it
        has_replied = may_be_late = False

        def attempt() -> bool | None:
            nonlocal has_replied, may_be_late
            for question, checksum in trials:
                # A try that was cut short may get its reply in place of the next, of another form.
                may_be_late |= not self.has_replied and len(self._silences_s) > 1
                reply = self._parsed(protocol.parse_reply, self._exchange(question, checksum, bool))
                has_replied, answer = True, reply.answer.strip()
                if question != b"ITR" and reply.is_answer:
                    return checksum
                if answer == b"0" or (answer == b"1" and checksum):
                    return answer == b"1"
            return None

        try:
            if (checksum := self.link.retry(attempt)) is not None:
                return self._detect_checksum() if may_be_late else checksum
        except NoReplyError as error:
            if not has_replied:
                error.add_note(f"{_AWAITS_BLOCKS}.")
                raise
        self._reject_phymotion()
        raise RefusesAllError(self._describe_refusals())

    def _reject_phymotion(self) -> None:
        """Recognise the MCC's successor: it wants checksums, and knows IV0 in place of IVR."""
        if self._answers(b"IV0", True) and not self._answers(_VERSION, True):
            raise UnsupportedError(
                f"the controller at address {self.address} on {self.link.settings.port} answers "
                "like a phyMOTION. That is not supported: minilang knows the MCC-1 and MCC-2"
            )

    def _describe_refusals(self) -> str:
        return f"{self} refuses every question. {_AWAITS_BLOCKS}"

    def _answers(self, question: bytes, checksum: bool) -> bool:
        reply = self._reply_or_none(question, checksum)
        return reply is not None and reply.is_answer

    def _reply_or_none(self, body: bytes, checksum: bool) -> Reply | None:
        with suppress(ReplyError):
            return self._parsed(protocol.parse_reply, self._exchange(body, checksum, bool))
        return None

    def _exchange(
        self, body: bytes, checksum: bool, is_wanted: Callable[[bytes], bool], extra_s: float = 0
    ) -> bytes:
        protocol.require_single_unit(self.address)
        if is_order(body):
            self.link.claim()
        request, content = protocol.request(self.address, body, checksum=checksum), None
        shares = (1,) if self.has_replied else _FIRST_CONTACT_SHARES
        share, started_s = shares[len(self._silences_s) % len(shares)], monotonic()
        try:
            with self._hide_password(body):
                content = self.link.exchange(
                    request,
                    lambda: FrameReader(PROGRAM_MEMORY_BYTES, is_wanted),
                    share * self._timeout_s + extra_s,
                    f"address {self.address}",
                )
        except NoReplyError as error:
            self._silences_s.append(monotonic() - started_s)
            self.last_silence = self._silence(error)
            raise self.last_silence from None
        finally:
            if self.on_exchange:
                self.on_exchange(body, request, content)
        self.link.in_doubt |= share < 1  # the reply to this very try may still be on its way
        self.has_replied, self.last_silence = True, None
        self._silences_s.clear()
        return content

    def _silence(self, last: NoReplyError) -> NoReplyError:
        """Put the time of all tries into the link's message, which knows only of the last."""
        tries, waited_s = len(self._silences_s), round(sum(self._silences_s), 1)
        span = f"within {waited_s:g} s ({tries} tries)"
        error = NoReplyError(re.sub(r"within \S+ s", span, str(last))) if tries > 1 else last
        if not self.has_replied:
            search = f"minilang discover --port {self.link.settings.port}"
            error.add_note(f"`{search}` finds a controller's address and baud rate.")
        return error

    def _hide_password(self, body: bytes) -> AbstractContextManager[None]:
        return self.link.redact_log() if _PASSWORD.search(body) else nullcontext()

    def _parsed(self, parse: Callable[[bytes], T], content: bytes) -> T:
        try:
            return parse(content)
        except GarbledError as error:
            self.link.in_doubt = True
            raise GarbledError(f"bad reply from {self}: {error}") from error
