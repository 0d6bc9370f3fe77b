"""The protocol's framing: a Content-Length header, an empty line, and JSON. It does no I/O."""

import json
import re
from collections.abc import Iterator
from typing import Any

import msgspec

from minilang.errors import InputError
from minilang.support.wording import shown

MAX_HEADER_BYTES = 1024
MAX_BODY_BYTES = 4 * 1024 * 1024
_HEADER_END = b"\r\n\r\n"
_LENGTH = re.compile(rb"Content-Length: *([0-9]{1,18}) *(?:\r\n|$)", re.IGNORECASE)

Json = dict[str, Any]


class Request(msgspec.Struct):
    seq: int
    command: str
    arguments: Any = None


def encode(message: Json) -> bytes:
    body = json.dumps(message).encode()
    return b"Content-Length: %d%s%s" % (len(body), _HEADER_END, body)


class RequestDecoder:
    """Yields each request, or an error for what is none. After an error it resynchronises."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._body_bytes: int | None = None  # known once the header is read

    def feed(self, data: bytes) -> Iterator[Request | InputError]:
        self._buffer += data
        while True:
            try:
                if self._body_bytes is None:
                    self._body_bytes = self._take_header()
                if self._body_bytes is None or len(self._buffer) < self._body_bytes:
                    return
                body, self._body_bytes = self._take(self._body_bytes), None
                yield _request_in(body)
            except InputError as error:
                yield error

    def _take(self, count: int) -> bytes:
        taken = bytes(self._buffer[:count])
        del self._buffer[:count]
        return taken

    def _take_header(self) -> int | None:
        end = self._buffer.find(_HEADER_END)
        if end < 0:
            if len(self._buffer) <= 2 * MAX_HEADER_BYTES:
                return None
            # The last bytes may be the start of a good header.
            raise _no_length(self._take(len(self._buffer) - MAX_HEADER_BYTES))
        header = self._take(end + len(_HEADER_END))
        length = _LENGTH.search(header)
        if length is None:
            raise _no_length(header)
        if int(length[1]) > MAX_BODY_BYTES:
            raise InputError(f"a message of {int(length[1])} bytes is too long; the limit is 4 MB")
        return int(length[1])


def _no_length(header: bytes) -> InputError:
    text = shown(header.decode(errors="replace").strip())
    return InputError(f"a message must begin with a Content-Length header, and not with {text}")


def _request_in(body: bytes) -> Request:
    try:
        return msgspec.json.decode(body, type=Request)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        text = shown(body.decode(errors="replace"))
        raise InputError(f"the message {text} is no request: {error}") from error
