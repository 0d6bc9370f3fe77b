"""Finds the minilang.toml that applies to a file. Without one, no TOML reader is imported."""

import os
from pathlib import Path

from minilang.errors import InputError
from minilang.semantics.names import NO_NAMES, Names

CONFIG_NAME = "minilang.toml"


def find_config(path: Path) -> Path | None:
    """Find the nearest minilang.toml in the file's folder, or above it."""
    for folder in absolute(path).parents:
        if os.path.isfile(folder / CONFIG_NAME):  # noqa: PTH113 - no error in a locked folder
            return folder / CONFIG_NAME
    return None


def names_for(path: Path | None) -> Names:
    """Read the names for a program, scenario or machine file. Raise InputError for bad ones."""
    config = find_config(path) if path else None
    if config is None:
        return NO_NAMES
    from minilang.semantics.config_file import read_names

    return read_names(config)


def usable_names(path: Path | None) -> Names:
    """Read the names for a command that may need none. Bad ones give no names, and a `fault`."""
    try:
        return names_for(path)
    except InputError as error:
        return Names(fault=str(error))


def ignored(fault: str) -> str:
    """Word the warning of a command that goes on in spite of a mistake in minilang.toml."""
    return f"going on without the names and rules of {CONFIG_NAME}: {fault}"


def controller_for(path: Path | None) -> Path | None:
    """Find the backup that the `controller` key names. Raise InputError only for a bad key."""
    config = find_config(path) if path else None
    if config is None:
        return None
    from minilang.semantics.config_file import read_controller

    return read_controller(config)


def absolute(path: Path) -> Path:
    """Make the path absolute and free of `..`, without following links."""
    return Path(os.path.normpath(path.absolute()))
