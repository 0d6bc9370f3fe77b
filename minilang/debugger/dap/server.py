"""Serves one editor on stdin and stdout."""

import os
import sys
import threading
from contextlib import closing, suppress
from queue import SimpleQueue

from minilang.debugger.dap.adapter import Adapter
from minilang.debugger.dap.wire import Json, RequestDecoder, encode

_CHUNK_BYTES = 65536


def serve() -> None:
    """Answer requests until the editor disconnects or goes away."""
    chunks: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_read_stdin, args=(chunks,), name="stdin", daemon=True).start()
    decoder = RequestDecoder()
    with closing(Adapter(_send)) as adapter:
        while not adapter.is_disconnected:
            while adapter.work() and chunks.empty():
                pass
            if not (chunk := chunks.get()):
                return
            for request in decoder.feed(chunk):
                adapter.handle(request)
                adapter.work()  # a short step is over before the next request is looked at


def _read_stdin(chunks: SimpleQueue[bytes]) -> None:
    # Not through sys.stdin: Python aborts if it exits while a thread holds that buffer's lock.
    with suppress(OSError):
        while chunk := os.read(sys.stdin.fileno(), _CHUNK_BYTES):
            chunks.put(chunk)
    chunks.put(b"")


def _send(message: Json) -> None:
    data = encode(message)
    with suppress(OSError):  # the editor is gone, so stdin ends too
        while data:
            data = data[os.write(sys.stdout.fileno(), data) :]
