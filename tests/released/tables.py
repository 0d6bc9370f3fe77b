"""Reads the tables in interface/, which list what released versions promise."""

from pathlib import Path

INTERFACE = Path(__file__).parent / "interface"


def sections(*file_names):
    """Give each [heading] of the files with the lines under it, less comments."""
    found = {}
    for name in file_names:
        for line in (INTERFACE / name).read_text(encoding="utf-8").splitlines():
            if line.startswith("["):
                lines = found.setdefault(line.strip("[]"), [])
            elif line and not line.startswith("#"):
                lines.append(line)
    return found
