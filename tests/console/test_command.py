"""The command's options, and each way of leaving a real terminal."""

import signal
import subprocess
import sys

import pytest

from tests.console.bench import LONG_MOVE, wait_for
from tests.console.terminal import console_process
from tests.support import cli

needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal")
CRASH = "import minilang.console.app as a; a.ConsoleApp.action_help = lambda self: 1 / 0"
QUICK_END = "import minilang.console.launch as launch; launch._SCREEN_CLOSING_S = 0.1"
SLOW_END = QUICK_END.replace("0.1", "600")
HANG = f"""
import minilang.console.app as a, os, time
a.ConsoleApp.action_help = lambda self: (os.write(1, b"HANGS"), time.sleep(600))
{QUICK_END}
"""
F12 = "\x1b[24~"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "give --machine FILE or --port URL"),
        ("--machine m.toml --port socket://127.0.0.1:1", "give either --port or --machine"),
        ("--emulate --baud 9600", "give either --baud or --emulate"),
        ("--emulate", "needs a terminal"),
    ],
)
def test_wrong_usage(arguments, message):
    result = cli("console", *arguments.split())
    assert (result.exit_code, message in result.output) == (2, True)


def test_help_does_not_import_the_screen():
    code = (
        "import sys; from minilang.cli import main; main(['--help'], standalone_mode=False);"
        "sys.exit(any(name.startswith(('textual', 'minilang.console')) for name in sys.modules))"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert b"console" in result.stdout


def set_in_motion(terminal, bench):
    terminal.type(f"A1S {LONG_MOVE}\r")
    terminal.until(bench.moves)


@needs_pty
@pytest.mark.parametrize(
    ("leave", "options", "exit_code"),
    [
        (lambda terminal: terminal.type("\x11"), {}, 0),
        (lambda terminal: terminal.process.send_signal(signal.SIGTSTP), {}, None),
        (lambda terminal: terminal.close(), {"prelude": SLOW_END}, None),
        (lambda terminal: terminal.close(), {"prelude": SLOW_END, "owns_terminal": False}, None),
        (lambda terminal: terminal.type(F12), {"prelude": CRASH}, 70),
    ],
    ids=["Ctrl+Q", "SIGTSTP", "closed", "closed with no SIGHUP", "crash"],
)
def test_leaving_stops_everything(bench, leave, options, exit_code):
    with console_process("--machine", bench.path, **options) as terminal:
        set_in_motion(terminal, bench)
        leave(terminal)
        assert exit_code in (terminal.exit_code(), None)
    assert not (bench.moves() or bench.output(1))


@needs_pty
def test_esc_and_ctrl_c_work_while_the_screen_hangs(bench):
    with console_process("--machine", bench.path, prelude=HANG) as terminal:
        set_in_motion(terminal, bench)
        terminal.type(F12)
        terminal.until(lambda: b"HANGS" in terminal.output)
        terminal.type("\x1b")
        wait_for(lambda: not (bench.moves() or bench.output(1)))
        bench.emulation.poke(bench.machine.outputs[1], 1)
        terminal.type("\x03")
        assert terminal.exit_code() == 0
        assert not bench.output(1)
