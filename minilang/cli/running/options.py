"""Parses the values of `--set`, `--input` and `--analog`."""

import re

import click

from minilang.simulation.machine import Change

_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"


def register_values(
    ctx: click.Context, option: click.Parameter, values: tuple[str, ...]
) -> dict[int, float]:
    pattern, example = rf"R?([0-9]{{1,9}})=({_NUMBER})", "R1=5 or R2=-0.25"
    pairs = (_parts(value, pattern, example) for value in values)
    return {int(number): float(content) for number, content in pairs}


def input_changes(
    ctx: click.Context, option: click.Parameter, values: tuple[str, ...]
) -> list[Change]:
    pattern = rf"([0-9]{{1,9}})=({_NUMBER})(?:@({_NUMBER}))?"
    example = "2=1@0.5, which sets number 2 to 1 at 0.5 s"
    triples = (_parts(value, pattern, example) for value in values)
    return [Change(int(number), float(level), float(at_s)) for number, level, at_s in triples]


def _parts(value: str, pattern: str, example: str) -> tuple[str, ...]:
    found = re.fullmatch(pattern, value.strip(), re.IGNORECASE)
    if not found:
        raise click.BadParameter(f"{value!r} should look like {example}")
    return found.groups("0")
