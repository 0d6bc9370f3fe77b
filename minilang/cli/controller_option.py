"""The option that `check`, `run` and `test` share."""

import click

from minilang.cli.root import PATH

controller_option = click.option(
    "--controller",
    "controller_folder",
    type=PATH,
    metavar="BACKUP_DIR",
    help="Start from this backup's axes, parameters, registers and programs.",
)
