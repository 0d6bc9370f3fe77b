"""Writes a first machine file, with comments, for devices that have been found."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from pathlib import Path

from minilang.drivers.discovery import FoundDevice, Setting, TomlValue
from minilang.errors import InputError
from minilang.reference.limits import AXIS_NAMES
from minilang.support.files import write_atomically
from minilang.support.output_paths import require_output_path

_HEADING = (
    "Written by `minilang discover`. Check each axis before the first move.",
    "A run enables every axis in this file, so take out those that you do not use.",
)
_FIRST_NUMBERS = {"registers": 101}


def require_machine_file_path(path: Path, *, replace: bool) -> None:
    """Refuse a path that cannot be written, or that holds anything, unless told to replace it."""
    require_output_path(path, makes=[".toml"], replace=True)
    if not replace and path.is_file() and path.stat().st_size:
        raise InputError(f"{path} exists; name a new file, or add --force to replace it")


def write_machine_file(path: Path, devices: Sequence[FoundDevice], *, replace: bool) -> None:
    require_machine_file_path(path, replace=replace)
    write_atomically(path, machine_file_text(devices).encode())


def machine_file_text(devices: Sequence[FoundDevice]) -> str:
    """Give the axes their MiniLog names in order. Those for which none is left become comments."""
    named = _by_unique_name(devices)
    blocks = [[_comment(line) for line in _HEADING]]
    for name, device in named.items():
        settings = [Setting("driver", device.driver), *device.settings]
        blocks.append([_comment(device.headline), f"[devices.{name}]", *map(_line, settings)])
    axis_names = iter(AXIS_NAMES.values())
    for name, device in named.items():
        for axis in device.axes:
            settings = [Setting("device", name), *axis.settings]
            if axis_name := next(axis_names, None):
                blocks.append(
                    [_comment(axis.comment), f"[axes.{axis_name}]", *map(_line, settings)]
                )
            else:
                lines = [_line(setting._replace(active=False)) for setting in settings]
                title = f"{axis.comment}: MiniLog has only {len(AXIS_NAMES)} axes"
                blocks.append([_comment(title), *lines])
    blocks += _signal_examples(named)
    return "\n\n".join("\n".join(block) for block in blocks) + "\n"


def _by_unique_name(devices: Sequence[FoundDevice]) -> dict[str, FoundDevice]:
    named: dict[str, FoundDevice] = {}
    for device in devices:
        names = (f"{device.name}{number if number > 1 else ''}" for number in count(1))
        named[next(name for name in names if name not in named)] = device
    return named


def _signal_examples(named: Mapping[str, FoundDevice]) -> Iterator[list[str]]:
    sections: dict[str, list[str]] = {}
    for name, device in named.items():
        for section, address in device.signals.items():
            sections.setdefault(section, []).append(f"{name}/{address}")
    for section, addresses in sections.items():
        numbered = enumerate(addresses, _FIRST_NUMBERS.get(section, 1))
        examples = [Setting(str(number), address, active=False) for number, address in numbered]
        yield [_comment(f"[{section}]"), *map(_line, examples)]


def _line(setting: Setting) -> str:
    line = f"{'' if setting.active else '# '}{_key(setting.key)} = {_value(setting.value)}"
    return f"{line}  {_comment(setting.comment)}" if setting.comment else line


def _comment(text: str) -> str:
    """Write a comment that no character of a device's text can end."""
    return "# " + "".join(character if character.isprintable() else " " for character in text)


def _key(key: str) -> str:
    return key if re.fullmatch("[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: TomlValue) -> str:
    if isinstance(value, str):
        return '"' + "".join(map(_escaped, value)) + '"'
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(k)} = {_value(v)}" for k, v in value.items()) + " }"
    return "[" + ", ".join(map(_value, value)) + "]"


def _escaped(character: str) -> str:
    if character in '"\\':
        return f"\\{character}"
    return character if character.isprintable() else f"\\U{ord(character):08X}"
