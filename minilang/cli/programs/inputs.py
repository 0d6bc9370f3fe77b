"""The files, folders and stdin that `check` and `fmt` take."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import click

from minilang.cli.root import PATH
from minilang.errors import InputError
from minilang.lint.documents import Document
from minilang.semantics.folder import program_files
from minilang.support.garbage import without_cycle_collection
from minilang.support.wording import plain

STDIN = Path("-")

paths_argument = click.argument(
    "paths",
    nargs=-1,
    required=True,
    metavar="PATH...",
    type=click.Path(path_type=Path, allow_dash=True, readable=False),
)
stdin_filename_option = click.option(
    "--stdin-filename",
    type=PATH,
    metavar="FILE",
    help="Treat stdin as this file.",
)


@without_cycle_collection()  # programs hold no cycles, and the search takes a sixth of a check
def for_each_document(
    paths: Sequence[Path],
    stdin_filename: Path | None,
    handle: Callable[[Document, bool], None],
    controller: Path | None = None,
) -> bool:
    """Call `handle(document, is_stdin)` for each input. Report bad ones, and then return False."""
    files = program_files((path for path in paths if path != STDIN), controller)
    if STDIN in paths:
        files.insert(0, STDIN)
    if not files:
        click.echo("warning: found no .mlg, .apr or .din files", err=True)
    errors: set[str] = set()
    for file in files:
        try:
            if file == STDIN:
                handle(Document.from_stream(sys.stdin.buffer, stdin_filename), True)
            else:
                handle(Document.from_file(file), False)
        except InputError as error:
            if str(error) not in errors:  # one bad minilang.toml is the same for every file
                click.echo(f"error: {plain(str(error))}", err=True)
            errors.add(str(error))
    return not errors
