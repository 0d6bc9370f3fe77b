"""`minilang explain`"""

import shutil
import textwrap

import click

from minilang.cli.render import plain
from minilang.ide.lookup import HelpSection, look_up

_MAX_WIDTH = 100


@click.command("explain")
@click.argument("words", nargs=-1, metavar="[WORD]")
def explain_command(words: tuple[str, ...]) -> None:
    """Say what an instruction, parameter or rule means.

    WORD is an instruction (XP14S2000), a parameter (P14) or a rule (unused-label). With none,
    or with instructions, parameters or rules, it lists them.
    """
    click.echo("\n\n".join(map(_render, look_up(" ".join(words)))))


def _render(section: HelpSection) -> str:
    width = min(shutil.get_terminal_size((_MAX_WIDTH, 0)).columns, _MAX_WIDTH)
    rows = [click.style(plain(section.heading), bold=True)]
    for paragraph in section.paragraphs:
        rows += textwrap.wrap(
            plain(paragraph),
            max(width, 20),
            initial_indent="  ",
            subsequent_indent="  ",
            break_on_hyphens=False,
        )
    return "\n".join(rows + [f"  {line}".rstrip() for line in section.lines])
