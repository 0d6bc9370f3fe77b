"""`--machine M [--device NAME]`, which the MCC commands take in place of `--port`."""

from typing import Any

import click
from click.core import ParameterSource

from minilang.cli.root import PATH

machine_option = click.option(
    "--machine",
    "machine_file",
    type=PATH,
    metavar="FILE",
    help="Use the port, address and baud rate of this machine file.",
)
device_option = click.option(
    "--device", metavar="NAME", help="With --machine: which of its MCCs is meant."
)


def with_machine_keys(options: dict[str, Any]) -> dict[str, Any]:
    """Replace `machine_file` and `device` by the options that they stand for, and by `line`."""
    options = dict(options)
    path, device = options.pop("machine_file", None), options.pop("device", None)
    if path is None:
        if device is not None:
            raise click.UsageError("--device needs --machine")
        return options
    from minilang.machine.file.mcc_device import mcc_settings

    for name in ("port", "address", "baud"):
        if is_typed(name):
            raise click.UsageError(f"--machine takes the place of --{name}")
    settings = mcc_settings(path, device)
    # A file's timeout suits a run's short questions. Storing a program may need the usual one.
    overridable = {
        "timeout": max(settings.timeout, options["timeout"]),
        "checksum": settings.checksum,
    }
    options |= {name: value for name, value in overridable.items() if not is_typed(name)}
    options |= {"address": str(settings.address), "baud": settings.baud}
    if not options["emulate"]:
        options |= {"port": settings.port, "line": settings.port_settings()}
    return options


def is_typed(name: str) -> bool:
    """Tell whether an option is on the command line, and not a default or a variable."""
    return click.get_current_context().get_parameter_source(name) is ParameterSource.COMMANDLINE
