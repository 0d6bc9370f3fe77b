"""`minilang check`"""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import click

from minilang.cli.controller_option import controller_option
from minilang.cli.programs.inputs import (
    STDIN,
    for_each_document,
    paths_argument,
    stdin_filename_option,
)
from minilang.cli.render import echo_diagnostics, echo_warning
from minilang.cli.root import PATH
from minilang.errors import InputError, ProgramError
from minilang.lint.checker import for_display
from minilang.lint.config import rules_named, settings_for
from minilang.lint.documents import Document
from minilang.lint.fixes import Fixed, fix_all
from minilang.machine.checks.targets import TargetChecker
from minilang.semantics.config import CONFIG_NAME
from minilang.support.wording import counted, plain
from minilang.syntax.diagnostic import Diagnostic
from minilang.syntax.program import Program

_GITHUB_LEVELS = {"error": "error", "warning": "warning", "hint": "notice"}


@click.command("check")
@paths_argument
@click.option(
    "--format",
    "style",
    type=click.Choice(["text", "concise", "json", "github"]),
    default="text",
    help="How to print the findings.",
)
@click.option("--strict", is_flag=True, help="Fail on warnings too.")
@click.option("--fix", is_flag=True, help="Apply the fixes that keep the meaning.")
@click.option(
    "--machine",
    "machine_file",
    type=PATH,
    metavar="FILE",
    help="Check for this machine file, not for an MCC.",
)
@controller_option
@click.option("--select", multiple=True, metavar="RULES", help="Report only these rules.")
@click.option("--ignore", multiple=True, metavar="RULES", help="Do not report these rules.")
@stdin_filename_option
def check_command(
    paths: tuple[Path, ...],
    style: str,
    strict: bool,
    fix: bool,
    machine_file: Path | None,
    controller_folder: Path | None,
    select: tuple[str, ...],
    ignore: tuple[str, ...],
    stdin_filename: Path | None,
) -> None:
    """Find the mistakes in programs.

    A PATH is a file, a folder, or - for stdin. RULES are names of rules or families, with
    commas between them; `minilang explain` lists them.
    """
    rules_named([*select, *ignore])
    checker = TargetChecker(machine_file, controller_folder, echo_warning)
    results: list[Fixed] = []
    failures: list[Diagnostic] = []

    def handle(document: Document, is_stdin: bool) -> None:
        settings = settings_for(document.program.path or Path(CONFIG_NAME), select, ignore)

        def findings(program: Program) -> list[Diagnostic]:
            return checker.check(program, settings)

        original = document.program
        result = fix_all(original, findings) if fix else Fixed(original, findings(original), 0)
        if fix and is_stdin:
            click.echo(document.encode(result.program.text), nl=False)
        elif result.applied:
            document.save(result.program.text)
        results.append(result)
        failing = ("error", "warning") if strict or settings.strict else ("error",)
        failures.extend(found for found in result.remaining if found.severity in failing)

    all_read = for_each_document(paths, stdin_filename, handle, controller_folder)
    _print(results, style, err=fix and STDIN in paths)
    if results and style in ("text", "concise"):
        for backup in checker.backups.values():
            click.echo(plain(f"Controller: {backup.origin}"), err=True)
        click.echo(_summary(results), err=True)
    if not all_read:
        raise click.exceptions.Exit(InputError.exit_code)
    if failures:
        raise click.exceptions.Exit(ProgramError.exit_code)


def _print(results: Sequence[Fixed], style: str, *, err: bool) -> None:
    found = [diagnostic for result in results for diagnostic in for_display(result.remaining)]
    if style == "json":
        import json

        click.echo(json.dumps([diagnostic.to_json() for diagnostic in found]), err=err)
    elif style == "text":
        echo_diagnostics(found, [result.program for result in results], err=err)
    elif found:
        describe = _annotation if style == "github" else str
        click.echo("\n".join(plain(describe(diagnostic)) for diagnostic in found), err=err)


def _annotation(diagnostic: Diagnostic) -> str:
    """Format the diagnostic as a workflow command of GitHub Actions."""
    span, path = diagnostic.span, diagnostic.path.replace("%", "%25")
    place = f"file={path.replace(':', '%3A').replace(',', '%2C')},line={span.line}"
    place += f",endLine={span.end_line}"
    if span.end_line == span.line:  # it takes no columns otherwise
        place += f",col={span.column},endColumn={span.end_column}"
    text = diagnostic.message + (f"\n{diagnostic.help}" if diagnostic.help else "")
    text = text.replace("%", "%25").replace("\n", "%0A")
    return f"::{_GITHUB_LEVELS[diagnostic.severity]} {place},title={diagnostic.rule}::{text}"


def _summary(results: Sequence[Fixed]) -> str:
    found = [diagnostic for result in results for diagnostic in result.remaining]
    counts: Counter[str] = Counter(diagnostic.severity for diagnostic in found)
    kinds = [counted(counts[kind], kind) for kind in _GITHUB_LEVELS if kind in counts]
    text = f"Checked {counted(len(results), 'file')}: {', '.join(kinds) or 'no findings'}."
    if applied := sum(result.applied for result in results):
        text += f" Fixed {applied}."
    if fixable := sum(1 for diagnostic in found if diagnostic.fix and diagnostic.fix.safe):
        text += f" --fix corrects {fixable}."
    return text + (f" For more on a rule: minilang explain {found[0].rule}" if found else "")
