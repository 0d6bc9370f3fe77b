"""The content of minilang.toml. A module of its own, as few runs need to pay for its imports."""

from pathlib import Path

import msgspec

from minilang.errors import InputError
from minilang.reference.limits import REGISTERS
from minilang.support.toml import convert, located, read_toml


class CheckTable(msgspec.Struct, rename="kebab"):
    select: list[str] | None = None
    ignore: list[str] = []
    strict: bool = False
    host_registers: list[int] = []
    per_file_ignores: dict[str, list[str]] = {}


class _ConfigFile(msgspec.Struct):
    check: CheckTable = msgspec.field(default_factory=CheckTable)


def read_config(path: Path) -> CheckTable:
    content = read_toml(path)
    with located(path):
        for key in content.keys() & CheckTable.__struct_encode_fields__:
            raise InputError(f"{key}: put it under [check]")
        table = convert(content, _ConfigFile).check
        for number in table.host_registers:
            if number not in REGISTERS:
                raise InputError(f"check.host-registers: there is no register {number}")
    return table
