"""A program as it came from a file or a stream, so that it can go back the same way."""

import os
from pathlib import Path
from typing import BinaryIO, NamedTuple

from minilang.errors import InputError
from minilang.support.decoding import Decoded, decode, read_text
from minilang.support.files import read_stream, write_atomically
from minilang.syntax.parser import parse_text
from minilang.syntax.program import Program


class Document(NamedTuple):
    program: Program
    decoded: Decoded

    @classmethod
    def from_file(cls, path: Path) -> "Document":
        decoded = read_text(path)
        return cls(parse_text(decoded.text, path=path), decoded)

    @classmethod
    def from_stream(cls, stream: BinaryIO, path: Path | None) -> "Document":
        """Read a program from a stream. `path` is the file that the text stands for, if any."""
        decoded = decode(read_stream(stream, "stdin"), "stdin")
        return cls(parse_text(decoded.text, path=path, name=None if path else "stdin"), decoded)

    def encode(self, text: str) -> bytes:
        data = self.decoded.encode(text)
        # With no byte-order mark the encoding is a guess, and an edit could tip it.
        if decode(data, self.program.label).text != text:
            raise InputError(
                f"cannot rewrite {self.program.label}: the result would be taken for another "
                "encoding; save it as UTF-8 first"
            )
        return data

    def save(self, text: str) -> None:
        path = self.program.path
        assert path is not None
        if not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        write_atomically(path, self.encode(text))
