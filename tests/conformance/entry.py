"""What a driver tells the suites in this folder about itself. Each has a file in entries/."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Entry:
    """`machine` is a machine file with one device, `dut`, whose port is {url} or {host_port}.

    It has axes X and Y (no travel, switches or parameters), inputs 1 and 2, outputs 1 and 2
    (2 with `safe = false`), and registers 101 and 102, which hold signed whole numbers.
    Its device's timeout is {timeout}. The placeholders are replaced as plain text.
    """

    name: str
    machine: str
    is_start: Callable[[bytes], bool]  # whether a request starts axis X or Y
    is_stop: Callable[[bytes], bool]  # whether it stops one
    is_order: Callable[[bytes], bool] = bool  # whether it may change anything on the device
    corrupt_byte: int | None = None  # which to damage, if the middle one would go unnoticed
    pty: bool = False
    numbers_frames: bool = False  # its link layer may repeat a frame, which the device ignores


def all_entries():
    files = sorted((Path(__file__).parent / "entries").glob("*.py"))
    modules = [importlib.import_module(f"tests.conformance.entries.{f.stem}") for f in files]
    return [entry for module in modules for entry in module.ENTRIES]
