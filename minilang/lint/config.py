"""Which rules apply to a file: minilang.toml, and the options that override it."""

from collections.abc import Callable, Iterable
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from minilang.errors import InputError
from minilang.lint.rules import FAMILIES, RULES
from minilang.semantics.config import absolute, find_config, ignored
from minilang.semantics.names import NO_NAMES, Names
from minilang.support.wording import nearest, shown


class Settings(NamedTuple):
    off: frozenset[str] = frozenset()  # the rules that are not reported
    strict: bool = False  # warnings fail the check
    host_registers: frozenset[int] = frozenset()  # set from outside, at any time
    names: Names = NO_NAMES
    controller: Path | None = None  # the folder of a backup


def settings_for(
    path: Path | None, select: Iterable[str] = (), ignore: Iterable[str] = ()
) -> Settings:
    """Read the nearest minilang.toml above the file. A `select` replaces that file's choice."""
    config = find_config(path) if path else None
    settings = _read(config, path) if config and path else Settings()
    if selected := rules_named(select):
        settings = settings._replace(off=frozenset(RULES) - selected)
    return settings._replace(off=settings.off | rules_named(ignore))


def usable_settings(path: Path | None, warn: Callable[[str], object]) -> Settings:
    """Read the settings for a command that can do without: a bad file gives the defaults."""
    try:
        return settings_for(path)
    except InputError as error:
        warn(ignored(str(error)))
        return Settings()


def rules_named(names: Iterable[str]) -> frozenset[str]:
    """Expand names of rules and families to rules. One name may list several, with commas."""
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


def _read(config: Path, path: Path) -> Settings:
    from minilang.semantics.config_file import read_config
    from minilang.support.toml import located

    content = read_config(config)
    table, relative = content.check, absolute(path).relative_to(config.parent)
    names = (relative.as_posix().lower(), relative.name.lower())
    with located(config):
        off = rules_named(table.ignore)
        if table.select is not None:
            off |= frozenset(RULES) - rules_named(table.select)
        for pattern, listed in table.per_file_ignores.items():
            rules = rules_named(listed)
            if any(fnmatchcase(name, pattern.lower().replace("\\", "/")) for name in names):
                off |= rules
    return Settings(
        off, table.strict, frozenset(table.host_registers), content.names, content.controller
    )
