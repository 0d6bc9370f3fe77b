"""The one table of assumptions, which feeds the probe and docs/assumptions.md."""

import tomllib
from functools import cache
from importlib import resources
from typing import Literal

import msgspec

Method = Literal["questions", "registers", "write-test"]


class Assumption(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    topic: str
    assumed: str
    method: Method | None = None  # how the probe measures it; None if it cannot
    consequence: str = ""  # what a difference means for the user


@cache
def assumptions() -> dict[str, list[Assumption]]:
    """Read the table, by section."""
    text = resources.files(__package__).joinpath("assumptions.toml").read_text(encoding="utf-8")
    return msgspec.convert(tomllib.loads(text), dict[str, list[Assumption]])


def measurable() -> list[Assumption]:
    return [each for section in assumptions().values() for each in section if each.method]
