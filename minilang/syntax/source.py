"""The forms in which the Python API takes a program."""

import os
from pathlib import Path
from typing import TypeAlias

from minilang.errors import InputError
from minilang.support.decoding import decode
from minilang.syntax.parser import parse_file, parse_text
from minilang.syntax.program import Program

Source: TypeAlias = str | bytes | os.PathLike[str] | Program


def parse_source(source: Source) -> Program:
    if isinstance(source, os.PathLike):
        return parse_file(Path(source))
    if isinstance(source, bytes):
        return parse_text(decode(source, "the program").text)
    if isinstance(source, str):
        return parse_text(source)
    if not isinstance(source, Program):
        raise InputError(f"a program is a Path, a str or bytes, not {type(source).__name__}")
    return source
