"""Expands `*.mlg`, `~` and `%NAME%` in paths on Windows, whose shells leave that to the program.

click would do it to every argument, and turn `R1*2` or `scan[1].mlg` into another file's name.
"""

import glob
import os
import sys
from pathlib import Path
from typing import Any

import click

SHELL_EXPANDS = sys.platform != "win32"


def expand_paths_of(command: click.Command) -> None:
    """Have the command and its subcommands expand the values of their path parameters."""
    for parameter in command.params:
        if isinstance(parameter.type, click.Path):
            assert parameter.callback in (None, _expand), "a path has no callback of its own"
            parameter.callback = _expand
    if isinstance(command, click.Group):
        for subcommand in command.commands.values():
            expand_paths_of(subcommand)


def _expand(ctx: click.Context, parameter: click.Parameter, value: Any) -> Any:
    if SHELL_EXPANDS or value is None:
        return value
    if isinstance(value, tuple):
        return tuple(match for path in value for match in _matches(path))
    if isinstance(parameter, click.Option):  # it may name a file to write, so no wildcards
        return _with_variables(value)
    first, *others = _matches(value)
    if others:
        raise click.BadParameter(f"{value} matches {len(others) + 1} names; give only one")
    return first


def _with_variables(path: Path) -> Path:
    if os.path.lexists(path):
        return path
    return Path(os.path.expandvars(os.path.expanduser(path)))  # noqa: PTH111 (Path's may raise)


def _matches(typed: Path) -> list[Path]:
    """List the paths meant. Only `*` and `?` are wildcards: a name on Windows may hold `[`."""
    path = _with_variables(typed)
    if os.path.lexists(path):
        return [path]
    names = glob.glob(str(path).replace("[", "[[]"), recursive=True)  # noqa: PTH207 (absolute too)
    return sorted(map(Path, names)) or [path]
