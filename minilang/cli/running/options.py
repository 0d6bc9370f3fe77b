"""Parses the values of `--set`, `--input` and `--analog`.

Names are looked up beside the program or the scenario, so those two parameters are eager.
"""

import re
from pathlib import Path

import click

from minilang.errors import InputError
from minilang.semantics.config import usable_names
from minilang.semantics.names import Prefix
from minilang.simulation.machine import Change

_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_ASSIGNMENT = rf"([^=\s]+)=({_NUMBER})"


def register_values(
    ctx: click.Context, option: click.Parameter, values: tuple[str, ...]
) -> dict[int, float]:
    pairs = (_parts(value, _ASSIGNMENT, "R1=5 or R2=-0.25") for value in values)
    return {_number(ctx, "R", register): float(content) for register, content in pairs}


def input_changes(
    ctx: click.Context, option: click.Parameter, values: tuple[str, ...]
) -> list[Change]:
    prefix: Prefix = "AD" if option.name == "analog" else "E"
    example = "2=1@0.5, which sets number 2 to 1 at 0.5 s"
    triples = (_parts(value, rf"{_ASSIGNMENT}(?:@({_NUMBER}))?", example) for value in values)
    return [
        Change(_number(ctx, prefix, port), float(level), float(at_s))
        for port, level, at_s in triples
    ]


def _parts(value: str, pattern: str, example: str) -> tuple[str, ...]:
    found = re.fullmatch(pattern, value.strip())
    if not found:
        raise click.BadParameter(f"{value!r} should look like {example}")
    return found.groups("0")


def _number(ctx: click.Context, prefix: Prefix, text: str) -> int:
    files = (ctx.params.get("file"), ctx.params.get("scenario_file"))
    names = usable_names(next((file for file in files if isinstance(file, Path)), None))
    try:
        return names.number_of(prefix, text)
    except InputError as error:
        raise click.BadParameter(str(error)) from error
