"""`minilang upload`, `download`, `ls`, `backup` and `restore`"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import minilang
from minilang.cli.mcc.connecting import connected, warn_of_interruption
from minilang.cli.mcc.options import controller_options, job_options, writing_options
from minilang.cli.mcc.terminal import ask, can_ask, echo_note
from minilang.cli.programs.build import echo_lines
from minilang.cli.render import echo_diagnostics
from minilang.cli.root import PATH
from minilang.compiler.build import CompileError
from minilang.errors import InputError, ProgramError
from minilang.support.files import PROGRAM_SUFFIXES, read_bytes, write_atomically
from minilang.support.output_paths import require_output_path
from minilang.support.wording import counted, plain

if TYPE_CHECKING:
    from minilang.drivers.mcc.client import MccClient

_UNSAVED = "the programs may be lost when the power goes off, until they are saved with"
_ALSO_PARAMETERS = "also stores the axis parameters as they are now"


@click.command("upload")
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=PATH)
@click.option("--name", metavar="NAME", help="Store it under this name, not the file's.")
@click.option("--overwrite", is_flag=True, help="Replace a program of the same name.")
@click.option("--start", is_flag=True, help="Then start the first program.")
@click.option("--autostart", is_flag=True, help="Make the first program the autostart program.")
@writing_options
@controller_options
def upload_command(
    files: tuple[Path, ...],
    name: str | None,
    overwrite: bool,
    start: bool,
    autostart: bool,
    save: bool | None,
    stop_running: bool,
    **options: Any,
) -> None:
    """Check programs, store them on an MCC, and read them back.

    A controller can only delete all its programs at once. So --overwrite backs them up,
    tests that each can be written, deletes them, and writes them again. If that is interrupted,
    run the same command again.
    """
    from minilang.drivers.mcc import sources

    programs = [minilang.parse(file) for file in files]
    findings = sources.findings_in(programs)
    echo_diagnostics((found for found in findings if found.severity != "hint"), programs, err=True)
    try:
        stored = sources.compiled(programs, findings, name)
    except CompileError as error:
        # The linter may have been told to keep quiet about what the compiler cannot let pass.
        echo_diagnostics((e for e in error.diagnostics if e not in findings), programs, err=True)
        raise ProgramError("nothing was sent, as a program has errors") from error
    with connected(**options) as mcc:
        with _warning_if_left_unsaved(mcc, options):
            result = mcc.store(
                stored,
                overwrite=overwrite,
                stop_running=stop_running,
                autostart=autostart,
                to_run=start,
            )
        unchanged = [each.upper() for each in result.unchanged]
        for program in stored:
            state = "already there" if program.key in unchanged else "uploaded and verified"
            size = f"{counted(len(program.lines), 'line')}, {len(program.image)} bytes"
            click.echo(f"{program.name}: {state} ({size})")
        if autostart:
            click.echo(f"{stored[0].name} is the autostart program")
        _save(mcc, save, options, has_changed=bool(result.written or autostart))
        if start:
            mcc.start(stored[0].name)
            click.echo(f"started {stored[0].name}")


@click.command("download")
@click.argument("name")
@click.option("-o", "--output", metavar="FILE", type=PATH, help="Write it here, not to stdout.")
@click.option("--force", is_flag=True, help="Replace a FILE that holds something else.")
@controller_options
def download_command(name: str, output: Path | None, force: bool, **options: Any) -> None:
    """Read a program from an MCC.

    Its lines end in CR LF, as the vendor's editor writes them. A controller stores no comments.
    """
    from minilang.drivers.mcc.storage.backup import editor_text

    if output is not None:
        require_output_path(output, makes=PROGRAM_SUFFIXES, replace=True)
    with connected(**options) as mcc:
        warn_of_interruption(mcc)
        text = editor_text(mcc.download(name))
    if output is None:
        echo_lines(text)
        return
    if output.is_file() and not force and read_bytes(output) not in (b"", text):
        raise InputError(
            f"{output} exists with other content, and its comments would be lost; "
            "add --force to replace it"
        )
    write_atomically(output, text)


@click.command("ls")
@click.option("--json", "as_json", is_flag=True, help="Print the names as a JSON list.")
@controller_options
def ls_command(as_json: bool, **options: Any) -> None:
    """List the programs on an MCC."""
    with connected(**options) as mcc:
        warn_of_interruption(mcc)
        names = mcc.programs()
    if as_json:
        click.echo(json.dumps(names))
    elif names:
        click.echo("\n".join(map(plain, names)))
    else:
        echo_note("the controller has no programs")


@click.command("backup")
@click.argument("folder", metavar="DIR", type=PATH)
@job_options
@controller_options
def backup_command(folder: Path, **options: Any) -> None:
    """Save an MCC's programs, parameters and registers.

    DIR must be new or empty.
    """
    from minilang.drivers.mcc.storage.backup import read_manifest

    with connected(**options) as mcc:
        names = mcc.backup(folder)
    manifest = read_manifest(folder)
    parts = [counted(len(names), "program")]
    if manifest.parameters is not None:
        parts.append("the axis parameters")
    if manifest.registers is not None:
        parts.append("the registers")
    *others, last = parts
    saved = f"{', '.join(others)} and {last}" if others else last
    click.echo(plain(f"saved {saved} in {folder}"))


@click.command("restore")
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--parameters", is_flag=True, help="Also write the axis parameters.")
@click.option("--registers", is_flag=True, help="Also write the registers.")
@click.option("--exact", is_flag=True, help="Remove programs that the backup does not have.")
@click.option("--dry-run", is_flag=True, help="Show the difference, and change nothing.")
@writing_options
@controller_options
def restore_command(
    folder: Path,
    parameters: bool,
    registers: bool,
    exact: bool,
    dry_run: bool,
    save: bool | None,
    stop_running: bool,
    **options: Any,
) -> None:
    """Put a backup back on an MCC.

    It shows the difference first, and backs up whatever it replaces. Position counters and
    read-only parameters are never written.
    """
    from minilang.drivers.mcc.storage.backup import read_backup

    read_backup(folder)  # a wrong folder is reported before any port is opened
    with connected(**options) as mcc:
        with _warning_if_left_unsaved(mcc, options):
            differences = mcc.restore(
                folder,
                parameters=parameters,
                registers=registers,
                exact=exact,
                stop_running=stop_running,
                dry_run=dry_run,
            )
        count = counted(len(differences), "difference")
        click.echo(
            f"{count}; nothing was changed" if dry_run else f"restored and verified: {count}"
        )
        if dry_run:
            return
        if not _save(mcc, save, options, has_changed=bool(differences)) and parameters:
            echo_note("a reset undoes changes to parameters; add --save to keep them")


def _save(
    mcc: "MccClient", save: bool | None, options: dict[str, Any], *, has_changed: bool
) -> bool:
    """Send SA if the user wants it, and tell whether nothing is left unsaved."""
    if save is None and has_changed and not options["emulate"]:
        if can_ask():
            save = ask(f"{_UNSAVED.capitalize()} SA, which {_ALSO_PARAMETERS}.\nSend SA?")
        else:
            echo_note(f"warning: {_saving_advice(options)} Next time, add --save or --no-save.")
    if not save:
        return not has_changed
    if mcc.save():
        click.echo("saved to flash memory")
    else:
        echo_note("warning: SA was sent, but the controller did not confirm it; some never do")
    return True


def _saving_advice(options: dict[str, Any]) -> str:
    usual: dict[str, object] = {"port": None, "address": "0", "baud": 57600}
    if options["machine_file"]:
        usual = {"machine_file": None, "device": None}
    given = {key.removesuffix("_file"): options[key] for key in usual if options[key] != usual[key]}
    place = "".join(f" --{key} {_as_argument(value)}" for key, value in given.items())
    return f"{_UNSAVED} `minilang send SA{place}`, which {_ALSO_PARAMETERS}."


def _as_argument(value: object) -> str:
    """Quote a value with blanks, in the way that every shell takes."""
    return f'"{value}"' if " " in str(value) else str(value)


@contextmanager
def _warning_if_left_unsaved(mcc: "MccClient", options: dict[str, Any]) -> Iterator[None]:
    """Add a note to a failure that comes after all programs were written again, and before SA."""
    try:
        yield
    except BaseException as error:
        if mcc.has_rewritten_programs:
            error.add_note(f"All programs were written again. Note that {_saving_advice(options)}")
        raise
