"""`minilang build`"""

import sys
from pathlib import Path

import click

import minilang
from minilang.cli.render import echo_diagnostics
from minilang.cli.root import PATH
from minilang.compiler.build import CompileError
from minilang.errors import ProgramError
from minilang.support.decoding import WINDOWS_1252
from minilang.support.files import PROGRAM_SUFFIXES, write_atomically
from minilang.support.output_paths import require_output_path
from minilang.support.wording import plain


@click.command("build")
@click.argument("file", type=PATH)
@click.option(
    "-o",
    "--output",
    metavar="OUT",
    type=PATH,
    help="Write to this file instead of stdout.",
)
def build_command(file: Path, output: Path | None) -> None:
    """Write a program's text as the controller gets it.

    Comments are gone, every line is at its number and ends in CR, and text is Windows-1252.
    """
    program = minilang.parse(file)
    if output:
        require_output_path(output, reads=[file], makes=PROGRAM_SUFFIXES)
    try:
        image = minilang.compile(program)
    except CompileError as error:
        echo_diagnostics(error.diagnostics, [program], err=True)
        raise ProgramError(f"{file} has errors, so nothing was built") from error
    if output:
        write_atomically(output, image)
    else:
        echo_lines(image)


def echo_lines(text: bytes) -> None:
    """Print the exact bytes, or lines on a terminal, where a CR would hide the line before it."""
    if not sys.stdout.isatty():
        click.echo(text, nl=False)
        return
    for line in text.splitlines():
        click.echo(plain(line.decode(WINDOWS_1252, "replace")))
