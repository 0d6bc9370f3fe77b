"""The options that the MCC commands share."""

from collections.abc import Callable
from typing import TypeVar

import click

from minilang.cli.mcc.machine_option import device_option, machine_option
from minilang.cli.root import PATH, verbose_option

Command = TypeVar("Command", bound=Callable[..., None])


def _with_options(command: Command, *options: Callable[[Command], Command]) -> Command:
    for option in reversed(options):
        command = option(command)
    return command


def line_options(command: Command) -> Command:
    return _with_options(
        command,
        click.option(
            "--port",
            metavar="URL",
            envvar="MINILANG_PORT",
            show_envvar=True,
            help="COM3, /dev/ttyUSB0 or socket://host:22222.",
        ),
        click.option(
            "--address",
            default="0",
            show_default=True,
            metavar="0-F",
            help="As set on the controller.",
        ),
        click.option("--baud", default=57600, show_default=True, help="The port's speed."),
        click.option(
            "--timeout",
            default=1.0,
            show_default=True,
            metavar="SECONDS",
            help="How long to wait for each reply.",
        ),
        click.option(
            "--checksum",
            type=click.Choice(["auto", "on", "off"]),
            default="auto",
            help="Whether telegrams have a checksum; auto asks the controller.",
        ),
    )


def connection_options(command: Command) -> Command:
    return _with_options(
        command,
        line_options,
        device_option,
        click.option(
            "--emulate", is_flag=True, help="Use a temporary emulated controller instead of a port."
        ),
        verbose_option,
    )


password_option = click.option(
    "--password",
    envvar="MINILANG_PASSWORD",
    show_envvar=True,
    help="The password of a locked controller.",
)


def controller_options(command: Command) -> Command:
    return _with_options(command, password_option, machine_option, connection_options)


def job_options(command: Command) -> Command:
    return _with_options(
        command,
        click.option(
            "--backup-dir",
            metavar="DIR",
            type=PATH,
            help="Keep the backups of overwrites here, not in the user's folder.",
        ),
        click.option(
            "--ignore-unfinished",
            is_flag=True,
            help="Give up an interrupted overwrite; its backup stays.",
        ),
    )


def writing_options(command: Command) -> Command:
    return _with_options(
        command,
        click.option(
            "--save/--no-save",
            default=None,
            help="Save to the flash memory afterwards (SA), or not. By default it asks or warns.",
        ),
        click.option("--stop-running", is_flag=True, help="Stop a running program and the axes."),
        click.option(
            "--block-header",
            type=click.Choice(["name-first", "etb-first"]),
            default="name-first",
            help="How a program's first block begins: the order to try first.",
        ),
        click.option(
            "--allow-unproven",
            is_flag=True,
            help=(
                "Overwrite even if the memory is too full to store a test copy of each program "
                "first."
            ),
        ),
        click.option(
            "--same-controller",
            is_flag=True,
            help=(
                "Finish an interrupted overwrite, even if minilang cannot tell that this is the "
                "same controller."
            ),
        ),
        job_options,
    )
