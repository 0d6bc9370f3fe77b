"""What tests in every folder share."""

import ctypes
import subprocess
import sys
from pathlib import Path

from click.testing import CliRunner

from minilang.cli import main

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "samples"
COMMAND = [sys.executable, "-m", "minilang"]
UNDER_WINE = sys.platform == "win32" and hasattr(ctypes.WinDLL("ntdll"), "wine_get_version")


def cli(*arguments, input=None):
    """Run a command in this process. The result has exit_code, stdout and stderr."""
    return CliRunner().invoke(main, [str(a) for a in arguments], input, catch_exceptions=False)


def cli_process(*arguments, **options):
    """Run a command as a process of its own."""
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=60, **options)
