"""What the MCC commands share: the options that lead to a controller, and the progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, TypeVar

import click
from click.core import ParameterSource

from minilang.cli.mcc.machine_option import device_option, machine_option, with_machine_keys
from minilang.cli.root import PATH, verbose_option
from minilang.drivers.mcc.progress import Progress
from minilang.errors import InputError, MinilangError
from minilang.support.wording import plain

if TYPE_CHECKING:
    import rich.progress

    from minilang.drivers.mcc.client import MccClient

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
    "--password", envvar="MINILANG_PASSWORD", show_envvar=True, help="Activate a locked controller."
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
            help="Then write the flash memory with SA, or not. Without either, it asks or warns.",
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


def echo_note(message: str) -> None:
    """Print on stderr, without the control characters that a controller's names may hold."""
    click.echo("\n".join(map(plain, message.split("\n"))), err=True)


def can_ask() -> bool:
    return sys.stdin is not None and sys.stdin.isatty() and sys.stderr.isatty()


def ask(question: str) -> bool:
    """Ask on the terminal. With none, or at the end of its input, the answer is no."""
    if not can_ask():
        return False
    click.echo("\n".join(map(plain, question.split("\n"))) + " [y/N] ", nl=False, err=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def warn_of_interruption(mcc: "MccClient") -> None:
    if warning := mcc.interruption():
        echo_note(f"warning: {warning}")


class TerminalProgress(Progress):
    """One bar on stderr, if that is a terminal, which goes when its task is done."""

    def __init__(self) -> None:
        self._bar: rich.progress.Progress | None = None
        self._task = ""
        self._is_shown = sys.stderr.isatty()

    def step(self, task: str, done: int, total: int) -> None:
        if not self._is_shown:
            return
        if task != self._task or done == total:
            self.close()
        if done < total:
            self._task, self._bar = task, self._bar or _started_bar(plain(task), total)
            self._bar.update(self._bar.task_ids[0], completed=done)

    def note(self, message: str) -> None:
        self.close()
        echo_note(message)

    def difference(self, line: str) -> None:
        self.close()
        click.echo(plain(line))

    def confirm(self, question: str) -> bool:
        self.close()
        return ask(question)

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
        self._bar = None


def _started_bar(task: str, total: int) -> "rich.progress.Progress":
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    bar.add_task(task, total=total)
    bar.start()
    return bar


@contextmanager
def connected(
    *,
    broadcast: bool = False,
    uninterrupted: bool = False,
    **options: Any,
) -> Iterator["MccClient"]:
    """Open an MccClient with these `options`, on a port or on a temporary emulator."""
    from minilang.drivers.link import Link
    from minilang.drivers.mcc.client import MccClient
    from minilang.drivers.mcc.protocol import BROADCAST, parse_address

    options = with_machine_keys(options)
    port, emulate, line = options.pop("port"), options.pop("emulate"), options.pop("line", None)
    address = parse_address(options["address"])
    if address == BROADCAST and not broadcast:
        raise InputError("no controller answers at the address @; only stop and send take it")
    with ExitStack() as stack:
        stack.enter_context(_interruptible(deferred=uninterrupted))
        if emulate:
            port_source = click.get_current_context().get_parameter_source("port")
            if port_source is ParameterSource.COMMANDLINE:
                raise InputError("give either --port or --emulate")
            port = stack.enter_context(
                _temporary_emulator(address.replace(BROADCAST, "0"), options)
            )
            options["backup_dir"] = stack.enter_context(TemporaryDirectory())
            options["ignore_unfinished"] = True
        if not port:
            raise InputError(
                "name the controller with --port or MINILANG_PORT, or try it with --emulate; "
                "`minilang discover` lists the ports"
            )
        if line:
            port = Link(line)
            stack.callback(port.close)
        progress = TerminalProgress()
        stack.callback(progress.close)
        try:
            yield stack.enter_context(MccClient(port, progress=progress, **options))
        except BaseException as error:
            if options.get("ignore_unfinished") and not emulate and hasattr(error, "__notes__"):
                error.add_note("Leave --ignore-unfinished out when you run it again.")
            if isinstance(error, MinilangError):
                _split_into_lines(error)
            raise


def _split_into_lines(error: MinilangError) -> None:
    """Make each further line of a message a note: the command prints one line for each."""
    headline, *lines = "\n".join((str(error), *getattr(error, "__notes__", ()))).split("\n")
    error.args, error.__notes__ = (headline,), lines


@contextmanager
def _interruptible(*, deferred: bool) -> Iterator[None]:
    """Treat SIGTERM like Ctrl-C, and keep a second signal from cutting the stop short."""
    from minilang.support.interrupts import Interrupts

    with Interrupts() as interrupts:
        if deferred:
            interrupts.defer()
        try:
            yield
        except KeyboardInterrupt as interrupt:
            echo_note("\n".join(("interrupted", *getattr(interrupt, "__notes__", ()))))
            raise click.exceptions.Exit(interrupts.exit_code) from interrupt


@contextmanager
def _temporary_emulator(address: str, options: dict[str, Any]) -> Iterator[str]:
    from minilang.drivers.clock import RealClock
    from minilang.drivers.emulation.server import Server
    from minilang.drivers.mcc.emulator.firmware import Firmware
    from minilang.drivers.mcc.emulator.wire import MccEmulator

    firmware = Firmware(block_header=options.get("block_header", "name-first"))
    with Server(MccEmulator(RealClock(), address, firmware=firmware)) as server:
        yield server.url
