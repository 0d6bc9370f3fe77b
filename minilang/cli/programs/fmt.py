"""`minilang fmt`"""

import difflib
from pathlib import Path

import click

from minilang.cli.programs.inputs import for_each_document, paths_argument, stdin_filename_option
from minilang.cli.render import plain
from minilang.errors import InputError, ProgramError
from minilang.ide.formatter import format_program
from minilang.lint.documents import Document
from minilang.support.wording import counted
from minilang.syntax.parser import parse_text
from minilang.syntax.program import Program

_DIFF_COLOURS = {"+": "green", "-": "red", "@": "cyan"}


@click.command("fmt")
@paths_argument
@click.option("--check", is_flag=True, help="Write nothing; fail if a file would change.")
@click.option("--diff", is_flag=True, help="Like --check, and print what would change.")
@stdin_filename_option
def fmt_command(
    paths: tuple[Path, ...], check: bool, diff: bool, stdin_filename: Path | None
) -> None:
    """Tidy case, dashes, spacing and comments.

    A PATH is a file, a folder, or - for stdin. No line moves, and the controller gets the same
    bytes as before.
    """
    changes: list[bool] = []

    def handle(document: Document, is_stdin: bool) -> None:
        program = document.program
        text = format_program(program)
        differs = text != program.text
        if diff:
            _print_diff(program, parse_text(text))
        elif check:
            if differs:
                click.echo(f"would reformat {plain(program.label)}")
        elif is_stdin:
            click.echo(document.encode(text), nl=False)
        elif differs:
            document.save(text)
        changes.append(differs)

    all_read = for_each_document(paths, stdin_filename, handle)
    if changes:
        verb = "would change" if check or diff else "changed"
        files = counted(changes.count(True), "file")
        click.echo(f"{files} {verb}, {changes.count(False)} already tidy.", err=True)
    if not all_read:
        raise click.exceptions.Exit(InputError.exit_code)
    if (check or diff) and any(changes):
        raise click.exceptions.Exit(ProgramError.exit_code)


def _print_diff(before: Program, after: Program) -> None:
    old, new = ([line.text for line in program.lines] for program in (before, after))
    for row in difflib.unified_diff(old, new, before.label, before.label, lineterm=""):
        click.secho("\t".join(map(plain, row.split("\t"))), fg=_DIFF_COLOURS.get(row[0]))
