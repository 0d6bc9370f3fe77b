"""The probe's conversation: questions that may go unanswered, and a record of every telegram."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from time import monotonic
from typing import NamedTuple

from minilang.drivers.link_errors import GarbledError, ReplyError
from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.direct import DirectMode
from minilang.errors import DeviceError
from minilang.support.wording import shown

_PLAIN_QUESTIONS = ("IAR", "SH", "IVR")
_PASSWORD = re.compile(r"(P[AS])[A-Z0-9]+", re.IGNORECASE)
_ASKS_FOR_A_NAME = re.compile(rb"IP[0-9]+|IBR")


class UnknownError(Exception):
    """This topic cannot be measured here. The message says why."""


class Observation(NamedTuple):
    text: str
    agrees: bool


class ProbeTelegram(NamedTuple):
    """Both directions as Latin-1, with their control characters."""

    sent: str
    received: str | None  # None for silence


class ProbeSession:
    """`check_interrupt` is called between telegrams, except in an `uninterrupted` block."""

    def __init__(self, direct: DirectMode, check_interrupt: Callable[[], None]) -> None:
        self.direct = direct
        self.connection = direct.connection
        self.telegrams: list[ProbeTelegram] = []
        self._check_interrupt = check_interrupt
        self._is_interruptible = True

    def record(self, body: bytes, request: bytes, content: bytes | None) -> None:
        """Note one exchange. A stored program may hold a password, which is left out."""
        received = None if content is None else protocol.frame(content).decode("latin-1")
        if received and not _ASKS_FOR_A_NAME.fullmatch(body):
            received = without_passwords(received)
        self.telegrams.append(ProbeTelegram(request.decode("latin-1"), received))
        if self._is_interruptible:
            self._check_interrupt()

    @contextmanager
    def uninterrupted(self) -> Iterator[None]:
        was_interruptible, self._is_interruptible = self._is_interruptible, False
        try:
            yield
        finally:
            self._is_interruptible = was_interruptible

    def ask(self, instruction: str | bytes, *, checksum: bool | None = None) -> str | None:
        """Send it once. Return the answer, or None for NAK. Anything else is an UnknownError."""
        body = instruction.encode("latin-1") if isinstance(instruction, str) else instruction
        try:
            reply = self.connection.request(body, checksum=checksum)
        except ReplyError as error:
            self.require_alive()
            what = "a garbled reply" if isinstance(error, GarbledError) else "no reply"
            raise UnknownError(f"{what} to {shown(body.decode('latin-1'))}") from error
        return reply.answer.decode("latin-1").strip(" \t\r\n") if reply.accepted else None

    def answer(self, instruction: str) -> str:
        """Send what only prepares a measurement, so that a NAK proves nothing."""
        if (answer := self.ask(instruction)) is None:
            raise UnknownError(f"NAK to {shown(instruction)}")
        return answer

    def matching(self, question: str, pattern: str) -> str:
        if not re.fullmatch(pattern, answer := self.answer(question)):
            raise UnknownError(f"{shown(question)} gives {shown(answer)}")
        return answer

    def number(self, question: str) -> float:
        return float(self.matching(question, protocol.NUMBER))

    def holds(self, test: str) -> bool:
        return self.matching(test, "[EN]") == "E"

    @cached_property
    def plain_question(self) -> str:
        """Find a question that this controller answers, and always in the same way."""
        for question in _PLAIN_QUESTIONS:
            with suppress(UnknownError):
                self.answer(question)
                return question
        raise UnknownError(f"it answers none of {', '.join(_PLAIN_QUESTIONS)}")

    def timed(self, question: str) -> float:
        """Measure how many seconds a reply takes."""
        started_s = monotonic()
        self.ask(question)
        return monotonic() - started_s

    def require_alive(self) -> None:
        """Tell one ignored question from a controller that has gone. Late replies are skipped."""
        for question in _PLAIN_QUESTIONS:
            with suppress(ReplyError):
                self.connection.request(question.encode())
                return
        raise DeviceError(f"{self.connection} has stopped answering; check the cable and the power")


def without_passwords(program_text: str) -> str:
    """Hide all that may be a password. A line may come numbered, so no word boundary is needed."""
    return _PASSWORD.sub(r"\1********", program_text)


def told(instruction: str, answer: str | None) -> str:
    """Put a reply into words."""
    if answer is None:
        return f"`{instruction}` gets NAK"
    return f"`{instruction}` gives {shown(answer) if answer else 'a bare ACK'}"
