"""`minilang explain`"""

import shutil
import textwrap
from collections.abc import Iterator
from pathlib import Path

import click

from minilang.cli.render import echo_warning
from minilang.ide.annotated_listing import cross_references, explained_lines
from minilang.ide.lookup import HelpSection, file_meant, look_up
from minilang.ide.project import Project
from minilang.lint.config import usable_settings
from minilang.semantics.config import CONFIG_NAME, ignored, usable_names
from minilang.semantics.names import Names
from minilang.support.wording import plain
from minilang.syntax.parser import parse_file

_MAX_WIDTH = 100
_WORD_COLUMNS = 12


@click.command("explain")
@click.argument("words", nargs=-1, metavar="[WORD | FILE]")
def explain_command(words: tuple[str, ...]) -> None:
    """Say what an instruction, a rule or a whole program means.

    WORD is an instruction (XP14S2000), a parameter (P14), a rule (unused-label) or a name from
    minilang.toml. With none, or with instructions, parameters or rules, it lists them.

    For a FILE, it prints each line in plain words, and where each register and port is used.
    """
    query = " ".join(words)
    width = max(min(shutil.get_terminal_size((_MAX_WIDTH, 0)).columns, _MAX_WIDTH), 40)
    if file := file_meant(query):
        for row in _listing(file, width):
            click.echo(row)
    else:
        sections = look_up(query, _names_here())
        click.echo("\n\n".join(_render(section, width) for section in sections))


def _names_here() -> Names:
    names = usable_names(Path(CONFIG_NAME))
    if names.fault:  # help must be there most of all when something is wrong
        echo_warning(ignored(names.fault))
    return names


def _render(section: HelpSection, width: int) -> str:
    rows = [click.style(plain(section.heading), bold=True)]
    for paragraph in section.paragraphs:
        rows += _wrapped(paragraph, width, "  ", "  ")
    return "\n".join(rows + [f"  {line}".rstrip() for line in section.lines])


def _listing(file: Path, width: int) -> Iterator[str]:
    project, settings = Project(parse_file(file)), usable_settings(file, echo_warning)
    if settings.controller:
        from minilang.machine.backup import load_backup

        project = project.with_stored(load_backup(settings.controller).programs)
    digits = len(str(len(project.main.lines)))
    margin = f"{'':{digits}} |   "
    indent = f"{margin}{'':{_WORD_COLUMNS}}  "
    for line in explained_lines(project, settings):
        yield click.style(f"{line.number:{digits}} | {plain(line.text)}".rstrip(), bold=True)
        if line.reached_from:
            yield from _wrapped(f"(reached from {line.reached_from})", width, margin, margin + "  ")
        for word, sentence in line.words:
            head = f"{margin}{plain(word):{_WORD_COLUMNS}}  "
            if len(head) > len(indent):
                yield head.rstrip()
                head = indent
            yield from _wrapped(sentence, width, head, indent)
    if references := cross_references(project, settings):
        rows = [("Register or port", "Set on line", "Read on line"), *references]
        widths = [max(len(row[column]) for row in rows) for column in (0, 1)]
        yield ""
        for label, set_on, read_on in rows:
            yield f"{label:{widths[0]}}  {set_on or '-':{widths[1]}}  {read_on or '-'}"


def _wrapped(text: str, width: int, first_indent: str, indent: str) -> list[str]:
    return textwrap.wrap(
        plain(text),
        width,
        initial_indent=first_indent,
        subsequent_indent=indent,
        break_on_hyphens=False,
    )
