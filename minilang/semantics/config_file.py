"""The content of minilang.toml. A module of its own, as few runs need to pay for its imports."""

from pathlib import Path
from typing import Any

import msgspec

from minilang.errors import InputError
from minilang.reference.limits import REGISTERS
from minilang.semantics.names import NO_NAMES, Names, parse_address
from minilang.support.toml import convert, located, read_toml


class CheckTable(msgspec.Struct, rename="kebab"):
    select: list[str] | None = None
    ignore: list[str] = []
    strict: bool = False
    host_registers: list[int] = []
    per_file_ignores: dict[str, list[str]] = {}


class ConfigFile(msgspec.Struct):
    check: CheckTable = msgspec.field(default_factory=CheckTable)
    names: Names = NO_NAMES


def read_config(path: Path) -> ConfigFile:
    content = read_toml(path)
    with located(path):
        for key in content.keys() & CheckTable.__struct_encode_fields__:
            raise InputError(f"{key}: put it under [check]")
        for key in filter(parse_address, content):
            raise InputError(f"{key}: put it under [names]")
        config = convert(content, ConfigFile, readers={Names: _names})
        for number in config.check.host_registers:
            if number not in REGISTERS:
                raise InputError(f"check.host-registers: there is no register {number}")
    return config


def read_names(path: Path) -> Names:
    """Read `[names]` alone, so that a mistake in the linter's settings stops no run."""
    content = read_toml(path)
    with located(path):
        return _names(content.get("names", {}), "names")


def _names(value: Any, key: str) -> Names:
    table = convert(value, dict[str, str], key)
    with located(key):
        return Names(table)
