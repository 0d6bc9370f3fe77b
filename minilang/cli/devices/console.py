"""`minilang console`"""

import sys
from pathlib import Path
from typing import Any

import click

from minilang.cli.mcc.options import line_options
from minilang.cli.root import PATH
from minilang.cli.typed_options import typed_options


@click.command("console")
@click.argument("file", type=PATH, required=False)
@click.option("--machine", "machine_file", type=PATH, metavar="FILE", help="The machine file.")
@line_options
@click.option("--emulate", is_flag=True, help="Emulate the machine's devices, or else an MCC-2.")
def console_command(
    file: Path | None, machine_file: Path | None, emulate: bool, **line: Any
) -> None:
    """Jog axes, switch outputs and step a program on one live screen.

    Esc stops everything, and so does leaving. With --port, an MCC needs no machine file.
    """
    if machine_file or emulate:
        for name, flag in typed_options().items():
            if name in line:
                other = "--machine" if machine_file else "--emulate"
                raise click.UsageError(f"give either {flag} or {other}")
    elif not line["port"]:
        raise click.UsageError("give --machine FILE or --port URL, or try it with --emulate")
    if not all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr)):
        raise click.UsageError("the console needs a terminal; in a script, use minilang.connect")

    from minilang.console import targets
    from minilang.console.launch import run_console
    from minilang.console.mcc_port import MccLine

    if machine_file:
        target = targets.machine_file(machine_file, file, emulate=emulate)
    elif emulate:
        target = targets.emulated_mcc(file)
    else:
        target = targets.mcc_on(MccLine(**line), file)
    click.get_current_context().exit(run_console(target, file))
