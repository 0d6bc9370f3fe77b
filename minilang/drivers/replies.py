"""Finds a reply among the bytes that arrive: past the echo, and past replies that came late."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import Protocol, TypeVar

from minilang.drivers.link_errors import GarbledError

T = TypeVar("T")
Frame = TypeVar("Frame", covariant=True)


class Decoder(Protocol[Frame]):
    """Bytes in, frames out. It does no I/O, skips noise, and never buffers beyond a size cap."""

    def feed(self, data: bytes, /) -> Sequence[Frame]:
        """Return the frames that these bytes complete. In a client, it may raise GarbledError."""


class EchoFilter:
    """Takes away what a two-wire adapter repeats. If `echoes` is None, it finds out."""

    def __init__(self, echoes: bool | None) -> None:
        self.echoes = echoes
        self.has_answered = False

    def without_echo(
        self, request: bytes, read: Callable[[], bytes], *, detect: bool = True
    ) -> Iterator[bytes]:
        """Yield what `read` gives until it runs dry, less our own bytes."""
        received = b""
        # A damaged echo may hold what looks like a reply. Only a first exchange cannot tell.
        suspects_echo = self.echoes is None and not self.has_answered and len(request) > 3
        if self.echoes is None and detect:
            while request.startswith(received) and received != request:
                if not (chunk := read()):
                    break
                received += chunk
            if request in received and (len(request) > 2 or received.startswith(request)):
                self.echoes, suspects_echo = True, False
            elif suspects_echo and received.startswith(request[:3]):
                raise GarbledError("the echo of the request is damaged")
        if self.echoes:
            while request not in received:
                if not (chunk := read()):
                    if received:
                        raise GarbledError("the echo of the request is damaged or missing")
                    return
                received = received[-len(request) :] + chunk
            received = received.partition(request)[2]  # what came before the echo is no reply to it
        recent, chunk = b"", received
        while True:
            if suspects_echo:
                recent = recent[-len(request) :] + chunk
                if request[1:] in recent:
                    raise GarbledError("the echo of the request is damaged")
            yield chunk
            if not (chunk := read()):
                return


def first_frame(chunks: Iterator[bytes], decoder: Decoder[T]) -> tuple[Sequence[T], int]:
    """Return the first frames, if any, and how many bytes were read."""
    received = 0
    for chunk in chunks:
        received += len(chunk)
        if chunk and (frames := decoder.feed(chunk)):
            return frames, received
    return (), received


def last_frame(
    chunks: Iterator[bytes],
    new_decoder: Callable[[], Decoder[T]],
    listen_on: Callable[[], Iterator[bytes]],
) -> tuple[Sequence[T], int]:
    """Like `first_frame`, but after a frame, listen on for a newer one."""
    # Byte by byte, so that each decoder gets one frame and nothing of the next.
    single_bytes = _one_by_one(chunks)
    frames, received = first_frame(single_bytes, new_decoder())
    if frames:
        rest = chain(single_bytes, _one_by_one(listen_on()))
        while newer := first_frame(rest, new_decoder())[0]:
            frames = newer
    return frames, received


def _one_by_one(chunks: Iterator[bytes]) -> Iterator[bytes]:
    return (bytes([byte]) for chunk in chunks for byte in chunk)
