"""Writes a program's `D` output to a file as it comes, so that a killed run keeps its data."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from minilang.errors import InputError


class SerialFile:
    """An older file stays as it is until the run has begun, so a refused run loses nothing."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: BinaryIO | None = None

    def write(self, text: str) -> None:
        with self._explaining():
            self._file = self._file or self._path.open("wb", buffering=0)
            data = text.encode(errors="replace")
            while data:
                data = data[self._file.write(data) :]

    def close(self) -> None:
        if self._file:
            with self._explaining():
                self._file.close()

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"cannot write {self._path}: {error.strerror or error}") from error
