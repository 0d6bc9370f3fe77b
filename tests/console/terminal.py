"""A real `minilang console` process on a pseudo-terminal of 80 x 24."""

import os
import select
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

# It makes the terminal its own, as a shell would, so that closing it sends SIGHUP.
_START = """
import fcntl, termios
if {owns_terminal}: fcntl.ioctl(0, termios.TIOCSCTTY, 0)
import minilang.console.control as control
control.STALE_AFTER_S = 600  # a loaded computer is no silent device
{prelude}
from minilang.cli import main
main()
"""


class Terminal:
    def __init__(self, master, process):
        self.master, self.process, self.output = master, process, b""

    def type(self, text):
        os.write(self.master, text.encode())

    def read(self, timeout_s=0.02):
        if self.master is None:
            time.sleep(timeout_s)
        elif select.select([self.master], [], [], timeout_s)[0]:
            with suppress(OSError):
                self.output += os.read(self.master, 1 << 16)

    def until(self, holds):
        deadline_s = time.monotonic() + 60
        while not holds():
            assert time.monotonic() < deadline_s, self.output[-2000:]
            self.read()

    def exit_code(self):
        self.until(lambda: self.process.poll() is not None)
        self.read()
        return self.process.returncode

    def close(self):
        master, self.master = self.master, None
        if master is not None:
            os.close(master)


@contextmanager
def console_process(*arguments, prelude="", owns_terminal=True):
    master, slave = os.openpty()
    start = _START.format(prelude=prelude, owns_terminal=owns_terminal)
    with subprocess.Popen(
        [sys.executable, "-c", start, "console", *map(str, arguments)],
        stdin=slave,
        stdout=slave,
        stderr=slave,
        start_new_session=True,
        env=os.environ | {"COLUMNS": "80", "LINES": "24", "TERM": "xterm-256color"},
    ) as process:
        os.close(slave)
        terminal = Terminal(master, process)
        try:
            terminal.until(lambda: b"READY" in terminal.output)
            yield terminal
        finally:
            process.kill()
            terminal.close()
