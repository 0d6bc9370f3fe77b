"""What `minilang discover` has found, in one shape for every driver."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

TomlValue = str | int | float | bool | Sequence["TomlValue"] | Mapping[str, "TomlValue"]


class Setting(NamedTuple):
    """A key of a machine file. One that is not `active` is written as a comment, to be taken up."""

    key: str
    value: TomlValue
    comment: str = ""
    active: bool = True


class FoundAxis(NamedTuple):
    comment: str
    settings: Sequence[Setting]  # without `device`


class Listing(NamedTuple):
    """A table for the terminal. Its first row holds the headings."""

    title: str
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class FoundDevice:
    """Any text in here may come from the device, so whoever shows or writes it must escape it."""

    driver: str
    version: str
    headline: str  # what it is, and where
    facts: Mapping[str, object]  # its keys in JSON, after `driver` and `version`
    name: str  # for its table in a machine file
    settings: Sequence[Setting]  # without `driver`
    axes: Sequence[FoundAxis] = ()
    signals: Mapping[str, str] = field(default_factory=dict)  # by section, an address as an example
    summary: Mapping[str, str] = field(default_factory=dict)  # labels and texts, for the terminal
    listings: Sequence[Listing] = ()
    notes: Sequence[str] = ()  # what the user should know or do next

    def as_json(self) -> dict[str, object]:
        return {"driver": self.driver, "version": self.version, **self.facts}
