"""`minilang check`"""

import json
from pathlib import Path

import click

import minilang
from minilang.cli.render import echo_diagnostics
from minilang.syntax.siblings import PROGRAM_SUFFIXES


@click.command("check")
@click.argument("paths", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--format", "style", type=click.Choice(["text", "json"]), default="text")
def check_command(paths: tuple[Path, ...], style: str) -> None:
    """Find the mistakes in programs."""
    files = [
        file
        for path in paths
        for file in (sorted(path.rglob("*")) if path.is_dir() else [path])
        if file == path or file.suffix.lower() in PROGRAM_SUFFIXES
    ]
    programs = [minilang.parse(file) for file in files]
    found = [diagnostic for program in programs for diagnostic in minilang.check(program)]
    if style == "json":
        click.echo(json.dumps([diagnostic.to_json() for diagnostic in found]))
    else:
        echo_diagnostics(found, programs)
    raise click.exceptions.Exit(any(diagnostic.severity == "error" for diagnostic in found))
