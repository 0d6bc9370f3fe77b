"""LECOM requests on a link, with their parity bits if no serial port adds them."""

import re
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from minilang.drivers.lecom.protocol import (
    LONGEST_NUMBER_REPLY_BYTES,
    ControlReply,
    LecomReplyDecoder,
    LecomRequest,
    with_parity,
)
from minilang.drivers.link import Link
from minilang.drivers.link_errors import ReplyError
from minilang.errors import InputError


@dataclass
class _Parity:
    is_in_software: bool = False  # we put it into bit 7 ourselves
    is_known: bool = False


_found_parities: WeakKeyDictionary[Link, _Parity] = WeakKeyDictionary()  # units share a line


def may_lack_parity(port: str, format: str) -> bool:
    return port.lower().startswith("socket://") and re.match("7[EO]", format) is not None


def require_software_parity(port: str, format: str) -> None:
    if not may_lack_parity(port, format):
        raise InputError(
            "`software_parity` is for a socket:// port and a `format` with 7 data bits and "
            "parity, such as 7E1"
        )


class LecomTransport:
    """Sends each request once.

    A serial server that is set to 8N1 reaches a 7E1 unit if we put the parity into bit 7. With
    `software_parity` None, requests go with and without it by turns until a reply settles it:
    behind such a server, replies have the parity in bit 7 too.
    """

    def __init__(self, link: Link, timeout_s: float, software_parity: bool | None = None) -> None:
        port, format = link.settings.port, link.settings.format
        if software_parity:
            require_software_parity(port, format)
        if software_parity is None and may_lack_parity(port, format):
            self._parity = _found_parities.setdefault(link, _Parity())
        else:
            self._parity = _Parity(bool(software_parity), is_known=True)
        self._link = link
        self._timeout_s = timeout_s

    @property
    def parity_modes_to_try(self) -> int:
        return 1 if self._parity.is_known else 2

    def exchange(self, request: LecomRequest) -> str | ControlReply:
        with self._link.lock:
            if request.value is not None:
                self._link.claim()
            decoders: list[_RecordingDecoder] = []

            def new_decoder() -> _RecordingDecoder:
                decoders.append(_RecordingDecoder(request))
                return decoders[-1]

            unit, parity = f"unit {request.address}", self._parity
            try:
                reply = self._link.exchange(
                    self._encode(request),
                    new_decoder,
                    self._timeout_s,
                    unit,
                    LONGEST_NUMBER_REPLY_BYTES,
                )
            except ReplyError:
                if not parity.is_known:
                    parity.is_in_software = not parity.is_in_software
                raise
            if not parity.is_known:
                self._learn_parity(decoders[0].received, reply)
            return reply

    def broadcast(self, request: LecomRequest) -> None:
        self._link.claim()
        self._link.send(self._encode(request))

    def _learn_parity(self, received: bytes, reply: str | ControlReply) -> None:
        if received.isascii():
            # A lone ACK or NAK may have bit 7 clear either way.
            if reply not in (ControlReply.ACK, ControlReply.NAK):
                self._parity.is_in_software, self._parity.is_known = False, True
        elif received == with_parity(received, self._link.settings.format[1]):
            self._parity.is_in_software = self._parity.is_known = True

    def _encode(self, request: LecomRequest) -> bytes:
        plain, parity = request.encode(), self._link.settings.format[1]
        return with_parity(plain, parity) if self._parity.is_in_software else plain


class _RecordingDecoder(LecomReplyDecoder):
    received = b""

    def feed(self, data: bytes) -> list[str | ControlReply]:
        self.received = (self.received + data)[-LONGEST_NUMBER_REPLY_BYTES:]
        return super().feed(data)
