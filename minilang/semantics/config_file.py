"""The content of minilang.toml. A module of its own, as few runs need to pay for its imports."""

import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import msgspec

from minilang.errors import InputError
from minilang.reference.limits import REGISTERS
from minilang.semantics.names import NO_NAMES, Names, parse_address
from minilang.support.decoding import read_text
from minilang.support.toml import Readers, convert, located, path_beside, read_toml

_CONTROLLER_KEY = re.compile(r"""(?:^|[\r\n])[ \t]*["']?controller["']?[ \t]*=""")


class CheckTable(msgspec.Struct, rename="kebab"):
    select: list[str] | None = None
    ignore: list[str] = []
    strict: bool = False
    host_registers: list[int] = []
    per_file_ignores: dict[str, list[str]] = {}


class ConfigFile(msgspec.Struct):
    check: CheckTable = msgspec.field(default_factory=CheckTable)
    names: Names = NO_NAMES
    controller: Path | None = None


def read_config(path: Path) -> ConfigFile:
    content = read_toml(path)
    with located(path):
        for key in content.keys() & CheckTable.__struct_encode_fields__:
            raise InputError(f"{key}: put it under [check]")
        for key in filter(parse_address, content):
            raise InputError(f"{key}: put it under [names]")
        _require_controller_on_top(content)
        readers: Readers = {Names: _names, Path: partial(path_beside, path)}
        config = convert(content, ConfigFile, readers=readers)
        for number in config.check.host_registers:
            if number not in REGISTERS:
                raise InputError(f"check.host-registers: there is no register {number}")
    return config


def read_names(path: Path) -> Names:
    """Read `[names]` alone, so that a mistake in the linter's settings stops no run."""
    content = read_toml(path)
    with located(path):
        return _names(content.get("names", {}), "names")


def read_controller(path: Path) -> Path | None:
    """Read `controller` alone. A file that cannot be read matters only if it has that key."""
    try:
        content = read_toml(path)
    except InputError:
        if _mentions_controller(path):
            raise
        return None
    with located(path):
        _require_controller_on_top(content)
        if "controller" not in content:
            return None
        return path_beside(path, content["controller"], "controller")


def _mentions_controller(path: Path) -> bool:
    with suppress(InputError):
        return bool(_CONTROLLER_KEY.search(read_text(path).text))
    return False


def _require_controller_on_top(content: dict[str, Any]) -> None:
    """Catch the key at the end of the file, where TOML counts it to the last table."""
    for key in ("check", "names"):
        if isinstance(table := content.get(key), dict) and "controller" in table:
            raise InputError(f"{key}.controller: put it at the top of the file, above [{key}]")


def _names(value: Any, key: str) -> Names:
    table = convert(value, dict[str, str], key)
    with located(key):
        return Names(table)
