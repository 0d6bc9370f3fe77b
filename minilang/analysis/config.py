"""Which rules apply to a file: minilang.toml, and the options that override it."""

import os
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from minilang.errors import InputError
from minilang.reference.limits import REGISTERS
from minilang.reference.rules import FAMILIES, RULES
from minilang.reference.suggestions import nearest
from minilang.syntax.causes import shown
from minilang.syntax.decoding import read_text

CONFIG_NAME = "minilang.toml"
_KEYS = ("select", "ignore", "strict", "host-registers", "per-file-ignores")


class Settings(NamedTuple):
    off: frozenset[str] = frozenset()  # the rules that are not reported
    strict: bool = False  # warnings fail the check
    host_registers: frozenset[int] = frozenset()  # set from outside, at any time


def settings_for(
    path: Path | None, select: Iterable[str] = (), ignore: Iterable[str] = ()
) -> Settings:
    """From the nearest minilang.toml above the file. A `select` replaces that file's choice."""
    config = find_config(path) if path else None
    settings = _read(config, path) if config and path else Settings()
    if selected := rules_named(select):
        settings = settings._replace(off=frozenset(RULES) - selected)
    return settings._replace(off=settings.off | rules_named(ignore))


def find_config(path: Path) -> Path | None:
    for folder in _absolute(path).parents:
        if os.path.isfile(folder / CONFIG_NAME):  # noqa: PTH113 - no error in a locked folder
            return folder / CONFIG_NAME
    return None


def rules_named(names: Iterable[str]) -> frozenset[str]:
    """The rules meant by names of rules and families. One name may list several, with commas."""
    rules: set[str] = set()
    listed = names if isinstance(names, str) else ",".join(names)
    for name in listed.lower().replace(",", " ").split():
        named = {rule.name for rule in RULES.values() if name in (rule.name, rule.family, "all")}
        if not named:
            raise InputError(f"there is no rule {shown(name)}; {rule_advice(name)}")
        rules |= named
    return frozenset(rules)


def rule_advice(name: str) -> str:
    near = nearest(name, [*RULES, *FAMILIES])
    return f"did you mean {near}?" if near else "`minilang explain` lists the rules"


def _absolute(path: Path) -> Path:
    return Path(os.path.normpath(path.absolute()))


def _read(config: Path, path: Path) -> Settings:
    import tomllib

    text = read_text(config).text
    try:
        document = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"))
        _refuse_unknown(document, ("check",))
        return _settings(document.get("check", {}), _absolute(path).relative_to(config.parent))
    except (ValueError, RecursionError, InputError) as error:
        raise InputError(f"{config}: {error}") from error


def _refuse_unknown(table: Mapping[str, object], keys: tuple[str, ...]) -> None:
    for key in table:
        if key in keys:
            continue
        near = nearest(key, keys)
        if key in _KEYS:
            advice = "put it under [check]"
        else:
            advice = f"did you mean {near}?" if near else f"the keys are {', '.join(keys)}"
        raise InputError(f"unknown key {shown(key)}; {advice}")


def _settings(table: object, relative: Path) -> Settings:
    if not isinstance(table, dict):
        raise InputError("check must be a table, opened by [check]")
    _refuse_unknown(table, _KEYS)
    off = _rules(table, "ignore")
    if "select" in table:
        off |= frozenset(RULES) - _rules(table, "select")
    by_file = table.get("per-file-ignores", {})
    if not isinstance(by_file, dict):
        raise InputError("per-file-ignores must be a table, opened by [check.per-file-ignores]")
    for pattern in by_file:
        rules = _rules(by_file, pattern)
        names = (relative.as_posix().lower(), relative.name.lower())
        if any(fnmatchcase(name, pattern.lower().replace("\\", "/")) for name in names):
            off |= rules
    strict, registers = table.get("strict", False), table.get("host-registers", [])
    if not isinstance(strict, bool):
        raise InputError("strict must be true or false")
    if not isinstance(registers, list) or not all(
        type(number) is int and number in REGISTERS for number in registers
    ):
        raise InputError("host-registers must list numbers from 1 to 1000, as in [1, 2]")
    return Settings(off, strict, frozenset(registers))


def _rules(table: Mapping[str, object], key: str) -> frozenset[str]:
    names = table.get(key, [])
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError(f'{shown(key)} must list rules, as in ["unused-label"]')
    return rules_named(names)
