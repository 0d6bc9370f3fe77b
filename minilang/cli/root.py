"""The command group: finds each command when it is needed, and reports every error one way."""

import atexit
import errno
import gc
import importlib
import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import click

from minilang.cli.path_patterns import expand_paths_of
from minilang.errors import InputError, MinilangError
from minilang.support.garbage import without_cycle_collection
from minilang.support.wording import plain, suggestion

EXIT_INTERRUPTED = 130
_DECIMAL_COMMA = r"'[^']*\d,\d"  # in the quoted value that a message begins with
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_BAD_PATH = (errno.EACCES, errno.ENAMETOOLONG)  # even Path.exists raises these
PATH = click.Path(path_type=Path)

# A module is imported only when one of its commands runs, which keeps start-up short.
# Each defines a click command called `<name>_command`.
SECTIONS: dict[str, dict[str, str]] = {
    "Programs": {
        "check": "minilang.cli.programs.check",
        "fmt": "minilang.cli.programs.fmt",
        "explain": "minilang.cli.programs.explain",
        "run": "minilang.cli.running.run",
        "test": "minilang.cli.testing.test",
        "build": "minilang.cli.programs.build",
    },
    "Editors": {
        "vscode": "minilang.lsp.vscode.command",
        "lsp": "minilang.lsp.command",
        "debug": "minilang.cli.running.debug",
    },
    "phytron MCC": {
        "upload": "minilang.cli.mcc.programs",
        "download": "minilang.cli.mcc.programs",
        "ls": "minilang.cli.mcc.programs",
        "backup": "minilang.cli.mcc.programs",
        "restore": "minilang.cli.mcc.programs",
        "start": "minilang.cli.mcc.control",
        "stop": "minilang.cli.mcc.control",
        "status": "minilang.cli.mcc.control",
        "send": "minilang.cli.mcc.control",
        "params": "minilang.cli.mcc.inspecting",
        "diff": "minilang.cli.mcc.inspecting",
        "probe": "minilang.cli.mcc.inspecting",
    },
    "Devices": {
        "discover": "minilang.cli.devices.discover",
        "console": "minilang.cli.devices.console",
        "get": "minilang.cli.devices.signals",
        "set": "minilang.cli.devices.signals",
        "ping": "minilang.cli.devices.signals",
        "emulate": "minilang.cli.devices.emulate",
    },
}
_MODULES = {name: module for section in SECTIONS.values() for name, module in section.items()}


class RootGroup(click.Group):
    def main(self, *args: Any, **options: Any) -> Any:
        return super().main(*args, **{**options, "windows_expand_args": False})

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _load(cmd_name) if cmd_name in _MODULES else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, names in SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(name, _load(name).get_short_help_str(68)) for name in names])

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in _MODULES and not ctx.resilient_parsing:
            ctx.fail(f"there is no command {args[0]!r}{suggestion(args[0], _MODULES)}")
        return super().resolve_command(ctx, args)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _reporting_errors(ctx):
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with _reporting_errors(ctx):
            return super().invoke(ctx)


@contextmanager
def _reporting_errors(ctx: click.Context) -> Iterator[None]:
    try:
        yield
    except click.exceptions.NoArgsIsHelpError:
        raise
    except click.UsageError as error:
        if isinstance(error, click.BadParameter) and re.match(_DECIMAL_COMMA, error.message):
            error.add_note("A decimal number has a point and no comma, as in 1.5.")
        error.add_note(f"See `{(error.ctx or ctx).command_path} --help`.")
        _report(f"error: {error.format_message()}", error)
        ctx.exit(error.exit_code)
    except MinilangError as error:
        _report(f"error: {error}", error)
        ctx.exit(error.exit_code)
    except KeyboardInterrupt as interrupt:
        _report("interrupted", interrupt)
        ctx.exit(EXIT_INTERRUPTED)
    except OSError as error:
        if error.errno in _NO_ROOM:
            failed = f"write {error.filename or 'the output'}"
        elif error.errno in _BAD_PATH and error.filename:
            failed = f"use {error.filename}"
        else:
            raise
        with suppress(OSError):  # stderr may be on the same full disk
            _report(f"error: cannot {failed}: {error.strerror}", error)
        _discard_unwritten_output()
        ctx.exit(InputError.exit_code)


def _discard_unwritten_output() -> None:
    """Keep Python from failing once more, when it flushes the streams at exit."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _load(name: str) -> click.Command:
    module = _MODULES[name]
    if module not in sys.modules:
        with without_cycle_collection():
            importlib.import_module(module)
    command: click.Command = getattr(sys.modules[module], f"{name}_command")
    expand_paths_of(command)
    return command


def _report(headline: str, error: BaseException) -> None:
    for line in (headline, *getattr(error, "__notes__", ())):
        click.echo(plain(line), err=True)


def _log_telegrams(ctx: click.Context, option: click.Parameter, wanted: bool) -> None:
    if wanted:
        import logging

        logging.basicConfig(format="%(relativeCreated)8.0f ms  %(message)s")
        logging.getLogger("minilang").setLevel(logging.DEBUG)


verbose_option = click.option(
    "-v",
    "--verbose",
    is_flag=True,
    expose_value=False,
    callback=_log_telegrams,
    help="Log each telegram to stderr.",
)


@click.group(cls=RootGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="minilang-motion", prog_name="minilang")
@verbose_option
def main() -> None:
    """Check, simulate, upload and run MiniLog programs."""
    atexit.register(gc.freeze)  # the last garbage collection would only delay the exit
    for stream in (sys.stdout, sys.stderr):
        # A Windows console or pipe may lack a character that a program's text holds.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
