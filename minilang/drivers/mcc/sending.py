"""Sending instructions as a user typed them: what is refused, what waits, and what is retried."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation

from minilang.compiler.build import STORED
from minilang.compiler.image import image_of
from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.connection import SLOW_S
from minilang.drivers.mcc.direct import DirectMode
from minilang.drivers.mcc.orders import READS
from minilang.errors import InputError
from minilang.reference.limits import AXIS_NAMES
from minilang.semantics.ranges import out_of_range
from minilang.semantics.runnable import refusals
from minilang.support.decoding import WINDOWS_1252
from minilang.support.wording import shown
from minilang.syntax import nodes as n
from minilang.syntax.causes import Cause
from minilang.syntax.operands import Number, Register
from minilang.syntax.parser import parse_text
from minilang.syntax.program import Word
from minilang.syntax.words import parse_word

WAITING_S = 30.0  # for an axis to stop or to get somewhere
_LONGEST_WORD = 40  # any instruction can be told from its first so many characters
_EXPONENT = re.compile(r"[0-9.]*[0-9]\.?e[+-]?[0-9]{1,2}$", re.IGNORECASE)  # as Python prints

STARTS = (n.Move, n.FreeRun, n.Home)
_SAVE = n.Command("SA")
# The firmware judges words that we do not know, and --force overrides a warning.
_DIRECT_MODE = STORED._replace(validates=False, out_of_range="warning", parameter_value="warning")


@dataclass(frozen=True)
class Telegram:
    body: bytes
    nodes: Sequence[n.Instruction | None]

    def has(self, *kinds: type[n.Instruction]) -> bool:
        return any(isinstance(node, kinds) for node in self.nodes)

    @property
    def starts_motion(self) -> bool:
        return self.has(*STARTS, n.ReleaseMoves, n.StartProgram)

    @property
    def started_axes(self) -> list[str]:
        return [AXIS_NAMES[node.axis] for node in self.nodes if isinstance(node, STARTS)]


def telegram_for(text: str, *, force: bool = False) -> Telegram:
    """Build a telegram in the manual's spelling. Unknown words go out as they were typed."""
    program = parse_text(text)
    words = list(program.words())
    if len(program.lines) > 1 or not words:
        raise InputError(f"{shown(text)} is not one line of instructions")
    if problems := refusals(program, _DIRECT_MODE):
        raise InputError(f"{shown(text)}: {problems[0].message}")
    if not all(word.text.isprintable() and _is_encodable(word) for word in words):
        raise InputError(f"{shown(text)} holds a character that a telegram cannot carry")
    body = image_of(program).removesuffix(b"\r")
    telegram = Telegram(body, [word.node for word in words])
    warnings = {w.span: w.message for w in refusals(program, _DIRECT_MODE, stop_at=["warning"])}
    objections = [*filter(None, (_objection(word, warnings.get(word.span)) for word in words))]
    if len(words) > 1 or _begins_like_an_instruction(words[0].text):
        objections += (found.message for found in program.diagnostics)
    if objections and not force:
        for word in words:
            _reject_exponent(word)
        raise InputError(f"{objections[0]}; add --force to send it anyway")
    if len(set(telegram.started_axes)) < len(telegram.started_axes):
        raise InputError(f"{shown(text)} starts an axis twice; send the moves one by one")
    return telegram


def _reject_exponent(word: Word) -> None:
    if word.node is None and (number := _EXPONENT.search(word.text)):
        with suppress(InvalidOperation):
            plain = f"{word.text[: number.start()]}{Decimal(number[0]):f}"
            if not isinstance(parse_word(plain), Cause):
                raise InputError(f"{shown(word.text)}: a number has no exponent; write {plain}")


def _is_encodable(word: Word) -> bool:
    return word.node is not None or len(word.text.encode(WINDOWS_1252, "ignore")) == len(word.text)


def _begins_like_an_instruction(text: str) -> bool:
    """Tell whether firmware might carry out the start of a word, such as X+1 of `X+1,5`."""
    beginnings = (text[:length] for length in range(2, min(len(text), _LONGEST_WORD) + 1))
    return not text[:2].isalpha() or any(
        not isinstance(parse_word(beginning + value), Cause)
        for beginning in beginnings
        for value in ("", "1")
    )


def _objection(word: Word, warning: str | None) -> str | None:
    if word.text.upper().startswith("QD"):
        what = "register" if word.text.upper() == "QDR" else "program"
        return f"{shown(word.text)} erases every {what}; save them first with `minilang backup`"
    if isinstance(word.node, n.BeginUpload):
        return f"{shown(word.text)} begins a transfer, which is the job of `minilang upload`"
    if word.node and out_of_range(word.node):
        return f"{shown(word.text)}: {warning}"
    return warning


def send(direct: DirectMode, telegram: Telegram) -> str | None:
    """Send it and return the answer: empty for a bare ACK, None if none came or was due."""
    connection, body = direct.connection, telegram.body
    if connection.address == protocol.BROADCAST:
        connection.send_only(body, checksum=bool(connection.checksum))
        return None
    if all(isinstance(node, READS) for node in telegram.nodes):
        return _text(connection.request_idempotent(body, bytes))
    if all(isinstance(node, n.WaitStill) for node in telegram.nodes):  # H is for programs only
        direct.wait_until("SH", WAITING_S, "its axes to stop")
        return ""
    if body.upper() == protocol.NEXT_LINE:
        return _text(connection.exchange(body).rstrip(protocol.EOT))
    # A new target for a moving axis has sent a real motor far past it.
    for axis in telegram.started_axes:
        direct.wait_until(f"{axis}=H", WAITING_S, f"axis {axis} to stop")
    if _SAVE in telegram.nodes:
        reply = connection.request_slow(body)
    else:
        reply = connection.request(body, sum(map(_duration_s, telegram.nodes)))
    if reply and not reply.accepted:
        raise connection.refusal(body)
    for node in telegram.nodes:
        if isinstance(node, n.SetChecksum):
            connection.checksum = bool(node.value)
    if telegram.has(n.ResetController):
        connection.resynchronise(SLOW_S)
    return _text(reply.answer) if reply else None


def _duration_s(node: n.Instruction | None) -> float:
    """Estimate how much later than usual the reply may come."""
    match node:
        case n.Delay(Number(milliseconds)):
            return milliseconds / 1000
        case n.Delay(Register()) | n.WaitPosition() | n.Repeat():
            return WAITING_S
    return 0


def _text(answer: bytes) -> str:
    return answer.decode(WINDOWS_1252, "replace")
