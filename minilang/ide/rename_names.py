"""Keeps `[names]` right when a register is renamed."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from minilang.errors import InputError
from minilang.ide.project import Project, Refactoring
from minilang.ide.symbols import occurrences, symbol_named
from minilang.ide.tokens import TokenKind
from minilang.lint.fixes import apply_edits
from minilang.semantics.config import CONFIG_NAME, find_config, names_for
from minilang.semantics.folder import program_files
from minilang.semantics.names import Names
from minilang.syntax.diagnostic import Edit, Span
from minilang.syntax.program import Program


def move_name(project: Project, old: int, new: int, result: Refactoring) -> None:
    """Add the edit that gives the old register's name to the new one. Raises InputError."""
    config = project.main.path and find_config(project.main.path)
    names = names_for(project.main.path)
    if taken := names.name_of("R", new):
        raise InputError(f"R{new} is named {taken} in {CONFIG_NAME}. Remove that name first.")
    name = names.name_of("R", old)
    if config is None or name is None:
        return
    # A name holds for all programs below its file, also those that share no register with ours.
    edited = {program.path for program in result.edits}
    others = [program for program in _programs(project, config) if program.path not in edited]
    if user := _first_user(project, others, new):
        raise InputError(f"{user} uses R{new}, which would get the name {name} there too.")
    if user := _first_user(project, others, old):
        result.notes.append(f"{user} still uses R{old}, which is no longer named {name}.")
    text_file = project.load(config)  # only its lines matter
    result.add(text_file, _key_edit(text_file, old, new, name))


def _programs(project: Project, config: Path) -> Iterator[Program]:
    for path in program_files([config.parent]):
        if find_config(path) == config:
            with suppress(InputError):
                yield project.load(path)


def _first_user(project: Project, programs: list[Program], register: int) -> str | None:
    found = occurrences(project, symbol_named(TokenKind.REGISTER, str(register)), programs)
    return next((each.program.path.name for each in found if each.program.path), None)


def _key_edit(config: Program, old: int, new: int, name: str) -> Edit:
    """Find the key by trying each place that looks like it: TOML has many ways to write one."""
    for line in config.lines:
        for found in re.finditer(rf"\b[Rr]0*{old}\b", line.text):
            edit = Edit(
                Span(line.number, found.start() + 1, line.number, found.end() + 1), f"R{new}"
            )
            text = re.sub("\r\n?", "\n", apply_edits(config.text, [edit])).strip("\ufeff\x1a")
            with suppress(tomllib.TOMLDecodeError, InputError):
                if Names(tomllib.loads(text).get("names")).name_of("R", new) == name:
                    return edit
    raise InputError(f"Write the key simply as R{old} in {CONFIG_NAME}, so that it can be renamed.")
