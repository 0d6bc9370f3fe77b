"""`minilang fmt`"""

import difflib
from pathlib import Path

import click

from minilang.cli.programs.inputs import for_each_document, paths_argument, stdin_filename_option
from minilang.errors import InputError, ProgramError
from minilang.ide.formatter import format_program
from minilang.lint.documents import Document
from minilang.support.wording import counted, plain
from minilang.syntax.parser import parse_text
from minilang.syntax.program import Program

_DIFF_COLOURS = {"+": "green", "-": "red", "@": "cyan"}


@click.command("fmt")
@paths_argument
@click.option("--check", is_flag=True, help="Write nothing; fail if a file would change.")
@click.option("--diff", is_flag=True, help="Like --check, and print what would change.")
@click.option("--labels", is_flag=True, help="Also turn jumps to line numbers into labels.")
@stdin_filename_option
def fmt_command(
    paths: tuple[Path, ...], check: bool, diff: bool, labels: bool, stdin_filename: Path | None
) -> None:
    """Tidy upper and lower case, dashes, spacing and comments.

    A PATH is a file, a folder, or - for stdin. No line moves, and the program does what it did.
    Without --labels, the controller even gets the same bytes as before.
    """
    output = _Output(check=check, diff=diff)
    files: list[Document] = []

    def handle(document: Document, is_stdin: bool) -> None:
        if not labels:
            output.put(document, document.program, is_stdin)
        elif is_stdin:
            _label([document], output, is_stdin)
        else:
            files.append(document)

    all_read = for_each_document(paths, stdin_filename, handle)
    all_written = not files or _label_files(files, output)
    if changes := output.changes:
        verb = "changed" if output.writes else "would change"
        count = counted(changes.count(True), "file")
        click.echo(f"{count} {verb}, {changes.count(False)} already tidy.", err=True)
    if not (all_read and all_written):
        raise click.exceptions.Exit(InputError.exit_code)
    if not output.writes and any(changes):
        raise click.exceptions.Exit(ProgramError.exit_code)


class _Output:
    """Saves or prints each file's new text, and notes whether it differs."""

    def __init__(self, *, check: bool, diff: bool) -> None:
        self.changes: list[bool] = []
        self.writes = not (check or diff)
        self._diff = diff

    def put(self, document: Document, edited: Program, is_stdin: bool) -> None:
        program, text = document.program, format_program(edited)
        differs = text != program.text
        if self._diff:
            _print_diff(program, parse_text(text))
        elif not self.writes:
            if differs:
                click.echo(f"would reformat {plain(program.label)}")
        elif is_stdin:
            click.echo(document.encode(text), nl=False)
        elif differs:
            document.save(text)
        self.changes.append(differs)


def _label_files(files: list[Document], output: _Output) -> bool:
    """Label folder by folder. Report a folder that fails, and then return False."""
    from minilang.ide.folder_labelling import by_folder

    all_written = True
    for documents in by_folder(files):
        try:
            _label(documents, output, is_stdin=False)
        except InputError as error:
            click.echo(f"error: {plain(str(error))}", err=True)
            all_written = False
    return all_written


def _label(documents: list[Document], output: _Output, is_stdin: bool) -> None:
    from minilang.ide.folder_labelling import label_documents, save_definitions

    labelling = label_documents(documents)
    for program, word, reason in labelling.unconverted:
        note = f"{program.label}:{word.line}:{word.column}: {word.text} stays as it is: {reason}"
        click.echo(plain(note), err=True)
    if output.writes and not is_stdin:
        save_definitions(documents, labelling)
    for document in documents:
        output.put(document, labelling.applied_to(document.program), is_stdin)


def _print_diff(before: Program, after: Program) -> None:
    old, new = ([line.text for line in program.lines] for program in (before, after))
    for row in difflib.unified_diff(old, new, before.label, before.label, lineterm=""):
        click.secho("\t".join(map(plain, row.split("\t"))), fg=_DIFF_COLOURS.get(row[0]))
